package blob

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"

	"sgd/internal/meta"
	"sgd/raid"
)

func liveKey(id raid.SegmentID) []byte {
	return binary.BigEndian.AppendUint64([]byte{liveTable}, uint64(id))
}

// footprint is what a run counts for: its bytes and about its header. Without the header, a
// segment full of tiny objects would look like garbage.
func footprint(scopeLength int, run raid.Run) int64 {
	const ownerOverhead = 15
	return int64(run.Length + scopeLength + ownerOverhead + raid.FragmentOverhead)
}

type liveBytes = map[raid.SegmentID]int64

func addCounter(live liveBytes, sign int64, key, value []byte) error {
	count, err := meta.DecodeCounter(value)
	live[raid.SegmentID(binary.BigEndian.Uint64(key[1:]))] += sign * count
	return err
}

// LiveBytes returns, for each segment that has any, the bytes that committed pages refer to.
func (s *Store) LiveBytes() (map[raid.SegmentID]int64, error) {
	// A partition that is not known here yet would count as empty.
	if err := s.Meta.Grid().Sync(context.Background()); err != nil {
		return nil, err
	}
	live := liveBytes{}
	for _, group := range s.Meta.Partitions() {
		err := group.ReadTable(liveTable, func(key, value []byte) error { return addCounter(live, 1, key, value) })
		if err != nil {
			return nil, err
		}
	}
	return live, nil
}

// Reclaim deletes a segment that holds nothing live. It returns raid.ErrBusy if it still does.
func (s *Store) Reclaim(id raid.SegmentID) error {
	_, err := s.ReclaimAll([]raid.SegmentID{id})
	return err
}

// ReclaimAll is Reclaim for many segments at the cost of one. It returns how many it deleted.
func (s *Store) ReclaimAll(ids []raid.SegmentID) (reclaimed int, failure error) {
	// Only a segment that could gain no reference before the counts were read is judged by them.
	final := map[raid.SegmentID]bool{}
	for _, id := range ids {
		state, known := s.Segments.Segment(id)
		final[id] = known && !state.Writing && !state.Uploads
	}
	defer s.Segments.Collect()
	live, err := s.LiveBytes()
	if err != nil {
		return 0, err
	}
	for _, id := range ids {
		err := s.Segments.Reclaim(id, final[id] && live[id] == 0)
		if err == nil {
			reclaimed++
		} else if errors.Is(failure, raid.ErrBusy) || failure == nil {
			failure = err
		}
	}
	return reclaimed, failure
}

// Recount returns what to add to a partition's counts of live bytes to make them agree with its pages.
func Recount(view *meta.View) (map[string]int64, error) {
	corrections := liveBytes{}
	for it := view.Scan([]byte{liveTable}); it.Valid(); it.Next() {
		value, err := it.Value()
		if err = cmp.Or(err, addCounter(corrections, -1, it.Key(), value)); err != nil {
			return nil, err
		}
	}
	for it := view.Scan([]byte{pageTable}); it.Valid(); it.Next() {
		page, err := pageAt(it)
		if err != nil {
			return nil, err
		}
		for _, run := range page.runs() {
			corrections[run.Segment] += footprint(len(it.Key())-len(name{}.pageKey(0)), run)
		}
	}
	byKey := map[string]int64{}
	for id, delta := range corrections {
		if delta != 0 {
			byKey[string(liveKey(id))] = delta
		}
	}
	return byKey, nil
}
