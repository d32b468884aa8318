package meta

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"sgd/disk"
	"sgd/internal/meta/journal"
)

// replica is this node's part in a group: a Raft instance, and the queue of changes for when it leads.
type replica struct {
	*machine
	group     *Group
	store     *Store
	storage   *journal.Group
	raft      *raft.Raft
	transport *transport
	life      context.Context
	stopRaft  func()
	running   sync.WaitGroup

	// term is the term in which this replica leads and has applied all earlier entries, or zero.
	term atomic.Uint64
	// alone says that the group has no other replica, so that nobody has to be asked anything.
	alone atomic.Bool
	// settled is the group's members as this leader has committed them, or nil.
	settled atomic.Pointer[Members]
	// learning says that the replica began empty and has never caught up. It may have been a voter before, and has
	// forgotten what it acknowledged then, so it must not vote.
	learning atomic.Bool
	// verified says that the replica need not be compared with its digests before it leads, and examined that a
	// comparison has been made, whatever came of it.
	verified, examined atomic.Bool
	// current is how long after started the replica was last known to have every acknowledged change.
	started time.Time
	current atomic.Int64

	// expected is what a follower that keeps up must have: what was committed a round or two of tending ago.
	expected, committedBefore atomic.Uint64
	tending                   atomic.Bool

	confirmations rounds[uint64]
	latches       latches
	gate          gate
	handingOver   sync.Mutex

	mu         sync.Mutex
	queue      []*change
	committing bool
	stopping   bool
	committer  sync.WaitGroup
}

func serverID(node disk.NodeID) raft.ServerID { return raft.ServerID(node.String()) }

// nodeOf returns the zero ID for the empty name that stands for no leader.
func nodeOf(id raft.ServerID) disk.NodeID {
	parsed, _ := uuid.Parse(string(id))
	return disk.NodeID{UUID: parsed}
}

func (s *Store) raftConfig(id GroupID) *raft.Config {
	config := raft.DefaultConfig()
	config.LocalID = serverID(s.config.Node)
	config.Logger = hclog.New(&hclog.LoggerOptions{
		Level: hclog.Error, DisableTime: true, Output: raftLog{s.config.Log.With("group", id)},
	})
	config.HeartbeatTimeout = s.config.ElectionTimeout
	config.ElectionTimeout = s.config.ElectionTimeout
	config.LeaderLeaseTimeout = s.config.ElectionTimeout
	config.CommitTimeout = max(s.config.ElectionTimeout/10, time.Millisecond)
	// The groups share the journal, so its size says when to take snapshots.
	config.SnapshotThreshold = math.MaxUint64
	config.TrailingLogs = 0
	config.NoSnapshotRestoreOnStart = true
	config.ShutdownOnRemove = false
	// Replay holds 128 batches of this many entries in memory.
	config.MaxAppendEntries = 4
	return config
}

// startReplica starts the replica that the journal holds, or else an empty one. A founder's is a new group.
func (g *Group) startReplica(founder bool) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("start metadata group %d: %w", g.id, err)
		}
	}()
	s, config := g.store, g.store.raftConfig(g.id)
	r := &replica{
		group: g, store: s, storage: s.config.Journal.Group(g.id), started: time.Now(),
		latches: latches{byName: map[string]*latch{}},
	}
	r.confirmations.run = r.confirm
	_, last, snapshot := r.storage.Bounds()
	standing := standingOf(r.storage)
	founding := founder && last+snapshot == 0 && standing == voting
	if !founding && (last+snapshot == 0 || standing == dropped) {
		if err := s.makeEmptyReplica(g.id); err != nil {
			return err
		}
		snapshot, standing = 0, learning
	}
	r.learning.Store(standing == learning)
	r.verified.Store(!s.index.rebuilt || last+snapshot == 0)
	r.machine = &machine{id: g.id, index: s.index, progress: s.index.progressOf(g.id), revision: &g.revision}
	r.tail = &tail{Group: r.storage, unneeded: &r.alone}
	r.transport = newTransport(r)
	if founding {
		self := raft.Server{ID: config.LocalID, Address: r.transport.LocalAddr()}
		err = raft.BootstrapCluster(config, r.storage, withoutTerm{r.storage}, r.storage, r.transport,
			raft.Configuration{Servers: []raft.Server{self}})
	} else if r.progress.applied.Load() < snapshot {
		// Raft would restore it too, but would not say why it could not.
		err = r.restoreLatest(r.storage)
	}
	if err != nil {
		return err
	}
	return r.run(config)
}

func (r *replica) run(config *raft.Config) (err error) {
	life, end := context.WithCancel(context.Background())
	r.life = life
	votes := &ballot{Group: r.storage, learning: &r.learning}
	r.raft, err = raft.NewRaft(config, r.machine, r.tail, votes, r.storage, r.transport)
	if err != nil {
		end()
		return err
	}
	close(r.transport.started)
	r.stopRaft = sync.OnceFunc(func() {
		end()
		_ = r.raft.Shutdown().Error() // It only waits; it has no error to report.
	})
	r.group.replica.Store(r)
	r.running.Go(r.followLeadership)
	if slices.Equal(r.configuration().Voters, []disk.NodeID{r.store.config.Node}) && !r.learning.Load() {
		r.running.Go(r.transport.standNow)
	}
	return nil
}

// withoutTerm lets a bootstrap that a crash cut short between its two writes start again.
type withoutTerm struct{ raft.StableStore }

func (withoutTerm) GetUint64([]byte) (uint64, error) { return 0, nil }

// followLeadership lets the group serve once it leads and has applied all earlier entries.
func (r *replica) followLeadership() {
	var again <-chan time.Time
	for {
		leads := true
		select {
		case <-r.life.Done():
			return
		case leads = <-r.raft.LeaderCh():
		case <-again:
		}
		if r.store.Err() != nil {
			r.giveUp()
			return
		}
		r.term.Store(0)
		r.settled.Store(nil)
		// Raft goes on leading after a refusal, as in a transfer that fails, and no other replica would stand.
		if again = nil; leads && !r.takeOffice() {
			again = time.After(retryAfter)
		}
	}
}

// giveUp is for a node whose journal or index has failed. Raft would only hold election after election.
func (r *replica) giveUp() {
	// Nobody else can lead a group of one, so what it has applied stays right to read.
	if !r.alone.Load() {
		r.term.Store(0)
	}
	r.stopRaft()
}

func (r *replica) takeOffice() (taken bool) {
	result := r.propose(writeSet{})
	if result.err != nil {
		return false
	}
	r.caughtUp(result.index)
	if err := r.reconcile(result.term); err != nil {
		r.store.config.Log.Error("cannot lead a metadata group", "group", r.id, "error", err)
		return false
	}
	r.noteMembers()
	r.expected.Store(result.index)
	r.committedBefore.Store(result.index)
	r.term.Store(result.term)
	return true
}

func (r *replica) propose(set writeSet) outcome {
	result := outcome{err: r.store.Err()}
	if result.err == nil {
		future := r.raft.Apply(set.encode(), 0)
		if result.err = r.await(future); result.err == nil {
			result, _ = future.Response().(outcome)
		}
	}
	if result.err != nil {
		result.err = fmt.Errorf("%w: %w", ErrUnavailable, result.err)
	}
	return result
}

// await is the future's Error. Raft never answers for what it was about to do when it was shut down.
func (r *replica) await(future raft.Future) error {
	answer := make(chan error, 1)
	go func() { answer <- future.Error() }()
	select {
	case err := <-answer:
		return err
	case <-r.life.Done():
		return cmp.Or(r.store.Err(), raft.ErrRaftShutdown)
	}
}

func (r *replica) knownLeader() disk.NodeID {
	_, id := r.raft.LeaderWithID()
	return nodeOf(id)
}

// view returns what the replica holds now.
func (r *replica) view() (*View, error) {
	p := r.progress
	restores := p.restores.Load()
	whole := p.whole.Load()
	view, err := r.index.view(r.id)
	if err == nil && (!whole || p.restores.Load() != restores) {
		view.Close()
		return nil, r.errBehind()
	}
	return view, err
}

func (r *replica) errBehind() error {
	return fmt.Errorf("%w: this node's replica of group %d is behind", ErrUnavailable, r.id)
}

// caughtUp reports whether the replica has an index that the leader has just confirmed, and notes that.
func (r *replica) caughtUp(index uint64) bool {
	p := r.progress
	if !p.whole.Load() {
		p.applying.Lock()
		defer p.applying.Unlock()
		// No index is confirmed before the first entry, and a replica that is being restored is at none.
		if applied := p.applied.Load(); applied == 0 || applied < index {
			return false
		}
		p.whole.Store(true)
	} else if p.applied.Load() < index {
		return false
	}
	r.current.Store(int64(time.Since(r.started)))
	return true
}

func (r *replica) awaitApplied(ctx context.Context, index uint64) error {
	var deadline <-chan time.Time
	for {
		advanced := r.progress.unless(max(index, 1))
		if advanced == nil {
			return nil
		}
		if deadline == nil {
			deadline = time.After(patience)
		}
		select {
		case <-advanced:
			continue
		case <-deadline:
		case <-ctx.Done():
		case <-r.life.Done():
		}
		return r.errBehind()
	}
}

func (r *replica) shutDown() {
	r.mu.Lock()
	r.stopping = true
	r.mu.Unlock()
	if !r.alone.Load() {
		// A commit may be waiting for nodes that are gone.
		r.stopRaft()
	}
	r.committer.Wait()
	r.stopRaft()
	r.running.Wait()
	r.term.Store(0)
}
