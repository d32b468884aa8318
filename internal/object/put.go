package object

import (
	"cmp"
	"context"

	"sgd/internal/checksum"
)

// Put stores an object.
func (s *Store) Put(ctx context.Context, b *Bucket, req *PutRequest) (*Info, error) {
	ref, err := s.locate(b, req.Key)
	if err != nil {
		return nil, err
	}
	if err := validateRedundancy(b, req.ReducedRedundancy); err != nil {
		return nil, err
	}
	v := &version{}
	if v.Attributes, err = s.validAttributes(b, req.Attributes); err != nil {
		return nil, err
	}
	key, err := s.newKey(ref, req.Encryption)
	if err != nil {
		return nil, err
	}
	room, err := s.admit(ref, req.Conditions)
	if err != nil {
		return nil, err
	}
	req.forecast.expectVersion(s, ref, key.kind)
	stored, err := s.ingest(ctx, &ingestion{
		ref: ref, body: req.Body, attributes: &v.Attributes, key: key, reducedRedundancy: req.ReducedRedundancy,
		maxSize: MaxObjectSize, room: room,
	})
	if err != nil {
		return nil, err
	}
	defer stored.pending.Close()

	v.data, v.Size, v.digest = stored.data, stored.data.format.Size, stored.digest
	v.Encryption, v.sealedKey = key.kind, key.sealed
	if v.Checksum = key.sealChecksum(stored.checksum, v.digest); !v.Checksum.IsZero() {
		v.ChecksumType = checksum.FullObject
	}
	var info *Info
	err = s.change(ctx, ref, func(c *keyChange) error {
		c.cause, c.forecast = cmp.Or(req.Cause, ByPut), req.forecast
		written := *v // The bucket's settings go into it, and may be others at the next attempt.
		if err := c.write(&written, req.Conditions); err != nil {
			return err
		}
		stored.pending.Commit(c.txn)
		info = written.describe(c.bucket)
		return nil
	})
	if err != nil {
		return nil, err
	}
	info.Checksum, info.Met = stored.checksum, stored.pending.Met()
	return info, nil
}

// admit refuses a write that could not commit now, and returns how large the quota lets it be. The commit decides
// again. A write that nothing could refuse takes no view.
func (s *Store) admit(ref keyRef, conditions WriteConditions) (room int64, err error) {
	room, err = s.room(ref.bucket.Owner)
	if err != nil || room == unlimited && conditions.refuseNothing() && ref.bucket.Compliance == nil {
		return room, err
	}
	err = ref.read(func(k keyView) error {
		head, err := k.head()
		if err != nil {
			return err
		}
		if err := conditions.check(head); err != nil || head.replaced == nil {
			return err
		}
		room = roomAfterFreeing(room, head.replaced.Size)
		return s.mayRemove(ref.bucket, head.replaced, false)
	})
	return room, err
}
