package blob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"sgd/ilm"
	"sgd/internal/meta"
	"sgd/raid"
)

// Pending is a blob that is on the drives but not yet anybody's.
type Pending struct {
	store *Store
	name  name
	owner []byte
	plan  ilm.Plan
	size  int64
	// page is the last page. The earlier ones are committed, under a marker.
	page   Page
	staged bool
	// session is the one that the earlier pages were marked in.
	session uint64
	// fellBack says that some bytes may not be where the plan wants them most.
	fellBack atomic.Bool
}

// Write streams body to the drives until io.EOF, and returns when it is flushed with the plan's
// redundancy. Any other error of body is returned wrapped.
func (s *Store) Write(ctx context.Context, scope Scope, plan ilm.Plan, body io.Reader) (*Pending, error) {
	if err := scope.Group.Admit(); err != nil {
		return nil, err
	}
	if len(plan.Replicas) == 0 {
		return nil, errors.New("the plan keeps no replica")
	}
	p := &Pending{store: s, name: name{Scope: scope}, plan: plan, session: s.Roster.Session()}
	if _, err := io.ReadFull(s.Random, p.name.id[:]); err != nil {
		return nil, fmt.Errorf("name a blob: %w", err)
	}
	p.owner = p.name.owner()

	first, ended, err := s.readPiece(body)
	switch {
	case err != nil:
	case ended:
		only := chunk{pieces: []piece{first}, size: int64(first.size)}
		p.write(ctx, &only)
		first.buffer.Release()
		err = p.adopt(ctx, &only)
	default:
		err = p.stream(ctx, first, body)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// chunk is pieces that lie within one page, and what became of them.
type chunk struct {
	pieces       []piece
	offset, size int64
	stored       Page
	err          error
}

// write stores a chunk. Several may be written at once.
func (p *Pending) write(ctx context.Context, c *chunk) {
	record := raid.Record{Owner: p.owner, Offset: c.offset, Data: make([][]byte, len(c.pieces))}
	for i, piece := range c.pieces {
		record.Data[i] = piece.buffer.Bytes()[:piece.size]
	}
	c.stored = make(Page, len(p.plan.Replicas))
	for i := 0; i < len(c.stored) && c.size > 0 && c.err == nil; i++ {
		c.err = p.appendReplica(ctx, &c.stored[i], p.plan.Replicas[i], record)
	}
}

// adopt adds a written chunk to the blob. Every chunk is adopted, in order, even after an error.
func (p *Pending) adopt(ctx context.Context, c *chunk) error {
	err := cmp.Or(c.err, context.Cause(ctx))
	if err == nil && c.size > 0 && p.size%PageSize == 0 {
		err = p.startPage(ctx)
	}
	if err != nil || c.size == 0 {
		p.store.Segments.Settle(c.stored.runs())
		return err
	}
	for i, runs := range c.stored {
		p.page[i] = append(p.page[i], runs...)
	}
	p.size += c.size
	return nil
}

// appendReplica goes on in the fallbacks where the wanted placement has no room or too few drives,
// and then waits for room. What an attempt has stored is kept: this upload holds its segment, so
// compaction could not get that space back.
func (p *Pending) appendReplica(ctx context.Context, replica *Replica, wanted raid.Placement, rest raid.Record) error {
	attempt := func(placement raid.Placement) error {
		runs, err := p.store.Segments.Append(placement, raid.Ingest, rest)
		for _, run := range slices.Concat(runs...) {
			*replica, rest = append(*replica, run), rest.After(run.Length)
		}
		return err
	}
	for hopeless := false; ; {
		err := attempt(wanted)
		full := errors.Is(err, raid.ErrNoSpace)
		for _, fallback := range p.plan.Fallbacks {
			if Unplaceable(err) {
				p.fellBack.Store(true)
				err = attempt(fallback)
				full = full || errors.Is(err, raid.ErrNoSpace)
			}
		}
		if !Unplaceable(err) || !full || hopeless {
			return err
		}
		// One more try even if it freed nothing: somebody else may just have.
		hopeless = !p.store.makeRoom(ctx)
	}
}

// Unplaceable reports whether a write failed for want of room or drives.
func Unplaceable(err error) bool {
	return errors.Is(err, raid.ErrNoSpace) || errors.Is(err, raid.ErrTooFewDrives)
}

// startPage commits the full page, if there is one, and begins the next.
func (p *Pending) startPage(ctx context.Context) error {
	if p.page != nil {
		p.staged = true
		p.store.setStaging(p.name.id, true)
		err := p.name.Group.Update(ctx, p.name.Name, func(txn *meta.Txn) error {
			p.store.Roster.RequireSession(txn, p.session)
			p.name.mark(txn, marker{p.store.Roster.Self(), p.session})
			p.store.replacePage(txn, p.name, pageCount(p.size)-1, nil, p.page)
			return nil
		})
		if err != nil {
			return err
		}
		p.store.Segments.Settle(p.page.runs())
	}
	p.page = make(Page, len(p.plan.Replicas))
	return nil
}

// Met returns the plan if all bytes are as its rule wants them, and otherwise nil.
func (p *Pending) Met() *ilm.Plan {
	if p.plan.Rule == "" || p.fellBack.Load() {
		return nil
	}
	return &p.plan
}

// Ref is what to store in order to own the blob.
func (p *Pending) Ref() Ref { return Ref{p.name.id, p.size} }

// Commit makes the blob live in the change that stores its Ref.
func (p *Pending) Commit(txn *meta.Txn) {
	if p.size > 0 {
		p.store.replacePage(txn, p.name, pageCount(p.size)-1, nil, p.page)
	}
	if p.staged {
		p.store.Roster.RequireSession(txn, p.session)
		txn.Delete(p.name.key(markerTable))
	}
}

// Close comes after the change has succeeded or failed. Uncommitted bytes become garbage.
func (p *Pending) Close() {
	p.store.Segments.Settle(p.page.runs())
	p.page = nil
	if p.staged {
		p.store.setStaging(p.name.id, false)
		p.store.wakeSweeper()
	}
}
