package platform

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"sgd/internal/object"
	"sgd/internal/platform/outbound"
	"sgd/internal/platform/outbox"
)

const (
	// partAttempts keeps one lost connection from starting terabytes again.
	partAttempts = 5
	partRetry    = 250 * time.Millisecond
	// completionTimeouts is how many timeouts a destination gets to join the parts.
	completionTimeouts = 30
	abortTimeout       = 3 * time.Second
)

// contentMD5 turns the ETag of an object in one piece, or of a part, into the header.
func contentMD5(etag string) *string {
	sum, _ := hex.DecodeString(etag)
	return new(base64.StdEncoding.EncodeToString(sum))
}

func (c *client) beginUpload(ctx context.Context, key string, options ...func(*s3.Options)) (id *string, err error) {
	err = call(ctx, c.timeout, func(ctx context.Context, _ *outbound.Watchdog) error {
		begun, err := c.s3.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: &c.name, Key: &key}, options...)
		if err != nil {
			return err
		}
		if id = begun.UploadId; id == nil {
			return errNoSuchService
		}
		return nil
	})
	return id, err
}

func (c *client) abortUpload(ctx context.Context, key string, id *string) error {
	_, err := c.s3.AbortMultipartUpload(ctx, &s3.AbortMultipartUploadInput{Bucket: &c.name, Key: &key, UploadId: id})
	return plainly(err)
}

// partedCopy mirrors a multipart object in its own parts, which keeps its ETag, and a huge one in equal ranges.
type partedCopy struct {
	to      *client
	from    source
	largest int64
	upload  *string
	done    []types.CompletedPart
}

func (p *partedCopy) run(ctx context.Context, whole *object.Object, headers func(*s3.Options)) (err error) {
	count, size := whole.PartCount, whole.Size
	// Each part is opened by itself, so that hours of copying hold no snapshot.
	whole.Close()
	ranged := count == 0
	if ranged {
		count = int((size + p.largest - 1) / p.largest)
	}
	if p.upload, err = p.to.beginUpload(ctx, p.from.Key, headers); err != nil {
		return err
	}
	for i := int64(0); i < int64(count) && err == nil; i++ {
		selection := object.GetRequest{PartNumber: int(i + 1)}
		if ranged {
			selection = object.GetRequest{Range: &object.Range{First: i * p.largest, Last: (i+1)*p.largest - 1}}
		}
		err = persist(ctx, func() error { return p.copyPart(ctx, selection) })
	}
	if err == nil {
		err = persist(ctx, func() error { return p.complete(ctx) })
	}
	if err != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTimeout)
		defer cancel()
		_ = p.to.abortUpload(ctx, p.from.Key, p.upload) // The first error is the one to show.
	}
	return err
}

func persist(ctx context.Context, attempt func() error) error {
	for failures := 0; ; failures++ {
		err := attempt()
		answer, answered := errors.AsType[*answerError](err)
		if err == nil || failures+1 == partAttempts || errors.Is(err, outbox.ErrObsolete) || outbox.IsRejection(err) ||
			answered && answer.status/100 == 4 && answer.status != 429 && answer.code != "RequestTimeout" {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(partRetry << failures):
		}
	}
}

func (p *partedCopy) copyPart(ctx context.Context, selection object.GetRequest) error {
	etag, err := p.digest(ctx, selection)
	if err != nil {
		return err
	}
	o, err := p.from.open(selection)
	if err != nil {
		return err
	}
	defer o.Close()
	span, err := o.Span()
	if err != nil {
		return unreadable(p.from.change, err)
	}
	number := int32(len(p.done) + 1)
	return p.to.send(ctx, p.from, o, func(ctx context.Context, body io.Reader) error {
		answer, err := p.to.s3.UploadPart(ctx, &s3.UploadPartInput{
			Bucket: &p.to.name, Key: &p.from.Key, UploadId: p.upload, PartNumber: &number,
			Body: body, ContentLength: &span.Length, ContentMD5: contentMD5(etag),
		}, unsignedBody)
		if err == nil {
			p.done = append(p.done, types.CompletedPart{PartNumber: &number, ETag: answer.ETag})
		}
		return err
	})
}

// digest returns the MD5 of a part from its record, and that of a range by reading it.
func (p *partedCopy) digest(ctx context.Context, selection object.GetRequest) (string, error) {
	o, err := p.from.open(selection)
	if err != nil {
		return "", err
	}
	defer o.Close()
	if selection.Range == nil {
		page, err := o.Parts(object.PartsRequest{After: selection.PartNumber - 1, Limit: 1})
		if err != nil {
			return "", unreadable(p.from.change, err)
		}
		return page.Parts[0].ETag, nil
	}
	sum := md5.New()
	data, err := o.Body(ctx)
	if err == nil {
		_, err = io.Copy(sum, data)
	}
	if err != nil {
		return "", unreadable(p.from.change, err)
	}
	return hex.EncodeToString(sum.Sum(nil)), nil
}

func (p *partedCopy) complete(ctx context.Context) error {
	return call(ctx, completionTimeouts*p.to.timeout, func(ctx context.Context, _ *outbound.Watchdog) error {
		_, err := p.to.s3.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
			Bucket: &p.to.name, Key: &p.from.Key, UploadId: p.upload,
			MultipartUpload: &types.CompletedMultipartUpload{Parts: p.done},
		})
		return err
	})
}
