package heal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"sgd/ilm"
	"sgd/internal/yield"
	"sgd/raid"
)

const (
	shortestRound = 100 * time.Millisecond
	// retryVictimAfter keeps a segment that cannot be emptied from being read over and over.
	retryVictimAfter = 10 * time.Minute
	// mostLive is the share of live bytes above which compacting costs too much even on a full node.
	mostLive = 0.95
)

type compactor struct {
	// turn is held during a round. It guards failed and fruitlessAt.
	turn   chan struct{}
	failed map[raid.SegmentID]time.Time
	// fruitlessAt is the metadata's revision when an upload last asked for room in vain.
	fruitlessAt uint64
	// waiting counts the uploads that wait for room.
	waiting   atomic.Int32
	reclaimed atomic.Int64
}

// victim is a segment worth compacting.
type victim struct {
	raid.SegmentState
	// live is the share of the segment's space that compacting it has to write again.
	live float64
}

// Compact reclaims the segments that hold only garbage and compacts the best few of the others.
// It reports whether it freed any.
func (h *Healer) Compact(ctx context.Context) (bool, error) {
	select {
	case h.compactor.turn <- struct{}{}:
		defer func() { <-h.compactor.turn }()
		return h.compactRound(ctx)
	case <-ctx.Done():
		return false, ctx.Err()
	}
}

func (h *Healer) revision() (sum uint64) {
	for _, group := range h.Storage.Meta.Partitions() {
		sum += group.Revision()
	}
	return sum
}

// makeRoom is the blob store's RoomMaker.
func (h *Healer) makeRoom(ctx context.Context) bool {
	c := &h.compactor
	before := c.reclaimed.Load()
	c.waiting.Add(1)
	defer c.waiting.Add(-1)
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return false
	}
	revision := h.revision()
	if c.reclaimed.Load() > before || revision == c.fruitlessAt {
		return c.reclaimed.Load() > before
	}
	// The upload's own error says that the node is full; the loop reports why this did not help.
	_ = h.Storage.Blobs.Sweep(ctx)
	freed, _ := h.compactRound(ctx)
	if !freed && ctx.Err() == nil {
		c.fruitlessAt = revision
	}
	return freed
}

func (h *Healer) compactRound(ctx context.Context) (freed bool, failure error) {
	c := &h.compactor
	began := time.Now()
	h.Storage.Segments.Collect()
	victims, err := h.victims()
	if err != nil {
		return false, err
	}
	// Looking at a huge table is costly, so a round lasts long enough to be worth it.
	end := time.Now().Add(max(h.Storage.Segments.RestAfter(time.Since(began)), shortestRound))
	var dead []raid.SegmentID
	for ; len(victims) > 0 && victims[0].live == 0; victims = victims[1:] {
		h.Storage.Segments.Seal(victims[0].ID)
		dead = append(dead, victims[0].ID)
	}
	count := 0
	if len(dead) > 0 {
		if count, err = h.Storage.Blobs.ReclaimAll(dead); !passing(err) {
			failure = err
		}
	}
	for _, v := range victims {
		// Uploads that wait get the room that there is already, before more is made.
		if count > 0 && (c.waiting.Load() > 0 || time.Now().After(end)) || ctx.Err() != nil {
			break
		}
		h.Storage.Segments.Seal(v.ID)
		if err := h.rewrite(ctx, v.Segment, yield.KeepUp); err == nil {
			count++
		} else if !passing(err) {
			failure = cmp.Or(failure, err)
			h.noteFailedVictim(v.Segment, err)
		}
	}
	c.reclaimed.Add(int64(count))
	return count > 0, failure
}

// rewrite compacts a segment into its own placement, or the nearest that the drives can hold.
func (h *Healer) rewrite(ctx context.Context, segment *raid.Segment, manner yield.Manner) error {
	placement, ok := ilm.Drives(h.Storage.Pool.Drives()).Substitute(segment.Placement)
	if !ok {
		return fmt.Errorf("%w for %v", raid.ErrTooFewDrives, segment.Placement)
	}
	limit := func(ctx context.Context, bytes int) error { return h.pacer.waitUnless(ctx, bytes, h.roomAwaited) }
	return h.Storage.Blobs.Compact(ctx, segment.ID, placement, h.begin(manner).Pace(limit))
}

// victims lists the segments to compact, emptiest first.
func (h *Healer) victims() ([]victim, error) {
	// The table comes first: a segment that is listed without uploads has all its bytes counted.
	segments := h.Storage.Kept()
	live, err := h.Storage.Blobs.LiveBytes()
	if err != nil {
		return nil, err
	}
	room := map[raid.Address]float64{}
	for _, d := range h.Storage.Pool.Drives() {
		if room[d.Address] = 1; d.Accepts() {
			room[d.Address] = float64(d.Free-d.Reserved) / float64(d.Extents)
		}
	}
	var victims []victim
	for _, segment := range segments {
		v := victim{segment, float64(live[segment.ID]) / float64(h.reclaimable(segment))}
		if !segment.Uploads && (!segment.Writing || segment.Rows > 0) && (v.live == 0 || h.worthCompacting(v, room)) {
			victims = append(victims, v)
		}
	}
	slices.SortStableFunc(victims, func(a, b victim) int { return cmp.Compare(a.live, b.live) })
	return victims, nil
}

// reclaimable is the bytes that a segment's live ones are weighed against.
func (h *Healer) reclaimable(segment raid.SegmentState) int64 {
	rows := h.Storage.Pool.ExtentRows()
	switch {
	case segment.Packed > 0:
		return segment.Packed
	case segment.Writing:
		// The rest of an open segment is not waste.
		rows = max(segment.Rows, 1)
	}
	return int64(rows) * raid.Payload * int64(segment.Placement.Data)
}

// worthCompacting pays more for space the less of it the segment's drives have.
func (h *Healer) worthCompacting(v victim, room map[raid.Address]float64) bool {
	if h.Now().Before(h.compactor.failed[v.ID]) || h.Storage.Pool.Spare(v.Segment) < 0 {
		return false
	}
	if v.Abandoned() && h.Storage.Pool.Writable(v.Segment) {
		return true
	}
	least := 1.0
	for _, extent := range v.Extents {
		least = min(least, room[extent.Address])
	}
	switch {
	case least <= 0 || h.compactor.waiting.Load() > 0:
		return v.live < mostLive && (!v.Writing || v.live < 0.5)
	case v.Writing:
		return false
	case least < 0.25:
		return v.live < 0.8
	default:
		return v.live < 0.5
	}
}

func (h *Healer) noteFailedVictim(segment *raid.Segment, err error) {
	id, now := segment.ID, h.Now()
	for other, until := range h.compactor.failed {
		if now.After(until) {
			delete(h.compactor.failed, other)
		}
	}
	if errors.Is(err, raid.ErrUnreadable) && !h.troubles().awaits(segment) {
		h.compactor.failed[id] = now.Add(retryVictimAfter)
		h.noteRepairs(id, raid.Repairs{Lost: 1})
	}
}
