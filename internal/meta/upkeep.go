package meta

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"sgd/internal/meta/journal"
)

const (
	// checkpointEvery bounds how much of the log a start after a crash has to apply again.
	checkpointEvery = 3 * time.Second
	measureEvery    = 5 * time.Millisecond
	retryAfter      = time.Second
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

func (s *Store) admit(allowWhenFull bool) error {
	if space := s.space.Load(); space == spaceNone || space == spaceLow && !allowWhenFull {
		return ErrFull
	}
	return nil
}

// Full reports whether changes that add metadata are being refused.
func (s *Store) Full() bool { return s.admit(false) != nil }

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
	next := usage.Snapshots + usage.Log + len(s.groups)
	growth := 2 * max(limit-usage.Log, 0)
	s.config.Pool.ReserveForMetadata((next + growth + 2) * usage.Mirrors)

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
	var compacting, checkpointing atomic.Bool
	for s.Err() == nil {
		if s.measure() {
			s.inBackground(ctx, &compacting, "replace the metadata log by snapshots", s.Compact)
		}
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
			s.inBackground(ctx, &checkpointing, "flush the metadata index", s.index.checkpoint)
		case <-s.nudge:
			time.Sleep(measureEvery)
		}
	}
}

func (s *Store) inBackground(ctx context.Context, running *atomic.Bool, what string, work func() error) {
	if running.Swap(true) {
		return
	}
	s.background.Go(func() {
		defer s.wrote()
		defer running.Store(false)
		if err := work(); err != nil && s.Err() == nil {
			s.config.Log.Error("cannot "+what, "error", err)
			select {
			case <-ctx.Done():
			case <-time.After(retryAfter):
			}
		}
	})
}

// Compact replaces the log by new snapshots. As that rewrites all metadata on the drives that are
// healthy now, it is also how the journal is rebuilt.
func (s *Store) Compact() error {
	s.compacting.Lock()
	defer s.compacting.Unlock()
	s.config.Journal.Roll()
	for _, g := range s.groups {
		if _, err := g.consensus.barrier(); err != nil {
			return err
		}
		if err := g.consensus.raft.Snapshot().Error(); err != nil {
			return fmt.Errorf("snapshot of group %d: %w", g.id, err)
		}
	}
	err := s.config.Journal.Trim()
	s.measure()
	return err
}

// Usage measures the journal.
func (s *Store) Usage() journal.Usage { return s.config.Journal.Usage() }
