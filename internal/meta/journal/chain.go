package journal

import (
	"fmt"
	"slices"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/raid"
)

// transferRows is the most that is read or written at once.
const transferRows = 256

// chain is a row of mirrored segments, read as one stream. It is a value: changing one makes another.
type chain struct {
	// base is the stream's row at which the first segment starts.
	base     int64
	segments []*raid.Segment
}

func (c chain) end() int64 {
	end := c.base
	for _, segment := range c.segments {
		end += int64(segment.Rows)
	}
	return end
}

// tail is the segment that takes more rows, or nil.
func (c chain) tail() *raid.Segment {
	if n := len(c.segments); n > 0 && !c.segments[n-1].Sealed {
		return c.segments[n-1]
	}
	return nil
}

func (c chain) withTail(change func(*raid.Segment)) chain {
	tail := *c.tail()
	change(&tail)
	c.segments = slices.Clone(c.segments)
	c.segments[len(c.segments)-1] = &tail
	return c
}

func (c chain) sealed() chain {
	if c.tail() == nil {
		return c
	}
	return c.withTail(func(tail *raid.Segment) { tail.Sealed = true })
}

// from splits off the sealed segments that end at or before row.
func (c chain) from(row int64) (kept chain, dropped []*raid.Segment) {
	for len(c.segments) > 0 && c.segments[0].Sealed && c.base+int64(c.segments[0].Rows) <= row {
		dropped = append(dropped, c.segments[0])
		c = chain{c.base + int64(c.segments[0].Rows), c.segments[1:]}
	}
	return c, dropped
}

func (c chain) encode(w *codec.Writer) {
	w.Int(c.base)
	w.Count(len(c.segments))
	for _, segment := range c.segments {
		segment.Encode(w)
	}
}

func decodeChain(r *codec.Reader) chain {
	c := chain{base: r.Int(), segments: make([]*raid.Segment, r.Count())}
	for i := range c.segments {
		c.segments[i] = raid.DecodeSegment(r)
	}
	return c
}

// extend writes data, padded to a whole row, behind the chain. When a mirror fails it goes on in
// a new segment. Even after an error, the result names every segment that was taken.
func (j *Journal) extend(
	c chain, data []byte, priority disk.Priority, newSegment func() (*raid.Segment, error),
) (chain, error) {
	for len(data) > 0 {
		if tail := c.tail(); tail == nil || tail.Rows == j.pool.ExtentRows() || !j.pool.Writable(tail) {
			segment, err := newSegment()
			if err != nil {
				return c, err
			}
			c = c.sealed()
			c.segments = append(slices.Clip(c.segments), segment)
		}
		tail := c.tail()
		rows := min(raid.RowsFor(len(data)), transferRows, j.pool.ExtentRows()-tail.Rows)
		part := data[:min(len(data), rows*raid.Payload)]
		buffer := j.pool.Buffers().Get(rows)
		raid.Pad(buffer, raid.Scatter(buffer, 0, part))
		err := j.pool.WriteRows(priority, tail, tail.Rows, []*disk.Buffer{buffer})
		buffer.Release()
		if err != nil {
			// The drive at fault has failed, so this cannot repeat more often than there are drives.
			c = c.sealed()
			continue
		}
		c, data = c.withTail(func(tail *raid.Segment) { tail.Rows += rows }), data[len(part):]
	}
	return c, nil
}

// chainReader reads a chain through a window, which makes reading in order cheap.
type chainReader struct {
	journal *Journal
	// window holds the stream's payload from offset start on.
	window []byte
	start  int64
}

// readAt fills p from a payload offset in the stream.
func (r *chainReader) readAt(c chain, p []byte, offset int64) error {
	for len(p) > 0 {
		if offset < r.start || offset >= r.start+int64(len(r.window)) {
			if err := r.load(c, offset/raid.Payload); err != nil {
				return err
			}
		}
		n := copy(p, r.window[offset-r.start:])
		p, offset = p[n:], offset+int64(n)
	}
	return nil
}

func (r *chainReader) load(c chain, row int64) error {
	first := row - c.base
	for _, segment := range c.segments {
		if first < 0 || first >= int64(segment.Rows) {
			first -= int64(segment.Rows)
			continue
		}
		count := min(transferRows, segment.Rows-int(first))
		rows, err := r.journal.pool.ReadRows(disk.Client, segment, 0, int(first), count)
		defer rows.Release()
		if rows.Damaged {
			r.journal.damaged.Store(true)
		}
		if len(rows.Payload) == 0 {
			return err
		}
		r.window, r.start = append(r.window[:0], rows.Payload...), row*raid.Payload
		return nil
	}
	return fmt.Errorf("%w: row %d is outside the journal", raid.ErrUnreadable, row)
}
