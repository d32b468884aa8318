package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

const (
	smallSize, mediumSize, largeSize = 4 << 10, 1 << 20, 16 << 20
	// The stored bucket is filled before a measurement, and the fresh one takes the PUTs during it.
	storedBucket, freshBucket = "/stored", "/fresh"
	// smallObjects are more than the read cache holds.
	smallObjects = 24 << 10
	// contentStarts is how many different contents of one size there are.
	contentStarts = 1 << 20
)

// set is objects of one size. Each has its own window into the same random bytes.
type set struct {
	bucket, suffix string
	size, count    int
	// stride spreads a set's keys among those of a more numerous one.
	stride int
	header http.Header
	random []byte
}

func newSet(bucket, suffix string, size, count int) *set {
	s := &set{bucket: bucket, suffix: suffix, size: size, count: count, stride: max(smallObjects/count, 1)}
	s.random = make([]byte, size+contentStarts)
	_, _ = rand.NewChaCha8([32]byte{}).Read(s.random) // It cannot fail.
	return s
}

func (s *set) request(method string, number int) request {
	r := request{
		method: method, target: fmt.Sprintf("%s/%08d-%s", s.bucket, number*s.stride, s.suffix),
		content: s.random[number%contentStarts:][:s.size],
	}
	if method == http.MethodPut {
		r.header = s.header
	}
	return r
}

func (s *set) getAny() request { return s.request(http.MethodGet, rand.IntN(s.count)) }
func (s *set) putAny() request { return s.request(http.MethodPut, rand.IntN(s.count)) }

// each makes one request for every object.
func (s *set) each(ctx context.Context, d *demo, method string) error {
	connections := 8
	if s.size == smallSize {
		connections = 64
	}
	var next atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range connections {
		group.Go(func() error {
			c := d.newClient(false)
			defer c.close()
			for number := int(next.Add(1)) - 1; number < s.count && ctx.Err() == nil; number = int(next.Add(1)) - 1 {
				if _, err := c.do(ctx, s.request(method, number)); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}

// fill makes the buckets and stores the sets. It reads the small objects once, which fills the read cache.
func (d *demo) fill(ctx context.Context, small *set, others ...*set) error {
	c := d.newClient(false)
	defer c.close()
	for _, bucket := range []string{storedBucket, freshBucket} {
		if _, err := c.do(ctx, request{method: http.MethodPut, target: bucket}); err != nil {
			return err
		}
	}
	for _, s := range append(others, small) {
		if err := s.each(ctx, d, http.MethodPut); err != nil {
			return err
		}
	}
	return small.each(ctx, d, http.MethodGet)
}
