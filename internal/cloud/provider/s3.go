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
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go"

	"sgd/internal/cloud"
)

// maxVersions bounds the versions that one Delete removes. There is one for each time that a request was repeated.
const maxVersions = 100

type s3Bucket struct {
	client *s3.Client
	name   *string
	class  types.StorageClass
}

func newS3(settings cloud.Settings, client *http.Client, retryDelay time.Duration) *s3Bucket {
	var keys aws.CredentialsProvider = aws.AnonymousCredentials{}
	if settings.AccessKey != "" {
		keys = credentials.NewStaticCredentialsProvider(settings.AccessKey, settings.SecretKey, "")
	}
	return &s3Bucket{name: &settings.Bucket, class: types.StorageClass(settings.StorageClass), client: s3.New(s3.Options{
		BaseEndpoint: &settings.URL, Region: settings.Region, UsePathStyle: !settings.VirtualHosted,
		Credentials: keys, HTTPClient: client, DisableS3ExpressSessionAuth: new(true), ContinueHeaderThresholdBytes: -1,
		// Every service knows Content-MD5, and not every one the newer checksums.
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenRequired,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenRequired,
		Retryer: retry.NewStandard(func(o *retry.StandardOptions) {
			o.MaxAttempts, o.RateLimiter = maxAttempts, ratelimit.None
			o.Backoff = retry.BackoffDelayerFunc(func(attempt int, _ error) (time.Duration, error) {
				return retryDelay << min(max(attempt-1, 0), maxAttempts), nil
			})
		}),
	})}
}

func s3Code(err error) string {
	if refusal, ok := errors.AsType[smithy.APIError](err); ok {
		return refusal.ErrorCode()
	}
	return ""
}

func s3Error(err error) error {
	refusal, refused := errors.AsType[smithy.APIError](err)
	switch {
	case err == nil:
		return nil
	case !refused:
		return unanswered(err)
	}
	switch refusal.ErrorCode() {
	case "NoSuchKey", "NotFound":
		return cloud.ErrMissing
	case "InvalidRange":
		return fmt.Errorf("%w: it is too short", cloud.ErrDamaged)
	case "InvalidObjectState":
		return cloud.ErrArchived
	case "RestoreAlreadyInProgress":
		return cloud.ErrRestoring
	case "InvalidTier":
		return cloud.ErrTier
	}
	return unavailable("it answers " + refusal.ErrorCode() + ": " + strings.TrimSuffix(refusal.ErrorMessage(), "."))
}

func contentMD5(data []byte) *string {
	sum := md5.Sum(data)
	return new(base64.StdEncoding.EncodeToString(sum[:]))
}

func (b *s3Bucket) Put(ctx context.Context, name string, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, longTimeout)
	defer cancel()
	_, err := b.client.PutObject(ctx, &s3.PutObjectInput{
		Bucket: b.name, Key: &name, Body: bytes.NewReader(data), ContentMD5: contentMD5(data), StorageClass: b.class,
	})
	return s3Error(err)
}

func (b *s3Bucket) PutLabelled(ctx context.Context, name string, data []byte, labels cloud.Labels) error {
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	in := &s3.PutObjectInput{Bucket: b.name, Key: &name, Body: bytes.NewReader(data), ContentMD5: contentMD5(data)}
	if labels != (cloud.Labels{}) {
		// Some services ignore the condition.
		if _, err := b.Head(ctx, name); !errors.Is(err, cloud.ErrMissing) {
			return err
		}
		in.Metadata, in.IfNoneMatch = map[string]string{labelPool: labels.Pool, labelGrid: labels.Grid}, new("*")
	}
	_, err := b.client.PutObject(ctx, in)
	if strings.HasSuffix(s3Code(err), "NotImplemented") && in.IfNoneMatch != nil {
		in.Body, in.IfNoneMatch = bytes.NewReader(data), nil
		_, err = b.client.PutObject(ctx, in)
	}
	if s3Code(err) == "PreconditionFailed" {
		return nil
	}
	return s3Error(err)
}

func (b *s3Bucket) head(ctx context.Context, name string) (*s3.HeadObjectOutput, error) {
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	out, err := b.client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: b.name, Key: &name})
	return out, s3Error(err)
}

func (b *s3Bucket) Head(ctx context.Context, name string) (cloud.Remote, error) {
	out, err := b.head(ctx, name)
	if err != nil {
		return cloud.Remote{}, err
	}
	remote := cloud.Remote{
		Size:   aws.ToInt64(out.ContentLength),
		Labels: cloud.Labels{Pool: out.Metadata[labelPool], Grid: out.Metadata[labelGrid]},
		NoDays: out.ArchiveStatus != "",
		NoExpedited: out.StorageClass == types.StorageClassDeepArchive ||
			out.ArchiveStatus == types.ArchiveStatusDeepArchiveAccess,
	}
	if out.StorageClass == types.StorageClassGlacier || remote.NoExpedited || remote.NoDays {
		remote.Status = parseRestore(aws.ToString(out.Restore))
	}
	return remote, nil
}

// parseRestore reads the x-amz-restore of an object in an archive class.
func parseRestore(header string) cloud.Status {
	switch {
	case strings.Contains(header, `ongoing-request="true"`):
		return cloud.Status{State: cloud.Restoring}
	case !strings.Contains(header, `ongoing-request="false"`):
		return cloud.Status{State: cloud.Archived}
	}
	_, date, _ := strings.Cut(header, `expiry-date="`)
	date, _, _ = strings.Cut(date, `"`)
	expiry, _ := http.ParseTime(date) // Without a date it can still be read.
	return cloud.Status{State: cloud.Restored, Expiry: expiry}
}

func (b *s3Bucket) Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	out, err := b.client.GetObject(ctx, &s3.GetObjectInput{
		Bucket: b.name, Key: &name, Range: new(fmt.Sprintf("bytes=%d-%d", offset, offset+length-1)),
	})
	if err != nil {
		return nil, s3Error(err)
	}
	return out.Body, nil
}

func (b *s3Bucket) Restore(ctx context.Context, name string, remote cloud.Remote, order cloud.RestoreOrder) error {
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	request := &types.RestoreRequest{GlacierJobParameters: &types.GlacierJobParameters{Tier: types.Tier(order.Tier)}}
	if !remote.NoDays {
		request.Days = new(int32(order.Days))
	}
	_, err := b.client.RestoreObject(ctx, &s3.RestoreObjectInput{Bucket: b.name, Key: &name, RestoreRequest: request})
	return s3Error(err)
}

// Archive has nothing to do: S3 ends its restores itself.
func (*s3Bucket) Archive(context.Context, string) error { return nil }

// Delete names each version, since in a bucket with versioning a plain delete would only hide it.
func (b *s3Bucket) Delete(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, 2*shortTimeout)
	defer cancel()
	for range maxVersions {
		out, err := b.head(ctx, name)
		if errors.Is(err, cloud.ErrMissing) {
			return nil
		}
		if err != nil {
			return err
		}
		_, err = b.client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: b.name, Key: &name, VersionId: out.VersionId})
		if err != nil || out.VersionId == nil {
			return s3Error(err)
		}
	}
	return unavailable(name + " is still there after it was deleted")
}

func (b *s3Bucket) Abort(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, 2*shortTimeout)
	defer cancel()
	// A name has one upload for each time that a request was repeated, so one page has them all.
	listed, err := b.client.ListMultipartUploads(ctx, &s3.ListMultipartUploadsInput{Bucket: b.name, Prefix: &name})
	if err != nil {
		return s3Error(err)
	}
	for _, upload := range listed.Uploads {
		if aws.ToString(upload.Key) != name {
			continue
		}
		_, err := b.client.AbortMultipartUpload(ctx, &s3.AbortMultipartUploadInput{
			Bucket: b.name, Key: &name, UploadId: upload.UploadId,
		})
		if err != nil && s3Code(err) != "NoSuchUpload" {
			return s3Error(err)
		}
	}
	return nil
}

type s3Upload struct {
	bucket  *s3Bucket
	key, id *string

	mu    sync.Mutex
	etags map[int]*string
}

func (b *s3Bucket) Begin(ctx context.Context, name string) (cloud.Upload, error) {
	ctx, cancel := context.WithTimeout(ctx, shortTimeout)
	defer cancel()
	out, err := b.client.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{
		Bucket: b.name, Key: &name, StorageClass: b.class,
	})
	if err != nil {
		return nil, s3Error(err)
	}
	return &s3Upload{bucket: b, key: &name, id: out.UploadId, etags: map[int]*string{}}, nil
}

func (u *s3Upload) PutPart(ctx context.Context, number int, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, longTimeout)
	defer cancel()
	out, err := u.bucket.client.UploadPart(ctx, &s3.UploadPartInput{
		Bucket: u.bucket.name, Key: u.key, UploadId: u.id, PartNumber: new(int32(number)),
		Body: bytes.NewReader(data), ContentMD5: contentMD5(data),
	})
	if err != nil {
		return s3Error(err)
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.etags[number] = out.ETag
	return nil
}

func (u *s3Upload) Finish(ctx context.Context, parts int) error {
	ctx, cancel := context.WithTimeout(ctx, 3*longTimeout) // S3 may take minutes to put a large object together.
	defer cancel()
	list := &types.CompletedMultipartUpload{}
	for number := 1; number <= parts; number++ {
		list.Parts = append(list.Parts, types.CompletedPart{PartNumber: new(int32(number)), ETag: u.etags[number]})
	}
	_, err := u.bucket.client.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: u.bucket.name, Key: u.key, UploadId: u.id, MultipartUpload: list,
	})
	if err != nil {
		return s3Error(err)
	}
	// If the answer to Begin was lost, the SDK has begun another upload.
	return u.bucket.Abort(ctx, *u.key)
}
