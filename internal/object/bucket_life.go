package object

import (
	"cmp"
	"context"
	"errors"

	"github.com/google/uuid"
	"github.com/zeebo/xxh3"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

// A bucket is two entries: its record in the grid group and its liveness key in its partition. Creation and
// deletion both change the partition first and the grid group second, under the latch of the bucket's name.
// Whoever holds that latch and finds only one of the two has found an interrupted step, and removes the other.

// CreateBucket makes a bucket. A taken name is ErrBucketAlreadyOwnedByYou or ErrBucketAlreadyExists.
func (s *Store) CreateBucket(ctx context.Context, req CreateBucketRequest) (*Bucket, error) {
	b, err := s.newBucket(req)
	if err != nil {
		return nil, err
	}
	record, err := encodeBucket(b)
	if err != nil {
		return nil, err
	}
	if holder, err := s.Bucket(b.Name); err == nil {
		if err := s.settle(ctx, holder); err != nil {
			return nil, err
		}
	}
	err = s.cfg.Meta.Grid().Update(ctx, bucketKey(b.Name), func(txn *meta.Txn) error {
		if err := s.claimName(txn, b); err != nil {
			return err
		}
		txn.Put(bucketKey(b.Name), record)
		txn.Put(ownedKey(b.Owner, b.Name), []byte{recordVersion})
		txn.Add(tenant.BucketCountKey(b.Owner), 1)
		return s.enliven(ctx, b)
	})
	if err != nil {
		return nil, err
	}
	return b, nil
}

func (s *Store) newBucket(req CreateBucketRequest) (*Bucket, error) {
	if err := validateBucketName(req.Name); err != nil {
		return nil, err
	}
	switch options := s.cfg.Options(); {
	case !options.HasRegion(req.Region):
		return nil, refusef(ErrInvalidLocationConstraint, "The grid has no region %q.", req.Region)
	case req.ObjectLock && !options.AllowObjectLock:
		return nil, refuse(ErrInvalidRequest, "Object Lock is not enabled for this grid.")
	case req.Compliance != nil && !options.AllowLegacyCompliance:
		return nil, refuse(ErrInvalidRequest, "Compliant buckets are deprecated. Use Object Lock, or ask the grid's "+
			"administrator to allow them.")
	case req.Compliance != nil && req.ObjectLock:
		return nil, refuse(ErrInvalidRequest, "A bucket cannot have both Object Lock and legacy compliance.")
	}
	partition, err := s.choosePartition(req.Owner, req.Name)
	if err != nil {
		return nil, err
	}
	b := &Bucket{
		Name: req.Name, Owner: req.Owner, Region: cmp.Or(req.Region, DefaultRegion), Created: s.now(),
		Partition:  partition,
		ObjectLock: req.ObjectLock,
		Settings: Settings{
			Compliance: req.Compliance, OwnerEnforced: req.OwnerEnforced, Tags: req.Tags,
			Consistency: ConsistencyReadAfterNewWrite,
		},
	}
	if b.ObjectLock {
		b.Versioning = VersioningEnabled
	}
	if err = b.normalize(); err == nil {
		b.ID, err = uuid.NewRandomFromReader(s.cfg.Random)
	}
	return b, err
}

// choosePartition spreads buckets by their names. Those of a tenant with a quota share one partition, where a single
// guard holds the quota exactly.
func (s *Store) choosePartition(owner tenant.AccountID, name string) (uint32, error) {
	partitions := s.cfg.Meta.Partitions()
	// A tenant that does not exist is refused at the commit.
	if quota, _ := s.cfg.Quota(owner); quota > 0 && len(partitions) > 1 {
		owned, err := s.Buckets(owner)
		if err != nil {
			return 0, err
		}
		if len(owned) > 0 {
			return owned[0].Partition, nil
		}
		name = string(owner)
	}
	return uint32(partitions[xxh3.HashString(name)%uint64(len(partitions))].ID()), nil
}

// claimName checks that the name is free and that the owner may have one more bucket, now and at the commit.
func (s *Store) claimName(txn *meta.Txn, b *Bucket) error {
	switch holder, err := loadBucket(txn.View, b.Name); {
	case err != nil:
		return err
	case holder != nil && holder.Owner == b.Owner:
		return refuse(ErrBucketAlreadyOwnedByYou, "You already own a bucket with this name.")
	case holder != nil:
		return refuse(ErrBucketAlreadyExists, "The name is taken. Bucket names are shared by the whole grid.")
	}
	limit := s.cfg.Options().BucketsPerTenant
	tooMany := refusef(ErrTooManyBuckets, "A tenant may own at most %d buckets.", limit)
	countKey := tenant.BucketCountKey(b.Owner)
	tenant.RequireExists(txn, b.Owner)
	txn.RequireAtMost(countKey, int64(limit)-1, tooMany)
	count, err := txn.Counter(countKey)
	if err == nil && count >= int64(limit) {
		return tooMany
	}
	return err
}

// DeleteBucket removes a bucket that holds no version or delete marker. Sweep aborts its open uploads.
func (s *Store) DeleteBucket(ctx context.Context, b *Bucket) error {
	defer s.wakeSweeper()
	return s.cfg.Meta.Grid().Update(ctx, bucketKey(b.Name), func(txn *meta.Txn) error {
		if _, err := loadSameBucket(txn.View, b); err != nil {
			return err
		}
		forget(txn, b)
		return s.retire(ctx, b)
	})
}

func loadSameBucket(view *meta.View, b *Bucket) (*Bucket, error) {
	stored, err := loadBucket(view, b.Name)
	if err == nil && (stored == nil || stored.ID != b.ID) {
		return nil, noSuchBucket()
	}
	return stored, err
}

// settle finishes a bucket's interrupted deletion or undoes its interrupted creation. It leaves any other alone.
func (s *Store) settle(ctx context.Context, b *Bucket) error {
	return s.cfg.Meta.Grid().Update(ctx, bucketKey(b.Name), func(txn *meta.Txn) error {
		_, err := loadSameBucket(txn.View, b)
		if err != nil && !errors.Is(err, ErrNoSuchBucket) {
			return err
		}
		recorded, live := err == nil, false
		err = s.readPartition(b, func(view *meta.View) (err error) {
			_, live, err = view.Get(liveKey(b.ID))
			return err
		})
		if err != nil || recorded == live {
			return err
		}
		if recorded {
			forget(txn, b)
		}
		return s.retire(ctx, b)
	})
}

func forget(txn *meta.Txn, b *Bucket) {
	txn.AllowWhenFull()
	txn.Delete(bucketKey(b.Name))
	txn.Delete(ownedKey(b.Owner, b.Name))
	txn.Add(tenant.BucketCountKey(b.Owner), -1)
}

func (s *Store) enliven(ctx context.Context, b *Bucket) error {
	return s.updateLiveness(ctx, b, func(txn *meta.Txn) { txn.Put(liveKey(b.ID), encodeBucketStub(b)) })
}

// retire closes an empty bucket to all changes.
func (s *Store) retire(ctx context.Context, b *Bucket) error {
	return s.updateLiveness(ctx, b, func(txn *meta.Txn) {
		txn.AllowWhenFull()
		txn.Delete(liveKey(b.ID))
		txn.Delete(counterKey(b.ID, counterGeneration))
		txn.Put(retiredKey(b.ID), encodeBucketStub(b))
		notEmpty := refuse(ErrBucketNotEmpty, "The bucket still holds objects, versions or delete markers.")
		txn.RequireAtMost(counterKey(b.ID, counterObjects), 0, notEmpty)
		txn.RequireAtMost(counterKey(b.ID, counterMarkers), 0, notEmpty)
	})
}

func (s *Store) updateLiveness(ctx context.Context, b *Bucket, write func(*meta.Txn)) error {
	group, err := s.partition(b)
	if err != nil {
		return err
	}
	return group.Update(ctx, b.ID[:], func(txn *meta.Txn) error {
		write(txn)
		return nil
	})
}

// requireCurrent lets a change commit only while the bucket exists, and before any under later settings has.
func requireCurrent(txn *meta.Txn, b *Bucket) {
	txn.RequirePresent(liveKey(b.ID), noSuchBucket())
	txn.Fence(counterKey(b.ID, counterGeneration), b.Generation, errOldSettings)
}

// encodeBucketStub records in a partition what clearing a bucket away needs once its record is gone.
func encodeBucketStub(b *Bucket) []byte {
	w := codec.NewWriter(recordVersion)
	w.Fixed(b.ID[:])
	w.Text(b.Name)
	w.Text(string(b.Owner))
	return w.Record()
}

func decodeBucketStub(group *meta.Group, record []byte) (*Bucket, error) {
	b := &Bucket{Partition: uint32(group.ID())}
	r := codec.NewReader("bucket stub", recordVersion, record)
	r.Fixed(b.ID[:])
	b.Name, b.Owner = r.Text(), tenant.AccountID(r.Text())
	return b, r.Finish()
}
