package parquet

import (
	"encoding/binary"

	"sgd/internal/query/fault"
)

const (
	plainEncoding           = 0
	plainDictionaryEncoding = 2
	runLengthEncoding       = 3
	bitPackedEncoding       = 4
	deltaEncoding           = 5
	deltaLengthEncoding     = 6
	deltaArrayEncoding      = 7
	dictionaryEncoding      = 8
	byteSplitEncoding       = 9

	// maxSplitBytes bounds a value whose bytes are spread over a page. They are numbers.
	maxSplitBytes = 256
)

// decoder gives a page's next value as PLAIN stores it, but a byte array without its length and a bool as a byte.
type decoder func() (raw []byte, ok bool)

func brokenDecoder() ([]byte, bool) { return nil, false }

func (c *column) newDecoder(encoding int64, data []byte) (decoder, error) {
	isArray, isInteger := c.physical >= byteArray, c.physical == int32Stored || c.physical == int64Stored
	switch {
	case encoding == plainEncoding && c.physical == booleanType:
		return booleans(hybrid{packed: data, width: 1, left: 8 * uint64(len(data))}), nil
	case encoding == runLengthEncoding && c.physical == booleanType:
		data, _, _ = cutPrefixed(data)
		return booleans(hybrid{rest: data, width: 1}), nil
	case encoding == plainEncoding:
		return plainValues(data, c.width), nil
	case encoding == plainDictionaryEncoding || encoding == dictionaryEncoding:
		return c.dictionary.values(data), nil
	case encoding == deltaEncoding && isInteger:
		return deltaValues(data, c.width), nil
	case encoding == deltaLengthEncoding && c.physical == byteArray:
		return deltaLengthValues(data), nil
	case encoding == deltaArrayEncoding && isArray:
		return c.prefixedValues(data)
	case encoding == byteSplitEncoding && c.width > 0 && c.width <= maxSplitBytes:
		return splitValues(data, c.width), nil
	}
	return nil, fault.UnsupportedParquetType.Errorf("The column %.64q has encoding %d, which is not supported for it.",
		c.name, encoding)
}

// cutPrefixed splits off bytes that follow their length.
func cutPrefixed(data []byte) (taken, rest []byte, ok bool) {
	if len(data) < 4 || uint64(binary.LittleEndian.Uint32(data)) > uint64(len(data)-4) {
		return nil, nil, false
	}
	end := 4 + int(binary.LittleEndian.Uint32(data))
	return data[4:end], data[end:], true
}

func booleans(bits hybrid) decoder {
	both := []byte{0, 1}
	return func() ([]byte, bool) {
		bit, ok := bits.next()
		return both[bit&1:][:1], ok && bit <= 1
	}
}

func plainValues(data []byte, width int) decoder {
	if width == 0 {
		return func() (raw []byte, ok bool) {
			raw, data, ok = cutPrefixed(data)
			return raw, ok
		}
	}
	return func() (raw []byte, ok bool) {
		if len(data) < width {
			return nil, false
		}
		raw, data = data[:width], data[width:]
		return raw, true
	}
}

func deltaValues(data []byte, width int) decoder {
	numbers := newDeltas(data)
	room := make([]byte, 8)
	return func() ([]byte, bool) {
		n, ok := numbers.next()
		binary.LittleEndian.PutUint64(room, n)
		return room[:width], ok
	}
}

func deltaLengthValues(data []byte) decoder {
	lengths := newDeltas(data)
	data, ok := lengths.after()
	if !ok {
		return brokenDecoder
	}
	return func() (raw []byte, ok bool) {
		n, ok := lengths.next()
		if length := int(uint32(n)); ok && length <= len(data) {
			raw, data = data[:length], data[length:]
			return raw, true
		}
		return nil, false
	}
}

// prefixedValues decodes DELTA_BYTE_ARRAY, where each value begins as the one before did. So none is longer than
// the page.
func (c *column) prefixedValues(data []byte) (decoder, error) {
	prefixes := newDeltas(data)
	data, ok := prefixes.after()
	if !ok {
		return brokenDecoder, nil
	}
	err := c.file.Memory.Grow(&c.previous, len(data))
	suffixes, previous := deltaLengthValues(data), c.previous[:0]
	return func() ([]byte, bool) {
		n, hasPrefix := prefixes.next()
		suffix, hasSuffix := suffixes()
		shared := int(uint32(n))
		if !hasPrefix || !hasSuffix || shared > len(previous) || c.width > 0 && shared+len(suffix) != c.width {
			return nil, false
		}
		previous = append(previous[:shared], suffix...)
		return previous, true
	}, err
}

func splitValues(data []byte, width int) decoder {
	count, index, room := len(data)/width, 0, make([]byte, width)
	if len(data)%width != 0 {
		return brokenDecoder
	}
	return func() ([]byte, bool) {
		if index == count {
			return nil, false
		}
		for i := range room {
			room[i] = data[i*count+index]
		}
		index++
		return room, true
	}
}

// dictionary is the distinct values of a column in one row group.
type dictionary struct {
	data         []byte
	count, width int
	// offsets has where each byte array begins in data, in four bytes.
	offsets []byte
}

func (c *column) indexDictionary(count int) error {
	d := &c.dictionary
	if d.count, d.width = count, c.width; c.physical == booleanType || count > len(d.data)/max(d.width, 1) {
		return c.damaged("has a dictionary that is shorter than it says")
	}
	if d.offsets = d.offsets[:0]; d.width > 0 {
		return nil
	}
	if err := c.file.Memory.Grow(&d.offsets, min(4*count, len(d.data))); err != nil {
		return err
	}
	for rest := d.data; count > 0; count-- {
		offset, ok := len(d.data)-len(rest), false
		if _, rest, ok = cutPrefixed(rest); !ok {
			return c.damaged("has a dictionary that is shorter than it says")
		}
		d.offsets = binary.LittleEndian.AppendUint32(d.offsets, uint32(offset))
	}
	return nil
}

func (d *dictionary) values(data []byte) decoder {
	if len(data) == 0 || data[0] > 32 {
		return brokenDecoder // which is no fault in a page of nulls
	}
	indexes := hybrid{rest: data[1:], width: uint(data[0])}
	return func() ([]byte, bool) {
		n, ok := indexes.next()
		switch i := int(n); {
		case !ok || i >= d.count:
			return nil, false
		case d.width > 0:
			return d.data[i*d.width:][:d.width], true
		default:
			raw, _, ok := cutPrefixed(d.data[binary.LittleEndian.Uint32(d.offsets[4*i:]):])
			return raw, ok
		}
	}
}
