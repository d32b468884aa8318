package blob

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/roster"
	"sgd/raid"
)

// PageSize is the number of a blob's bytes that one record lists the runs of.
const PageSize = 64 << 20

// The tables that this package keeps in a partition.
const (
	// pageTable: scope, blob ID, page number (4 bytes).
	pageTable = tables.BlobPages
	// markerTable: scope, blob ID.
	markerTable = tables.BlobMarkers
	// liveTable: segment ID (8 bytes). Its values are counters.
	liveTable = tables.LiveBytes

	pageVersion   = 1
	markerVersion = 1
	ownerVersion  = 1
)

// Replica is the runs that hold all of a page's bytes, in order.
type Replica []raid.Run

// Page is where a stretch of a blob is.
type Page []Replica

func (p Page) encode() []byte {
	w := codec.NewWriter(pageVersion)
	w.Count(len(p))
	for _, replica := range p {
		w.Count(len(replica))
		for _, run := range replica {
			w.Uint(uint64(run.Segment))
			w.Count(run.Column)
			w.Count(run.Offset)
			w.Count(run.Length)
		}
	}
	return w.Record()
}

func decodePage(record []byte) (Page, error) {
	r := codec.NewReader("blob page", pageVersion, record)
	page := make(Page, r.Count())
	for i := range page {
		page[i] = make(Replica, r.Count())
		for j := range page[i] {
			page[i][j] = raid.Run{
				Segment: raid.SegmentID(r.Uint()), Column: int(r.Uint()), Offset: int(r.Uint()), Length: int(r.Uint()),
			}
		}
	}
	return page, r.Finish()
}

func pageAt(it meta.Iterator) (Page, error) {
	record, err := it.Value()
	if err != nil {
		return nil, err
	}
	return decodePage(record)
}

func (p Page) runs() []raid.Run { return slices.Concat(p...) }

// newest is the latest segment that the page is in.
func (p Page) newest() (id raid.SegmentID) {
	for _, replica := range p {
		for _, run := range replica {
			id = max(id, run.Segment)
		}
	}
	return id
}

// slice returns the runs that hold length bytes from offset on.
func (r Replica) slice(offset, length int) Replica {
	var part Replica
	for _, run := range r {
		if length > 0 && offset < run.Length {
			taken := min(length, run.Length-offset)
			part, length = append(part, run.Slice(offset, taken)), length-taken
		}
		offset = max(offset-run.Length, 0)
	}
	return part
}

func pageCount(size int64) int { return int((size + PageSize - 1) / PageSize) }

func pageLength(size int64, number int) int64 { return min(PageSize, size-int64(number)*PageSize) }

// name is a blob in its scope.
type name struct {
	Scope
	id ID
}

func (n name) key(table byte) []byte {
	key := make([]byte, 0, 1+len(n.Name)+len(n.id)+4)
	return append(append(append(key, table), n.Name...), n.id[:]...)
}

func (n name) pageKey(page int) []byte {
	return binary.BigEndian.AppendUint32(n.key(pageTable), uint32(page))
}

// owner is how the blob's records in segments name it.
func (n name) owner() []byte {
	w := codec.NewWriter(ownerVersion)
	w.Uint(uint64(n.Group.ID()))
	w.Fixed(n.id[:])
	w.Bytes(n.Name)
	return w.Record()
}

func (s *Store) parseOwner(owner []byte) (n name, err error) {
	r := codec.NewReader("record owner", ownerVersion, owner)
	group := meta.GroupID(r.Uint())
	r.Fixed(n.id[:])
	n.Name = r.Bytes()
	if err := r.Finish(); err != nil {
		return name{}, err
	}
	n.Group, err = s.Meta.Group(group)
	return n, err
}

// findPage returns nil if the page does not exist.
func (n name) findPage(view *meta.View, page int) (Page, error) {
	record, found, err := view.Get(n.pageKey(page))
	if !found {
		return nil, err
	}
	return decodePage(record)
}

// page is findPage for a blob that the view has a reference to.
func (n name) page(view *meta.View, number int) (Page, error) {
	page, err := n.findPage(view, number)
	if page == nil && err == nil {
		err = fmt.Errorf("%w: page %d of blob %x is not in the metadata", raid.ErrUnreadable, number, n.id)
	}
	return page, err
}

// replacePage changes a page, either of which may be nil, and the counts of live bytes with it.
func (s *Store) replacePage(txn *meta.Txn, n name, number int, before, after Page) {
	deltas := map[raid.SegmentID]int64{}
	for _, run := range before.runs() {
		deltas[run.Segment] -= footprint(len(n.Name), run)
	}
	for _, run := range after.runs() {
		deltas[run.Segment] += footprint(len(n.Name), run)
	}
	for id, delta := range deltas {
		txn.Add(liveKey(id), delta)
	}
	if after == nil {
		txn.Delete(n.pageKey(number))
		return
	}
	txn.Put(n.pageKey(number), after.encode())
	var gaining []raid.SegmentID
	oldest := uint64(math.MaxUint64)
	for id, delta := range deltas {
		if delta <= 0 {
			continue
		}
		if segment, exists := s.Segments.Segment(id); exists {
			oldest = min(oldest, segment.Session)
		}
		gaining = append(gaining, id)
	}
	if len(gaining) == 0 {
		return
	}
	// Uploads keep their segments from being reclaimed by this node, and the session does by the others.
	txn.Check(func() error {
		for _, id := range gaining {
			if _, exists := s.Segments.Segment(id); !exists {
				return fmt.Errorf("commit into segment %d: %w: %w", id, raid.ErrNoSegment, roster.ErrSessionEnded)
			}
		}
		return nil
	})
	s.Roster.RequireSession(txn, oldest)
}

// Pages visits each page of a blob that the view has a reference to.
func Pages(view *meta.View, scope Scope, ref Ref, visit func(page Page, size int64) error) error {
	for number := range pageCount(ref.Size) {
		page, err := name{scope, ref.ID}.page(view, number)
		if err == nil {
			err = visit(page, pageLength(ref.Size, number))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
