package blob

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"sgd/disk"
	"sgd/ilm"
	"sgd/internal/meta"
	"sgd/raid"
)

const (
	// pieceSize is all that a stalled client keeps of the node's memory.
	pieceSize = 64 << 10
	// chunkSize is what an upload gathers for one append. It fills the next one meanwhile.
	chunkSize = 2 << 20
	// linger is how long a chunk waits for a slow client before it is written as it is.
	linger = time.Second
	// memoryWait is how long an upload waits for memory before it is told to slow down.
	memoryWait = 20 * time.Second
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
}

// Write streams body to the drives until io.EOF, and returns when it is flushed with the plan's
// redundancy. Any other error of body is returned wrapped.
func (s *Store) Write(ctx context.Context, scope Scope, plan ilm.Plan, body io.Reader) (*Pending, error) {
	if err := scope.Group.Admit(); err != nil {
		return nil, err
	}
	p := &Pending{store: s, name: name{Scope: scope}, plan: plan}
	if _, err := io.ReadFull(s.Random, p.name.id[:]); err != nil {
		return nil, fmt.Errorf("name a blob: %w", err)
	}
	p.owner = p.name.owner()

	first, ended, err := s.readPiece(body)
	switch {
	case err != nil:
	case ended:
		err = p.append(ctx, []piece{first})
		first.buffer.Release()
	default:
		err = p.stream(ctx, first, body)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// piece is a buffer with bytes from the client.
type piece struct {
	buffer *disk.Buffer
	size   int
}

// readPiece fills a piece unless the body ends first.
func (s *Store) readPiece(body io.Reader) (p piece, ended bool, err error) {
	p.buffer = s.Segments.Pool().Buffers().Get(pieceSize / disk.BlockSize)
	// Not io.ReadFull: it would pass off a cut body's io.ErrUnexpectedEOF as a short last piece.
	for p.size < pieceSize && err == nil {
		var n int
		n, err = body.Read(p.buffer.Bytes()[p.size:])
		p.size += n
	}
	if err != nil && err != io.EOF {
		p.buffer.Release()
		return piece{}, false, fmt.Errorf("read the body: %w", err)
	}
	return p, err != nil, nil
}

// stream reads the body while another goroutine writes it.
func (p *Pending) stream(ctx context.Context, first piece, body io.Reader) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	pieces := make(chan piece, chunkSize/pieceSize)
	written := make(chan struct{})
	go func() {
		defer close(written)
		p.writeChunks(ctx, pieces, cancel)
	}()

	next, ended := first, false
	for {
		err := p.store.send(ctx, pieces, next)
		if err == nil && !ended {
			if next, ended, err = p.store.readPiece(body); err == nil {
				continue
			}
		}
		if err != nil {
			cancel(err)
		}
		break
	}
	close(pieces)
	<-written
	return context.Cause(ctx)
}

// send charges a piece to the memory budget and passes it on.
func (s *Store) send(ctx context.Context, pieces chan<- piece, next piece) error {
	err := context.Cause(ctx)
	if err == nil && !s.writeMemory.TryAcquire(pieceSize) {
		// If every upload held on to a part of a chunk, none could finish one.
		pieces <- piece{}
		wait, stop := context.WithTimeoutCause(ctx, memoryWait, ErrOverloaded)
		defer stop()
		if s.writeMemory.Acquire(wait, pieceSize) != nil {
			err = context.Cause(wait)
		}
	}
	if err != nil {
		next.buffer.Release()
		return err
	}
	pieces <- next
	return nil
}

// writeChunks appends the pieces until the channel is closed. A zero piece asks it not to wait.
func (p *Pending) writeChunks(ctx context.Context, pieces <-chan piece, fail context.CancelCauseFunc) {
	timer := time.NewTimer(linger)
	defer timer.Stop()
	var chunk []piece
	for more := true; more; {
		var next piece
		select {
		case next, more = <-pieces:
		case <-timer.C:
		}
		if next.buffer != nil {
			if chunk = append(chunk, next); len(chunk) == 1 {
				timer.Reset(linger)
			}
			size := int64(len(chunk)) * pieceSize
			if size < chunkSize && (p.size+size)%PageSize != 0 {
				continue
			}
		}
		if ctx.Err() == nil {
			if err := p.append(ctx, chunk); err != nil {
				fail(err)
			}
		}
		for _, done := range chunk {
			done.buffer.Release()
		}
		p.store.writeMemory.Release(int64(len(chunk)) * pieceSize)
		chunk = chunk[:0]
	}
}

// append stores pieces that lie within one page.
func (p *Pending) append(ctx context.Context, chunk []piece) error {
	record := raid.Record{Owner: p.owner, Offset: p.size, Data: make([][]byte, len(chunk))}
	var size int64
	for i, piece := range chunk {
		record.Data[i] = piece.buffer.Bytes()[:piece.size]
		size += int64(piece.size)
	}
	if size == 0 {
		return nil
	}
	if len(p.plan.Replicas) == 0 {
		return errors.New("the plan keeps no replica")
	}
	if p.size%PageSize == 0 {
		if err := p.startPage(ctx); err != nil {
			return err
		}
	}
	for i, placement := range p.plan.Replicas {
		if err := p.appendReplica(ctx, &p.page[i], placement, record); err != nil {
			return err
		}
	}
	p.size += size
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
			p.name.mark(txn)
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

// Ref is what to store in order to own the blob.
func (p *Pending) Ref() Ref { return Ref{p.name.id, p.size} }

// Commit makes the blob live in the change that stores its Ref.
func (p *Pending) Commit(txn *meta.Txn) {
	if p.size > 0 {
		p.store.replacePage(txn, p.name, pageCount(p.size)-1, nil, p.page)
	}
	if p.staged {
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
