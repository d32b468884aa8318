package raid

import (
	"context"
	"fmt"
)

// maintain runs work while the segment is held and nothing else scrubs, moves or reclaims it.
func (s *Store) maintain(id SegmentID, work func(SegmentState) error) error {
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
	return work(state)
}

// Scrub verifies a segment on all its drives and mends what is wrong.
func (s *Store) Scrub(ctx context.Context, id SegmentID, pace Pace) (repairs Repairs, err error) {
	err = s.maintain(id, func(state SegmentState) error {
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
	err := s.maintain(id, func(state SegmentState) error {
		if state.Writing {
			return ErrBusy
		}
		home, err := s.pool.newHome(state.Segment, shard, to)
		if err != nil {
			return err
		}
		moved := state.next()
		moved.Extents[shard] = home
		reservation, err := s.catalog.Reserve(moved.Nonce, Move, moved.Extents[shard:shard+1])
		if err != nil {
			return err
		}
		repairs, err = s.pool.copyShard(ctx, state.Segment, shard, moved.Extents[shard], to.AcceptLoss, pace)
		if err != nil {
			reservation.Cancel()
			return err
		}
		// A read that still aims at the old extent fails its checksum there and uses the others.
		if err := reservation.Commit(moved); err != nil {
			return fmt.Errorf("record the move of segment %d: %w", id, err)
		}
		s.catalog.Collect()
		return nil
	})
	return repairs, err
}

// Reclaim deletes a segment. unused is the caller's word that no committed metadata referred to it
// at some moment after it was seen closed and without uploads, when nothing could come to refer
// to it any more. The extents are freed when the last read ends.
func (s *Store) Reclaim(id SegmentID, unused bool) error {
	return s.maintain(id, func(state SegmentState) error {
		if state.Writing || state.Uploads || !unused {
			return ErrBusy
		}
		if err := s.catalog.Delete(state.Segment); err != nil {
			return fmt.Errorf("delete segment %d: %w", id, err)
		}
		return nil
	})
}

// Collect frees the extents of reclaimed segments that nobody reads any more.
func (s *Store) Collect() { s.catalog.Collect() }

// HandOn lets any node look after a sealed segment. The caller has seen it without uploads, and has made sure since
// that no commit of its bytes is still on its way.
func (s *Store) HandOn(id SegmentID) error {
	return s.maintain(id, func(state SegmentState) error {
		if !state.Own || !state.Sealed || state.Uploads {
			return ErrBusy
		}
		handed := state.next()
		handed.Session = 0
		return s.catalog.Update(handed)
	})
}
