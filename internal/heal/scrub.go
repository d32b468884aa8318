package heal

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/yield"
	"sgd/raid"
)

const (
	// ScrubEvery is how often every stored block is read and verified.
	ScrubEvery = 14 * 24 * time.Hour
	// leastScrubRate finishes the routine scrub of a small node in hours rather than weeks.
	leastScrubRate = 16 << 20
	// scrubStep is how long a scrub works before it looks for something more urgent.
	scrubStep = 5 * time.Second

	// scrubKey is in the local group.
	scrubKey     = string(tables.Scrub)
	scrubVersion = 1
)

type scrubber struct {
	// running is held during a step.
	running sync.Mutex
	// noting is held while suspects pass from the storage to urgent.
	noting sync.Mutex
	// Healer.mu guards these.
	urgent        map[raid.SegmentID]urgency
	journalUrgent bool
}

// urgency puts segments with known damage before those that may have some.
type urgency uint8

const (
	doubted urgency = iota
	damaged
)

// ScrubState is how far the routine scrub has come. It is stored.
type ScrubState struct {
	// Began is when the latest pass began, and Finished when one last ended.
	Began    time.Time `json:"began"`
	Finished time.Time `json:"finished,omitzero"`
	// Next is the segment that the pass goes on with, or zero between passes.
	Next raid.SegmentID `json:"next,omitempty"`
}

// noteSuspects queues the segments that reads found damaged, and those on drives that were away.
func (h *Healer) noteSuspects() {
	h.scrubber.noting.Lock()
	defer h.scrubber.noting.Unlock()
	if ids, journal := h.Storage.Segments.TakeDamaged(), h.Storage.Journal.TakeDamaged(); len(ids) > 0 || journal {
		h.markUrgent(ids, damaged, journal)
	}
	if drives := h.Storage.TakeSuspects(); len(drives) > 0 {
		var ids []raid.SegmentID
		for _, segment := range h.Storage.Segments.Segments() {
			if slices.ContainsFunc(drives, func(id disk.DriveID) bool { return segment.ShardOn(id) >= 0 }) {
				ids = append(ids, segment.ID)
			}
		}
		h.markUrgent(ids, doubted, true)
	}
}

func (h *Healer) markUrgent(ids []raid.SegmentID, why urgency, journal bool) {
	h.mu.Lock()
	for _, id := range ids {
		h.scrubber.urgent[id] = max(h.scrubber.urgent[id], why)
	}
	h.scrubber.journalUrgent = h.scrubber.journalUrgent || journal
	var remaining int64
	if h.scrubber.journalUrgent {
		remaining = h.Storage.Pool.ExtentSize()
	}
	for id := range h.scrubber.urgent {
		remaining += h.scrubBytes(id)
	}
	h.mu.Unlock()
	h.setTask(Verify, remaining)
}

// scrubBytes is what scrubbing a segment reads. It is never zero, so that the task lasts.
func (h *Healer) scrubBytes(id raid.SegmentID) int64 {
	if state, ok := h.Storage.Segments.Segment(id); ok {
		return max(h.shardBytes(state.Segment)*int64(len(state.Extents)), 1)
	}
	return 1
}

// VerifyAll has the journal and every segment with a shard on this node scrubbed now, at the background rate.
func (h *Healer) VerifyAll() {
	var ids []raid.SegmentID
	for _, segment := range h.Storage.Segments.Segments() {
		if slices.ContainsFunc(segment.Extents, func(e raid.Extent) bool { return e.Node == h.Storage.Node }) {
			ids = append(ids, segment.ID)
		}
	}
	h.markUrgent(ids, doubted, true)
}

// Scrub does one step of scrubbing: what is in doubt first, then the routine pass if one is due.
// It reports whether it did anything.
func (h *Healer) Scrub(ctx context.Context) (bool, error) {
	if progress, err := h.scrubUrgent(ctx); progress || err != nil {
		return progress, err
	}
	return h.scrubRoutine(ctx)
}

func (h *Healer) scrubUrgent(ctx context.Context) (bool, error) {
	h.scrubber.running.Lock()
	defer h.scrubber.running.Unlock()
	h.noteSuspects()
	h.mu.Lock()
	ids := slices.SortedFunc(maps.Keys(h.scrubber.urgent), func(a, b raid.SegmentID) int {
		return cmp.Or(cmp.Compare(h.scrubber.urgent[b], h.scrubber.urgent[a]), cmp.Compare(a, b))
	})
	journal := h.scrubber.journalUrgent
	h.mu.Unlock()
	if !journal && len(ids) == 0 {
		return false, h.clearSuspects()
	}
	if journal {
		if err := h.scrubJournal(ctx); err != nil {
			h.blockTask(Verify, err)
			return false, err
		}
		h.mu.Lock()
		h.scrubber.journalUrgent = false
		h.mu.Unlock()
	}
	began, progress := time.Now(), journal
	for _, id := range ids {
		// Only its writer knows how far an open segment goes.
		if state, _ := h.Storage.Segments.Segment(id); state.Foreign && state.Writing {
			h.Storage.AskToSeal(ctx, state.Segment)
			continue
		}
		progress = true
		if err := h.scrubSegment(ctx, id, h.begin(yield.Single).Pace(h.Pace)); err != nil {
			h.blockTask(Verify, err)
			return false, err
		}
		h.mu.Lock()
		delete(h.scrubber.urgent, id)
		h.mu.Unlock()
		h.advanceTask(Verify, h.scrubBytes(id))
		if time.Since(began) > scrubStep {
			break
		}
	}
	h.markUrgent(nil, doubted, false)
	return progress, nil
}

// clearSuspects ends the suspicion of drives if nothing is left to verify.
func (h *Healer) clearSuspects() error {
	h.scrubber.noting.Lock()
	defer h.scrubber.noting.Unlock()
	h.mu.Lock()
	left := len(h.scrubber.urgent) > 0 || h.scrubber.journalUrgent
	h.mu.Unlock()
	if left {
		return nil
	}
	return h.Storage.ClearSuspects()
}

func (h *Healer) scrubSegment(ctx context.Context, id raid.SegmentID, pace raid.Pace) error {
	repairs, err := h.Storage.Segments.Scrub(ctx, id, pace)
	if passing(err) {
		return nil
	}
	if state, found := h.Storage.Segments.Segment(id); found && repairs.Lost > 0 && h.troubles().awaits(state.Segment) {
		repairs.Lost = 0 // The nodes that are away may have those rows.
	}
	if err == nil {
		h.noteRepairs(id, repairs)
	}
	return err
}

// scrubJournal checks the journal against its mirrors and the index against its digest. What is
// lost from either is still in the other.
func (h *Healer) scrubJournal(ctx context.Context) error {
	repairs, err := h.Storage.Journal.Scrub(ctx)
	h.noteRepairs(0, raid.Repairs{Mended: repairs.Mended})
	if repairs.Lost > 0 {
		h.Log.Error("the metadata journal is damaged beyond repair; writing it anew", "rows", repairs.Lost)
		err = errors.Join(err, h.Storage.Meta.Compact())
	}
	return cmp.Or(err, h.Storage.Meta.Verify())
}

func (h *Healer) scrubRoutine(ctx context.Context) (bool, error) {
	h.scrubber.running.Lock()
	defer h.scrubber.running.Unlock()
	state, err := h.scrubState()
	now := h.Now()
	switch {
	case err != nil:
		return false, err
	case state.Began.IsZero() || state.Began.After(now):
		// A new node has nothing old enough to have rotted.
		state.Began = now
		return false, h.saveScrubState(ctx, state)
	case state.Next == 0 && now.Sub(state.Began) < ScrubEvery:
		return false, nil
	case state.Next == 0:
		state.Began, state.Next = now, 1
		if err := h.scrubJournal(ctx); err != nil {
			return false, err
		}
	}

	segments := h.Storage.Kept()
	pace := h.routinePace(segments)
	began := time.Now()
	for _, segment := range segments {
		if segment.ID < state.Next {
			continue
		}
		if err := h.scrubSegment(ctx, segment.ID, h.begin(yield.Single).Pace(pace)); err != nil {
			return false, err
		}
		if state.Next = segment.ID + 1; time.Since(began) > scrubStep {
			return true, h.saveScrubState(ctx, state)
		}
	}
	state.Next, state.Finished = 0, h.Now()
	return true, h.saveScrubState(ctx, state)
}

// routinePace is just fast enough for a pass to take half of ScrubEvery.
func (h *Healer) routinePace(segments []raid.SegmentState) raid.Pace {
	var stored int64
	for _, segment := range segments {
		stored += h.scrubBytes(segment.ID)
	}
	own := newPacer(func() int64 { return max(stored/int64(ScrubEvery/2/time.Second), leastScrubRate) })
	return func(ctx context.Context, bytes int) error {
		return cmp.Or(own.wait(ctx, bytes), h.Pace(ctx, bytes))
	}
}

func (h *Healer) scrubState() (state ScrubState, err error) {
	err = h.Storage.Meta.Local().Read(func(view *meta.View) error {
		record, found, err := view.Get([]byte(scrubKey))
		if found {
			state, err = codec.DecodeJSON[ScrubState]("scrub state", scrubVersion, record)
		}
		return err
	})
	return state, err
}

func (h *Healer) saveScrubState(ctx context.Context, state ScrubState) error {
	record, err := codec.EncodeJSON(scrubVersion, state)
	if err != nil {
		return err
	}
	return h.Storage.Meta.Local().Update(ctx, []byte(scrubKey), func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		txn.Put([]byte(scrubKey), record)
		return nil
	})
}
