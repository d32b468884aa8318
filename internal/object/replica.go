package object

import (
	"context"
	"io"
	"time"
)

// This file takes in versions from another grid. Nothing here queues anything for a link, so no version goes round.

// MaxReplicaLead is how far in the future a replica may be dated. Later versions of its key must follow its ID, so
// one from a broken clock would pin the key to that date.
const MaxReplicaLead = 24 * time.Hour

// CheckDestination says why a bucket cannot take the versions of one that has Object Lock, or has not.
func (b *Bucket) CheckDestination(sourceLocks bool) error {
	switch {
	case b.Versioning != VersioningEnabled:
		return refusef(ErrInvalidBucketState, "The bucket %s does not have versioning enabled.", b.Name)
	case sourceLocks && !b.ObjectLock:
		return refusef(ErrInvalidBucketState, "The bucket %s does not have Object Lock, which its source has.", b.Name)
	}
	return nil
}

// admitReplica holds a replica to the limits of any write, but lets its retention be over already.
func (s *Store) admitReplica(b *Bucket, r *Replica) (keyRef, error) {
	a := &r.attributes
	if err := b.CheckDestination(!a.Retention.IsZero() || a.LegalHold != ""); err != nil {
		return keyRef{}, err
	}
	latest := s.now().Add(MaxReplicaLead)
	stamp := max(r.id.stamp(), r.amended.Tags, r.amended.Retention, r.amended.LegalHold)
	if stamp > uint64(latest.UnixMicro()) || r.modified.After(latest) {
		return keyRef{}, refuse(ErrInvalidRequest, "The version is dated more than a day ahead of this grid's clock.")
	}
	err := a.validateSizes()
	if err != nil {
		return keyRef{}, err
	}
	if a.Tags, err = validTags(a.Tags, MaxObjectTags); err != nil {
		return keyRef{}, err
	}
	return s.locate(b, r.key)
}

// changeReplica brings the version's attributes up to date if the bucket has it, and otherwise calls absent.
func (s *Store) changeReplica(ctx context.Context, ref keyRef, r *Replica, absent func(*keyChange) error) error {
	err := s.change(ctx, ref, func(c *keyChange) error {
		if err := c.bucket.CheckDestination(false); err != nil {
			return err
		}
		c.cause = ByReplica
		switch v, err := c.byIdent(r.id); {
		case err != nil:
			return err
		case v == nil:
			return absent(c)
		case !v.DeleteMarker:
			c.mergeAmendments(v, r)
		}
		return nil
	})
	if err == nil && (r.parts > 0 || r.amended.Tags != 0) {
		s.cfg.Reevaluate(ref.bucket, ref.key)
	}
	return err
}

// AmendReplica takes over a version's later tags, retention and legal hold, and reports whether the bucket has it.
func (s *Store) AmendReplica(ctx context.Context, b *Bucket, r *Replica) (found bool, err error) {
	ref, err := s.admitReplica(b, r)
	if err != nil {
		return false, err
	}
	found = true
	err = s.changeReplica(ctx, ref, r, func(*keyChange) error {
		found = false
		return nil
	})
	return found && err == nil, err
}

// mergeAmendments leaves alone a version that no other grid has been sent. It never weakens a running retention or
// lifts a hold that was set here: that takes a right on this grid.
func (c *keyChange) mergeAmendments(v *version, r *Replica) {
	state, theirs := &v.crossGrid, r.amended
	if !state.replica && len(state.links) == 0 {
		return
	}
	own, before := &state.amended, v.Attributes
	amended := *own
	if theirs.Tags > own.Tags {
		v.Tags, own.Tags = r.attributes.Tags, theirs.Tags
		c.note(Retagged, v)
	}
	if theirs.LegalHold > own.LegalHold && (v.LegalHold != HoldOn || state.heldFromAfar) {
		v.LegalHold, own.LegalHold = r.attributes.LegalHold, theirs.LegalHold
		state.heldFromAfar = v.LegalHold == HoldOn
	}
	next := r.attributes.Retention
	stronger := (next.Mode == v.Retention.Mode || next.Mode == ModeCompliance) && !next.Until.Before(v.Retention.Until)
	if stronger || theirs.Retention > own.Retention && c.store.mayLift(v.Retention, false) == nil {
		v.Retention, own.Retention = next, max(own.Retention, theirs.Retention)
	}
	relocked := v.LegalHold != before.LegalHold || v.Retention != before.Retention
	if relocked {
		c.txn.AllowWhenFull()
		c.note(Relocked, v)
	}
	if relocked || *own != amended {
		c.put(v)
	}
}

// PutReplica stores a delete marker, or a version that was written in one piece. Repeating it stores nothing more.
func (s *Store) PutReplica(ctx context.Context, b *Bucket, r *Replica, data io.Reader) error {
	ref, err := s.admitReplica(b, r)
	switch {
	case err != nil:
		return err
	case r.parts > 0:
		return refuse(ErrInvalidRequest, "A multipart version comes in its parts.")
	case r.marker:
		return s.changeReplica(ctx, ref, r, func(c *keyChange) error { return c.insert(&version{}, r) })
	}
	key, err := s.newKey(ref, Encryption{SSE: r.encrypted})
	if err != nil {
		return err
	}
	room, err := s.room(b.Owner)
	if err != nil {
		return err
	}
	stored, err := s.ingest(ctx, &ingestion{
		ref: ref, attributes: &r.attributes, key: key, maxSize: MaxObjectSize, room: room,
		body: Body{Reader: data, Size: r.size, MD5: r.digest[:], ChecksumAlgorithm: r.checksum.Algorithm()},
	})
	if err != nil {
		return err
	}
	defer stored.pending.Close()
	if stored.checksum != r.checksum {
		return refuse(ErrBadDigest, "The data does not match the version's checksum.")
	}
	return s.changeReplica(ctx, ref, r, func(c *keyChange) error {
		v := &version{data: stored.data, digest: stored.digest, sealedKey: key.sealed}
		v.Size, v.Encryption, v.Checksum = r.size, key.kind, key.sealChecksum(stored.checksum, stored.digest)
		stored.pending.Commit(c.txn)
		return c.insert(v, r)
	})
}

// insert gives v the replica's identity, and puts it where its ID belongs among the key's versions.
func (c *keyChange) insert(v *version, r *Replica) error {
	head, err := c.head()
	if err != nil {
		return err
	}
	v.Key, v.DeleteMarker = c.key, r.marker
	v.Attributes = r.attributes
	c.store.stampTimes(c.bucket, v) // for the bucket's default retention
	// A version counts as noncurrent from now, so that a late one is not expired at once.
	now := v.Modified
	v.id, v.Modified, v.crossGrid = r.id, r.modified, crossGridState{replica: true, amended: r.amended}
	v.crossGrid.heldFromAfar = v.LegalHold == HoldOn
	if head.current != nil && v.id.before(head.current.id) {
		v.noncurrent, v.noncurrentSince = true, now
	}
	if v.derive(); !v.noncurrent {
		return c.putOnTop(head, v, now)
	}
	c.tally(v, +1)
	c.put(v)
	c.note(Created, v)
	return nil
}
