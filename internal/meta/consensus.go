package meta

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// consensus is a group's Raft instance.
type consensus struct {
	group   *Group
	raft    *raft.Raft
	stop    chan struct{}
	stopped func()
	watcher sync.WaitGroup
}

func startGroup(s *Store, id GroupID) (*Group, error) {
	g := &Group{store: s, id: id, latches: latches{byName: map[string]*latch{}}}
	config := raft.DefaultConfig()
	config.LocalID = raft.ServerID(s.config.Node.String())
	config.Logger = hclog.New(&hclog.LoggerOptions{
		Level: hclog.Error, DisableTime: true, Output: raftLog{s.config.Log.With("group", id)},
	})
	config.HeartbeatTimeout = s.config.ElectionTimeout
	config.ElectionTimeout = s.config.ElectionTimeout
	config.LeaderLeaseTimeout = s.config.ElectionTimeout
	// The groups share the journal, so its size says when to take snapshots.
	config.SnapshotThreshold = math.MaxUint64
	config.TrailingLogs = 0
	config.NoSnapshotRestoreOnStart = true
	// Replay holds 128 batches of this many entries in memory.
	config.MaxAppendEntries = 4

	storage := s.config.Journal.Group(id)
	machine := &machine{g}
	address, transport := raft.NewInmemTransport(raft.ServerAddress(config.LocalID))
	var err error
	switch _, last, snapshot := storage.Bounds(); {
	case last+snapshot == 0:
		err = raft.BootstrapCluster(config, storage, withoutTerm{storage}, storage, transport,
			raft.Configuration{Servers: []raft.Server{{ID: config.LocalID, Address: address}}})
	case s.index.rebuilt:
		// Raft would restore it too, but would not say why it could not.
		err = machine.restoreLatest(storage)
	}
	if err != nil {
		return nil, err
	}

	c := &consensus{group: g, stop: make(chan struct{})}
	if c.raft, err = raft.NewRaft(config, machine, storage, storage, storage, transport); err != nil {
		return nil, err
	}
	c.stopped = sync.OnceFunc(func() {
		close(c.stop)
		_ = c.raft.Shutdown().Error() // It only waits; it has no error to report.
	})
	g.consensus = c
	c.watcher.Go(c.followLeadership)
	return g, nil
}

// withoutTerm lets a bootstrap that a crash cut short between its two writes start again.
type withoutTerm struct{ raft.StableStore }

func (withoutTerm) GetUint64([]byte) (uint64, error) { return 0, nil }

// followLeadership lets the group serve once it leads and has applied all earlier entries.
func (c *consensus) followLeadership() {
	for {
		select {
		case <-c.stop:
			return
		case leads := <-c.raft.LeaderCh():
			if c.group.store.Err() != nil {
				// Nobody else can lead a group of one voter, so what it has applied stays right
				// to read. Raft would only hold election after election.
				c.stopped()
				return
			}
			c.group.term.Store(0)
			if !leads {
				continue
			}
			if term, err := c.barrier(); err == nil {
				c.group.term.Store(term)
			}
		}
	}
}

// barrier commits an empty write set and returns its term. Unlike Raft's own barrier it reaches
// the state machine, whose applied index thus never trails a snapshot's.
func (c *consensus) barrier() (uint64, error) { return c.propose(writeSet{}) }

func (c *consensus) propose(set writeSet) (term uint64, err error) {
	result := outcome{err: c.group.store.Err()}
	if result.err == nil {
		// Raft never answers for an entry that it was about to apply when it was shut down.
		answer := make(chan outcome, 1)
		go func() { answer <- await(c.raft.Apply(set.encode(), 0)) }()
		select {
		case result = <-answer:
		case <-c.stop:
			result.err = cmp.Or(c.group.store.Err(), raft.ErrRaftShutdown)
		}
	}
	if result.err != nil {
		return 0, fmt.Errorf("%w: %w", ErrUnavailable, result.err)
	}
	return result.term, nil
}

func await(future raft.ApplyFuture) outcome {
	if err := future.Error(); err != nil {
		return outcome{err: err}
	}
	result, _ := future.Response().(outcome)
	return result
}

func (g *Group) awaitLeadership(ctx context.Context) error {
	tick := time.NewTicker(time.Millisecond)
	defer tick.Stop()
	for g.term.Load() == 0 {
		if err := cmp.Or(g.store.Err(), ctx.Err()); err != nil {
			return err
		}
		<-tick.C
	}
	return nil
}

func (c *consensus) shutDown() {
	c.stopped()
	c.watcher.Wait()
}

// raftLog passes on Raft's errors.
type raftLog struct{ log *slog.Logger }

func (l raftLog) Write(line []byte) (int, error) {
	l.log.Error("raft", "message", strings.TrimSpace(strings.TrimPrefix(string(line), "[ERROR]")))
	return len(line), nil
}
