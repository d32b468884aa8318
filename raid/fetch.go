package raid

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/maypok86/otter/v2"

	"sgd/disk"
)

// cacheEntryCost is roughly what the cache spends on an entry beside its bytes.
const cacheEntryCost = 160

// newCache holds small runs. Segment IDs are never reused and stored bytes never change, so
// nothing has to be invalidated.
func newCache(size int64) *otter.Cache[Run, []byte] {
	return otter.Must(&otter.Options[Run, []byte]{
		MaximumWeight: uint64(size),
		Weigher:       func(_ Run, data []byte) uint32 { return uint32(cap(data) + cacheEntryCost) },
	})
}

// Read returns the bytes of a run in a held segment. The caller releases the result and does
// not change it.
func (s *Store) Read(priority disk.Priority, run Run) (Rows, error) {
	cached := s.cache != nil && priority == disk.Client && run.Length <= wholeLimit
	if cached {
		if data, ok := s.cache.GetIfPresent(run); ok {
			return Rows{Payload: data}, nil
		}
	}
	s.mu.Lock()
	e := s.segments[run.Segment]
	if e == nil {
		s.mu.Unlock()
		return Rows{}, ErrNoSegment
	}
	segment := e.segment
	s.mu.Unlock()

	first := run.Offset / Payload
	rows, err := s.readRows(priority, segment, run.Column, first, RowsFor(run.Offset+run.Length)-first)
	if err != nil {
		rows.Release()
		return Rows{}, s.unlessMoved(segment, err)
	}
	rows.Payload = rows.Payload[run.Offset%Payload:][:run.Length]
	if cached {
		s.cache.Set(run, bytes.Clone(rows.Payload))
	}
	return rows, nil
}

// unlessMoved lets bytes count as lost only where the table still has them. The other nodes reuse the extents of a
// reader that was paused or cut off for long.
func (s *Store) unlessMoved(read *Segment, failure error) error {
	if !errors.Is(failure, ErrUnreadable) || errors.Is(failure, ErrAway) {
		return failure
	}
	if s.catalog.Sync() == nil {
		if now, listed := s.Segment(read.ID); listed && slices.Equal(now.Extents, read.Extents) {
			return failure
		}
	}
	return fmt.Errorf("%w: segment %d may have moved while it was read", ErrRegroup, read.ID)
}

// readRows is Pool.ReadRows, and queues the repair of what it finds.
func (s *Store) readRows(priority disk.Priority, segment *Segment, column, first, count int) (Rows, error) {
	rows, err := s.pool.ReadRows(priority, segment, column, first, count)
	if rows.Damaged {
		s.mu.Lock()
		s.damaged[segment.ID] = true
		s.mu.Unlock()
	}
	return rows, err
}

// Reachable fails if the drives that it takes to read a run are known to be gone.
func (s *Store) Reachable(run Run) error {
	state, ok := s.Segment(run.Segment)
	if !ok || s.pool.drive(state.Extents[run.Column].Address).Readable() {
		return nil
	}
	failure := &UnreadableError{Segment: run.Segment, Layout: state.Placement.Layout}
	for _, extent := range state.Extents {
		if drive := s.pool.drive(extent.Address); !drive.Readable() {
			failure.missing(drive)
		}
	}
	if len(failure.Faults) > state.Placement.Parity {
		return failure
	}
	return nil
}
