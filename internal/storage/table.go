package storage

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/raid"
)

// The segment table's keys in the grid group.
const (
	// segmentsTable: segment ID (8 bytes).
	segmentsTable = tables.Segments
	// lastSegmentKey holds the last ID given out.
	lastSegmentKey = string(tables.LastSegment)

	segmentVersion = 1
)

// segmentTable implements raid.Catalog.
type segmentTable struct{ *Storage }

func segmentKey(id raid.SegmentID) []byte {
	return binary.BigEndian.AppendUint64([]byte{segmentsTable}, uint64(id))
}

func putSegment(txn *meta.Txn, segment *raid.Segment) {
	w := codec.NewWriter(segmentVersion)
	segment.Encode(w)
	txn.Put(segmentKey(segment.ID), w.Record())
}

func decodeSegment(record []byte) (*raid.Segment, error) {
	r := codec.NewReader("segment record", segmentVersion, record)
	return raid.DecodeSegment(r), r.Finish()
}

// change is never cancelled, since appends of many clients wait on it, and works on a full node,
// which needs new segments to compact.
func change(group *meta.Group, latch []byte, decide func(*meta.Txn) error) error {
	err := group.Update(context.Background(), latch, func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		return decide(txn)
	})
	if errors.Is(err, meta.ErrFull) {
		return fmt.Errorf("%w: %w", raid.ErrNoSpace, err)
	}
	return err
}

// create gives a segment its ID and stores it.
func (t segmentTable) create(segment *raid.Segment, require func(*meta.Txn)) error {
	key := []byte(lastSegmentKey)
	return change(t.Meta.Grid(), key, func(txn *meta.Txn) error {
		last, err := txn.Counter(key)
		// If a damaged index has lost the counter, no ID that is in use is given out again.
		segment.ID = max(raid.SegmentID(last), t.Segments.Highest()) + 1
		txn.Add(key, int64(segment.ID)-last)
		putSegment(txn, segment)
		require(txn)
		return err
	})
}

// replace runs write if the table has the segment at the given revision.
func (t segmentTable) replace(id raid.SegmentID, revision uint64, write func(*meta.Txn)) error {
	return change(t.Meta.Grid(), segmentKey(id), func(txn *meta.Txn) error {
		record, found, err := txn.Get(segmentKey(id))
		if err != nil {
			return err
		}
		if !found {
			return raid.ErrNoSegment
		}
		stored, err := decodeSegment(record)
		if err == nil && stored.Revision != revision {
			return raid.ErrChanged
		}
		write(txn)
		return err
	})
}

func (t segmentTable) Update(segment *raid.Segment) error {
	return t.replace(segment.ID, segment.Revision-1, func(txn *meta.Txn) { putSegment(txn, segment) })
}

func (t segmentTable) Delete(segment *raid.Segment) error {
	return t.replace(segment.ID, segment.Revision, func(txn *meta.Txn) { txn.Delete(segmentKey(segment.ID)) })
}

func (t segmentTable) Sync() error { return t.Meta.Grid().Sync(context.Background()) }

func (t segmentTable) Collect() {
	if err := t.collect(); err != nil {
		t.config.Log.Debug("extents not freed yet", "error", err)
	}
}

// follow is the table's meta.Follower.
func (t segmentTable) follow(rows []meta.Row, index uint64, all bool) error {
	gone := map[raid.SegmentID]bool{}
	if all {
		for _, known := range t.Segments.Segments() {
			gone[known.ID] = true
		}
	}
	for _, row := range rows {
		id := raid.SegmentID(binary.BigEndian.Uint64(row.Key[1:]))
		if gone[id] = row.Value == nil; gone[id] {
			continue
		}
		segment, err := decodeSegment(row.Value)
		if err != nil {
			return err
		}
		t.ledger.note(t.Segments.Observe(segment), segment, index)
	}
	for id, isGone := range gone {
		if isGone {
			t.ledger.note(t.Segments.Forget(id), nil, index)
		}
	}
	return nil
}
