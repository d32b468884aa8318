package object

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/cloud"
	"sgd/raid"
)

// ReturnToGrid downloads the streams that a version lacks. Each is committed by itself, so little is repeated after an
// interruption. The cloud copy stays.
func (s *Store) ReturnToGrid(ctx context.Context, b *Bucket, scanned *Scanned, plan ilm.Plan, pace raid.Pace) error {
	o, err := s.openByIdent(b, scanned.Key, scanned.id)
	if err != nil {
		return err
	}
	streams, err := o.keyView.allStreams(o.version)
	if o.Close(); err != nil {
		return err
	}
	for _, lacking := range slices.DeleteFunc(streams, placedStream.onGrid) {
		data := s.cfg.Cloud.Open(ctx, scanned.Cloud.Copy, lacking.base, lacking.ref.Size)
		pending, err := s.cfg.Blobs.Write(ctx, o.keyView.scope(), plan, &paced{ctx: ctx, from: data, pace: pace})
		if data.Close(); err != nil {
			return err
		}
		err = s.changeCloudOnly(ctx, b, scanned, func(c *keyChange, v *version) error {
			return c.regain(v, lacking.part, pending)
		})
		if pending.Close(); err != nil {
			return err
		}
	}
	return s.changeCloudOnly(ctx, b, scanned, func(c *keyChange, v *version) error {
		streams, err := c.allStreams(v)
		if err != nil || len(slices.DeleteFunc(streams, placedStream.onGrid)) > 0 {
			return cmp.Or(err, ErrChanged)
		}
		v.cloud.Only = false
		c.put(v)
		return nil
	})
}

// regain gives a blob to a version, or to one of its parts.
func (c *keyChange) regain(v *version, p *part, pending *blob.Pending) (err error) {
	data := &v.data
	if p != nil {
		if p, err = c.partOf(v, placedPart{number: p.Number, size: p.Size}); err != nil {
			return err
		}
		data = &p.data
	}
	switch {
	case data.onGrid():
		return ErrChanged
	case data.ref.Size != pending.Ref().Size:
		return fmt.Errorf("%w: it gave %d bytes for %d", cloud.ErrDamaged, pending.Ref().Size, data.ref.Size)
	}
	data.ref = pending.Ref()
	if pending.Commit(c.txn); p != nil {
		c.txn.Put(c.name.partKey(v.upload, p.Number), p.encode())
	} else {
		c.put(v)
	}
	return nil
}

// VerifyGridCopy reads all of a version from the drives.
func (s *Store) VerifyGridCopy(ctx context.Context, b *Bucket, scanned *Scanned, pace raid.Pace) error {
	o, err := s.openByIdent(b, scanned.Key, scanned.id)
	if err != nil {
		return err
	}
	defer o.Close()
	if c := o.version.cloud; c != nil && c.Only {
		return ErrChanged
	}
	data, _, err := o.storedBytes(ctx)
	if err != nil {
		return err
	}
	defer data.Close()
	_, err = io.Copy(io.Discard, &paced{ctx: ctx, from: data, pace: pace})
	return err
}

// DropCloudCopy has the cloud copy deleted of a version that is as it was scanned, and is all on the grid.
func (s *Store) DropCloudCopy(ctx context.Context, b *Bucket, scanned *Scanned) error {
	return s.changeScanned(ctx, b, scanned, func(c *keyChange, v *version) error {
		if v.cloud == nil || v.cloud.Only {
			return ErrChanged
		}
		c.setCloudCopy(v, nil)
		return nil
	})
}
