package meta

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"sgd/internal/meta/journal"
	"sgd/internal/meta/superblock"
)

const (
	// checkpointEvery bounds how much of the log a start after a crash has to apply again.
	checkpointEvery = 3 * time.Second
	measureEvery    = 5 * time.Millisecond
	retryAfter      = time.Second
	retryAtLatest   = time.Minute
	// minLogSegments is the length at which the log is replaced by snapshots. A larger state waits
	// for a log of its own size, so that snapshots cost no more than the log does.
	minLogSegments = 4

	// Badger dies of SIGBUS on a full file system, so changes stop well before that.
	stateSpaceLow   = 256 << 20
	stateSpaceLeast = 96 << 20
)

// How much room there is for metadata.
const (
	spaceEnough int32 = iota
	// spaceLow admits only changes that free something.
	spaceLow
	spaceNone
)

func (s *Store) hasRoom(allowWhenFull bool) bool {
	space := s.space.Load()
	return space == spaceEnough || space == spaceLow && allowWhenFull
}

// admit refuses a change only if trimming the log would not make room for it.
func (s *Store) admit(allowWhenFull bool) error {
	if s.hasRoom(allowWhenFull) {
		return nil
	}
	s.compacting.Lock()
	defer s.compacting.Unlock()
	// After a failed attempt it is for the background to try again, at its own pace.
	if due := s.measure(); due && !s.rolled && !s.hasRoom(allowWhenFull) {
		_ = s.compact() // The room that is left says how it went.
	}
	if !s.hasRoom(allowWhenFull) {
		return ErrFull
	}
	return nil
}

// Full reports whether changes that add metadata are being refused.
func (s *Store) Full() bool { return !s.hasRoom(false) }

func (s *Store) wrote() {
	select {
	case s.nudge <- struct{}{}:
	default:
	}
}

// measure decides whether there is room for more, keeps back the space that the next snapshots
// will need, and reports whether they are due.
func (s *Store) measure() (due bool) {
	usage := s.config.Journal.Usage()
	limit := max(minLogSegments, usage.Snapshots)
	// New snapshots are written beside the old ones. They hold at most those and the log.
	next := usage.Snapshots + usage.Log + len(s.replicas())
	growth := 2 * max(limit-usage.Log, 0)
	// It must still be there after the drives that may be lost are gone.
	left := max(usage.Drives-superblock.Tolerance, usage.Mirrors, 1)
	s.config.Pool.ReserveForMetadata(((next+growth+2)*usage.Mirrors + left - 1) / left)

	space, stateFree := spaceEnough, freeBytes(s.config.Dir)
	switch {
	case usage.Room == 0 || stateFree < stateSpaceLeast:
		space = spaceNone
	case usage.Room <= next || stateFree < stateSpaceLow:
		space = spaceLow
	}
	s.space.Store(space)
	return usage.Log >= limit || usage.Misplaced || usage.Room <= next && usage.Log > 2
}

func freeBytes(dir string) uint64 {
	var stat unix.Statfs_t
	if unix.Statfs(dir, &stat) != nil {
		return 0
	}
	return stat.Bavail * uint64(stat.Bsize)
}

// watch measures after writes and at intervals, and starts the upkeep that is due. Upkeep has
// its own goroutines, since admission must go on being decided while it runs.
func (s *Store) watch(ctx context.Context) {
	tick := time.NewTicker(checkpointEvery)
	defer tick.Stop()
	compact := &chore{what: "replace the metadata log by snapshots", work: s.Compact}
	checkpoint := &chore{what: "flush the metadata index", work: s.index.checkpoint}
	for s.Err() == nil {
		if s.measure() {
			s.inBackground(ctx, compact)
		}
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
			s.inBackground(ctx, checkpoint)
		case <-s.nudge:
			time.Sleep(measureEvery)
		}
	}
}

// chore is upkeep that runs one at a time, and is retried ever less often while it fails.
type chore struct {
	what    string
	work    func() error
	running atomic.Bool
	backOff time.Duration
}

func (s *Store) inBackground(ctx context.Context, c *chore) {
	if c.running.Swap(true) {
		return
	}
	s.background.Go(func() {
		defer s.wrote()
		defer c.running.Store(false)
		err := c.work()
		if err == nil || s.Err() != nil || ctx.Err() != nil {
			c.backOff = 0
			return
		}
		s.config.Log.Error("cannot "+c.what, "error", err)
		c.backOff = min(max(2*c.backOff, retryAfter), retryAtLatest)
		select {
		case <-ctx.Done():
		case <-time.After(c.backOff):
		}
	})
}

// Compact replaces the log by new snapshots. As that rewrites all metadata on the drives that are
// healthy now, it is also how the journal is rebuilt.
func (s *Store) Compact() error {
	s.compacting.Lock()
	defer s.compacting.Unlock()
	return s.compact()
}

func (s *Store) compact() error {
	replicas := s.replicas()
	// Failed attempts must not use up the room that the next one needs.
	if s.config.Journal.Usage().Room < len(replicas) {
		return ErrFull
	}
	if !s.rolled {
		s.config.Journal.Roll()
		s.rolled = true
	}
	var failure error
	for _, r := range replicas {
		if err := r.takeSnapshot(); err != nil {
			failure = cmp.Or(failure, fmt.Errorf("snapshot of group %d: %w", r.id, err))
		}
	}
	s.rolled = failure != nil
	err := s.config.Journal.Trim()
	s.measure()
	return cmp.Or(failure, err)
}

// takeSnapshot first has an entry written behind the journal's roll, so that all before it can go.
func (r *replica) takeSnapshot() error {
	if _, last, snapshot := r.storage.Bounds(); last+snapshot == 0 {
		return nil
	}
	failure := r.group.passBarrier()
	if failure == nil {
		return r.await(r.raft.Snapshot())
	}
	// Without a leader, what no snapshot can replace is written again, or it would keep all later segments in use.
	_ = r.await(r.raft.Snapshot()) // There is none to take if the replica has not caught up since the start.
	if r.store.life.Err() != nil || r.storage.Rewrite() != nil || r.store.config.Journal.Usage().SnapshotMisplaced {
		return failure
	}
	return nil
}

// passBarrier returns when this node's replica has applied an entry that was proposed after the call.
func (g *Group) passBarrier() error {
	var index uint64
	err := g.atLeader(g.store.life, func(ctx context.Context, leader leader) (err error) {
		index, err = leader.barrier(ctx)
		return err
	})
	if err != nil {
		return err
	}
	return g.catchUp(g.store.life, index)
}

// Usage measures the journal.
func (s *Store) Usage() journal.Usage { return s.config.Journal.Usage() }
