// Package heal keeps a node's data at full redundancy and its space usable.
//
// Four loops give way to the clients, wait behind them in every drive's queue and share one
// rate: one watches the drives, one moves shards off lost, leaving and overfull drives, one
// returns the space of garbage, and one scrubs. None of them keeps state that matters: each
// works out what is left to do from the segment table, so a restart just carries on.
// In a grid each node does this for the segments that storage.Kept gives it.
package heal

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"sgd/internal/meta"
	"sgd/internal/storage"
	"sgd/internal/yield"
	"sgd/raid"
)

// Config is what a Healer is made from.
type Config struct {
	Storage *storage.Storage
	// Rate is the most bytes a second for all background work together, or 0 for no limit.
	Rate func() int64
	// Clients are given way to. It may be nil.
	Clients *yield.Clients
	// RebuildDelay is how long a lost drive has to come back before it is rebuilt.
	RebuildDelay func() time.Duration
	// NodeDelay is the same for a node. It is asked only in a grid.
	NodeDelay func() time.Duration
	Now       func() time.Time
	Log       *slog.Logger
}

// Healer is a node's background upkeep.
type Healer struct {
	Config
	pacer     *pacer
	compactor compactor
	scrubber  scrubber

	// moving is held during a round of moves.
	moving sync.Mutex

	mu        sync.Mutex
	lostSince map[raid.Address]time.Time
	tasks     map[TaskKind]*task
	// lostRows counts, for each segment, the rows that the last look could not recompute.
	lostRows map[raid.SegmentID]int
	mended   int64
}

// New returns a healer, and makes uploads that find no room wait for its compaction.
func New(config Config) *Healer {
	h := &Healer{
		Config: config, pacer: newPacer(config.Rate),
		lostSince: map[raid.Address]time.Time{}, tasks: map[TaskKind]*task{}, lostRows: map[raid.SegmentID]int{},
	}
	h.compactor.turn = make(chan struct{}, 1)
	h.compactor.failed = map[raid.SegmentID]time.Time{}
	h.scrubber.urgent = map[raid.SegmentID]urgency{}
	h.noteSuspects()
	config.Storage.Blobs.SetRoomMaker(h.makeRoom)
	return h
}

const (
	restEvery  = time.Second
	probeEvery = 5 * time.Second
)

// Run works until ctx ends.
func (h *Healer) Run(ctx context.Context) {
	h.Storage.SetHealing(true)
	defer h.Storage.SetHealing(false)
	var loops sync.WaitGroup
	loops.Go(func() { h.Storage.Blobs.RunSweeper(ctx) })
	loops.Go(func() {
		h.loop(ctx, "check the drives", probeEvery, nil, func(context.Context) (bool, error) {
			return false, h.Storage.CheckDrives()
		})
	})
	loops.Go(func() { h.loop(ctx, "move shards", restEvery, nil, h.MoveShards) })
	loops.Go(func() { h.loop(ctx, "compact", restEvery, h.Storage.Segments.Created(), h.Compact) })
	loops.Go(func() { h.loop(ctx, "scrub", restEvery, nil, h.Scrub) })
	loops.Wait()
}

// loop repeats a step at once while it gets something done, and otherwise after a rest.
func (h *Healer) loop(
	ctx context.Context, what string, rest time.Duration, wake <-chan struct{}, step func(context.Context) (bool, error),
) {
	reported := ""
	for ctx.Err() == nil {
		began := time.Now()
		progress, err := step(ctx)
		if err != nil && ctx.Err() == nil && err.Error() != reported && !h.outage(err) {
			reported = err.Error()
			h.Log.Warn("cannot "+what, "error", err)
		}
		if progress {
			continue
		}
		select {
		case <-ctx.Done():
		case <-time.After(h.Storage.Segments.RestAfter(time.Since(began))):
		}
		select {
		case <-ctx.Done():
		case <-wake:
		case <-time.After(rest):
		}
	}
}

// Settle does all that can be done now except the routine scrub, and returns what stood in the way.
func (h *Healer) Settle(ctx context.Context) error {
	steps := []func(context.Context) (bool, error){h.Compact, h.MoveShards, h.scrubUrgent}
	for {
		failure := errors.Join(h.Storage.CheckDrives(), h.Storage.Blobs.Sweep(ctx), h.Storage.Tidy(ctx))
		if h.Storage.Meta.Usage().Misplaced {
			failure = errors.Join(failure, h.Storage.Meta.Compact())
		}
		busy := false
		for _, step := range steps {
			progress, err := step(ctx)
			busy, failure = busy || progress, errors.Join(failure, err)
		}
		if !busy || ctx.Err() != nil {
			return failure
		}
	}
}

// passing reports an error that only says that somebody else got there first.
func passing(err error) bool {
	return errors.Is(err, raid.ErrBusy) || errors.Is(err, raid.ErrNoSegment) || errors.Is(err, raid.ErrChanged) ||
		errors.Is(err, raid.ErrRegroup)
}

// outage reports an error that comes of other nodes being down, which the status says once for all.
func (h *Healer) outage(err error) bool {
	return errors.Is(err, raid.ErrAway) || errors.Is(err, meta.ErrUnavailable) && h.Storage.Meta.Err() == nil
}

// noteRepairs records what a look at a whole segment, or a whole shard, has found.
func (h *Healer) noteRepairs(id raid.SegmentID, repairs raid.Repairs) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.mended += int64(repairs.Mended)
	delete(h.lostRows, id)
	if repairs.Lost > 0 {
		h.lostRows[id] = repairs.Lost
		h.Log.Error("stored data is damaged beyond repair", "segment", id, "rows", repairs.Lost)
	}
	if repairs.Mended > 0 {
		h.Log.Warn("damaged blocks rewritten", "segment", id, "blocks", repairs.Mended)
	}
}
