package object

import (
	"cmp"
	"context"
	"errors"
	"io"

	"sgd/internal/blob"
	"sgd/internal/cloud"
	"sgd/raid"
)

// This file has the steps between the grid and a pool. The scanner decides which is due. Each can be interrupted at
// any point and taken again, and returns ErrChanged if the version is gone or has overtaken it.

// ErrLockedOut reports a version that may not be put into a pool.
var ErrLockedOut = errors.New("objects in a bucket with Object Lock or legacy compliance stay on the grid")

// Locks reports whether the bucket's objects can be locked. Nothing could enforce that in a cloud pool.
func (b *Bucket) Locks() bool { return b.ObjectLock || b.Compliance != nil }

// Verified is the proof that a cloud copy has been found whole.
type Verified struct{ id cloud.CopyID }

// Covers reports whether the proof is about this copy.
func (v Verified) Covers(c *CloudCopy) bool { return c != nil && v.id == c.ID }

// Rescan returns a version as it is now, or ErrChanged if it is gone. It does not count the newer versions.
func (s *Store) Rescan(b *Bucket, at Cursor) (*Scanned, error) {
	id, _ := parseIdent(at.ID)
	o, err := s.openByIdent(b, at.Key, id)
	if err != nil {
		return nil, err
	}
	defer o.Close()
	return new(o.version.scanned(b, o.version.encode())), nil
}

// Cursor is what Rescan finds the version by, even a null one that has been replaced.
func (v *Scanned) Cursor() Cursor { return Cursor{Key: v.Key, ID: v.id.String()} }

// openByIdent opens a version without its key, for its stored bytes.
func (s *Store) openByIdent(b *Bucket, key string, id ident) (*Object, error) {
	ref, err := s.locate(b, key)
	if err != nil {
		return nil, err
	}
	view, err := ref.group.View()
	if err != nil {
		return nil, err
	}
	o := &Object{store: s, keyView: keyView{keyRef: ref, view: view}}
	if o.version, err = o.keyView.byIdent(id); err == nil && o.version == nil {
		err = ErrChanged
	}
	if err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

// storedBytes opens all of a version's stored bytes: on the grid if that has them.
func (o *Object) storedBytes(ctx context.Context) (data io.ReadCloser, size int64, err error) {
	if c := o.version.cloud; c != nil && c.Only {
		return o.store.cfg.Cloud.Open(ctx, c.Copy, 0, c.Size), c.Size, nil
	}
	streams, err := o.keyView.allStreams(o.version)
	if err != nil {
		return nil, 0, err
	}
	o.lease = o.store.cfg.Blobs.Lease(o.keyView.view, o.keyView.scope())
	var sources []source
	for _, s := range streams {
		if err := o.lease.Hold(s.ref, 0, s.ref.Size); err != nil {
			return nil, 0, err
		}
		size += s.ref.Size
		sources = append(sources, func() io.ReadCloser { return o.lease.Open(ctx, s.ref, 0, s.ref.Size) })
	}
	return &chain{sources: sources}, size, nil
}

// CopyToCloud uploads a version to a pool and verifies it there. Only then does that replace any other cloud copy.
func (s *Store) CopyToCloud(
	ctx context.Context, b *Bucket, scanned *Scanned, pool cloud.PoolID, pace raid.Pace,
) (Verified, error) {
	if b.Locks() {
		return Verified{}, ErrLockedOut
	}
	o, err := s.openByIdent(b, scanned.Key, scanned.id)
	if err != nil {
		return Verified{}, err
	}
	defer o.Close()
	data, size, err := o.storedBytes(ctx)
	if err != nil {
		return Verified{}, err
	}
	defer data.Close()
	made, err := s.cfg.Cloud.NewCopy(pool, size)
	if err != nil {
		return Verified{}, err
	}
	ref, roster := o.keyView.keyRef, s.cfg.Blobs.Roster
	declared := &intent{place: made.Place, version: scanned.id, writer: roster.Self(), session: roster.Session()}
	s.uploading.Store(made.ID, true)
	defer s.uploading.Delete(made.ID)
	if err := s.change(ctx, ref, func(c *keyChange) error { return c.declare(declared) }); err != nil {
		return Verified{}, err
	}
	if err = s.cfg.Cloud.Upload(ctx, made, &paced{ctx: ctx, from: data, pace: pace}); err == nil {
		err = s.change(ctx, ref, func(c *keyChange) error { return c.adopt(scanned.id, made) })
	}
	if err != nil {
		// Not from ctx: that may have ended, or belong to a policy that can change nothing any more.
		cleanup, cancel := context.WithTimeout(context.Background(), abandonTimeout)
		defer cancel()
		_ = s.abandon(cleanup, ref, declared) // Otherwise a sweep finds the intent.
		return Verified{}, err
	}
	return Verified{made.ID}, nil
}

// adopt makes an uploaded copy its version's.
func (c *keyChange) adopt(id ident, made cloud.Copy) error {
	v, err := c.byIdent(id)
	if err != nil || v == nil {
		return cmp.Or(err, ErrChanged)
	}
	endIntent(c.txn, c.name, made.Place)
	c.setCloudCopy(v, &CloudCopy{Copy: made, Only: v.cloud != nil && v.cloud.Only})
	return nil
}

// VerifyCloudCopy checks a version's cloud copy as an upload does.
func (s *Store) VerifyCloudCopy(ctx context.Context, scanned *Scanned) (Verified, error) {
	if err := s.cfg.Cloud.Verify(ctx, scanned.Cloud.Copy); err != nil {
		return Verified{}, err
	}
	return Verified{scanned.Cloud.ID}, nil
}

// LeaveGrid gives up the blobs of a version that is as it was scanned, and whose cloud copy has been verified.
func (s *Store) LeaveGrid(ctx context.Context, b *Bucket, scanned *Scanned, proof Verified) error {
	if !proof.Covers(scanned.Cloud) {
		return errors.New("the cloud copy has not been verified")
	}
	err := s.changeScanned(ctx, b, scanned, func(c *keyChange, v *version) error {
		if v.cloud.Only = true; !v.multipart() {
			if err := s.release(c.txn, c.scope(), &v.data); err != nil {
				return err
			}
			v.data.ref.ID = blob.ID{}
		}
		c.put(v)
		return nil
	})
	for next := 1; err == nil && scanned.PartCount > 0 && next > 0; {
		from := next
		err = s.changeCloudOnly(ctx, b, scanned, func(c *keyChange, v *version) (err error) {
			next, err = c.releaseSomeParts(v, from)
			return err
		})
	}
	return err
}

// changeCloudOnly acts on a version while its reads go to the cloud copy that was scanned.
func (s *Store) changeCloudOnly(
	ctx context.Context, b *Bucket, scanned *Scanned, act func(*keyChange, *version) error,
) error {
	ref, err := s.locate(b, scanned.Key)
	if err != nil {
		return err
	}
	return s.change(ctx, ref, func(c *keyChange) error {
		v, err := c.byIdent(scanned.id)
		if err != nil || !v.hasCloudCopy(scanned.Cloud.ID) || !v.cloud.Only {
			return cmp.Or(err, ErrChanged)
		}
		return act(c, v)
	})
}

// releaseSomeParts returns the number to go on from, or 0 at the end.
func (c *keyChange) releaseSomeParts(v *version, from int) (next int, err error) {
	var batch []*part
	err = c.eachPart(v.upload, from, func(p *part) bool {
		if next = p.Number + 1; p.data.onGrid() && v.parts.contains(p.Number) {
			batch = append(batch, p)
		}
		return len(batch) < sweepBatch
	})
	c.txn.AllowWhenFull()
	for _, p := range batch {
		err = errors.Join(err, c.store.release(c.txn, c.scope(), &p.data))
		p.data.ref.ID = blob.ID{}
		c.txn.Put(c.name.partKey(v.upload, p.Number), p.encode())
	}
	if len(batch) < sweepBatch {
		next = 0
	}
	return next, err
}
