package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/raid"
)

const (
	// voidTable is in the grid group: node ID. Its counter is the serial up to which that node's grants are void.
	voidTable = tables.VoidGrants
	// forgottenAfter is how long a grant may be neither written to nor named by the table.
	forgottenAfter = 2 * time.Minute
	// readerGrace is how long a node that does not answer may still be reading, and lagGrace how long one that does
	// may take to hear that a segment is gone. After that their reads may fail, but never return wrong bytes.
	readerGrace = 15 * time.Second
	lagGrace    = time.Minute
)

var errVoid = fmt.Errorf("%w: its node has taken the extent back", raid.ErrRegroup)

func voidKey(node disk.NodeID) []byte { return append([]byte{voidTable}, node.UUID[:]...) }

// reservation implements raid.Reservation.
type reservation struct {
	table segmentTable
	own   []raid.Extent

	mu      sync.Mutex
	serials map[disk.NodeID]int64
}

func (t segmentTable) Reserve(nonce uint64, purpose raid.Purpose, extents []raid.Extent) (raid.Reservation, error) {
	byNode := map[disk.NodeID][]*raid.Extent{}
	for i := range extents {
		byNode[extents[i].Node] = append(byNode[extents[i].Node], &extents[i])
	}
	r := &reservation{table: t, serials: map[disk.NodeID]int64{}}
	var failure error
	var nodes sync.WaitGroup
	for node, wanted := range byNode {
		nodes.Go(func() {
			serial, err := r.ask(node, nonce, purpose, wanted)
			r.mu.Lock()
			defer r.mu.Unlock()
			if failure = cmp.Or(failure, err); err == nil {
				r.serials[node] = serial
			}
		})
	}
	if nodes.Wait(); failure != nil {
		r.Cancel()
		return nil, failure
	}
	return r, nil
}

func (r *reservation) ask(node disk.NodeID, nonce uint64, purpose raid.Purpose, wanted []*raid.Extent) (int64, error) {
	if node != r.table.Node {
		return r.table.others.askGrant(node, nonce, purpose, wanted)
	}
	own := make([]raid.Extent, len(wanted))
	for i, extent := range wanted {
		own[i] = *extent
	}
	serial, err := r.table.ledger.record(nonce, own, 1)
	if err == nil {
		r.own = own
	}
	return serial, err
}

func (r *reservation) Commit(segment *raid.Segment) (err error) {
	require := func(txn *meta.Txn) {
		for node, serial := range r.serials {
			txn.RequireAtMost(voidKey(node), serial-1, errVoid)
		}
	}
	if segment.ID == 0 {
		err = r.table.create(segment, require)
	} else {
		err = r.table.replace(segment.ID, segment.Revision-1, func(txn *meta.Txn) {
			putSegment(txn, segment)
			require(txn)
		})
	}
	if raid.Unmade(err) {
		r.Cancel()
	} else {
		r.table.ledger.Leave(r.own...)
	}
	return err
}

func (r *reservation) Cancel() {
	t := r.table
	for node, serial := range r.serials {
		if node == t.Node {
			t.ledger.Leave(r.own...)
			t.ledger.cancel(serial)
		} else {
			t.others.returnGrant(node, serial)
		}
	}
	t.Collect()
}

// voidGrants has the table refuse this node's grants up to a serial, and takes back those that it does not name.
func (s *Storage) voidGrants(ctx context.Context, serial int64) error {
	grid, errFurther := s.Meta.Grid(), errors.New("later grants are void already")
	err := grid.Update(ctx, voidKey(s.Node), func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		txn.Fence(voidKey(s.Node), serial, errFurther)
		return nil
	})
	if err != nil && !errors.Is(err, errFurther) {
		return err
	}
	s.ledger.release(grid.Applied(), func(g *grant) bool { return g.serial <= serial })
	return nil
}

// collect frees the released extents that no node may still be reading.
func (s *Storage) collect() error {
	s.collecting.Lock()
	defer s.collecting.Unlock()
	// Released first: a segment lingers from before its extents are released.
	released := s.ledger.released()
	if len(released) == 0 {
		return nil
	}
	lingering := s.Segments.Lingering()
	theirs, applied := s.others.readers()
	lingering = append(lingering, theirs...)
	slices.Sort(lingering)
	var unused []raid.Extent
	for extent, g := range released {
		_, held := slices.BinarySearch(lingering, g.nonce)
		if !held && (g.releasedAt <= applied || time.Since(g.used) > lagGrace) {
			unused = append(unused, extent)
		}
	}
	return s.ledger.free(unused)
}

// Tidy does what keeps this node from holding others up: it hands on its finished segments, closes those of a session
// that has ended, takes back forgotten grants and frees what it can.
func (s *Storage) Tidy(ctx context.Context) error {
	s.Segments.SealDeposed()
	var failure error
	if serial, found := s.ledger.lastForgotten(forgottenAfter); found {
		failure = s.voidGrants(ctx, serial)
	}
	return errors.Join(failure, s.collect(), s.handOn())
}

func (s *Storage) handOn() error {
	if s.Roster.Current().Alone() {
		return nil
	}
	finished := slices.DeleteFunc(s.Segments.Segments(), func(segment raid.SegmentState) bool {
		return !segment.Own || !segment.Sealed || segment.Writing || segment.Uploads
	})
	if len(finished) == 0 {
		return nil
	}
	for _, partition := range s.Meta.Partitions() {
		if err := partition.Conclude(); err != nil {
			return err
		}
	}
	for _, segment := range finished {
		if err := s.Segments.HandOn(segment.ID); err != nil && !raid.Unmade(err) && !errors.Is(err, raid.ErrBusy) {
			return err
		}
	}
	return nil
}
