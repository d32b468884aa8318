package storage

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/raid"
)

// The segment table's keys in the grid group.
const (
	// segmentsTable: segment ID (8 bytes).
	segmentsTable = 's'
	// lastSegmentKey holds the last ID given out.
	lastSegmentKey = "S"

	segmentVersion = 1
)

// segmentTable implements raid.Catalog.
type segmentTable struct {
	grid *meta.Group
	// last is the last ID given out. The latch of lastSegmentKey guards it.
	last raid.SegmentID
}

func segmentKey(id raid.SegmentID) []byte {
	return binary.BigEndian.AppendUint64([]byte{segmentsTable}, uint64(id))
}

func putSegment(txn *meta.Txn, segment *raid.Segment) {
	w := codec.NewWriter(segmentVersion)
	segment.Encode(w)
	txn.Put(segmentKey(segment.ID), w.Record())
}

// update is never cancelled, since appends of many clients wait on it, and works on a full node,
// which needs new segments to compact.
func (t *segmentTable) update(latch []byte, decide func(*meta.Txn) error) error {
	err := t.grid.Update(context.Background(), latch, func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		return decide(txn)
	})
	if errors.Is(err, meta.ErrFull) {
		return fmt.Errorf("%w: %w", raid.ErrNoSpace, err)
	}
	return err
}

func (t *segmentTable) Create(segment *raid.Segment) error {
	key := []byte(lastSegmentKey)
	return t.update(key, func(txn *meta.Txn) error {
		t.last++
		segment.ID = t.last
		w := codec.NewWriter(segmentVersion)
		w.Uint(uint64(t.last))
		txn.Put(key, w.Record())
		putSegment(txn, segment)
		return nil
	})
}

func (t *segmentTable) Update(segment *raid.Segment) error {
	return t.update(segmentKey(segment.ID), func(txn *meta.Txn) error {
		putSegment(txn, segment)
		return nil
	})
}

func (t *segmentTable) Delete(id raid.SegmentID) error {
	return t.update(segmentKey(id), func(txn *meta.Txn) error {
		txn.Delete(segmentKey(id))
		return nil
	})
}

// load reads the whole table or fails: a segment that it missed would have its extents reused.
func (t *segmentTable) load() (segments []*raid.Segment, err error) {
	err = t.grid.ReadTable(segmentsTable, func(_, record []byte) error {
		r := codec.NewReader("segment record", segmentVersion, record)
		segments = append(segments, raid.DecodeSegment(r))
		return r.Finish()
	})
	if err != nil {
		return nil, err
	}
	return segments, t.grid.ReadTable(lastSegmentKey[0], func(key, value []byte) (err error) {
		if string(key) == lastSegmentKey {
			r := codec.NewReader("last segment ID", segmentVersion, value)
			t.last, err = raid.SegmentID(r.Uint()), r.Finish()
		}
		return err
	})
}
