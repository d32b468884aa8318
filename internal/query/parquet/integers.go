package parquet

import (
	"encoding/binary"
	"math"
)

// The decoders of this package give one value at a time and allocate nothing, so a count in a damaged page costs no
// memory. Each reports false when its data is wrong or has run out.

// bitsAt reads up to 64 bits, least significant first. They must lie within data.
func bitsAt(data []byte, bit, width uint) uint64 {
	data, shift := data[bit/8:], bit%8
	var word uint64
	if len(data) >= 8 {
		word = binary.LittleEndian.Uint64(data) >> shift
	} else {
		for i, b := range data {
			word |= uint64(b) << (8 * uint(i))
		}
		word >>= shift
	}
	if shift+width > 64 {
		word |= uint64(data[8]) << (64 - shift)
	}
	return word & (1<<width - 1)
}

// varint consumes a number.
func varint(data *[]byte) (uint64, bool) {
	n, size := binary.Uvarint(*data)
	*data = (*data)[max(size, 0):]
	return n, size > 0
}

// hybrid decodes runs of repeated and of bit-packed numbers: levels, and indexes into a dictionary.
type hybrid struct {
	rest  []byte
	width uint
	left  uint64 // of the current run
	// A run is packed if packed is not nil, and otherwise repeats a number.
	packed   []byte
	bit      uint
	repeated uint32
	// backwards marks the deprecated BIT_PACKED encoding: one run, with the most significant bit first.
	backwards bool
}

func (h *hybrid) next() (uint32, bool) {
	if h.left == 0 && !h.nextRun() {
		return 0, false
	}
	if h.left--; h.packed == nil {
		return h.repeated, true
	}
	start := h.bit
	if h.bit += h.width; h.bit > 8*uint(len(h.packed)) {
		return 0, false
	}
	if !h.backwards {
		return uint32(bitsAt(h.packed, start, h.width)), true
	}
	var n uint32
	for bit := start; bit < h.bit; bit++ {
		n = n<<1 | uint32(h.packed[bit/8]>>(7-bit%8)&1)
	}
	return n, true
}

func (h *hybrid) nextRun() bool {
	for h.left == 0 {
		head, ok := varint(&h.rest)
		if !ok || head > math.MaxUint32 {
			return false
		}
		if head&1 == 1 {
			length := min(head>>1*uint64(h.width), uint64(len(h.rest))) // the last run may lack its padding
			h.left, h.packed, h.bit, h.rest = head>>1*8, h.rest[:length], 0, h.rest[length:]
			continue
		}
		length := int(h.width+7) / 8
		if length > len(h.rest) {
			return false
		}
		h.left, h.packed, h.repeated = head>>1, nil, uint32(bitsAt(h.rest, 0, 8*uint(length)))
		h.rest = h.rest[length:]
	}
	return true
}

// deltas decodes DELTA_BINARY_PACKED.
type deltas struct {
	rest                     []byte
	miniblocks, perMiniblock uint64
	left                     uint64 // values in all
	last                     uint64
	started                  bool

	minDelta    uint64
	widths      []byte // of the block's miniblocks that are still to come
	packed      []byte
	bit, width  uint
	inMiniblock uint64
}

// newDeltas has no numbers, and nothing after them, if their head is wrong.
func newDeltas(data []byte) deltas {
	var head [4]uint64
	for i := range head {
		var ok bool
		if head[i], ok = varint(&data); !ok {
			return deltas{}
		}
	}
	perBlock, miniblocks := head[0], head[1]
	if perBlock == 0 || perBlock > math.MaxInt32 || miniblocks == 0 || miniblocks > perBlock ||
		perBlock%(8*miniblocks) != 0 {
		return deltas{}
	}
	return deltas{
		rest: data, miniblocks: miniblocks, perMiniblock: perBlock / miniblocks, left: head[2],
		last: uint64(unzigzag(head[3])),
	}
}

func (d *deltas) next() (uint64, bool) {
	if d.left == 0 {
		return 0, false
	}
	if d.left--; !d.started {
		d.started = true
		return d.last, true
	}
	if d.inMiniblock == 0 && !d.nextMiniblock() || d.bit+d.width > 8*uint(len(d.packed)) {
		return 0, false
	}
	d.last += d.minDelta + bitsAt(d.packed, d.bit, d.width)
	d.bit, d.inMiniblock = d.bit+d.width, d.inMiniblock-1
	return d.last, true
}

func (d *deltas) nextMiniblock() bool {
	if len(d.widths) == 0 {
		least, ok := varint(&d.rest)
		if !ok || d.miniblocks > uint64(len(d.rest)) {
			return false
		}
		d.minDelta, d.widths, d.rest = uint64(unzigzag(least)), d.rest[:d.miniblocks], d.rest[d.miniblocks:]
	}
	d.width, d.widths = uint(d.widths[0]), d.widths[1:]
	length := min(d.perMiniblock*uint64(d.width)/8, uint64(len(d.rest)))
	d.packed, d.rest, d.bit, d.inMiniblock = d.rest[:length], d.rest[length:], 0, d.perMiniblock
	return d.width <= 64
}

// after returns what follows the numbers, of which none has been read yet.
func (d *deltas) after() ([]byte, bool) {
	ahead := *d
	for left := max(ahead.left, 1) - 1; left > 0; left -= min(left, ahead.perMiniblock) {
		if !ahead.nextMiniblock() {
			return nil, false
		}
	}
	return ahead.rest, true
}
