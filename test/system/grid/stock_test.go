//go:build system

package grid

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	smithyhttp "github.com/aws/smithy-go/transport/http"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/internal/units"
	"sgd/test/harness"
)

const (
	small = 10 * units.KiB
	large = units.MiB + 100*units.KiB
	// bucketCount is enough for their names to fall into several partitions.
	bucketCount = 8
)

func makeBuckets(node *harness.GridNode) (names []string) {
	for i := range bucketCount {
		names = append(names, node.NewBucket(fmt.Sprint(node.Name, "-bucket", i)).Name)
	}
	return names
}

func atLevel(level string) func(*s3.Options) {
	return s3.WithAPIOptions(smithyhttp.SetHeaderValue("Consistency-Control", level))
}

func listKeys(t *testing.T, node *harness.GridNode, bucket string) (keys []string) {
	t.Helper()
	for pages := s3.NewListObjectsV2Paginator(node.S3(), &s3.ListObjectsV2Input{Bucket: &bucket}); pages.HasMorePages(); {
		page, err := pages.NextPage(t.Context(), harness.Patiently)
		require.NoError(t, err, "list %s through %s", bucket, node)
		for _, object := range page.Contents {
			keys = append(keys, *object.Key)
		}
	}
	return keys
}

type item struct{ bucket, key string }

// stock is objects that are written once, in several buckets, through any node. It is safe for concurrent use.
type stock struct {
	t       *testing.T
	buckets []string
	serial  atomic.Int64

	mu      sync.Mutex
	digests map[item]string
}

// newStock stores a small and a large object in each of its buckets.
func newStock(t *testing.T, node *harness.GridNode) *stock {
	t.Helper()
	s := &stock{t: t, buckets: makeBuckets(node), digests: map[item]string{}}
	s.fill(node)
	return s
}

func (s *stock) fill(node *harness.GridNode) {
	s.t.Helper()
	for _, bucket := range s.buckets {
		for _, size := range []units.Size{small, large} {
			_, err := s.put(node, bucket, size, harness.Patiently)
			require.NoError(s.t, err)
		}
	}
}

func (s *stock) put(
	node *harness.GridNode, bucket string, size units.Size, options ...func(*s3.Options),
) (item, error) {
	it, body := item{bucket, fmt.Sprint("object", s.serial.Add(1))}, harness.Random(size)
	_, err := node.S3().PutObject(context.Background(),
		&s3.PutObjectInput{Bucket: &it.bucket, Key: &it.key, Body: bytes.NewReader(body)}, options...)
	if err != nil {
		return it, fmt.Errorf("%s: put %v of %v through %s: %w", time.Now().Format(time.StampMilli), it, size, node, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.digests[it] = digest(body)
	return it, nil
}

// get fails the test for wrong bytes, and returns any other error.
func (s *stock) get(node *harness.GridNode, it item, options ...func(*s3.Options)) error {
	var body []byte
	object, err := node.S3().GetObject(context.Background(), &s3.GetObjectInput{Bucket: &it.bucket, Key: &it.key},
		append(options, unchecked)...)
	if err == nil {
		defer object.Body.Close()
		body, err = io.ReadAll(object.Body)
	}
	if err != nil {
		return fmt.Errorf("%s: get %v through %s: %w", time.Now().Format(time.StampMilli), it, node, err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if digest(body) != s.digests[it] {
		s.t.Errorf("%s returned wrong bytes for %v", node, it)
	}
	return nil
}

func (s *stock) items() []item {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.digests))
}

// verify requires a node to list and return all that was acknowledged.
func (s *stock) verify(node *harness.GridNode) {
	s.t.Helper()
	items, listed := s.items(), map[item]bool{}
	for _, bucket := range s.buckets {
		for _, key := range listKeys(s.t, node, bucket) {
			listed[item{bucket, key}] = true
		}
	}
	var readers errgroup.Group
	readers.SetLimit(4)
	for _, it := range items {
		require.True(s.t, listed[it], "%s does not list %v", node, it)
		readers.Go(func() error { return s.get(node, it, harness.Patiently) })
	}
	require.NoError(s.t, readers.Wait())
}

// awaitWrites returns when each bucket has taken an object, small or large.
func (s *stock) awaitWrites(node *harness.GridNode) {
	s.t.Helper()
	began := time.Now()
	var writers errgroup.Group
	for i, bucket := range s.buckets {
		writers.Go(func() error {
			for {
				_, err := s.put(node, bucket, []units.Size{small, large}[i%2])
				if judge(s.t, node, err) == done || time.Since(began) > harness.Patience {
					return err
				}
				time.Sleep(50 * time.Millisecond)
			}
		})
	}
	require.NoError(s.t, writers.Wait())
}

// underLoad runs work while a client on each of the nodes writes and reads. None of their requests may fail.
func (s *stock) underLoad(nodes []*harness.GridNode, work func()) {
	s.t.Helper()
	stop, cancel := context.WithCancel(s.t.Context())
	var clients, begun sync.WaitGroup
	defer clients.Wait()
	defer cancel()
	for i, node := range nodes {
		begun.Add(1)
		clients.Go(func() {
			random := rand.New(rand.NewPCG(uint64(i), 0))
			s.exercise(node, random)
			for begun.Done(); stop.Err() == nil; time.Sleep(150 * time.Millisecond) {
				s.exercise(node, random)
			}
		})
	}
	begun.Wait()
	work()
}

func (s *stock) exercise(node *harness.GridNode, random *rand.Rand) {
	_, written := s.put(node, pick(random, s.buckets), mixedSize(random))
	for _, err := range []error{written, s.get(node, pick(random, s.items()))} {
		if err != nil {
			s.t.Errorf("a request failed: %v", err)
		}
	}
}
