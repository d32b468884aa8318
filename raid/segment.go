// Package raid keeps bytes in segments that span drives.
//
// A segment is one extent on each of k+m drives. The extents are its shards: k hold data and are
// called columns, m hold Reed-Solomon parity. Copies are the case k=1. Block r of every shard
// makes row r, and parity is computed across a row.
//
//	         column 0     column 1     parity 0
//	row 0    record A     record C     ......    \ one band: one write and
//	row 1    record B ..  padding      ......    / one flush on each drive
//	row 2    record D     record D     ......      the next band
//
// A segment has one writer, which adds whole rows and never goes back, so there is no write
// hole. A run of bytes lies within one column, so reading it touches one drive. Every block ends
// in a checksum of its content and its address; every read verifies it.
//
// Pool is the drives: their free extents, and IO on segments that the caller keeps track of.
// Store adds the segment table, grouped appends, holds and a read cache.
package raid

import (
	"fmt"
	"slices"

	"sgd/disk"
	"sgd/internal/codec"
)

// MaxWidth is the most shards that a segment can have.
const MaxWidth = 64

// Layout is a segment's shape: it survives the loss of any Parity shards.
type Layout struct {
	Data, Parity int
}

// Copies is the layout that keeps n copies.
func Copies(n int) Layout { return Layout{Data: 1, Parity: n - 1} }

// Width is the number of drives that the layout needs.
func (l Layout) Width() int { return l.Data + l.Parity }

// Valid reports whether a segment can have this layout.
func (l Layout) Valid() bool {
	return l.Data >= 1 && l.Parity >= 0 && l.Width() <= MaxWidth && (l.Data == 1 || l.Parity > 0)
}

func (l Layout) String() string {
	switch {
	case l.Width() == 1:
		return "1 copy"
	case l.Data == 1:
		return fmt.Sprintf("%d copies", l.Width())
	default:
		return fmt.Sprintf("%d+%d", l.Data, l.Parity)
	}
}

// Placement is a layout on a choice of drives.
type Placement struct {
	Layout
	Grade disk.Grade
	// Site is empty for any site.
	Site string
}

func (p Placement) String() string {
	text := fmt.Sprintf("%v on %v", p.Layout, p.Grade)
	if p.Grade == disk.AnyGrade {
		text += " drives"
	}
	if p.Site != "" {
		text += " at " + p.Site
	}
	return text
}

// Address names a drive in the grid.
type Address struct {
	Node  disk.NodeID
	Drive disk.DriveID
}

// AddressOf is the address of the drive with this label.
func AddressOf(label disk.Label) Address { return Address{label.Node, label.Drive} }

// Extent is one of a drive's equal parts.
type Extent struct {
	Address
	Index int
}

// Encode appends the extent to a record.
func (e Extent) Encode(w *codec.Writer) {
	w.Fixed(e.Node.UUID[:])
	w.Fixed(e.Drive.UUID[:])
	w.Count(e.Index)
}

// DecodeExtent reads what Encode wrote.
func DecodeExtent(r *codec.Reader) Extent {
	var e Extent
	r.Fixed(e.Node.UUID[:])
	r.Fixed(e.Drive.UUID[:])
	e.Index = int(r.Uint())
	return e
}

// SegmentID names a segment in the segment table. IDs grow and are never used twice.
type SegmentID uint64

// Segment says where a segment is. A Segment is not changed once it is shared.
type Segment struct {
	ID SegmentID
	// Nonce is random and goes into every checksum, so that what an extent held before is invalid.
	Nonce     uint64
	Placement Placement
	// Writer is the node that appends to the segment, or did.
	Writer disk.NodeID
	// Session is the writer's, until the segment is sealed and all its bytes are committed or given up. Then it is zero.
	Session uint64
	// Revision counts the changes to this description.
	Revision uint64
	Extents  []Extent
	// Rows is the number of rows that were acknowledged. Unless the segment is Sealed there may
	// be more: it is still being written, or its writer crashed.
	Rows   int
	Sealed bool
	// Packed is the bytes that compaction has put into the segment. The rest of such a segment is padding that
	// compacting it again would not remove.
	Packed int64
}

// Clone returns a copy that may be changed.
func (s *Segment) Clone() *Segment {
	clone := *s
	clone.Extents = slices.Clone(s.Extents)
	return &clone
}

// next returns a copy to make the next revision of.
func (s *Segment) next() *Segment {
	next := s.Clone()
	next.Revision++
	return next
}

// ShardOn returns the shard that is on a drive, or -1.
func (s *Segment) ShardOn(drive disk.DriveID) int {
	return slices.IndexFunc(s.Extents, func(e Extent) bool { return e.Drive == drive })
}

// Encode appends the segment to a record.
func (s *Segment) Encode(w *codec.Writer) {
	w.Uint(uint64(s.ID))
	w.Uint(s.Nonce)
	w.Count(s.Placement.Data)
	w.Count(s.Placement.Parity)
	w.Uint(uint64(s.Placement.Grade))
	w.Text(s.Placement.Site)
	w.Fixed(s.Writer.UUID[:])
	w.Uint(s.Session)
	w.Uint(s.Revision)
	w.Count(s.Rows)
	w.Bool(s.Sealed)
	w.Int(s.Packed)
	for _, extent := range s.Extents {
		extent.Encode(w)
	}
}

// DecodeSegment reads what Encode wrote.
func DecodeSegment(r *codec.Reader) *Segment {
	s := &Segment{ID: SegmentID(r.Uint()), Nonce: r.Uint()}
	s.Placement = Placement{Layout{int(r.Uint()), int(r.Uint())}, disk.DecodeGrade(r), r.Text()}
	r.Fixed(s.Writer.UUID[:])
	s.Session, s.Revision = r.Uint(), r.Uint()
	s.Rows, s.Sealed, s.Packed = int(r.Uint()), r.Bool(), r.Int()
	if !s.Placement.Valid() {
		r.Fail()
		return s
	}
	s.Extents = make([]Extent, s.Placement.Width())
	for i := range s.Extents {
		s.Extents[i] = DecodeExtent(r)
	}
	return s
}

// Run is a stretch of stored bytes. Offset counts a column's payload, without the checksums.
type Run struct {
	Segment        SegmentID
	Column         int
	Offset, Length int
}

// Slice is the part of the run that starts skip bytes in.
func (r Run) Slice(skip, length int) Run {
	return Run{r.Segment, r.Column, r.Offset + skip, length}
}
