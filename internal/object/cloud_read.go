package object

import (
	"context"
	"errors"
	"fmt"
	"io"

	"sgd/internal/blob"
	"sgd/internal/cloud"
	"sgd/internal/meta"
)

var errGoneWhileRead = fmt.Errorf("%w: the version was removed while it was read from its cloud pool",
	meta.ErrUnavailable)

func archived() error {
	return refuse(ErrInvalidObjectState, "The object is archived. It can be read once RestoreObject has restored it.")
}

// holdBeside is hold for a version with a cloud copy. The grid's copy comes first, if it can be read.
func (o *Object) holdBeside(start, end int64) error {
	streams, err := o.keyView.streams(o.version, end)
	if err != nil {
		return err
	}
	o.fromCloud = o.version.cloud.Only
	for _, s := range streams {
		from, to := max(start, s.at), min(end, s.at+s.format.Size)
		if from >= to {
			continue
		}
		p := piece{stream: s.stream, offset: from - s.at, length: to - from, at: s.at, base: s.base}
		if o.fromCloud {
			o.reader.pieces = append(o.reader.pieces, p)
		} else if err := o.holdPiece(p); errors.Is(err, blob.ErrMoved) {
			return err
		} else if err != nil {
			o.fromCloud = true
		}
	}
	return nil
}

// CloudStatus says whether a version that is InCloud can be read. With a copy on the grid, that is not asked of
// the pool. Otherwise it is asked once.
func (o *Object) CloudStatus(ctx context.Context) (cloud.Status, error) {
	c := o.version.cloud
	if c == nil || !c.Only && !o.fromCloud {
		return cloud.Status{}, nil
	}
	if o.cloudStatus == nil {
		status, err := o.store.cfg.Cloud.Status(ctx, c.Place)
		if err != nil {
			return cloud.Status{}, err
		}
		o.cloudStatus = new(c.Refine(status))
	}
	return *o.cloudStatus, nil
}

// requireReadable refuses a read before it has given any byte, if it could not give them all.
func (o *Object) requireReadable(ctx context.Context) error {
	status, err := o.CloudStatus(ctx)
	if errors.Is(err, cloud.ErrMissing) {
		// If it has only moved on, the read will follow it.
		fresh, err := o.follow(err, Span{})
		if err == nil {
			fresh.Close()
		}
		return err
	}
	if err == nil && !status.State.CanRead() {
		return archived()
	}
	return err
}

// follow opens the version anew after its cloud copy was missing. It returns that error if the copy should be there.
func (o *Object) follow(missing error, span Span) (*Object, error) {
	fresh, err := o.store.openByIdent(o.keyView.bucket, o.keyView.key, o.version.id)
	if errors.Is(err, ErrChanged) {
		return nil, errGoneWhileRead
	}
	if err != nil {
		return nil, err
	}
	if fresh.span, err = span, missing; !fresh.version.hasCloudCopy(o.version.cloud.ID) {
		err = fresh.hold()
	}
	if err != nil {
		fresh.Close()
		return nil, err
	}
	return fresh, nil
}

// openStored opens a range of a piece's stored bytes.
func (o *Object) openStored(ctx context.Context, p piece, offset, length int64) io.ReadCloser {
	if o.version.cloud == nil {
		return o.lease.Open(ctx, p.stream.ref, offset, length)
	}
	r := &follower{ctx: ctx, object: o, piece: p, offset: offset, left: length}
	if o.fromCloud {
		r.turnToCloud()
	} else {
		r.from = o.lease.Open(ctx, p.stream.ref, offset, length)
	}
	return r
}

// follower reads from the grid, goes on in the cloud copy if that fails, and goes on wherever the version is now if
// that copy has been deleted. Stored bytes are the same in all of them.
type follower struct {
	ctx          context.Context
	object       *Object
	piece        piece
	offset, left int64

	from    io.ReadCloser
	inCloud bool
	fresh   *Object
}

func (r *follower) turnToCloud() {
	o := r.object
	r.from, r.inCloud = o.store.cfg.Cloud.Open(r.ctx, o.version.cloud.Copy, r.piece.base+r.offset, r.left), true
}

func (r *follower) Read(p []byte) (int, error) {
	for {
		n, err := r.from.Read(p)
		r.offset, r.left = r.offset+int64(n), r.left-int64(n)
		switch {
		case n > 0:
			return n, nil // Its error is final, and comes again.
		case err == nil || r.left == 0 || r.fresh != nil || r.ctx.Err() != nil:
			return 0, err
		case !r.inCloud:
			r.from.Close()
			r.turnToCloud()
		case errors.Is(err, cloud.ErrArchived), errors.Is(err, cloud.ErrRestoring):
			return 0, archived()
		case errors.Is(err, cloud.ErrMissing):
			span := Span{Offset: r.piece.at + r.piece.offset, Length: r.piece.length}
			if r.fresh, err = r.object.follow(err, span); err != nil {
				return 0, err
			}
			r.from.Close()
			r.from = r.fresh.openStored(r.ctx, r.fresh.reader.pieces[0], r.offset, r.left)
		default:
			return 0, err
		}
	}
}

func (r *follower) Close() error {
	err := r.from.Close()
	if r.fresh != nil {
		r.fresh.Close()
	}
	return err
}
