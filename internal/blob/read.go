package blob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"sgd/disk"
	"sgd/raid"
)

const (
	// windowSize is what one read takes from a drive. With a part of a block at either end it
	// still fits a buffer of windowCost.
	windowSize = 255 * raid.Payload
	windowCost = 1 << 20
	// smallWindow is read outside the budget, so that stalled clients cannot stop the others.
	smallWindow = 15 * raid.Payload
	// readAhead is how many windows are under way beside the one being sent.
	readAhead = 2
	// provenAfter is more than the buffers of a socket take for a client that does not read.
	provenAfter = 4 * smallWindow
)

// reader reads a held range in order, some windows ahead.
type reader struct {
	ctx      context.Context
	lease    *Lease
	priority disk.Priority
	blob     ID
	// offset and left are what has not been asked of the drives yet.
	offset, left int64
	// taken is what the caller has finished with.
	taken   int
	ahead   []*window
	current *window
	unread  []byte
	err     error
}

// window is one read from the drives.
type window struct {
	rows    raid.Rows
	err     error
	charged bool
	// unproven says that it is charged to that share of the budget too.
	unproven bool
	// done is nil if the read was not done in the background.
	done chan struct{}
}

// Open reads a range that the lease holds. The reader gives verified bytes or an error, and is
// also an io.WriterTo.
func (l *Lease) Open(ctx context.Context, ref Ref, offset, length int64) io.ReadCloser {
	return &reader{ctx: ctx, lease: l, priority: disk.Client, blob: ref.ID, offset: offset, left: length}
}

// advance makes the next window the current one.
func (r *reader) advance() error {
	if r.current != nil {
		r.taken += len(r.current.rows.Payload)
	}
	r.release(r.current)
	r.current = nil
	if err := r.ctx.Err(); err != nil {
		return err
	}
	for r.left > 0 && len(r.ahead) <= readAhead {
		started, err := r.start()
		if err != nil {
			return err
		}
		if !started {
			break
		}
	}
	if len(r.ahead) == 0 {
		return io.EOF
	}
	r.current, r.ahead = r.ahead[0], r.ahead[1:]
	r.current.wait()
	r.unread = r.current.rows.Payload
	return r.current.err
}

// start asks for the next window, unless it is read-ahead and there is no memory to spare.
func (r *reader) start() (bool, error) {
	store := r.lease.store
	s, err := r.lease.stretchAt(r.blob, r.offset, min(r.left, windowSize))
	if err != nil {
		return false, err
	}
	runs := s.page[0].slice(s.offset, s.length)
	if len(runs) == 0 {
		return false, fmt.Errorf("%w: the runs of blob %x end early", raid.ErrUnreadable, r.blob)
	}
	s.length = runs[0].Length
	w := &window{}
	if s.length > smallWindow {
		if !r.charge(w) {
			if len(r.ahead) > 0 {
				return false, nil
			}
			s.length = smallWindow
		}
	}
	r.offset, r.left = r.offset+int64(s.length), r.left-int64(s.length)
	if r.left == 0 && len(r.ahead) == 0 {
		w.rows, w.err = store.readStretch(r.priority, s)
	} else {
		w.done = make(chan struct{})
		go func() {
			defer close(w.done)
			w.rows, w.err = store.readStretch(r.priority, s)
		}()
	}
	r.ahead = append(r.ahead, w)
	return true, nil
}

// charge keeps a part of the budget from readers that have taken little so far. Otherwise a few downloads that are
// never read would leave all the others with small windows.
func (r *reader) charge(w *window) bool {
	store, unproven := r.lease.store, r.taken < provenAfter
	if unproven && !store.unprovenMemory.TryAcquire(windowCost) {
		return false
	}
	if w.charged = store.readMemory.TryAcquire(windowCost); unproven && !w.charged {
		store.unprovenMemory.Release(windowCost)
	}
	w.unproven = unproven && w.charged
	return w.charged
}

// readStretch reads from the first replica that has all of the stretch.
func (s *Store) readStretch(priority disk.Priority, part stretch) (raid.Rows, error) {
	var failure error
	for _, replica := range part.page {
		rows, err := s.readRuns(priority, replica.slice(part.offset, part.length))
		if err == nil && len(rows.Payload) == part.length {
			return rows, nil
		}
		rows.Release()
		failure = errors.Join(failure, err) // One that is only away is worth waiting for.
	}
	return raid.Rows{}, cmp.Or(failure, raid.ErrUnreadable)
}

func (s *Store) readRuns(priority disk.Priority, runs []raid.Run) (raid.Rows, error) {
	if len(runs) == 1 {
		return s.Segments.Read(priority, runs[0])
	}
	var joined []byte
	for _, run := range runs {
		rows, err := s.Segments.Read(priority, run)
		if err != nil {
			return raid.Rows{}, err
		}
		joined = append(joined, rows.Payload...)
		rows.Release()
	}
	return raid.Rows{Payload: joined}, nil
}

func (w *window) wait() {
	if w.done != nil {
		<-w.done
	}
}

func (r *reader) release(w *window) {
	if w == nil {
		return
	}
	w.wait()
	w.rows.Release()
	if w.charged {
		r.lease.store.readMemory.Release(windowCost)
	}
	if w.unproven {
		r.lease.store.unprovenMemory.Release(windowCost)
	}
}

// fill reports whether there is something to hand out.
func (r *reader) fill() bool {
	if len(r.unread) == 0 && r.err == nil {
		r.err = r.advance()
	}
	return r.err == nil
}

func (r *reader) Read(p []byte) (int, error) {
	if !r.fill() {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *reader) WriteTo(to io.Writer) (total int64, err error) {
	for err == nil && r.fill() {
		var n int
		n, err = to.Write(r.unread)
		r.unread, total = r.unread[n:], total+int64(n)
	}
	if err == nil && !errors.Is(r.err, io.EOF) {
		err = r.err
	}
	return total, err
}

func (r *reader) Close() error {
	r.release(r.current)
	for _, w := range r.ahead {
		r.release(w)
	}
	r.current, r.ahead, r.unread, r.err = nil, nil, nil, io.ErrClosedPipe
	return nil
}
