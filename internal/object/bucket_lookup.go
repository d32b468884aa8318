package object

import (
	"bytes"
	"errors"
	"slices"

	"github.com/maypok86/otter/v2"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

const (
	bucketCacheBytes     = 32 << 20
	cachedBucketOverhead = 512 // bytes besides the record and its decoded form
)

// cachedBucket is a bucket as it was at a revision of the grid group.
type cachedBucket struct {
	revision uint64
	record   []byte
	bucket   *Bucket
}

func newBucketCache() *otter.Cache[string, *cachedBucket] {
	return otter.Must(&otter.Options[string, *cachedBucket]{
		MaximumWeight: bucketCacheBytes,
		Weigher:       func(_ string, c *cachedBucket) uint32 { return uint32(2*len(c.record) + cachedBucketOverhead) },
	})
}

func decodeBucket(record []byte) (*Bucket, error) {
	b, err := codec.DecodeJSON[Bucket]("bucket", recordVersion, record)
	return &b, err
}

// loadBucket returns nil for a name that is free.
func loadBucket(view *meta.View, bucket string) (*Bucket, error) {
	record, found, err := view.Get(bucketKey(bucket))
	if err != nil || !found {
		return nil, err
	}
	return decodeBucket(record)
}

// Bucket looks a bucket up by name. It is cached, and shows every change that has been acknowledged.
func (s *Store) Bucket(name string) (*Bucket, error) {
	group := s.cfg.Meta.Grid()
	revision := group.Revision()
	cached, ok := s.buckets.GetIfPresent(name)
	if ok && cached.revision == revision {
		return cached.bucket, nil
	}
	if len(name) > MaxBucketNameLength {
		return nil, noSuchBucket()
	}
	fresh := &cachedBucket{revision: revision}
	err := group.Read(func(view *meta.View) (err error) {
		var found bool
		if fresh.record, found, err = view.Get(bucketKey(name)); err == nil && !found {
			s.buckets.Invalidate(name)
			return noSuchBucket()
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if ok && bytes.Equal(cached.record, fresh.record) {
		fresh.bucket = cached.bucket
	} else if fresh.bucket, err = decodeBucket(fresh.record); err != nil {
		return nil, err
	}
	s.buckets.Set(fresh.bucket.Name, fresh)
	return fresh.bucket, nil
}

// Refresh returns the latest state of a bucket, and never another bucket that has taken its name.
func (s *Store) Refresh(b *Bucket) (*Bucket, error) {
	latest, err := s.Bucket(b.Name)
	if err == nil && latest.ID != b.ID {
		return nil, noSuchBucket()
	}
	return latest, err
}

// Buckets returns a tenant's buckets by name.
func (s *Store) Buckets(owner tenant.AccountID) ([]*Bucket, error) {
	buckets, err := s.bucketsUnder(ownedKey(owner, ""))
	// A name can have passed to another tenant since it was read.
	return slices.DeleteFunc(buckets, func(b *Bucket) bool { return b.Owner != owner }), err
}

// bucketsUnder looks up the buckets whose names follow a prefix in the grid group's keys.
func (s *Store) bucketsUnder(prefix []byte) ([]*Bucket, error) {
	var buckets []*Bucket
	err := s.cfg.Meta.Grid().Read(func(view *meta.View) error {
		it := view.Scan(prefix)
		defer it.Close()
		for ; it.Valid(); it.Next() {
			b, err := s.Bucket(string(it.Key()[len(prefix):]))
			if err == nil {
				buckets = append(buckets, b)
			} else if !errors.Is(err, ErrNoSuchBucket) {
				return err
			}
		}
		return nil
	})
	return buckets, err
}
