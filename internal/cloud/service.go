// Package cloud keeps the grid's Cloud Storage Pools, and the copies of objects in them. It knows nothing of
// buckets and versions: the object layer records which copy is whose. docs/format-cloud.md has the stored layout.
//
// Invariants:
//   - A pool's bucket carries a marker that names the pool. Nothing is uploaded while it is missing or another's.
//   - Every upload has a name and a key of its own, so no remote object is ever written twice with different bytes.
//   - Bytes from a pool are handed on only after their frame's tag has been checked.
//   - Every request has a deadline, and each pool has its own connections and its own memory.
package cloud

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"sgd/internal/meta"
	"sgd/internal/secret"
)

// uploadMemory bounds what a node buffers for one pool.
const uploadMemory = 4 * partSize

// Errors about pools.
var (
	ErrInvalid  = errors.New("invalid cloud pool")
	ErrNotFound = errors.New("no such cloud pool")
	ErrExists   = errors.New("the cloud pool exists already")
	ErrLimit    = fmt.Errorf("a grid can have at most %d cloud pools", MaxPools)
	ErrInUse    = errors.New("the cloud pool is in use")
	// ErrUnavailable reports a pool that does not answer, that refuses a request, or whose marker is wrong.
	ErrUnavailable = errors.New("the cloud pool cannot be used")
)

// Errors about one copy.
var (
	ErrMissing   = errors.New("the object is missing from the cloud pool")
	ErrDamaged   = errors.New("the object in the cloud pool is not what was stored")
	ErrArchived  = errors.New("the object in the cloud pool is archived")
	ErrRestoring = errors.New("the object in the cloud pool is being restored")
	ErrTier      = errors.New("the object's storage class does not have this retrieval tier")
)

// Config is what a Service is made from.
type Config struct {
	// Group is the grid group, and Grid the ID that markers name the grid by.
	Group   *meta.Group
	Grid    string
	Keyring *secret.Keyring
	Connect func(Settings) (Bucket, error)
	Now     func() time.Time
	Random  io.Reader
	Log     *slog.Logger
	// VolumeFrames is the size of the largest remote object in new copies. It is zero except in tests.
	VolumeFrames int64
}

// Service is a grid's pools as one node sees them. It is safe for concurrent use.
type Service struct {
	cfg    Config
	cached meta.Cached[[]Pool]
	// probing is held by a test, since all use one name.
	probing  sync.Mutex
	buffered atomic.Int64

	mu    sync.Mutex
	links map[PoolID]*link
}

// link is this node's connection to one revision of a pool.
type link struct {
	Pool
	bucket Bucket
	memory *semaphore.Weighted
	watch  watch
}

// New returns the service. Without Run, a pool that has failed stays so until it is tested.
func New(cfg Config) *Service {
	if cfg.VolumeFrames == 0 {
		cfg.VolumeFrames = volumeFrames
	}
	return &Service{cfg: cfg, links: map[PoolID]*link{}}
}

func (s *Service) link(ctx context.Context, id PoolID) (*link, error) {
	pool, err := s.Get(id)
	if errors.Is(err, ErrNotFound) {
		// This node's replica may be behind.
		if err = s.cfg.Group.Sync(ctx); err == nil {
			pool, err = s.Get(id)
		}
	}
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if l := s.links[id]; l != nil && l.Created.Equal(pool.Created) && l.Revision >= pool.Revision {
		return l, nil
	}
	l, err := s.connect(pool)
	if err == nil {
		s.links[id] = l
	}
	return l, err
}

func (s *Service) connect(pool Pool) (*link, error) {
	settings, err := s.unwrapped(pool)
	if err != nil {
		return nil, err
	}
	bucket, err := s.cfg.Connect(settings)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return &link{Pool: pool, bucket: bucket, memory: semaphore.NewWeighted(uploadMemory)}, nil
}

// use runs work on a pool. A failure names the pool, and has its health looked at again.
func (s *Service) use(ctx context.Context, id PoolID, work func(*link) error) error {
	l, err := s.link(ctx, id)
	if err != nil {
		return err
	}
	return l.explain(ctx, work(l))
}

func (l *link) explain(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case errors.Is(err, ErrUnavailable):
		l.watch.suspect()
	}
	return fmt.Errorf("cloud pool %s: %w", l.Name, err)
}
