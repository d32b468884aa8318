package raid

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

const (
	// bandRows bounds one write to one drive, and so the memory of a band.
	bandRows = 512
	// maxLanes is how many segments of one kind may be written at once. A second lane starts only
	// behind a backlog, and encodes while the first waits for its drives.
	maxLanes     = 4
	laneBacklog  = 1 << 20
	fewestLanes  = 2
	writeRetries = MaxWidth
)

// streamKey keeps new data apart from data that has already lived long enough to be moved.
type streamKey struct {
	placement Placement
	purpose   Purpose
}

// stream is the queue of appends of one kind. Store.mu guards it.
type stream struct {
	streamKey
	queue   []*request
	backlog int
	running int
	// parked holds the open segments that no lane is writing to just now.
	parked []*entry
}

// Append stores records and returns the runs of each once they are flushed on every shard.
// Concurrent calls share writes and flushes. The runs' segments cannot be reclaimed until the
// caller passes the runs to Settle. That holds after an error too: the runs are then the start of
// each record, as far as it got.
func (s *Store) Append(placement Placement, purpose Purpose, records ...Record) ([][]Run, error) {
	requests := make([]*request, len(records))
	for i, record := range records {
		requests[i] = &request{Record: record, done: make(chan error, 1)}
		for _, piece := range record.Data {
			requests[i].size += len(piece)
		}
		if len(record.Owner) > MaxOwner || requests[i].size == 0 {
			return nil, fmt.Errorf("a record needs bytes, and an owner of at most %d", MaxOwner)
		}
	}
	if err := s.enqueue(streamKey{placement, purpose}, requests); err != nil {
		return nil, err
	}
	var failure error
	runs := make([][]Run, len(records))
	for i, r := range requests {
		failure = cmp.Or(failure, <-r.done)
		runs[i] = r.runs
	}
	return runs, failure
}

func (s *Store) enqueue(key streamKey, requests []*request) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return ErrClosed
	}
	st := s.streams[key]
	if st == nil {
		st = &stream{streamKey: key}
		s.streams[key] = st
	}
	st.push(len(st.queue), requests)
	if st.running == 0 || st.backlog >= laneBacklog && st.running < s.laneLimit(key) {
		st.running++
		s.lanes.Go((&lane{store: s, stream: st}).run)
	}
	return nil
}

func (st *stream) push(at int, requests []*request) {
	st.queue = slices.Insert(st.queue, at, requests...)
	for _, r := range requests {
		st.backlog += r.cost()
	}
}

func (s *Store) laneLimit(key streamKey) int {
	if key.purpose != Ingest {
		return 1
	}
	suitable := 0
	for _, drive := range s.pool.Drives() {
		if drive.Suits(key.placement) {
			suitable++
		}
	}
	return min(max(suitable/key.placement.Width(), fewestLanes), maxLanes)
}

// lane is a goroutine that writes a stream's queue to one segment after another.
type lane struct {
	store  *Store
	stream *stream
	open   *entry
	batch  []*request
}

func (l *lane) run() {
	failures := 0
	for l.refill() {
		err := l.ensureSegment()
		if err != nil {
			if l.handOver() {
				return
			}
		} else if err = l.writeBand(); err == nil {
			failures = 0
			continue
		} else if failures++; failures < writeRetries {
			// The drive at fault has failed, so the next segment does without it.
			continue
		}
		for _, r := range l.batch {
			r.done <- err
		}
		l.batch = nil
	}
}

// refill tops the batch up to a band's worth. With nothing to write, it ends the lane.
func (l *lane) refill() bool {
	s, st := l.store, l.stream
	if l.open != nil && l.mustLetGo() {
		l.seal()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	room := st.placement.Data * bandRows * Payload
	for _, r := range l.batch {
		room -= r.cost()
	}
	for room > 0 && len(st.queue) > 0 {
		r := st.queue[0]
		st.queue[0], st.queue = nil, st.queue[1:]
		l.batch = append(l.batch, r)
		room, st.backlog = room-r.cost(), st.backlog-r.cost()
	}
	if len(l.batch) > 0 {
		return true
	}
	if l.open != nil {
		st.parked = append(st.parked, l.open)
	}
	st.running--
	return false
}

func (l *lane) mustLetGo() bool {
	l.store.mu.Lock()
	defer l.store.mu.Unlock()
	e := l.open
	return e.closing || e.retired || e.segment.Rows == l.store.pool.extentRows ||
		e.segment.Session != l.store.sessions.Session() || !l.store.pool.Writable(e.segment)
}

// handOver leaves the batch to a lane that may still have room in its segment.
func (l *lane) handOver() bool {
	s, st := l.store, l.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	if st.running == 1 && len(st.parked) == 0 {
		return false
	}
	st.push(0, l.batch)
	if st.running > 1 {
		st.running--
	} else {
		s.lanes.Go((&lane{store: s, stream: st}).run)
	}
	return true
}

func (l *lane) ensureSegment() error {
	s, st := l.store, l.stream
	for l.open == nil && l.unpark() {
		if l.mustLetGo() {
			l.seal()
		}
	}
	if l.open != nil {
		return nil
	}
	var err error
	for range writeRetries {
		if l.open, err = s.create(st.placement, st.purpose); !errors.Is(err, ErrRegroup) {
			break
		}
	}
	return err
}

func (l *lane) unpark() bool {
	s, st := l.store, l.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	last := len(st.parked) - 1
	if last >= 0 {
		l.open, st.parked = st.parked[last], st.parked[:last]
	}
	return last >= 0
}

func (l *lane) writeBand() error {
	s, segment := l.store, l.open.segment
	b := planBand(l.batch, segment.Placement.Data, min(bandRows, s.pool.extentRows-segment.Rows))
	if len(b.fragments) == 0 {
		l.seal()
		return nil
	}
	columns := b.assemble(s.pool.buffers)
	err := s.pool.WriteRows(l.stream.purpose.Priority(), segment, segment.Rows, columns)
	for _, column := range columns {
		column.Release()
	}
	if err != nil {
		l.seal()
		return err
	}

	grown := *segment
	grown.Rows += b.rows()
	if l.stream.purpose == Compact {
		grown.Packed += int64(b.size())
	}
	s.mu.Lock()
	l.open.segment = &grown
	l.open.uploads += len(b.fragments)
	s.mu.Unlock()
	for _, f := range b.fragments {
		offset := segment.Rows*Payload + f.at + len(f.header)
		f.request.runs = append(f.request.runs, Run{segment.ID, f.column, offset, f.length})
		f.request.stored += f.length
	}
	l.batch = slices.DeleteFunc(l.batch, func(r *request) bool {
		finished := r.remaining() == 0
		if finished {
			r.done <- nil
		}
		return finished
	})
	return nil
}

func (l *lane) seal() {
	l.store.seal(l.open)
	l.open = nil
}
