package heal

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"sgd/disk"
	"sgd/internal/storage"
	"sgd/raid"
)

const (
	// concurrentMoves spreads a rebuild over several sets of drives at once.
	concurrentMoves = 4
	// replanEvery is how soon a new failure changes what is rebuilt first.
	replanEvery = 5 * time.Second
)

// MoveShards does one round of rebuilding and draining or, if there is none to do, of
// rebalancing. It reports whether it got anything done.
func (h *Healer) MoveShards(ctx context.Context) (bool, error) {
	h.moving.Lock()
	defer h.moving.Unlock()
	drives, segments := h.Storage.Drives(), h.Storage.Segments.Segments()
	moves := h.planEvacuation(drives, segments)
	h.setTasks(moves, Rebuild, Drain)
	progress, failure := h.runMoves(ctx, moves)
	if !progress {
		// Bringing shards back to their grade may make the room that a rebuild lacks.
		moves = h.planBalance(segments)
		h.setTasks(moves, Rebalance)
		var err error
		progress, err = h.runMoves(ctx, moves)
		failure = cmp.Or(failure, err)
	}
	return progress, cmp.Or(failure, h.releaseDrives(drives))
}

func (h *Healer) releaseDrives(drives []storage.Drive) (failure error) {
	overdue := h.overdue(drives)
	for _, d := range drives {
		if d.Leaving || overdue[d.ID] {
			if _, err := h.Storage.ReleaseDrive(d.ID); !errors.Is(err, storage.ErrNoSuchDrive) {
				failure = cmp.Or(failure, err)
			}
		}
	}
	return failure
}

func (h *Healer) runMoves(ctx context.Context, moves []move) (progress bool, failure error) {
	var mu sync.Mutex
	var group errgroup.Group
	group.SetLimit(concurrentMoves)
	began := time.Now()
	started := map[raid.SegmentID]bool{}
	for _, m := range moves {
		mu.Lock()
		stale := progress && time.Since(began) > replanEvery
		mu.Unlock()
		if stale || ctx.Err() != nil {
			break
		}
		// A segment's second shard waits until every segment has had its first.
		if started[m.segment.ID] {
			continue
		}
		started[m.segment.ID] = true
		group.Go(func() error {
			err := h.runMove(ctx, m)
			mu.Lock()
			defer mu.Unlock()
			progress = progress || err == nil
			if err != nil && !passing(err) && ctx.Err() == nil {
				failure = cmp.Or(failure, err)
				h.blockTask(m.kind, err)
			}
			return nil
		})
	}
	_ = group.Wait() // Errors are collected above.
	return progress, failure
}

func (h *Healer) runMove(ctx context.Context, m move) error {
	id := m.segment.ID
	h.Storage.Segments.Seal(id)
	// Garbage need not be moved, and may even be beyond reading.
	if err := h.Storage.Blobs.Reclaim(id); !errors.Is(err, raid.ErrBusy) {
		return err
	}
	moved := int64(0)
	repairs, err := h.Storage.Segments.MoveShard(ctx, id, m.shard, m.target, func(ctx context.Context, bytes int) error {
		moved += int64(bytes)
		h.advanceTask(m.kind, int64(bytes))
		return h.Pace(ctx, bytes)
	})
	if err != nil {
		h.advanceTask(m.kind, -moved)
	} else if repairs.Lost > 0 {
		h.noteRepairs(id, repairs)
	}
	if errors.Is(err, raid.ErrTooFewDrives) && m.kind != Rebalance && m.spare >= 0 {
		// Every drive that is left has a shard already. A narrower stripe can be as safe.
		return h.rewrite(ctx, m.segment)
	}
	return err
}

// shardBytes is how much moving one of the segment's shards writes.
func (h *Healer) shardBytes(segment *raid.Segment) int64 {
	if segment.Sealed || segment.Rows > 0 {
		return int64(segment.Rows) * disk.BlockSize
	}
	return h.Storage.Pool.ExtentSize()
}
