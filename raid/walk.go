package raid

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"sgd/disk"
)

// Fragment is a stretch of a record, found by walking a segment.
type Fragment struct {
	Owner []byte
	// Offset is where in the owner the run's bytes belong.
	Offset int64
	Run    Run
	column *columnReader
}

// Bytes returns a copy of the fragment's bytes. It works only during the visit.
func (f Fragment) Bytes() ([]byte, error) {
	data, err := f.column.at(f.Run.Offset, f.Run.Length, f.Run.Length)
	return bytes.Clone(data), err
}

// Walk visits every fragment of a closed segment, live or not, column by column. Where a column
// cannot be read it goes on with the next, and reports that at the end.
func (s *Store) Walk(id SegmentID, visit func(Fragment) error) error {
	if !s.Hold(id) {
		return ErrNoSegment
	}
	defer s.Unhold(id)
	state, ok := s.Segment(id)
	if !ok {
		return ErrNoSegment
	}
	if state.Writing {
		return ErrBusy
	}
	var unreadable error
	for column := range state.Placement.Data {
		reader := &columnReader{store: s, segment: state.Segment, column: column}
		err := reader.walk(visit)
		reader.window.Release()
		switch {
		case err == nil:
		case !errors.Is(err, ErrUnreadable):
			return err
		case state.Sealed:
			// A crashed writer's column just ends like this.
			unreadable = cmp.Or(unreadable, err)
		}
	}
	return unreadable
}

// columnReader reads a column front to back through a window.
type columnReader struct {
	store   *Store
	segment *Segment
	column  int
	window  Rows
	// start is the offset of the window in the column.
	start int
	// readAhead is large among small fragments, and small where only headers are of interest.
	readAhead int
}

func (c *columnReader) walk(visit func(Fragment) error) error {
	end := c.store.pool.rowsToCheck(c.segment) * Payload
	for offset := 0; offset < end; {
		text, err := c.at(offset, 1, MaxOwner+maxHeaderNumbers)
		if err != nil {
			return err
		}
		if text[0] == 0 {
			offset = RowsFor(offset+1) * Payload
			continue
		}
		owner, ownerOffset, length, size := parseHeader(text)
		if size == 0 || offset+size+length > end {
			return fmt.Errorf("%w: segment %d has no fragment at %d of column %d",
				ErrUnreadable, c.segment.ID, offset, c.column)
		}
		c.readAhead = repairRows
		if length > wholeLimit {
			c.readAhead = 0
		}
		run := Run{c.segment.ID, c.column, offset + size, length}
		if err := visit(Fragment{bytes.Clone(owner), ownerOffset, run, c}); err != nil {
			return err
		}
		offset += size + length
	}
	return nil
}

// at returns between least and most bytes from offset on, valid until the next call.
func (c *columnReader) at(offset, least, most int) ([]byte, error) {
	var err error
	if offset < c.start || offset+most > c.start+len(c.window.Payload) {
		c.window.Release()
		first := offset / Payload
		last := min(max(RowsFor(offset+most), first+c.readAhead), c.store.pool.rowsToCheck(c.segment))
		c.start = first * Payload
		c.window, err = c.store.readRows(disk.Background, c.segment, c.column, first, last-first)
	}
	from := offset - c.start
	if from+least > len(c.window.Payload) {
		return nil, err
	}
	return c.window.Payload[from:min(from+most, len(c.window.Payload))], nil
}
