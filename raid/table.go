package raid

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// This file keeps the store's copy of the segment table, and makes and seals segments.

// Observe takes note of a segment as the table has it now, and returns what it knew of it before, or nil.
func (s *Store) Observe(segment *Segment) (before *Segment) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.highest = max(s.highest, segment.ID)
	e := s.segments[segment.ID]
	if e == nil {
		if e = s.opening[segment.Nonce]; e == nil {
			e = &entry{}
		}
		delete(s.opening, segment.Nonce)
		e.segment, s.segments[segment.ID] = segment, e
		return nil
	}
	before = e.segment
	if e.writing {
		// Only a lane changes its segment, and it does so without the lock. seal takes the change over.
		if e.observed != nil {
			before = e.observed
		}
		e.observed, e.closing = segment, e.closing || segment.Revision != e.segment.Revision
	} else {
		e.segment = segment
	}
	return before
}

// Forget takes note that a segment has left the table, and returns what it knew of it, or nil.
func (s *Store) Forget(id SegmentID) (before *Segment) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.segments[id]
	if e == nil || e.retired {
		return nil
	}
	e.retired, s.lingering[id] = true, e
	s.dropIfUnused(e)
	if e.observed != nil {
		return e.observed
	}
	return e.segment
}

func (s *Store) dropIfUnused(e *entry) {
	if e.retired && e.readers == 0 && e.uploads == 0 && !e.writing {
		delete(s.segments, e.segment.ID)
		delete(s.lingering, e.segment.ID)
		delete(s.damaged, e.segment.ID)
	}
}

// Lingering returns the nonces of the segments that have left the table and are still in use on this node.
// Their extents must not be reused yet.
func (s *Store) Lingering() (nonces []uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.lingering {
		nonces = append(nonces, e.segment.Nonce)
	}
	return nonces
}

// Highest is the highest ID that has been observed.
func (s *Store) Highest() SegmentID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.highest
}

// RestAfter is how long background work should pause after a look at the table took so long and found nothing to do.
// That keeps a huge table from using a core. A look at a small one was slow only for having waited for other nodes.
func (s *Store) RestAfter(look time.Duration) time.Duration {
	const factor, perSegment = 20, 100 * time.Microsecond
	s.mu.Lock()
	defer s.mu.Unlock()
	return min(look*factor, time.Duration(len(s.segments))*perSegment, time.Minute)
}

// Expect waits for the table if committed metadata names a segment that is newer than any known here.
func (s *Store) Expect(id SegmentID) error {
	if id <= s.Highest() {
		return nil
	}
	return s.catalog.Sync()
}

// create makes a segment for a lane.
func (s *Store) create(placement Placement, purpose Purpose) (*entry, error) {
	segment, err := s.pool.Allocate(placement, purpose)
	if err != nil {
		return nil, err
	}
	segment.Writer, segment.Session = s.node, s.sessions.Session()
	reservation, err := s.catalog.Reserve(segment.Nonce, purpose, segment.Extents)
	if err != nil {
		return nil, err
	}
	e := &entry{mine: true, writing: true}
	s.mu.Lock()
	s.opening[segment.Nonce] = e
	s.mu.Unlock()
	err = reservation.Commit(segment)

	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		// If it is made after all, it will be this node's to reclaim.
		s.letGo(e)
		if Unmade(err) {
			delete(s.opening, segment.Nonce)
		}
		return nil, fmt.Errorf("record a new segment: %w", err)
	}
	select {
	case s.created <- struct{}{}:
	default:
	}
	return e, nil
}

// Unmade reports whether a catalog's error says that the change has not been made.
func Unmade(err error) bool {
	return errors.Is(err, ErrNoSpace) || errors.Is(err, ErrChanged) || errors.Is(err, ErrNoSegment) ||
		errors.Is(err, ErrRegroup)
}

// letGo ends a lane's hold on an entry. The caller holds s.mu.
func (s *Store) letGo(e *entry) {
	if e.writing = false; e.observed != nil {
		e.segment, e.observed = e.observed, nil
	}
	s.dropIfUnused(e)
}

// seal ends the writing of a segment that the caller has to itself.
func (s *Store) seal(e *entry) {
	sealed := e.segment.next()
	sealed.Sealed = true
	// Without this record the segment looks as it would after a crash, which loses nothing.
	if err := s.catalog.Update(sealed); err != nil {
		s.log.Warn("segment's length not recorded", "segment", sealed.ID, "error", err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.letGo(e)
}

// Seal closes an open segment, so that it can be rebuilt or compacted. If a lane is writing to
// it, that happens when the lane's band is done.
func (s *Store) Seal(id SegmentID) {
	s.mu.Lock()
	e := s.segments[id]
	if e == nil || !e.writing {
		s.mu.Unlock()
		return
	}
	e.closing = true
	parked := false
	for _, st := range s.streams {
		if i := slices.Index(st.parked, e); i >= 0 {
			st.parked, parked = slices.Delete(st.parked, i, i+1), true
		}
	}
	s.mu.Unlock()
	if parked {
		s.seal(e)
	}
}

// SealAll closes every open segment.
func (s *Store) SealAll() { s.sealWhere(func(*entry) bool { return true }) }

// SealDeposed closes the open segments of a session that has ended, which other nodes may be taking over.
func (s *Store) SealDeposed() {
	session := s.sessions.Session()
	s.sealWhere(func(e *entry) bool { return e.segment.Session != session })
}

func (s *Store) sealWhere(due func(*entry) bool) {
	var ids []SegmentID
	s.mu.Lock()
	for id, e := range s.segments {
		if e.writing && due(e) {
			ids = append(ids, id)
		}
	}
	s.mu.Unlock()
	for _, id := range ids {
		s.Seal(id)
	}
}
