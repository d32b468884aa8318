// Package blob stores immutable byte strings on the drives: the bodies of objects and parts.
//
// A blob is cut into pages of 64 MiB. Each page has a record in the object's partition that
// lists its runs, once for each replica. Moving bytes changes those records and nothing else.
// Beside them each partition counts the live bytes it has in each segment, in the same commits,
// so a segment whose counts are all zero, and which no upload is using, is garbage.
//
// Only a segment's writer adds to its counts, and only within the session that made the segment. So once that
// session is fenced, any node can tell from the counts that a segment is garbage.
//
// A blob of several pages commits them as it goes, under a marker that says nobody owns them
// yet. Storing its Ref removes the marker; releasing it puts the marker back. The sweeper deletes
// marked blobs that no upload is writing, so neither a crash nor a huge delete leaks or blocks.
package blob

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/roster"
	"sgd/raid"
)

var (
	// ErrMoved reports that a view's runs have been moved and reclaimed since it was taken.
	ErrMoved = errors.New("the bytes have moved")
	// ErrOverloaded reports that no memory for a transfer came free in time.
	ErrOverloaded = errors.New("too many uploads are under way")
)

// ID names a blob within its scope. It is random.
type ID [12]byte

// Ref is all that an object needs to keep of a blob.
type Ref struct {
	ID   ID
	Size int64
}

// Encode appends the reference to a record.
func (r Ref) Encode(w *codec.Writer) {
	w.Fixed(r.ID[:])
	w.Uint(uint64(r.Size))
}

// DecodeRef reads what Encode wrote.
func DecodeRef(r *codec.Reader) Ref {
	var ref Ref
	r.Fixed(ref.ID[:])
	ref.Size = int64(r.Uint())
	return ref
}

// Scope is the object key that a blob belongs to.
type Scope struct {
	Group *meta.Group
	// Name is the key in a form that no other key's starts with. It is also the latch that every
	// change to the key's blobs holds.
	Name []byte
}

// Config is what a Store is made from.
type Config struct {
	Meta     *meta.Store
	Segments *raid.Store
	Roster   *roster.Book
	// TransferMemory bounds what uploads and downloads buffer beyond one piece each.
	TransferMemory int64
	Random         io.Reader
	Log            *slog.Logger
}

// Store is a node's blobs.
type Store struct {
	Config
	// Uploads and downloads have a budget each, so that neither can starve the other.
	writeMemory, readMemory *semaphore.Weighted
	// unprovenMemory is the share of readMemory that downloads can have before their clients are seen to read.
	unprovenMemory *semaphore.Weighted
	released       chan struct{}

	roomMaker atomic.Pointer[RoomMaker]

	mu sync.Mutex
	// staging holds the blobs that are marked because their upload is still under way.
	staging map[ID]bool
}

// NewStore returns a store. Somebody has to run its RunSweeper.
func NewStore(config Config) *Store {
	half := max(config.TransferMemory/2, chunkSize)
	return &Store{
		Config: config, writeMemory: semaphore.NewWeighted(half), readMemory: semaphore.NewWeighted(half),
		unprovenMemory: semaphore.NewWeighted(half / 4 * 3),
		released:       make(chan struct{}, 1), staging: map[ID]bool{},
	}
}

// RoomMaker frees space for an upload that found none, and reports whether it is worth trying
// again. Uploads then wait for compaction instead of failing on a node that is full of garbage.
type RoomMaker func(ctx context.Context) bool

// SetRoomMaker says whom uploads ask for room.
func (s *Store) SetRoomMaker(makeRoom RoomMaker) { s.roomMaker.Store(&makeRoom) }

func (s *Store) makeRoom(ctx context.Context) bool {
	makeRoom := s.roomMaker.Load()
	return makeRoom != nil && (*makeRoom)(ctx)
}
