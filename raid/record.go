package raid

import (
	"encoding/binary"
	"slices"

	"sgd/disk"
)

// A column is a row of fragments. Each has a header and then its bytes:
//
//	1 | owner's length | owner | offset in the owner | length | bytes
//
// The numbers are varints. A zero in place of the 1 means that the rest of the block is padding.
const (
	fragmentMark = 1

	// MaxOwner is the longest owner that a record can name.
	MaxOwner = 3000
	// FragmentOverhead is about what a fragment's header takes beside its owner.
	FragmentOverhead = 6
	maxHeaderNumbers = 1 + 3*binary.MaxVarintLen64

	// wholeLimit is the size up to which a record is never split, so that one drive serves it.
	wholeLimit = 128 << 10
	// minFragment keeps slivers out of the run lists.
	minFragment = 512
)

// Record is bytes to append, and whose they are.
type Record struct {
	// Owner and Offset let whoever walks the segment ask whether the bytes are still needed.
	Owner  []byte
	Offset int64
	// Data is the bytes, in pieces.
	Data [][]byte
}

// After is the record without its first n bytes.
func (r Record) After(n int) Record {
	r.Offset += int64(n)
	for len(r.Data) > 0 && n >= len(r.Data[0]) {
		n, r.Data = n-len(r.Data[0]), r.Data[1:]
	}
	if n > 0 {
		r.Data = append([][]byte{r.Data[0][n:]}, r.Data[1:]...)
	}
	return r
}

// request is a record on its way to the drives.
type request struct {
	Record
	size int
	// stored counts the bytes that runs covers.
	stored int
	runs   []Run
	done   chan error
}

func (r *request) remaining() int { return r.size - r.stored }

// cost is the most that the rest of the record takes as one fragment.
func (r *request) cost() int { return r.remaining() + len(r.Owner) + maxHeaderNumbers }

func (r *request) appendHeader(to []byte, skip, length int) []byte {
	to = append(to, fragmentMark)
	to = binary.AppendUvarint(to, uint64(len(r.Owner)))
	to = append(to, r.Owner...)
	to = binary.AppendUvarint(to, uint64(r.Offset)+uint64(skip))
	return binary.AppendUvarint(to, uint64(length))
}

// fragment is the part of a request that goes into one column of a band.
type fragment struct {
	request      *request
	header       []byte
	skip, length int
	// at is where in the band's column the header starts.
	column, at int
}

// band is a plan for the next rows of a segment.
type band struct {
	fragments []fragment
	fill      []int
}

// planBand lays as much of the requests as fits into at most maxRows rows. Small records go
// whole to the shortest column; large ones then fill all columns to one level.
func planBand(requests []*request, columns, maxRows int) *band {
	b := &band{fill: make([]int, columns), fragments: make([]fragment, 0, len(requests)+columns)}
	capacity := maxRows * Payload
	var large []*request
	total, slack := 0, 0
	for _, r := range requests {
		if r.remaining() > wholeLimit {
			large = append(large, r)
			total += r.cost()
			slack = max(slack, len(r.Owner)+maxHeaderNumbers+minFragment)
		} else if column := slices.Index(b.fill, slices.Min(b.fill)); b.fill[column]+r.cost() <= capacity {
			b.add(r, r.stored, r.remaining(), column)
		}
	}
	total += b.size()
	level := min(capacity, RowsFor(max(slices.Max(b.fill), total/columns+slack))*Payload)
	column := 0
	for _, r := range large {
		for skip := r.stored; skip < r.size && column < columns; {
			room := level - b.fill[column] - len(r.Owner) - maxHeaderNumbers
			if room < min(minFragment, r.size-skip) {
				column++
				continue
			}
			length := min(room, r.size-skip)
			b.add(r, skip, length, column)
			skip += length
		}
	}
	return b
}

func (b *band) add(r *request, skip, length, column int) {
	header := r.appendHeader(make([]byte, 0, len(r.Owner)+maxHeaderNumbers), skip, length)
	b.fragments = append(b.fragments, fragment{r, header, skip, length, column, b.fill[column]})
	b.fill[column] += len(header) + length
}

func (b *band) size() (total int) {
	for _, fill := range b.fill {
		total += fill
	}
	return total
}

func (b *band) rows() int { return RowsFor(slices.Max(b.fill)) }

// assemble copies the fragments into columns, which the caller releases.
func (b *band) assemble(buffers *disk.Buffers) []*disk.Buffer {
	columns := make([]*disk.Buffer, len(b.fill))
	for i := range columns {
		columns[i] = buffers.Get(b.rows())
		Pad(columns[i], b.fill[i])
	}
	for _, f := range b.fragments {
		at := Scatter(columns[f.column], f.at, f.header)
		skip, left := f.skip, f.length
		for _, piece := range f.request.Data {
			from := min(skip, len(piece))
			to := min(from+left, len(piece))
			at = Scatter(columns[f.column], at, piece[from:to])
			skip, left = skip-from, left-(to-from)
		}
	}
	return columns
}

// parseHeader reads the fragment header at the start of text. size is 0 if it is not one.
func parseHeader(text []byte) (owner []byte, offset int64, length, size int) {
	rest := text[1:]
	number := func() uint64 {
		value, n := binary.Uvarint(rest)
		if n <= 0 {
			rest = nil
			return 0
		}
		rest = rest[n:]
		return value
	}
	ownerLength := number()
	if text[0] != fragmentMark || ownerLength > uint64(min(MaxOwner, len(rest))) {
		return nil, 0, 0, 0
	}
	owner, rest = rest[:ownerLength], rest[ownerLength:]
	offset = int64(number())
	claimed := number()
	if rest == nil || claimed > disk.MaxExtentSize {
		return nil, 0, 0, 0
	}
	return owner, offset, int(claimed), len(text) - len(rest)
}
