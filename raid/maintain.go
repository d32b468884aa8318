package raid

import (
	"context"
	"fmt"
)

// maintain runs work while the segment is held and nothing else scrubs, moves or reclaims it.
func (s *Store) maintain(id SegmentID, work func(*entry, SegmentState) error) error {
	if !s.Hold(id) {
		return ErrNoSegment
	}
	defer s.Unhold(id)
	s.mu.Lock()
	e := s.segments[id]
	s.mu.Unlock()
	e.maintenance.Lock()
	defer e.maintenance.Unlock()
	state, ok := s.Segment(id)
	if !ok {
		return ErrNoSegment
	}
	return work(e, state)
}

// Scrub verifies a segment on all its drives and mends what is wrong.
func (s *Store) Scrub(ctx context.Context, id SegmentID, pace Pace) (repairs Repairs, err error) {
	err = s.maintain(id, func(_ *entry, state SegmentState) error {
		rows := s.pool.rowsToCheck(state.Segment)
		if state.Writing {
			rows = state.Rows
		}
		repairs, err = s.pool.Scrub(ctx, state.Segment, rows, pace)
		return err
	})
	return repairs, err
}

// MoveShard puts one shard of a closed segment on another drive: a rebuild if its drive is gone,
// a copy if not. No run changes, so no object is touched.
func (s *Store) MoveShard(ctx context.Context, id SegmentID, shard int, to Target, pace Pace) (Repairs, error) {
	var repairs Repairs
	err := s.maintain(id, func(e *entry, state SegmentState) error {
		if state.Writing {
			return ErrBusy
		}
		home, err := s.pool.newHome(state.Segment, shard, to)
		if err != nil {
			return err
		}
		if repairs, err = s.pool.copyShard(ctx, state.Segment, shard, home, to.AcceptLoss, pace); err != nil {
			s.pool.Free(home)
			return err
		}
		moved := state.Clone()
		moved.Extents[shard] = home
		if err := s.catalog.Update(moved); err != nil {
			s.unrecorded(err, home)
			return fmt.Errorf("record the move of segment %d: %w", id, err)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		e.segment = moved
		// A read that still aims at the old extent fails its checksum there and uses the others.
		s.pool.Free(state.Extents[shard])
		return nil
	})
	return repairs, err
}

// Reclaim deletes a segment. unused is the caller's word that no committed metadata referred to it
// at some moment after it was seen closed and without uploads, when nothing could come to refer
// to it any more. The extents are freed when the last read ends.
func (s *Store) Reclaim(id SegmentID, unused bool) error {
	return s.maintain(id, func(e *entry, state SegmentState) error {
		if state.Writing || state.Uploads || !unused {
			return ErrBusy
		}
		if err := s.catalog.Delete(id); err != nil {
			return fmt.Errorf("delete segment %d: %w", id, err)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		e.retired = true
		return nil
	})
}
