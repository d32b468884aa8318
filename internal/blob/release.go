package blob

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"time"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/raid"
)

const (
	// inlineSegments is the most segments whose counts Release changes in the caller's change.
	inlineSegments = 8
	sweepBatch     = 256
	// sweepRuns bounds the runs of the pages that one change deletes.
	sweepRuns  = 1000
	sweepEvery = time.Minute
	// sweepDelay lets the change that released a blob commit before the sweeper looks.
	sweepDelay = 100 * time.Millisecond
)

// marker says who may still come to own a blob: an upload in that node's session, or nobody if the session is zero.
type marker struct {
	writer  disk.NodeID
	session uint64
}

func (n name) mark(txn *meta.Txn, m marker) {
	w := codec.NewWriter(markerVersion)
	if w.Uint(m.session); m.session != 0 {
		w.Fixed(m.writer.UUID[:])
	}
	txn.Put(n.key(markerTable), w.Record())
}

// sweepable reports whether no upload can still commit the marked blob.
func (s *Store) sweepable(id ID, record []byte) (bool, error) {
	r := codec.NewReader("blob marker", markerVersion, record)
	m := marker{session: r.Uint()}
	if m.session != 0 {
		r.Fixed(m.writer.UUID[:])
	}
	switch err := r.Finish(); {
	case err != nil || m.session == 0:
		return err == nil, err
	case m.writer == s.Roster.Self():
		return !s.isStaging(id), nil
	}
	// A writer that is not listed may have only just joined.
	if s.Roster.Current().Node(m.writer) == nil {
		if err := s.Meta.Grid().Sync(context.Background()); err != nil {
			return false, err
		}
	}
	return s.Roster.IsFenced(m.writer, m.session), nil
}

// Release gives up a blob in the change that drops its Ref. It adds about ten operations at most.
func (s *Store) Release(txn *meta.Txn, scope Scope, ref Ref) error {
	if ref.Size == 0 {
		return nil
	}
	n := name{scope, ref.ID}
	if ref.Size <= PageSize {
		// A blob whose page is lost must still be possible to delete.
		page, err := n.findPage(txn.View, 0)
		if page == nil || err != nil {
			return err
		}
		segments := map[raid.SegmentID]bool{}
		for _, run := range page.runs() {
			segments[run.Segment] = true
		}
		if len(segments) <= inlineSegments {
			s.replacePage(txn, n, 0, page, nil)
			return nil
		}
	}
	n.mark(txn, marker{})
	s.wakeSweeper()
	return nil
}

func (s *Store) setStaging(id ID, staging bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if staging {
		s.staging[id] = true
	} else {
		delete(s.staging, id)
	}
}

func (s *Store) isStaging(id ID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.staging[id]
}

func (s *Store) wakeSweeper() {
	select {
	case s.released <- struct{}{}:
	default:
	}
}

// RunSweeper sweeps whenever there may be something to do, until ctx ends.
func (s *Store) RunSweeper(ctx context.Context) {
	for {
		if err := s.Sweep(ctx); err != nil && ctx.Err() == nil {
			s.Log.Warn("released data not swept yet", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(sweepEvery):
		case <-s.released:
			time.Sleep(sweepDelay)
		}
	}
}

// Sweep deletes the pages of blobs that were released, or whose upload never finished.
func (s *Store) Sweep(ctx context.Context) (failure error) {
	for _, group := range s.Meta.Partitions() {
		failure = cmp.Or(failure, s.sweepPartition(ctx, group))
	}
	return failure
}

func (s *Store) sweepPartition(ctx context.Context, group *meta.Group) error {
	for from := []byte{markerTable}; ; {
		marked, err := listMarked(group, from)
		if err != nil {
			return err
		}
		for _, n := range marked {
			if err := s.sweepBlob(ctx, n); err != nil {
				return err
			}
		}
		if len(marked) < sweepBatch {
			return nil
		}
		from = append(marked[len(marked)-1].key(markerTable), 0)
	}
}

func listMarked(group *meta.Group, from []byte) (marked []name, err error) {
	err = group.Read(func(view *meta.View) error {
		it := view.Scan([]byte{markerTable})
		for it.Seek(from); it.Valid() && len(marked) < sweepBatch; it.Next() {
			key := it.Key()
			idAt := len(key) - len(ID{})
			marked = append(marked, name{Scope{group, bytes.Clone(key[1:idAt])}, ID(key[idAt:])})
		}
		return nil
	})
	return marked, err
}

func (s *Store) sweepBlob(ctx context.Context, n name) error {
	for more := true; more; {
		err := n.Group.Update(ctx, n.Name, func(txn *meta.Txn) error {
			// An upload commits under this latch, so one that has ended shows in the view.
			more = false
			record, marked, err := txn.Get(n.key(markerTable))
			if marked {
				marked, err = s.sweepable(n.id, record)
			}
			if !marked {
				return err
			}
			more, err = s.deletePages(txn, n)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) deletePages(txn *meta.Txn, n name) (more bool, err error) {
	txn.AllowWhenFull()
	// A page's key is as long as its object's, so even pages of one run must be few enough.
	const pageCost = 8
	runs := 0
	for it := txn.Scan(n.key(pageTable)); it.Valid(); it.Next() {
		if runs >= sweepRuns {
			return true, nil
		}
		page, err := pageAt(it)
		if err != nil {
			return false, err
		}
		key := it.Key()
		s.replacePage(txn, n, int(binary.BigEndian.Uint32(key[len(key)-4:])), page, nil)
		runs += pageCost + len(page.runs())
	}
	txn.Delete(n.key(markerTable))
	return false, nil
}
