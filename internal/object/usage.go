package object

import (
	"errors"
	"fmt"
	"math"

	"sgd/internal/meta"
	"sgd/internal/tenant"
)

// unlimited is the room of a tenant without a quota.
const unlimited = math.MaxInt64

func quotaExceeded() error { return refuse(ErrQuotaExceeded, "The tenant's quota is used up.") }

// Usage reports what a tenant holds, from counters.
func (s *Store) Usage(owner tenant.AccountID) (TenantUsage, error) {
	buckets, err := s.Buckets(owner)
	if err != nil {
		return TenantUsage{}, err
	}
	total := TenantUsage{Calculated: s.now()}
	for _, b := range buckets {
		usage, err := s.BucketUsage(b)
		if err != nil {
			return TenantUsage{}, err
		}
		total.Buckets = append(total.Buckets, BucketUsage{Name: b.Name, Usage: usage})
		total.Objects += usage.Objects
		total.Bytes += usage.Bytes
	}
	total.QuotaBytes, err = s.charged(owner, nil)
	return total, err
}

// BucketUsage reports what one bucket holds, from counters.
func (s *Store) BucketUsage(b *Bucket) (usage Usage, err error) {
	err = s.readPartition(b, func(view *meta.View) error {
		objects, objectsErr := view.Counter(counterKey(b.ID, counterObjects))
		bytes, bytesErr := view.Counter(counterKey(b.ID, counterBytes))
		usage = Usage{Objects: objects, Bytes: bytes}
		return errors.Join(objectsErr, bytesErr)
	})
	return usage, err
}

// charged is what counts against a tenant's quota in all partitions but one, which may be nil.
func (s *Store) charged(owner tenant.AccountID, except *meta.Group) (total int64, err error) {
	for _, group := range s.cfg.Meta.Partitions() {
		if group == except {
			continue
		}
		err := group.Read(func(view *meta.View) error {
			bytes, err := view.Counter(quotaKey(owner))
			total += bytes
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	return total, nil
}

// allowance is a tenant's quota less what it is charged in all partitions but one.
func (s *Store) allowance(owner tenant.AccountID, except *meta.Group) (int64, error) {
	quota, err := s.cfg.Quota(owner)
	if err != nil {
		return 0, fmt.Errorf("look up the quota: %w", err)
	}
	if quota == 0 {
		return unlimited, nil
	}
	charged, err := s.charged(owner, except)
	return quota - charged, err
}

// room is how many more bytes a tenant may store. A quota that was set below its usage leaves none.
func (s *Store) room(owner tenant.AccountID) (int64, error) {
	room, err := s.allowance(owner, nil)
	return max(room, 0), err
}

func roomAfterFreeing(room, freed int64) int64 { return room + min(freed, unlimited-room) }

// charge counts bytes against the bucket owner's quota. Growth commits only within it; shrinking always does.
func (s *Store) charge(txn *meta.Txn, ref keyRef, bytes int64) error {
	if bytes == 0 {
		return nil
	}
	key := quotaKey(ref.bucket.Owner)
	if txn.Add(key, bytes); bytes < 0 {
		return nil
	}
	allowance, err := s.allowance(ref.bucket.Owner, ref.group)
	if err != nil || allowance == unlimited {
		return err
	}
	txn.RequireAtMost(key, allowance-bytes, quotaExceeded())
	return nil
}
