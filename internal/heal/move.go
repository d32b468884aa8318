package heal

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"sgd/disk"
	"sgd/internal/storage"
	"sgd/internal/yield"
	"sgd/raid"
)

const (
	// A move keeps a stripe's drives about half busy, so a rebuild has one for every few drives.
	drivesPerMove          = 3
	fewestMoves, mostMoves = 4, 24
	// replanEvery is how soon a new failure changes what is rebuilt first.
	replanEvery = 5 * time.Second
)

// MoveShards does one round of rebuilding and draining or, if there is none to do, of
// rebalancing. It reports whether it got anything done.
func (h *Healer) MoveShards(ctx context.Context) (bool, error) {
	h.moving.Lock()
	defer h.moving.Unlock()
	segments := h.Storage.Kept()
	state := h.troubles()
	moves, reclaimed := h.withoutGarbage(h.planEvacuation(state, segments))
	h.setTasks(moves, Rebuild, Drain)
	progress, failure := h.runMoves(ctx, moves)
	if progress = progress || reclaimed; !progress {
		// Bringing shards back to their grade may make the room that a rebuild lacks.
		moves = h.planBalance(segments)
		h.setTasks(moves, Spread, Rebalance)
		var err error
		progress, err = h.runMoves(ctx, moves)
		failure = cmp.Or(failure, err)
	}
	return progress, cmp.Or(failure, h.releaseDrives(state))
}

// withoutGarbage reclaims the segments that hold nothing live, which may even be beyond reading.
func (h *Healer) withoutGarbage(moves []move) (needed []move, reclaimed bool) {
	if len(moves) == 0 {
		return nil, false
	}
	ids := make([]raid.SegmentID, len(moves))
	for i, m := range moves {
		ids[i] = m.segment.ID
		h.Storage.Segments.Seal(m.segment.ID)
	}
	// What cannot be reclaimed is moved, and a fault of the metadata shows there.
	count, _ := h.Storage.Blobs.ReclaimAll(ids)
	return slices.DeleteFunc(moves, func(m move) bool {
		_, exists := h.Storage.Segments.Segment(m.segment.ID)
		return !exists
	}), count > 0
}

func (h *Healer) releaseDrives(state troubles) (failure error) {
	for _, d := range h.Storage.Drives() {
		if d.Leaving || state.drives[raid.Address{Node: h.Storage.Node, Drive: d.ID}].overdue {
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
	group.SetLimit(min(max(len(h.Storage.Pool.OwnDrives())/drivesPerMove, fewestMoves), mostMoves))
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
	id, manner := m.segment.ID, m.manner()
	if state, ok := h.Storage.Segments.Segment(id); ok && state.Abandoned() {
		if err := h.rewrite(ctx, m.segment, manner); !m.target.AcceptLoss || !errors.Is(err, raid.ErrUnreadable) {
			return err
		}
	}
	moved, pace := int64(0), h.begin(manner).Pace(h.Pace)
	repairs, err := h.Storage.Segments.MoveShard(ctx, id, m.shard, m.target, func(ctx context.Context, bytes int) error {
		moved += int64(bytes)
		h.advanceTask(m.kind, int64(bytes))
		return pace(ctx, bytes)
	})
	if err != nil {
		h.advanceTask(m.kind, -moved)
	} else if repairs.Lost > 0 {
		h.noteRepairs(id, repairs)
	}
	if errors.Is(err, raid.ErrTooFewDrives) && (m.kind == Rebuild || m.kind == Drain) && m.spare >= 0 {
		// Every drive that is left has a shard already. A narrower stripe can be as safe.
		return h.rewrite(ctx, m.segment, manner)
	}
	return err
}

func (m move) manner() yield.Manner {
	if m.kind == Rebuild && m.spare <= 0 {
		return yield.Never
	}
	return yield.Crew
}

// shardBytes is how much moving one of the segment's shards writes.
func (h *Healer) shardBytes(segment *raid.Segment) int64 {
	if segment.Sealed || segment.Rows > 0 {
		return int64(segment.Rows) * disk.BlockSize
	}
	return h.Storage.Pool.ExtentSize()
}
