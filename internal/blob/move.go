package blob

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/meta"
	"sgd/raid"
)

// Want is one replica that a blob should have.
type Want struct {
	// Placement is where the replica is written if the blob has none that will do.
	Placement raid.Placement
	// Accepts says which segments will do. If nil, only those of just that placement.
	Accepts func(*raid.Segment) bool
}

// match returns, for each want, the replica of the page that satisfies it, or nil.
func (s *Store) match(page Page, wants []Want) (kept Page, settled bool) {
	kept, settled = make(Page, len(wants)), len(page) == len(wants)
	unused := slices.Clone(page)
	for i, want := range wants {
		found := slices.IndexFunc(unused, func(replica Replica) bool { return s.satisfies(replica, want) })
		if found < 0 {
			settled = false
			continue
		}
		kept[i] = unused[found]
		unused = slices.Delete(unused, found, found+1)
	}
	return kept, settled
}

func (s *Store) satisfies(replica Replica, want Want) bool {
	return !slices.ContainsFunc(replica, func(run raid.Run) bool {
		state, exists := s.Segments.Segment(run.Segment)
		if want.Accepts == nil {
			return !exists || state.Placement != want.Placement
		}
		return !exists || !want.Accepts(state.Segment)
	})
}

// Misplaced returns how many of a blob's bytes are in pages that do not have just the wanted
// replicas. A blob that has been released has none.
func (s *Store) Misplaced(view *meta.View, scope Scope, ref Ref, wants []Want) (size int64, err error) {
	for number := range pageCount(ref.Size) {
		page, err := name{scope, ref.ID}.findPage(view, number)
		if page == nil {
			return 0, err
		}
		if err := s.Segments.Expect(page.newest()); err != nil {
			return 0, err
		}
		if _, settled := s.match(page, wants); !settled {
			size += pageLength(ref.Size, number)
		}
	}
	return size, nil
}

// Mover gives blobs other replicas. It gathers the bytes of many into large writes, and swaps a
// page only after they are flushed and only if the page has not changed. It is for one goroutine.
type Mover struct {
	store  *Store
	pace   raid.Pace
	stride raid.Stride
	queues map[raid.Placement]*moveQueue
	// pages are being read, or wait for their bytes to be written.
	pages []*pageMove
}

type moveQueue struct {
	batch
	// targets has the replica that each record of the batch becomes part of.
	targets []moveTarget
}

type moveTarget struct {
	page    *pageMove
	replica int
}

type pageMove struct {
	swap
	blob  *blobMove
	after Page
	// written is the runs to settle.
	written []raid.Run
	// pending counts the page's records in queues, and one more while it is being read.
	pending int
}

type blobMove struct {
	// pending counts the blob's unfinished pages, and one more while it is being read.
	pending int
	err     error
	done    func(error)
}

func (b *blobMove) finishOne(err error) {
	b.err = cmp.Or(b.err, err)
	if b.pending--; b.pending == 0 {
		b.done(b.err)
	}
}

// NewMover returns a mover. It must be flushed at the end, even after ctx has ended.
func (s *Store) NewMover(pace raid.Pace) *Mover {
	return &Mover{store: s, pace: pace, stride: s.Segments.Pool().Stride(), queues: map[raid.Placement]*moveQueue{}}
}

// Move starts to give a blob the wanted replicas and no others. done is called once, from this
// or a later call, with nil, with ErrMoved if the blob was released or moved meanwhile, or with
// why a page stays as it was.
func (m *Mover) Move(ctx context.Context, scope Scope, ref Ref, wants []Want, done func(error)) {
	blob := &blobMove{pending: 1, done: done}
	if len(wants) == 0 {
		blob.err = errors.New("a blob needs a replica")
	}
	for number := 0; number < pageCount(ref.Size) && blob.err == nil; number++ {
		blob.err = cmp.Or(m.movePage(ctx, blob, name{scope, ref.ID}, number, pageLength(ref.Size, number), wants), blob.err)
	}
	blob.finishOne(nil)
	if len(m.pages) >= batchRecords {
		m.Flush(ctx)
	}
}

func (m *Mover) movePage(ctx context.Context, blob *blobMove, n name, number int, length int64, wants []Want) error {
	var before Page
	err := n.Group.Read(func(view *meta.View) (err error) {
		before, err = n.findPage(view, number)
		return err
	})
	if before == nil {
		return cmp.Or(err, ErrMoved)
	}
	if err := m.store.Segments.Expect(before.newest()); err != nil {
		return err
	}
	kept, settled := m.store.match(before, wants)
	if settled {
		return nil
	}
	lease := m.store.Lease(nil, n.Scope)
	defer lease.Close()
	whole := stretch{before, 0, int(length)}
	if err := lease.holdStretch(whole); err != nil {
		return err
	}
	page := &pageMove{swap: swap{name: n, number: number}, blob: blob, after: m.verified(kept, whole), pending: 1}
	page.edit = func(now Page) Page {
		if !slices.EqualFunc(now, before, slices.Equal) {
			return nil
		}
		return page.after
	}
	blob.pending++
	m.pages = append(m.pages, page)
	page.err = cmp.Or(m.copyPage(ctx, page, whole, wants), page.err)
	page.pending--
	return page.err
}

// verified drops the replicas that cannot be read: the ones about to go may be the only good ones.
func (m *Mover) verified(kept Page, whole stretch) Page {
	for i, replica := range kept {
		for offset := 0; replica != nil && offset < whole.length; offset += windowSize {
			rows, err := m.store.readStretch(disk.Background,
				stretch{Page{replica}, offset, min(windowSize, whole.length-offset)})
			rows.Release()
			if err != nil {
				kept[i], replica = nil, nil
			}
		}
	}
	return kept
}

// copyPage queues the page's bytes for each replica that it lacks.
func (m *Mover) copyPage(ctx context.Context, page *pageMove, whole stretch, wants []Want) error {
	var lacking []int
	for i, replica := range page.after {
		if replica == nil {
			lacking = append(lacking, i)
		}
	}
	owner := page.name.owner()
	for offset := 0; len(lacking) > 0 && offset < whole.length && page.err == nil; offset += windowSize {
		part := stretch{whole.page, offset, min(windowSize, whole.length-offset)}
		if err := m.pace(ctx, part.length); err != nil {
			return err
		}
		rows, err := m.store.readStretch(disk.Background, part)
		if err != nil {
			return err
		}
		data := bytes.Clone(rows.Payload)
		rows.Release()
		for _, i := range lacking {
			placement := wants[i].Placement
			queue := m.queues[placement]
			if queue == nil {
				queue = &moveQueue{}
				m.queues[placement] = queue
			}
			queue.add(owner, int64(page.number)*PageSize+int64(offset), data)
			queue.targets = append(queue.targets, moveTarget{page, i})
			page.pending++
			if queue.full(placement) || queue.enoughForShort() && m.stride.Short() {
				m.write(placement)
				m.commit(ctx)
			}
		}
	}
	return nil
}

func (m *Mover) write(placement raid.Placement) {
	queue := m.queues[placement]
	delete(m.queues, placement)
	began := time.Now()
	runs, err := m.store.Segments.Append(placement, raid.Move, queue.records...)
	m.stride.Took(time.Since(began))
	for i, target := range queue.targets {
		page := target.page
		page.pending--
		page.err = cmp.Or(page.err, err)
		if runs != nil {
			page.after[target.replica] = append(page.after[target.replica], runs[i]...)
			page.written = append(page.written, runs[i]...)
		}
	}
}

// commit swaps the pages whose bytes are all written.
func (m *Mover) commit(ctx context.Context) {
	var ready []*pageMove
	var swaps []*swap
	m.pages = slices.DeleteFunc(m.pages, func(page *pageMove) bool {
		if page.pending == 0 {
			ready = append(ready, page)
			if page.err == nil {
				swaps = append(swaps, &page.swap)
			}
		}
		return page.pending == 0
	})
	m.store.swapAll(ctx, swaps)
	for _, page := range ready {
		m.store.Segments.Settle(page.written)
		page.blob.finishOne(page.err)
	}
}

// Flush finishes all the moves that were started.
func (m *Mover) Flush(ctx context.Context) {
	for placement := range m.queues {
		m.write(placement)
	}
	m.commit(ctx)
}
