//go:build system

package image

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/units"
	"sgd/test/harness"
)

const (
	bucket = "load"
	// putTimeout ends a request that will never be answered. It outlasts the node's wait for a drive that was pulled.
	putTimeout = 2 * time.Minute
)

// operator is at the workstation, with the node's access kit and a tenant. It remembers what was acknowledged.
type operator struct {
	t    *testing.T
	site *site
	// kit is the directory of the unpacked access kit.
	kit       string
	sgd       harness.Program
	tenant    admin.NewTenant
	transport *http.Transport
	s3        *s3.Client

	// flatOut has the writers take no rest.
	flatOut atomic.Bool

	mu     sync.Mutex
	stored map[string][sha256.Size]byte
	tried  int
	failed []error
}

func newOperator(s *site, kit []byte) *operator {
	o := &operator{t: s.t, site: s, stored: map[string][sha256.Size]byte{}}
	o.useKit(kit)
	o.tenant = harness.Decode[admin.NewTenant](o.t, o.sgd.Run("tenant", "create", "tests", "--json"))
	_, err := o.s3.CreateBucket(o.t.Context(), &s3.CreateBucketInput{Bucket: aws.String(bucket)})
	require.NoError(o.t, err)
	return o
}

// useKit returns when the node answers to it.
func (o *operator) useKit(kit []byte) {
	t, ns, dir := o.t, o.site.ns, o.t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "kit.tar"), kit, 0o600))
	harness.Find(t, "tar").Run("-C", dir, "-xf", filepath.Join(dir, "kit.tar"))
	o.kit = filepath.Join(dir, "sgd-access")
	o.sgd = ns.Enter(harness.Sgd(t).WithEnv("SGD_CONFIG=" + filepath.Join(o.kit, "sgd.yaml")))
	o.awaitStatus("the node to answer", func(admin.Status) bool { return true })

	tlsConfig, err := certs.ClientConfig(filepath.Join(o.kit, "ca.crt"))
	require.NoError(t, err)
	o.transport = &http.Transport{DialContext: ns.DialContext, TLSClientConfig: tlsConfig, MaxIdleConnsPerHost: writers}
	t.Cleanup(o.transport.CloseIdleConnections)
	o.s3 = s3.New(s3.Options{
		BaseEndpoint: aws.String("https://" + nodeAddress + ":18082"), Region: harness.Region, UsePathStyle: true,
		Retryer: aws.NopRetryer{}, HTTPClient: &http.Client{Transport: o.transport},
		Credentials: aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			return aws.Credentials{AccessKeyID: o.tenant.AccessKey, SecretAccessKey: o.tenant.SecretKey}, nil
		}),
	})
}

func (o *operator) awaitStatus(what string, met func(admin.Status) bool) (status admin.Status) {
	o.t.Helper()
	defer func() {
		if o.t.Failed() {
			o.t.Logf("The last status: %+v", status)
		}
	}()
	await(o.t, what, func() bool {
		result := o.sgd.Try("status", "--json")
		status = harness.Decode[admin.Status](o.t, result.Stdout)
		return result.Code < 2 && met(status)
	})
	return status
}

func (o *operator) awaitHealth() admin.Status {
	o.t.Helper()
	return o.awaitStatus("full health", func(s admin.Status) bool { return s.State == admin.StateHealthy })
}

const writers = 3

// load writes small and large objects until the result is called, which returns the errors that they met.
func (o *operator) load() (stop func() []error) {
	ctx, cancel := context.WithCancel(o.t.Context())
	var group sync.WaitGroup
	for range writers {
		group.Go(func() {
			for ctx.Err() == nil {
				o.put(ctx)
			}
		})
	}
	o.t.Cleanup(group.Wait)
	o.awaitWrites()
	return func() (failed []error) {
		cancel()
		group.Wait()
		o.transport.CloseIdleConnections() // They may be to a machine that has lost its power.
		failed, o.failed = o.failed, nil
		return failed
	}
}

func (o *operator) put(ctx context.Context) {
	o.mu.Lock()
	o.tried++
	key, size := fmt.Sprint("object", o.tried), 8*units.KiB
	if o.tried%8 == 0 {
		size = units.MiB + 1 // Large objects go to the spinning drives.
	}
	o.mu.Unlock()
	content := harness.Random(size)
	request, cancel := context.WithTimeout(ctx, putTimeout)
	defer cancel()
	began := time.Now()
	_, err := o.s3.PutObject(request,
		&s3.PutObjectInput{Bucket: aws.String(bucket), Key: &key, Body: bytes.NewReader(content)})
	o.mu.Lock()
	if err == nil {
		o.stored[key] = sha256.Sum256(content)
	} else if ctx.Err() == nil {
		o.failed = append(o.failed, err)
	}
	o.mu.Unlock()
	// An emulated machine that only took writes would never finish a rebuild, so a slower one gets more rest.
	const leastRest, mostRest = 300 * time.Millisecond, 5 * time.Second
	if !o.flatOut.Load() || err != nil {
		time.Sleep(min(max(2*time.Since(began), leastRest), mostRest))
	}
}

// cutPower comes while the load has requests under way.
func (o *operator) cutPower(m *machine) {
	o.flatOut.Store(true)
	defer o.flatOut.Store(false)
	o.awaitWrites()
	m.powerCut()
}

func (o *operator) acknowledged() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.stored)
}

// awaitWrites returns when objects of both sizes have been stored since it was called.
func (o *operator) awaitWrites() {
	o.t.Helper()
	enough := o.acknowledged() + 8 + writers
	await(o.t, "writes", func() bool { return o.acknowledged() >= enough })
}

// verify requires every acknowledged object to be listed, and to have its bytes. No load is running.
func (o *operator) verify() {
	o.t.Helper()
	ctx, cancel := context.WithTimeout(o.t.Context(), patience)
	defer cancel()
	var listed []string
	pages := s3.NewListObjectsV2Paginator(o.s3, &s3.ListObjectsV2Input{Bucket: aws.String(bucket)})
	for pages.HasMorePages() {
		page, err := pages.NextPage(ctx)
		require.NoError(o.t, err)
		for _, object := range page.Contents {
			listed = append(listed, *object.Key)
		}
	}
	require.Subset(o.t, listed, slices.Collect(maps.Keys(o.stored)))
	for key, sum := range o.stored {
		object, err := o.s3.GetObject(ctx, &s3.GetObjectInput{Bucket: aws.String(bucket), Key: &key})
		require.NoError(o.t, err, key)
		content, err := io.ReadAll(object.Body)
		require.NoError(o.t, err, key)
		require.NoError(o.t, object.Body.Close())
		require.Equal(o.t, sum, sha256.Sum256(content), key)
	}
	o.t.Logf("all %d acknowledged objects are there", len(o.stored))
}
