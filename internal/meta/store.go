// Package meta keeps ordered key-value groups, each replicated by Raft.
//
// A change is decided once, under a latch that the group's leader holds for it, and proposed as a write set: plain
// puts and deletes. Replicas only apply write sets, so applying one twice does no harm, and a write set decided in
// another term than it is logged in is rejected. Any node can read and change any group.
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
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sgd/disk"
	"sgd/internal/meta/journal"
	"sgd/internal/peer"
	"sgd/raid"
)

// GroupID names a group.
type GroupID = journal.GroupID

// The groups that every grid has. Further partitions count on from the first.
const (
	GridGroup      GroupID = 0
	FirstPartition GroupID = 1
	localGroup     GroupID = math.MaxUint32
)

var (
	// ErrFull reports that there is no room for more metadata.
	ErrFull = errors.New("no room is left for metadata")
	// ErrUnavailable reports a group that cannot answer now. A change may or may not have been made.
	ErrUnavailable = errors.New("metadata is unavailable")
	// ErrTooLarge reports a change of more than MaxChangeSize or MaxChangeOperations.
	ErrTooLarge = errors.New("the metadata change is too large")

	errStopping = fmt.Errorf("%w: the node is stopping", ErrUnavailable)
)

// Config is what a Store is made from.
type Config struct {
	// Dir is Badger's directory. Its content is replaced if it cannot be used.
	Dir  string
	Node disk.NodeID
	// Journal is open and not yet started.
	Journal *journal.Journal
	Pool    *raid.Pool
	// ElectionTimeout is how long a replica waits for its leader before it stands for election.
	ElectionTimeout time.Duration
	// Mend returns what to add to the counters that a partition derives from its other keys. It is asked about a
	// partition that was changed on the strength of a damaged index.
	Mend func(*View) (map[string]int64, error)
	Log  *slog.Logger
}

// Store is the grid's groups as one node sees them.
type Store struct {
	config Config
	index  *index
	local  *Group
	// peers is nil for a node that is alone. It is set before any shared group starts.
	peers  *peer.Network
	layout atomic.Pointer[layout]
	news   news
	// arranging is held while replicas start or go.
	arranging sync.Mutex
	rearrange chan struct{}
	// standingBack says that this node would rather lead nothing.
	standingBack atomic.Bool
	// abstaining says that it must neither vote nor stand for election.
	abstaining atomic.Bool
	// sessions counts the views and changes that other nodes have open here.
	sessions atomic.Int64

	space      atomic.Int32
	compacting sync.Mutex
	// rolled says that a compaction which failed has already started a new segment.
	rolled     bool
	nudge      chan struct{}
	life       context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open brings Badger up to date with the journal, rebuilding it if need be, and returns when the local group serves.
// Until UsePool, nothing should be changed. The other groups come with Share.
func Open(ctx context.Context, config Config) (*Store, error) {
	s := &Store{config: config, nudge: make(chan struct{}, 1), rearrange: make(chan struct{}, 1)}
	s.life, s.stop = context.WithCancel(context.Background())
	s.news.reports = map[GroupID]map[disk.NodeID]report{}
	s.local = newGroup(s, localGroup)
	s.layout.Store(&layout{groups: map[GroupID]*Group{localGroup: s.local}})

	var err error
	if s.index, err = openIndex(config, s.stored()); err != nil {
		return nil, err
	}
	if err := s.startLocal(ctx); err != nil {
		return nil, errors.Join(err, s.shutDown())
	}
	return s, nil
}

// stored lists the groups of which the journal has a replica.
func (s *Store) stored() []GroupID {
	return slices.DeleteFunc(s.config.Journal.Groups(), func(id GroupID) bool {
		return standingOf(s.config.Journal.Group(id)) == dropped
	})
}

func (s *Store) startLocal(ctx context.Context) error {
	if err := s.config.Journal.Start(); err != nil {
		return err
	}
	if err := s.local.startReplica(true); err != nil {
		return err
	}
	if err := s.local.awaitLeadership(ctx); err != nil {
		return fmt.Errorf("start the node's own metadata: %w", err)
	}
	return s.index.checkpoint()
}

// UsePool says that the pool now knows every extent in use, so that the journal may take others.
func (s *Store) UsePool() error {
	if err := s.config.Journal.UsePool(); err != nil {
		return err
	}
	s.measure()
	return nil
}

// Share starts the groups that the grid has in common, and snapshots and trimming. peers may be nil.
func (s *Store) Share(peers *peer.Network, arrangement Arrangement) error {
	s.peers = peers
	s.Arrange(arrangement)
	if err := s.startReplicas(); err != nil {
		return err
	}
	s.answerPeers()
	s.background.Go(func() { s.watch(s.life) })
	s.background.Go(func() { s.keepArranged(s.life) })
	return nil
}

// Local is the group that only this node has: what it must know before it can reach the others.
func (s *Store) Local() *Group { return s.local }

// Grid is the group that holds the configuration, tenants, buckets and the segment table. Every node has a replica.
func (s *Store) Grid() *Group { return s.layout.Load().groups[GridGroup] }

// Partitions are the groups that hold objects. There is at least one.
func (s *Store) Partitions() []*Group { return s.layout.Load().partitions }

// Group finds a group by its ID.
func (s *Store) Group(id GroupID) (*Group, error) {
	if g := s.layout.Load().groups[id]; g != nil {
		return g, nil
	}
	return nil, fmt.Errorf("%w: this node knows no group %d", ErrUnavailable, id)
}

// replicas lists those that run here, in the order of their groups.
func (s *Store) replicas() (running []*replica) {
	groups := s.layout.Load().groups
	for _, id := range slices.Sorted(maps.Keys(groups)) {
		if r := groups[id].replica.Load(); r != nil {
			running = append(running, r)
		}
	}
	return running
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

// Close waits for open views, and stops. The network is closed first.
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
	s.stop()
	for _, r := range s.replicas() {
		r.shutDown()
	}
	return s.index.close()
}
