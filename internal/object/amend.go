package object

import (
	"context"
	"time"

	"sgd/internal/lifecycle"
)

// accessResolution keeps a hot object from costing a flush for every read.
const accessResolution = time.Second

// SetTags replaces a version's tags. To the guard, that is an overwrite.
func (s *Store) SetTags(ctx context.Context, b *Bucket, target Target, tags []Pair, guard Guard) (*Info, error) {
	return s.retag(ctx, b, target, tags, guard, ByPut)
}

// DeleteTags differs from setting no tags only in what watchers hear.
func (s *Store) DeleteTags(ctx context.Context, b *Bucket, target Target, guard Guard) (*Info, error) {
	return s.retag(ctx, b, target, nil, guard, ByDelete)
}

func (s *Store) retag(
	ctx context.Context, b *Bucket, target Target, tags []Pair, guard Guard, cause Cause,
) (*Info, error) {
	tags, err := validTags(tags, MaxObjectTags)
	if err != nil {
		return nil, err
	}
	info, err := s.amend(ctx, b, target, Retagged, cause, func(v *version) error {
		if err := confirm(guard, true); err != nil {
			return err
		}
		v.Tags, v.LastAccess = tags, s.now()
		return nil
	})
	if err == nil {
		s.cfg.Reevaluate(b, target.Key)
	}
	return info, err
}

// amend changes a version's record and leaves its data and its place alone. A full node still changes
// locks, because lifting one is how space is freed and setting one must never have to wait.
func (s *Store) amend(
	ctx context.Context, b *Bucket, target Target, kind ChangeKind, cause Cause, edit func(*version) error,
) (*Info, error) {
	ref, err := s.locate(b, target.Key)
	if err != nil {
		return nil, err
	}
	var info *Info
	err = s.change(ctx, ref, func(c *keyChange) error {
		v, err := c.findObject(target.VersionID, ErrMethodNotAllowed)
		if err != nil {
			return err
		}
		before := v.Attributes
		if err := edit(v); err != nil {
			return err
		}
		if v.Retention != before.Retention || v.LegalHold != before.LegalHold {
			c.txn.AllowWhenFull()
		}
		c.queueAmended(v, &before, kind == Retagged)
		c.put(v)
		c.cause = cause
		c.note(kind, v)
		info = v.describe(c.bucket)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return info, nil
}

// Touch updates a version's last access time if the bucket tracks it, as GetObjectAcl and GetObjectTagging must.
// A failure, such as a full node's, does not concern the read that it belongs to, and is only logged.
func (s *Store) Touch(ctx context.Context, b *Bucket, info *Info) {
	if !b.TrackLastAccess {
		return
	}
	now := s.now()
	if now.Sub(info.LastAccess) < accessResolution {
		return
	}
	ref, err := s.locate(b, info.Key)
	if err == nil {
		err = s.change(ctx, ref, func(c *keyChange) error {
			v, err := c.find(info.VersionID)
			if err == nil && v != nil && !v.DeleteMarker && now.Sub(v.LastAccess) >= accessResolution {
				v.LastAccess = now
				c.put(v)
			}
			return err
		})
	}
	if err != nil {
		s.cfg.Logger.DebugContext(ctx, "last access time not updated", "bucket", b.Name, "key", info.Key, "error", err)
	}
}

// describe completes a version's Info with what the bucket's lifecycle and links say.
func (v *version) describe(b *Bucket) *Info {
	v.UUID = v.id
	if b.Lifecycle != nil && !v.noncurrent && !v.DeleteMarker {
		subject := lifecycle.Version{Key: v.Key, Size: v.Size, Tags: v.Tags, Created: v.Modified}
		v.Expiration = b.Lifecycle.Evaluate(subject).Expiry
	}
	v.CrossGrid = v.crossGrid.status(b.Links)
	return &v.Info
}
