package provider

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/streaming"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/bloberror"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/blockblob"
	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/container"

	"sgd/internal/cloud"
)

type azureContainer struct {
	client *container.Client
	// tier is what blobs are uploaded to.
	tier blob.AccessTier
}

func newAzure(settings cloud.Settings, client *http.Client, retryDelay time.Duration) (cloud.Bucket, error) {
	key, err := container.NewSharedKeyCredential(settings.AccessKey, settings.SecretKey)
	if err != nil {
		return nil, errors.New("an Azure account's key is in base64")
	}
	c := &azureContainer{tier: blob.AccessTier(settings.StorageClass)}
	if settings.StorageClass == cloud.AzureArchive {
		// It must be read back first, and only Hot charges nothing for leaving early.
		c.tier = blob.AccessTierHot
	}
	c.client, err = container.NewClientWithSharedKeyCredential(settings.URL+"/"+settings.Bucket, key,
		&container.ClientOptions{ClientOptions: azcore.ClientOptions{
			Transport: client, Retry: policy.RetryOptions{MaxRetries: maxAttempts - 1, RetryDelay: retryDelay},
		}})
	return c, err
}

func azureError(err error) error {
	refusal, refused := errors.AsType[*azcore.ResponseError](err)
	switch {
	case err == nil:
		return nil
	case !refused:
		return unanswered(err)
	}
	switch bloberror.Code(refusal.ErrorCode) {
	case bloberror.BlobNotFound:
		return cloud.ErrMissing
	case bloberror.InvalidRange:
		return fmt.Errorf("%w: it is too short", cloud.ErrDamaged)
	case bloberror.BlobArchived:
		return cloud.ErrArchived
	case bloberror.BlobBeingRehydrated:
		return cloud.ErrRestoring
	}
	return unavailable(fmt.Sprintf("it answers %d %s", refusal.StatusCode, refusal.ErrorCode))
}

func azureBody(data []byte) (io.ReadSeekCloser, blob.TransferValidationType) {
	sum := md5.Sum(data)
	return streaming.NopCloser(bytes.NewReader(data)), blob.TransferValidationTypeMD5(sum[:])
}

func onlyIfAbsent() *blob.AccessConditions {
	return &blob.AccessConditions{
		ModifiedAccessConditions: &blob.ModifiedAccessConditions{IfNoneMatch: new(azcore.ETagAny)},
	}
}

func exists(err error) bool {
	return bloberror.HasCode(err, bloberror.BlobAlreadyExists, bloberror.ConditionNotMet)
}

func (c *azureContainer) Put(ctx context.Context, name string, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, longTimeout)
	defer cancel()
	body, digest := azureBody(data)
	_, err := c.client.NewBlockBlobClient(name).Upload(ctx, body,
		&blockblob.UploadOptions{Tier: &c.tier, TransactionalValidation: digest})
	return azureError(err)
}

func (c *azureContainer) PutLabelled(ctx context.Context, name string, data []byte, labels cloud.Labels) error {
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	body, digest := azureBody(data)
	options := &blockblob.UploadOptions{TransactionalValidation: digest}
	if labels != (cloud.Labels{}) {
		options.Metadata = map[string]*string{labelPool: &labels.Pool, labelGrid: &labels.Grid}
		options.AccessConditions = onlyIfAbsent()
	}
	if _, err := c.client.NewBlockBlobClient(name).Upload(ctx, body, options); !exists(err) {
		return azureError(err)
	}
	return nil
}

func (c *azureContainer) Head(ctx context.Context, name string) (cloud.Remote, error) {
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	properties, err := c.client.NewBlobClient(name).GetProperties(ctx, nil)
	if err != nil {
		return cloud.Remote{}, azureError(err)
	}
	remote := cloud.Remote{Size: valueOf(properties.ContentLength), NoExpedited: true}
	for label, value := range properties.Metadata {
		switch strings.ToLower(label) {
		case labelPool:
			remote.Labels.Pool = valueOf(value)
		case labelGrid:
			remote.Labels.Grid = valueOf(value)
		}
	}
	if strings.HasPrefix(valueOf(properties.ArchiveStatus), "rehydrate-pending") {
		remote.State = cloud.Restoring
	} else if valueOf(properties.AccessTier) == cloud.AzureArchive {
		remote.State = cloud.Archived
	}
	return remote, nil
}

func valueOf[T any](pointer *T) (value T) {
	if pointer != nil {
		value = *pointer
	}
	return value
}

func (c *azureContainer) Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	response, err := c.client.NewBlobClient(name).DownloadStream(ctx,
		&blob.DownloadStreamOptions{Range: blob.HTTPRange{Offset: offset, Count: length}})
	if err != nil {
		return nil, azureError(err)
	}
	return response.Body, nil
}

func (c *azureContainer) Restore(ctx context.Context, name string, _ cloud.Remote, _ cloud.RestoreOrder) error {
	return c.setTier(ctx, name, blob.AccessTierCool,
		&blob.SetTierOptions{RehydratePriority: new(blob.RehydratePriorityStandard)})
}

func (c *azureContainer) Archive(ctx context.Context, name string) error {
	return c.setTier(ctx, name, blob.AccessTierArchive, nil)
}

func (c *azureContainer) setTier(
	ctx context.Context, name string, tier blob.AccessTier, options *blob.SetTierOptions,
) error {
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	_, err := c.client.NewBlobClient(name).SetTier(ctx, tier, options)
	return azureError(err)
}

func (c *azureContainer) Delete(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	_, err := c.client.NewBlobClient(name).Delete(ctx,
		&blob.DeleteOptions{DeleteSnapshots: new(blob.DeleteSnapshotsOptionTypeInclude)})
	if bloberror.HasCode(err, bloberror.BlobNotFound) {
		return nil
	}
	return azureError(err)
}

// Abort commits an empty blob, which discards the staged blocks. Nothing else does, for a week.
func (c *azureContainer) Abort(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	_, err := c.client.NewBlockBlobClient(name).CommitBlockList(ctx, nil,
		&blockblob.CommitBlockListOptions{Tier: new(blob.AccessTierHot), AccessConditions: onlyIfAbsent()})
	if exists(err) || bloberror.HasCode(err, bloberror.BlobArchived) {
		return nil
	}
	return azureError(err)
}

type azureUpload struct {
	client *blockblob.Client
	tier   blob.AccessTier
}

func (c *azureContainer) Begin(_ context.Context, name string) (cloud.Upload, error) {
	return &azureUpload{client: c.client.NewBlockBlobClient(name), tier: c.tier}, nil
}

// blockID has one length for all blocks, as Azure requires.
func blockID(number int) string {
	return base64.StdEncoding.EncodeToString(fmt.Appendf(nil, "%06d", number))
}

func (u *azureUpload) PutPart(ctx context.Context, number int, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, longTimeout)
	defer cancel()
	body, digest := azureBody(data)
	_, err := u.client.StageBlock(ctx, blockID(number), body,
		&blockblob.StageBlockOptions{TransactionalValidation: digest})
	return azureError(err)
}

func (u *azureUpload) Finish(ctx context.Context, parts int) error {
	ctx, cancel := context.WithTimeout(ctx, longTimeout)
	defer cancel()
	blocks := make([]string, parts)
	for i := range blocks {
		blocks[i] = blockID(i + 1)
	}
	_, err := u.client.CommitBlockList(ctx, blocks, &blockblob.CommitBlockListOptions{Tier: &u.tier})
	return azureError(err)
}
