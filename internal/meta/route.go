package meta

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/peer"
)

const (
	// patience is how long a caller waits for a group to have a leader. An election takes about half of it.
	patience   = 4 * time.Second
	retryEvery = 10 * time.Millisecond
)

// errNotLeader says that nothing was done, and that another node or a later try may do better.
var errNotLeader = errors.New("the node does not lead the group")

// leader is a replica that is asked to act as its group's leader, here or on another node.
type leader interface {
	// readIndex returns an index at which any replica has every acknowledged change.
	readIndex(ctx context.Context) (uint64, error)
	// barrier commits an empty entry and returns its index.
	barrier(ctx context.Context) (uint64, error)
	// viewAt returns a view that has an index which was confirmed a moment ago.
	viewAt(ctx context.Context, index uint64) (*View, error)
	readTable(ctx context.Context, index uint64, table byte, visit func(write) error) error
	begin(ctx context.Context, latch []byte) (opening, error)
	awaitReplicas(ctx context.Context, reach Reach) error
}

// opening is a latch at the leader, and a view that was taken under it.
type opening interface {
	view() *View
	// commit returns an index that has the outcome. An empty change only confirms that the view was current.
	commit(*Txn) (uint64, error)
	Close()
}

// route remembers where a group's leader was last found.
type route struct {
	mu   sync.Mutex
	last disk.NodeID
}

func (r *route) get() disk.NodeID {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last
}

func (r *route) set(node disk.NodeID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.last = node
}

// atLeader repeats ask until it has reached the leader. Without a quorum it fails at once.
func (g *Group) atLeader(ctx context.Context, ask func(context.Context, leader) error) error {
	var deadline time.Time
	for attempt := 0; ; attempt++ {
		node, err := g.askOnce(ctx, attempt, ask)
		if !errors.Is(err, errNotLeader) && !errors.Is(err, peer.ErrUnreachable) {
			if attempt > 0 {
				g.route.set(node)
			}
			return err
		}
		if attempt == 0 {
			deadline = time.Now().Add(patience)
		}
		voters := g.voters()
		switch up := g.store.countUp(voters); {
		case ctx.Err() != nil:
			return ctx.Err()
		case g.store.life.Err() != nil:
			return errStopping
		case len(voters) == 1 && voters[0] == g.store.config.Node && g.store.Err() != nil:
			return fmt.Errorf("%w: %w", ErrUnavailable, g.store.Err())
		case up <= len(voters)/2:
			return fmt.Errorf("%w: group %d has no majority: %d of its %d voters answer", ErrUnavailable, g.id, up, len(voters))
		case time.Now().After(deadline):
			return fmt.Errorf("%w: group %d has no leader", ErrUnavailable, g.id)
		}
		time.Sleep(retryEvery)
	}
}

func (g *Group) askOnce(
	ctx context.Context, attempt int, ask func(context.Context, leader) error,
) (disk.NodeID, error) {
	s, r := g.store, g.replica.Load()
	if r != nil && r.term.Load() != 0 {
		return s.config.Node, ask(ctx, r)
	}
	node := g.guessLeader(r, attempt)
	if node == s.config.Node || node == (disk.NodeID{}) {
		return node, errNotLeader
	}
	return node, ask(ctx, remoteLeader{g, node})
}

// guessLeader tries the best guess and each voter in turn: a replica that was removed never hears of a new leader.
func (g *Group) guessLeader(r *replica, attempt int) disk.NodeID {
	if attempt%2 == 1 {
		if voters := g.voters(); len(voters) > 0 {
			return voters[attempt/2%len(voters)]
		}
	}
	if r != nil {
		if node := r.knownLeader(); node != (disk.NodeID{}) {
			return node
		}
	}
	if last := g.route.get(); attempt == 0 && last != (disk.NodeID{}) {
		return last
	}
	return g.store.news.leaderOf(g.id, g.store.peers).node
}

func (s *Store) up(node disk.NodeID) bool { return node == s.config.Node || s.peers.Up(node) }

func (s *Store) countUp(nodes []disk.NodeID) (count int) {
	for _, node := range nodes {
		if s.up(node) {
			count++
		}
	}
	return count
}

// voters is the group's voters as well as this node knows them.
func (g *Group) voters() []disk.NodeID {
	if led := g.store.news.leaderOf(g.id, g.store.peers); !g.Leads() && len(led.Voters) > 0 {
		return led.Voters
	}
	if r := g.replica.Load(); r != nil {
		if voters := r.configuration().Voters; len(voters) > 0 {
			return voters
		}
	}
	return g.plan.Load().Voters
}

func (g *Group) fetchReadIndex() (index uint64, err error) {
	err = g.atLeader(g.store.life, func(ctx context.Context, leader leader) (err error) {
		index, err = leader.readIndex(ctx)
		return err
	})
	return index, err
}

// Reach is how far beyond a majority a change has to have come.
type Reach uint8

// The reaches. The numbers go over the wire.
const (
	// EverySite is one voter in each site that has any.
	EverySite  Reach = 1
	EveryVoter Reach = 2
)

// AwaitReplicas returns when the acknowledged changes have that reach. It fails at once if a node that it would have
// to wait for is down.
func (g *Group) AwaitReplicas(ctx context.Context, reach Reach) error {
	if g.alone() != nil {
		return nil
	}
	return g.atLeader(ctx, func(ctx context.Context, leader leader) error { return leader.awaitReplicas(ctx, reach) })
}

// doubts are the latches of changes that were sent to a leader and got no answer. Such a change may still be on its
// way, until somebody else has had its latch.
type doubts struct {
	mu      sync.Mutex
	latches map[string]int
}

func (d *doubts) add(latch []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.latches == nil {
		d.latches = map[string]int{}
	}
	d.latches[string(latch)]++
}

func (d *doubts) any() (latch string, count int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for latch, count := range d.latches {
		return latch, count
	}
	return "", 0
}

func (d *doubts) clear(latch string, count int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.latches[latch] == count {
		delete(d.latches, latch)
	}
}

// conclude returns an index at which each of this node's Updates that has returned is visible, or never will be.
func (g *Group) conclude() (uint64, error) {
	for latch, count := g.doubts.any(); count > 0; latch, count = g.doubts.any() {
		if err := g.Update(g.store.life, []byte(latch), func(*Txn) error { return nil }); err != nil {
			return 0, err
		}
		g.doubts.clear(latch, count)
	}
	if g.alone() != nil {
		return 0, nil
	}
	return g.readIndex.join().wait(g.store.life)
}

// Conclude returns when each of this node's Updates that has returned is either visible or will never be.
func (g *Group) Conclude() error {
	_, err := g.conclude()
	return err
}
