package storage

import (
	"context"
	"encoding/binary"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/raid"
)

// The segment table's keys in the grid group.
const (
	// segmentsTable: segment ID (8 bytes).
	segmentsTable = 's'
	// lastSegmentKey counts the IDs given out.
	lastSegmentKey = "S"

	segmentVersion = 1
)

// segmentTable implements raid.Catalog.
type segmentTable struct{ grid *meta.Group }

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
func (t segmentTable) update(latch []byte, decide func(*meta.Txn) error) error {
	return t.grid.Update(context.Background(), latch, func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		return decide(txn)
	})
}

func (t segmentTable) Create(segment *raid.Segment) error {
	counter := []byte(lastSegmentKey)
	return t.update(counter, func(txn *meta.Txn) error {
		last, err := txn.Counter(counter)
		segment.ID = raid.SegmentID(last + 1)
		txn.Add(counter, 1)
		putSegment(txn, segment)
		return err
	})
}

func (t segmentTable) Update(segment *raid.Segment) error {
	return t.update(segmentKey(segment.ID), func(txn *meta.Txn) error {
		putSegment(txn, segment)
		return nil
	})
}

func (t segmentTable) Delete(id raid.SegmentID) error {
	return t.update(segmentKey(id), func(txn *meta.Txn) error {
		txn.Delete(segmentKey(id))
		return nil
	})
}

func (t segmentTable) load() (segments []*raid.Segment, err error) {
	err = t.grid.Read(func(view *meta.View) error {
		for it := view.Scan([]byte{segmentsTable}); it.Valid(); it.Next() {
			record, err := it.Value()
			if err != nil {
				return err
			}
			r := codec.NewReader("segment record", segmentVersion, record)
			segments = append(segments, raid.DecodeSegment(r))
			if err := r.Finish(); err != nil {
				return err
			}
		}
		return nil
	})
	return segments, err
}
