package raid

import (
	"cmp"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/maypok86/otter/v2"

	"sgd/disk"
)

// Catalog is the grid's durable segment table. Every change to it, from whichever node, reaches Observe or Forget
// before the call that made it returns. After ErrNoSpace, ErrChanged, ErrNoSegment or ErrRegroup a change has not been
// made; after any other error it may have been.
type Catalog interface {
	// Reserve has the extents' nodes set them aside for the segment, and fills in those that are Ungranted.
	// If it fails, it has given all of them back.
	Reserve(nonce uint64, purpose Purpose, extents []Extent) (Reservation, error)
	// Update stores the next revision of a segment, if the table has the one before.
	Update(segment *Segment) error
	// Delete removes a segment, if the table has it at this revision.
	Delete(segment *Segment) error
	// Sync returns when the changes that other nodes have made so far have been observed.
	Sync() error
	// Collect frees the extents that neither the table nor a reader needs any more.
	Collect()
}

// Reservation is extents that no stored segment names yet. One of its methods is called, once.
type Reservation interface {
	// Commit is Catalog.Update for a segment that names them. A new segment gets its ID.
	Commit(segment *Segment) error
	Cancel()
}

// Sessions says whose uncommitted bytes may still be committed.
type Sessions interface {
	// Session is the one that this node writes in.
	Session() uint64
	IsFenced(writer disk.NodeID, session uint64) bool
}

// Store is the segments that hold clients' data.
type Store struct {
	pool     *Pool
	catalog  Catalog
	sessions Sessions
	node     disk.NodeID
	log      *slog.Logger
	cache    *otter.Cache[Run, []byte]

	mu       sync.Mutex
	segments map[SegmentID]*entry
	// highest is the highest ID that has been observed.
	highest SegmentID
	// opening has the entries of segments that lanes are creating, by nonce.
	opening map[uint64]*entry
	// lingering has the segments that have left the table and are still in use here.
	lingering map[SegmentID]*entry
	streams   map[streamKey]*stream
	damaged   map[SegmentID]bool
	closed    bool
	created   chan struct{}
	lanes     sync.WaitGroup
}

// entry is a segment and who uses it. Store.mu guards all but maintenance.
type entry struct {
	segment *Segment
	// observed is what the table has come to say while a lane had the segment.
	observed *Segment
	// mine says that this process made the segment, and so knows all its uploads.
	mine bool
	// writing is set while a lane has the segment; closing asks that lane to let go.
	writing, closing bool
	// uploads counts runs that are appended but not yet committed or given up.
	uploads int
	readers int
	retired bool
	// maintenance keeps scrub, rebuild and reclaiming of one segment apart.
	maintenance sync.Mutex
}

// StoreConfig is what a Store is made from.
type StoreConfig struct {
	Pool      *Pool
	Catalog   Catalog
	Sessions  Sessions
	Node      disk.NodeID
	CacheSize int64
	Log       *slog.Logger
}

// NewStore returns a store that has observed no segment yet. It appends only to those that it makes.
func NewStore(config StoreConfig) *Store {
	s := &Store{
		pool: config.Pool, catalog: config.Catalog, sessions: config.Sessions, node: config.Node, log: config.Log,
		segments: map[SegmentID]*entry{}, opening: map[uint64]*entry{}, lingering: map[SegmentID]*entry{},
		streams: map[streamKey]*stream{}, damaged: map[SegmentID]bool{}, created: make(chan struct{}, 1),
	}
	if config.CacheSize > 0 {
		s.cache = newCache(config.CacheSize)
	}
	return s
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
	// Uploads says that some of its bytes may still be committed.
	Uploads bool
	// Own says that it is this node's alone to look after, and Foreign that it is another's: its writer has not handed
	// it on, and has not been fenced.
	Own, Foreign bool
}

// Abandoned reports a segment whose writer crashed. Nobody knows where its data ends, so a torn
// row cannot be told from a damaged one: only compaction can show that all live bytes are there.
func (s SegmentState) Abandoned() bool { return !s.Sealed && !s.Writing }

func (s *Store) state(e *entry) SegmentState {
	state := SegmentState{Segment: e.segment, Writing: e.writing, Uploads: e.uploads > 0}
	if segment := e.segment; segment.Session != 0 && !s.sessions.IsFenced(segment.Writer, segment.Session) {
		if state.Own, state.Foreign = e.mine, !e.mine; state.Foreign {
			state.Writing, state.Uploads = !segment.Sealed, true
		}
	}
	return state
}

// Segments lists all segments, oldest first.
func (s *Store) Segments() []SegmentState {
	s.mu.Lock()
	states := make([]SegmentState, 0, len(s.segments))
	for _, e := range s.segments {
		if !e.retired {
			states = append(states, s.state(e))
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
		return s.state(e), true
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
	s.dropIfUnused(e)
}

// Settle says that runs from Append have been committed, or never will be.
func (s *Store) Settle(runs []Run) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, run := range runs {
		e := s.segments[run.Segment]
		e.uploads--
		s.dropIfUnused(e)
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
	s.SealAll()
	if s.cache != nil {
		s.cache.StopAllGoroutines()
	}
}
