package harness

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
	"github.com/stretchr/testify/require"
	"github.com/zeebo/xxh3"

	"sgd/internal/certs"
	"sgd/internal/units"
)

// Region is a new grid's only region.
const Region = "us-east-1"

// NewClient returns a client that trusts the node's CA. It never retries, since that would hide an error.
func (n *Node) NewClient(endpoint, secretKey string) *s3.Client {
	n.t.Helper()
	tlsConfig, err := certs.ClientConfig(n.State().CACertificate())
	require.NoError(n.t, err)
	transport := &http.Transport{TLSClientConfig: tlsConfig, MaxIdleConnsPerHost: 16}
	n.t.Cleanup(transport.CloseIdleConnections)
	return s3.New(s3.Options{
		BaseEndpoint: &endpoint, Region: Region, UsePathStyle: true, Retryer: aws.NopRetryer{},
		Credentials: credentials.NewStaticCredentialsProvider(n.AccessKey, secretKey, ""),
		HTTPClient:  &http.Client{Transport: transport, Timeout: Patience},
	})
}

// Patiently outlasts elections, which a stall of the machine can cause at any time. It is for requests to a grid
// whose point is what they return.
func Patiently(o *s3.Options) {
	o.Retryer = retry.NewStandard(func(r *retry.StandardOptions) {
		r.MaxAttempts, r.MaxBackoff, r.RateLimiter = 30, time.Second, ratelimit.None
		r.Retryables = []retry.IsErrorRetryable{
			retry.RetryableHTTPStatusCode{Codes: map[int]struct{}{http.StatusServiceUnavailable: {}}},
		}
	})
}

// forBucket has a Bucket's requests wait for a grid. A node that is alone has no excuse.
func (n *Node) forBucket(o *s3.Options) {
	if n.inGrid {
		Patiently(o)
	}
}

// S3 is a client of the latest daemon, over HTTP.
func (n *Node) S3() *s3.Client { return n.client }

// Refusal words an S3 error as its status and code, such as "404 NoSuchKey".
func Refusal(err error) string {
	response, answered := errors.AsType[*awshttp.ResponseError](err)
	refusal, understood := errors.AsType[smithy.APIError](err)
	if !answered || !understood {
		return fmt.Sprintf("not an S3 error: %v", err)
	}
	return fmt.Sprintf("%d %s", response.HTTPStatusCode(), refusal.ErrorCode())
}

// Random returns bytes that neither repeat nor compress.
func Random(size units.Size) []byte {
	content := make([]byte, size)
	rand.Read(content)
	return content
}

// OddKeys are keys that paths, URLs or XML treat specially, in byte order.
func OddKeys() []string {
	return slices.Sorted(slices.Values([]string{
		"a//b", "a/b", "../x", "x", "/lead", "lead", "a/./b", "dir/", " two  spaces ", "a b", "a+b", "a%20b", "100%",
		"q?a=1&b#c", `<&>"'\`, "日本語/ファイル.txt", "Z",
		// UTF-16 orders these two the other way round.
		"\uff5e", "\U0001f600",
	}))
}

// Bucket remembers what the node has acknowledged. Goroutines may call TryPut at once, for different keys.
type Bucket struct {
	Name string

	node   *Node
	mu     sync.Mutex
	hashes map[string]xxh3.Uint128
}

// NewBucket creates a bucket.
func (n *Node) NewBucket(name string) *Bucket {
	n.t.Helper()
	_, err := n.S3().CreateBucket(n.t.Context(), &s3.CreateBucketInput{Bucket: &name}, n.forBucket)
	require.NoError(n.t, err)
	return &Bucket{Name: name, node: n, hashes: map[string]xxh3.Uint128{}}
}

// TryPut stores random bytes.
func (b *Bucket) TryPut(key string, size units.Size) error {
	content := Random(size)
	_, err := b.node.S3().PutObject(b.node.t.Context(),
		&s3.PutObjectInput{Bucket: &b.Name, Key: &key, Body: bytes.NewReader(content)}, b.node.forBucket)
	if err == nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.hashes[key] = xxh3.Hash128(content)
	}
	return err
}

// Put requires TryPut to succeed.
func (b *Bucket) Put(key string, size units.Size) {
	b.node.t.Helper()
	require.NoError(b.node.t, b.TryPut(key, size), "put %q", key)
}

// Full is the Refusal of a full node.
const Full = "507 InsufficientStorage"

// Fill stores objects of 1 MiB until a node with the SmallestDrives says that it is full, and returns their keys.
func (b *Bucket) Fill() (keys []string) {
	b.node.t.Helper()
	for {
		key := fmt.Sprint("filler", len(keys))
		if err := b.TryPut(key, units.MiB); err != nil {
			require.Equal(b.node.t, Full, Refusal(err))
			return keys
		}
		keys = append(keys, key)
		require.Less(b.node.t, len(keys), len(DemoDrives())*int(SmallestDrives/units.MiB), "more than its drives hold")
	}
}

// Delete requires a delete to succeed.
func (b *Bucket) Delete(key string) {
	b.node.t.Helper()
	_, err := b.node.S3().DeleteObject(b.node.t.Context(),
		&s3.DeleteObjectInput{Bucket: &b.Name, Key: &key}, b.node.forBucket)
	require.NoError(b.node.t, err, "delete %q", key)
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.hashes, key)
}

// Keys is what the bucket should hold, in byte order.
func (b *Bucket) Keys() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Sorted(maps.Keys(b.hashes))
}

// TryGet returns the error of a read. A read that succeeds with other bytes than were stored fails the test.
func (b *Bucket) TryGet(key string) error {
	b.node.t.Helper()
	object, err := b.node.S3().GetObject(b.node.t.Context(), &s3.GetObjectInput{Bucket: &b.Name, Key: &key},
		b.node.forBucket,
		// The SDK's own comparison would turn wrong bytes into an error, which a caller may be expecting.
		func(o *s3.Options) { o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired })
	if err != nil {
		return err
	}
	defer object.Body.Close()
	hash := xxh3.New()
	if _, err := io.Copy(hash, object.Body); err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	require.Equal(b.node.t, b.hashes[key], hash.Sum128(), "%q has wrong bytes", key)
	return nil
}

// List is what the node says the bucket holds.
func (b *Bucket) List(pageSize int32) (keys []string) {
	b.node.t.Helper()
	pages := s3.NewListObjectsV2Paginator(b.node.S3(), &s3.ListObjectsV2Input{Bucket: &b.Name, MaxKeys: &pageSize})
	for pages.HasMorePages() {
		page, err := pages.NextPage(b.node.t.Context(), b.node.forBucket)
		require.NoError(b.node.t, err)
		for _, object := range page.Contents {
			keys = append(keys, *object.Key)
		}
	}
	return keys
}

// Verify requires the bucket to list and return exactly what was acknowledged.
func (b *Bucket) Verify() {
	b.node.t.Helper()
	require.Equal(b.node.t, b.Keys(), b.List(1000))
	for _, key := range b.Keys() {
		require.NoError(b.node.t, b.TryGet(key), "get %q", key)
	}
}
