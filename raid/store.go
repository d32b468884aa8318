package raid

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/maypok86/otter/v2"

	"sgd/disk"
)

// Catalog is the durable segment table. After ErrNoSpace a change has not been made; after any
// other error it may have been.
type Catalog interface {
	// Create stores a new segment and sets its ID.
	Create(segment *Segment) error
	Update(segment *Segment) error
	Delete(id SegmentID) error
}

// Store is the segments that hold clients' data.
type Store struct {
	pool    *Pool
	catalog Catalog
	node    disk.NodeID
	log     *slog.Logger
	cache   *otter.Cache[Run, []byte]

	mu       sync.Mutex
	segments map[SegmentID]*entry
	streams  map[streamKey]*stream
	damaged  map[SegmentID]bool
	closed   bool
	created  chan struct{}
	lanes    sync.WaitGroup
}

// entry is a segment and who uses it. Store.mu guards all but maintenance.
type entry struct {
	segment *Segment
	// writing is set while a lane has the segment; closing asks that lane to let go.
	writing, closing bool
	// uploads counts runs that are appended but not yet committed or given up.
	uploads int
	readers int
	packed  int64
	retired bool
	// maintenance keeps scrub, rebuild and reclaiming of one segment apart.
	maintenance sync.Mutex
}

// StoreConfig is what a Store is made from.
type StoreConfig struct {
	Pool    *Pool
	Catalog Catalog
	// Segments is the catalog's present content.
	Segments  []*Segment
	Node      disk.NodeID
	CacheSize int64
	Log       *slog.Logger
}

// NewStore claims the extents of the existing segments. None of them is appended to again.
func NewStore(config StoreConfig) (*Store, error) {
	s := &Store{
		pool: config.Pool, catalog: config.Catalog, node: config.Node, log: config.Log,
		segments: map[SegmentID]*entry{}, streams: map[streamKey]*stream{}, damaged: map[SegmentID]bool{},
		created: make(chan struct{}, 1),
	}
	for _, segment := range config.Segments {
		if err := s.pool.Claim(segment.Extents...); err != nil {
			return nil, fmt.Errorf("segment %d: %w", segment.ID, err)
		}
		s.segments[segment.ID] = &entry{segment: segment}
	}
	if config.CacheSize > 0 {
		s.cache = newCache(config.CacheSize)
	}
	return s, nil
}

// Pool is the drives that the store uses.
func (s *Store) Pool() *Pool { return s.pool }

// Created signals, to one listener, that new segments have taken space.
func (s *Store) Created() <-chan struct{} { return s.created }

// SegmentState is a segment at one moment.
type SegmentState struct {
	*Segment
	// Writing says that the segment is open for appends.
	Writing bool
	// Uploads says that some of its bytes are not committed yet.
	Uploads bool
	// Packed is the bytes that compaction has put into the segment since the start. The rest of
	// such a segment is padding that compacting it again would not remove.
	Packed int64
}

// Abandoned reports a segment whose writer crashed. Nobody knows where its data ends, so a torn
// row cannot be told from a damaged one: only compaction can show that all live bytes are there.
func (s SegmentState) Abandoned() bool { return !s.Sealed && !s.Writing }

func (e *entry) state() SegmentState {
	return SegmentState{e.segment, e.writing, e.uploads > 0, e.packed}
}

// Segments lists all segments, oldest first.
func (s *Store) Segments() []SegmentState {
	s.mu.Lock()
	states := make([]SegmentState, 0, len(s.segments))
	for _, e := range s.segments {
		if !e.retired {
			states = append(states, e.state())
		}
	}
	s.mu.Unlock()
	slices.SortFunc(states, func(a, b SegmentState) int { return cmp.Compare(a.ID, b.ID) })
	return states
}

// Segment looks one up. It is not found once it is being reclaimed.
func (s *Store) Segment(id SegmentID) (SegmentState, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.segments[id]; e != nil && !e.retired {
		return e.state(), true
	}
	return SegmentState{}, false
}

// Hold keeps a segment's space from being reused until Unhold. It fails if it is too late.
func (s *Store) Hold(id SegmentID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.segments[id]
	if e == nil || e.retired {
		return false
	}
	e.readers++
	return true
}

// Unhold ends a Hold.
func (s *Store) Unhold(id SegmentID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.segments[id]
	e.readers--
	s.freeIfUnused(e)
}

// Settle says that runs from Append have been committed, or never will be.
func (s *Store) Settle(runs []Run) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, run := range runs {
		s.segments[run.Segment].uploads--
	}
}

// unrecorded gives back extents that the catalog has failed to record, if it is certain not to
// name them. Otherwise they stay taken until the next start.
func (s *Store) unrecorded(err error, extents ...Extent) {
	if errors.Is(err, ErrNoSpace) {
		s.pool.Free(extents...)
	}
}

func (s *Store) freeIfUnused(e *entry) {
	if e.retired && e.readers == 0 {
		delete(s.segments, e.segment.ID)
		delete(s.damaged, e.segment.ID)
		s.pool.Free(e.segment.Extents...)
	}
}

// TakeDamaged returns the segments in which reads have met wrong blocks since the last call.
func (s *Store) TakeDamaged() []SegmentID {
	s.mu.Lock()
	defer s.mu.Unlock()
	ids := slices.Sorted(maps.Keys(s.damaged))
	clear(s.damaged)
	return ids
}

// Close waits for the appends under way and seals the open segments.
func (s *Store) Close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.lanes.Wait()
	for _, state := range s.Segments() {
		s.Seal(state.ID)
	}
	if s.cache != nil {
		s.cache.StopAllGoroutines()
	}
}
