// Package meta keeps ordered key-value groups, each replicated by Raft.
//
// A change is decided once, by the leader, under a latch, and proposed as a write set: plain
// puts and deletes. Replicas only apply write sets, so applying one twice does no harm, and a
// write set decided in another term than it is logged in is rejected.
//
// The journal on the raw drives is the truth. Badger, in the state directory, is an index of it
// that is never flushed on a request's behalf and can always be rebuilt. Each write set carries
// digests of the group's tables, and a snapshot is written only if Badger still matches them.
package meta

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sgd/disk"
	"sgd/internal/meta/journal"
	"sgd/raid"
)

// GroupID names a group.
type GroupID = journal.GroupID

const (
	gridGroup      GroupID = 0
	firstPartition GroupID = 1
)

var (
	// ErrFull reports that there is no room for more metadata.
	ErrFull = errors.New("no room is left for metadata")
	// ErrUnavailable reports a group that cannot answer now. A change may or may not have been made.
	ErrUnavailable = errors.New("metadata is unavailable")
	// ErrTooLarge reports a change of more than MaxChangeSize or MaxChangeOperations.
	ErrTooLarge = errors.New("the metadata change is too large")
)

// Config is what a Store is made from.
type Config struct {
	// Dir is Badger's directory. Its content is replaced if it cannot be used.
	Dir  string
	Node disk.NodeID
	// Journal is open and not yet started.
	Journal *journal.Journal
	Pool    *raid.Pool
	// ElectionTimeout is how long a group waits before it elects itself.
	ElectionTimeout time.Duration
	Log             *slog.Logger
}

// Store is a node's groups.
type Store struct {
	config Config
	index  *index
	groups []*Group

	space      atomic.Int32
	compacting sync.Mutex
	// rolled says that a compaction which failed has already started a new segment.
	rolled     bool
	nudge      chan struct{}
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open brings Badger up to date with the journal, rebuilding it if need be, and returns when
// every group serves. Until UsePool, nothing should be changed.
func Open(ctx context.Context, config Config) (*Store, error) {
	s := &Store{config: config, nudge: make(chan struct{}, 1), stop: func() {}}
	ids := append(config.Journal.Groups(), gridGroup, firstPartition)
	slices.Sort(ids)
	ids = slices.Compact(ids)

	var err error
	if s.index, err = openIndex(config, ids); err != nil {
		return nil, err
	}
	if err := s.startGroups(ctx, ids); err != nil {
		return nil, errors.Join(err, s.shutDown())
	}
	return s, nil
}

func (s *Store) startGroups(ctx context.Context, ids []GroupID) error {
	if err := s.config.Journal.Start(); err != nil {
		return err
	}
	for _, id := range ids {
		g, err := startGroup(s, id)
		if err != nil {
			return fmt.Errorf("start metadata group %d: %w", id, err)
		}
		s.groups = append(s.groups, g)
	}
	for _, g := range s.groups {
		if err := g.awaitLeadership(ctx); err != nil {
			return fmt.Errorf("start metadata group %d: %w", g.id, err)
		}
	}
	return s.index.checkpoint()
}

// UsePool says that the pool now knows every extent in use, and starts snapshots and trimming.
func (s *Store) UsePool() error {
	if err := s.config.Journal.UsePool(); err != nil {
		return err
	}
	s.measure()
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.background.Go(func() { s.watch(ctx) })
	return nil
}

// Grid is the group that holds the configuration, tenants, buckets and the segment table.
func (s *Store) Grid() *Group { return s.groups[0] }

// Partitions are the groups that hold objects. There is at least one.
func (s *Store) Partitions() []*Group { return s.groups[1:] }

// Group finds a group by its ID.
func (s *Store) Group(id GroupID) (*Group, error) {
	for _, g := range s.groups {
		if g.id == id {
			return g, nil
		}
	}
	return nil, fmt.Errorf("%w: this node has no group %d", ErrUnavailable, id)
}

// Err is why the store takes no more changes, or nil.
func (s *Store) Err() error {
	if err := s.index.err(); err != nil {
		return err
	}
	return s.config.Journal.Err()
}

// Damaged is closed when Badger has failed. The next start rebuilds it.
func (s *Store) Damaged() <-chan struct{} { return s.index.damaged }

// Close waits for open views, and stops.
func (s *Store) Close() error {
	s.stop()
	s.background.Wait()
	healthy := s.config.Journal.Err() == nil
	err := s.shutDown()
	if healthy {
		err = errors.Join(err, s.config.Journal.Close())
	}
	return err
}

func (s *Store) shutDown() error {
	for _, g := range s.groups {
		g.shutDown()
	}
	return s.index.close()
}
