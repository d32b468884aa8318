package platform

import (
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/middleware"
	smithyhttp "github.com/aws/smithy-go/transport/http"
	"golang.org/x/net/http/httpguts"

	"sgd/internal/object"
	"sgd/internal/platform/outbound"
	"sgd/internal/platform/outbox"
)

// ReplicaHeader marks CloudMirror's requests. What they change is not mirrored again, so there are no loops.
// The S3 handler honours it only from a caller with s3:BypassCloudMirror.
const ReplicaHeader = "X-Ntap-Sg-Replica"

const testKey = "x-ntap-sg-endpoint-test"

func newS3Client(c *client) *s3.Client {
	return s3.New(s3.Options{
		BaseEndpoint: &c.URL, Region: c.SigningRegion(), UsePathStyle: true, Credentials: c.credentials(),
		HTTPClient: c.http, Retryer: aws.NopRetryer{}, DisableS3ExpressSessionAuth: new(true),
		// Every S3 server knows Content-MD5, and the object's record has it without reading the data.
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenRequired,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenRequired,
		APIOptions:                 []func(*middleware.Stack) error{smithyhttp.SetHeaderValue(ReplicaHeader, "true")},
	})
}

// tryBucket shows that the grid may write, and leaves no object.
func (c *client) tryBucket(ctx context.Context) error {
	upload, err := c.beginUpload(ctx, testKey)
	if err != nil {
		return err
	}
	return c.abortUpload(ctx, testKey, upload)
}

// call runs one request, which fails when it has made no progress for a time.
func call(ctx context.Context, patience time.Duration, request func(context.Context, *outbound.Watchdog) error) error {
	ctx, watchdog := outbound.Watch(ctx, patience, errStalled)
	defer watchdog.Close()
	err := request(ctx, watchdog)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return plainly(err)
}

func (s *Service) mirror(ctx context.Context, to *client, c *change) error {
	err := s.mirrorChange(ctx, to, c)
	if answer, ok := errors.AsType[*answerError](err); ok && !outbox.IsRejection(err) && answer.isAboutTheObject() {
		return c.reject(err)
	}
	return err
}

func (e *answerError) isAboutTheObject() bool {
	return slices.Contains([]int{
		http.StatusRequestEntityTooLarge, http.StatusRequestURITooLong, http.StatusRequestHeaderFieldsTooLarge,
	}, e.status) || slices.Contains([]string{
		"EntityTooLarge", "InvalidArgument", "InvalidObjectName", "InvalidTag", "InvalidURI", "KeyTooLongError",
		"MetadataTooLarge", "RequestHeaderSectionTooLarge",
	}, e.code)
}

func (s *Service) mirrorChange(ctx context.Context, to *client, c *change) error {
	if c.Event == object.EventMarkerCreated {
		return call(ctx, to.timeout, func(ctx context.Context, _ *outbound.Watchdog) error {
			return to.markDeleted(ctx, c.Key)
		})
	}
	b, err := s.cfg.Objects.Bucket(c.Bucket)
	if err != nil {
		return unreadable(c, err)
	}
	if b.ID.String() != c.BucketID {
		return outbox.ErrObsolete
	}
	from := source{c, s.cfg.Objects, b}
	o, err := from.open(object.GetRequest{})
	if err != nil {
		return err
	}
	defer o.Close()
	headers, err := headersOf(&o.Info, c.StorageClass)
	if err != nil {
		return c.reject(err)
	}
	if (c.Event == object.EventTagsPut || c.Event == object.EventTagsDeleted) && to.has(ctx, &o.Info) {
		return call(ctx, to.timeout, func(ctx context.Context, _ *outbound.Watchdog) error {
			return to.putTags(ctx, &o.Info)
		})
	}
	if o.PartCount > 0 || o.Size > s.largestPut {
		return (&partedCopy{to: to, from: from, largest: s.largestPut}).run(ctx, o, headers)
	}
	return to.send(ctx, from, o, func(ctx context.Context, body io.Reader) error {
		answer, err := to.s3.PutObject(ctx, &s3.PutObjectInput{
			Bucket: &to.name, Key: &c.Key, Body: body, ContentLength: &o.Size, ContentMD5: contentMD5(o.ETag),
		}, unsignedBody, headers)
		if err == nil && answer.ETag == nil {
			return errNoSuchService
		}
		return err
	})
}

// send runs a request whose body is the data that o selects.
func (c *client) send(
	ctx context.Context, from source, o *object.Object, request func(context.Context, io.Reader) error,
) error {
	var (
		body   *outbound.LentBody
		failed error
	)
	err := call(ctx, c.timeout, func(ctx context.Context, watchdog *outbound.Watchdog) error {
		var data io.Reader
		if data, failed = o.Body(ctx); failed != nil {
			return failed
		}
		body = watchdog.Lend(data)
		return request(ctx, body)
	})
	if failed != nil {
		return unreadable(from.change, failed)
	}
	if failed = body.TakeBack(); failed != nil && !errors.Is(failed, context.Canceled) {
		return unreadable(from.change, failed)
	}
	return err
}

// unsignedBody lets data stream. The signature covers its Content-MD5.
func unsignedBody(options *s3.Options) {
	options.APIOptions = append(options.APIOptions, v4.SwapComputePayloadSHA256ForUnsignedPayloadMiddleware)
}

// headersOf gives a request an object's headers as they are stored, which the SDK's fields would parse or default.
func headersOf(info *object.Info, storageClass string) (func(*s3.Options), error) {
	h, tags := info.Headers, url.Values{}
	for _, tag := range info.Tags {
		tags.Set(tag.Name, tag.Value)
	}
	headers := map[string]string{
		"Content-Type": h.ContentType, "Content-Encoding": h.ContentEncoding, "Content-Language": h.ContentLanguage,
		"Content-Disposition": h.ContentDisposition, "Cache-Control": h.CacheControl, "Expires": h.Expires,
		"X-Amz-Storage-Class": storageClass, "X-Amz-Tagging": strings.ReplaceAll(tags.Encode(), "+", "%20"),
	}
	maps.DeleteFunc(headers, func(_, value string) bool { return value == "" })
	for _, item := range info.Metadata {
		headers["X-Amz-Meta-"+item.Name] = item.Value
	}
	for name, value := range headers {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, errors.New("it has metadata that HTTP cannot carry")
		}
	}
	set := middleware.BuildMiddlewareFunc("ObjectHeaders", func(
		ctx context.Context, in middleware.BuildInput, next middleware.BuildHandler,
	) (middleware.BuildOutput, middleware.Metadata, error) {
		header := in.Request.(*smithyhttp.Request).Header
		header.Del("Content-Type")
		for name, value := range headers {
			header.Set(name, value)
		}
		return next.HandleBuild(ctx, in)
	})
	return s3.WithAPIOptions(func(stack *middleware.Stack) error { return stack.Build.Add(set, middleware.After) }), nil
}

// markDeleted adds a delete marker. Where a delete would destroy the copy, it does nothing.
func (c *client) markDeleted(ctx context.Context, key string) error {
	versioning, err := c.s3.GetBucketVersioning(ctx, &s3.GetBucketVersioningInput{Bucket: &c.name})
	if err != nil {
		return err
	}
	if versioning.Status != types.BucketVersioningStatusEnabled {
		return outbox.ErrObsolete
	}
	_, err = c.s3.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: &c.name, Key: &key})
	return err
}

// has reports whether the destination is known to have this data and metadata under the key.
func (c *client) has(ctx context.Context, info *object.Info) bool {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	there, err := c.s3.HeadObject(ctx, &s3.HeadObjectInput{Bucket: &c.name, Key: &info.Key})
	return err == nil && strings.Trim(aws.ToString(there.ETag), `"`) == info.ETag &&
		maps.Equal(there.Metadata, mapOf(info.Metadata))
}

func mapOf(pairs []object.Pair) map[string]string {
	byName := make(map[string]string, len(pairs))
	for _, pair := range pairs {
		byName[pair.Name] = pair.Value
	}
	return byName
}

func (c *client) putTags(ctx context.Context, info *object.Info) error {
	tags := make([]types.Tag, len(info.Tags))
	for i, tag := range info.Tags {
		tags[i] = types.Tag{Key: &tag.Name, Value: &tag.Value}
	}
	_, err := c.s3.PutObjectTagging(ctx,
		&s3.PutObjectTaggingInput{Bucket: &c.name, Key: &info.Key, Tagging: &types.Tagging{TagSet: tags}})
	return err
}
