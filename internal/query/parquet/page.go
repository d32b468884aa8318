package parquet

import (
	"errors"
	"hash/crc32"
	"math"
	"math/bits"
)

const (
	dataPage       = 0
	dictionaryPage = 2
	dataPageV2     = 3

	// firstHeaderBytes is enough for a page's header, unless it has long bounds.
	firstHeaderBytes = 256
)

type pageHeader struct {
	kind               int64
	size, storedSize   int64
	checksum           uint32
	hasChecksum        bool
	values, encoding   int64
	repeats, defines   int64 // the levels' encodings in a page of version 1, and their lengths in one of version 2
	storedUncompressed bool
}

func (h *pageHeader) read(t *thrift) {
	*h = pageHeader{kind: -1, size: -1, storedSize: -1}
	ints := func(targets ...*int64) {
		t.fields(func(id int64) {
			if id == 7 && h.kind == dataPageV2 {
				h.storedUncompressed = !t.bool()
			} else if id >= 1 && id <= int64(len(targets)) && targets[id-1] != nil {
				*targets[id-1] = t.int()
			}
		})
	}
	t.fields(func(id int64) {
		switch id {
		case 1:
			h.kind = t.int()
		case 2:
			h.size = t.int()
		case 3:
			h.storedSize = t.int()
		case 4:
			h.checksum, h.hasChecksum = uint32(t.int()), true
		case 5:
			ints(&h.values, &h.encoding, &h.defines, &h.repeats)
		case 7:
			ints(&h.values, &h.encoding)
		case 8:
			ints(&h.values, nil, nil, &h.encoding, &h.defines, &h.repeats)
		}
	})
}

// buffer makes sure that so many bytes are read ahead, or all that are left before the footer. It reads past the
// chunk's end only if it must, as for old writers that left a header out of the chunk's length.
func (c *column) buffer(length int) error {
	if len(c.ahead) >= length {
		return nil
	}
	more := max(int64(length-len(c.ahead)), min(int64(c.reader.readAhead-len(c.ahead)), c.end-c.offset))
	if more = min(more, c.file.dataEnd-c.offset); more == 0 {
		return nil
	}
	kept := len(c.ahead)
	c.room = append(c.room[:0], c.ahead...)
	if err := c.file.Memory.Grow(&c.room, kept+int(more)); err != nil {
		return err
	}
	c.ahead, c.offset = c.room[:kept+int(more)], c.offset+more
	return c.file.readAt(c.ahead[kept:], c.offset-more)
}

func (c *column) readHeader(h *pageHeader) error {
	length := int(max(min(firstHeaderBytes, int64(len(c.ahead))+c.end-c.offset), 1))
	for ; ; length = 2 * len(c.ahead) {
		if err := c.buffer(length); err != nil {
			return err
		}
		t := newThrift(c.ahead)
		if h.read(&t); errors.Is(t.err, errThriftShort) && c.offset < c.file.dataEnd {
			continue
		}
		c.file.Progress.Processed.Add(int64(len(c.ahead) - len(t.rest)))
		c.ahead = t.rest
		if t.err != nil || min(h.size, h.storedSize, h.values) < 0 || max(h.size, h.values) > math.MaxInt32 ||
			h.storedSize > int64(len(c.ahead))+c.file.dataEnd-c.offset {
			return c.damaged("has a page whose header is wrong")
		}
		return nil
	}
}

// readStored returns a page's bytes. A large page passes through room that all columns share.
func (c *column) readStored(h *pageHeader) (stored []byte, err error) {
	length := int(h.storedSize)
	if length <= max(c.reader.readAhead, len(c.ahead)) {
		if err = c.buffer(length); err != nil {
			return nil, err
		}
		stored, c.ahead = c.ahead[:length], c.ahead[length:]
	} else {
		if err = c.file.Memory.Grow(&c.reader.largePage, length); err != nil {
			return nil, err
		}
		stored = c.reader.largePage[:length]
		rest := stored[copy(stored, c.ahead):]
		c.ahead, c.offset, err = nil, c.offset+int64(len(rest)), c.file.readAt(rest, c.offset)
	}
	if err == nil && h.hasChecksum && crc32.ChecksumIEEE(stored) != h.checksum {
		err = c.damaged("has a page that does not match its checksum")
	}
	return stored, err
}

// expand decompresses a page into room, all but so many bytes at its beginning.
func (c *column) expand(h *pageHeader, stored []byte, plainBytes int64, room *[]byte) error {
	if c.reader.expanded += h.size; c.reader.expanded > MaxRowGroupBytes {
		return errGroupTooLarge()
	}
	if plainBytes > min(h.size, h.storedSize) {
		return c.damaged("has a page that is shorter than its levels")
	}
	if err := c.file.Memory.Grow(room, int(h.size)); err != nil {
		return err
	}
	*room = (*room)[:h.size]
	c.file.Progress.Processed.Add(h.size)
	copy(*room, stored[:plainBytes])
	codec := c.codec
	if h.storedUncompressed {
		codec = uncompressed
	}
	if plainBytes == h.size {
		return nil
	}
	if err := c.reader.expander.expand(codec, (*room)[plainBytes:], stored[plainBytes:]); err != nil {
		return c.damaged("has a page that cannot be decompressed: " + err.Error())
	}
	return nil
}

// nextPage reads on to a page that has values.
func (c *column) nextPage() (err error) {
	for c.inPage == 0 && err == nil {
		var h pageHeader
		var stored []byte
		if err = c.readHeader(&h); err == nil {
			stored, err = c.readStored(&h)
		}
		switch {
		case err != nil:
		case h.kind == dictionaryPage && h.encoding != plainEncoding && h.encoding != plainDictionaryEncoding:
			err = c.damaged("has a dictionary that is not plain")
		case h.kind == dictionaryPage:
			if err = c.expand(&h, stored, 0, &c.dictionary.data); err == nil {
				err = c.indexDictionary(int(h.values))
			}
		case h.kind == dataPage || h.kind == dataPageV2:
			err = c.openPage(&h, stored)
		}
	}
	return err
}

func (c *column) openPage(h *pageHeader, stored []byte) (err error) {
	if h.values > c.inChunk || min(h.repeats, h.defines) < 0 || max(h.repeats, h.defines) > math.MaxInt32 {
		return c.damaged("has a page with more values or levels than it can have")
	}
	var data []byte
	if h.kind == dataPageV2 {
		if err := c.expand(h, stored, h.repeats+h.defines, &c.page); err != nil {
			return err
		}
		c.repeatLevels = hybrid{rest: c.page[:h.repeats], width: uint(bits.Len32(c.repeats))}
		c.defineLevels = hybrid{rest: c.page[h.repeats:][:h.defines], width: uint(bits.Len32(c.definition))}
		data = c.page[h.repeats+h.defines:]
	} else {
		if err := c.expand(h, stored, 0, &c.page); err != nil {
			return err
		}
		c.repeatLevels, data = cutLevels(c.page, h.repeats, c.repeats, h.values)
		c.defineLevels, data = cutLevels(data, h.defines, c.definition, h.values)
	}
	c.inPage = h.values
	c.decoder, err = c.newDecoder(h.encoding, data)
	return err
}

// cutLevels splits levels off a page of version 1. If they are wrong, they decode to none.
func cutLevels(data []byte, encoding int64, highest uint32, count int64) (levels hybrid, rest []byte) {
	switch levels.width = uint(bits.Len32(highest)); {
	case highest == 0:
		rest = data
	case encoding == runLengthEncoding:
		levels.rest, rest, _ = cutPrefixed(data)
	case encoding == bitPackedEncoding:
		length := min((count*int64(levels.width)+7)/8, int64(len(data)))
		levels.packed, levels.left, levels.backwards, rest = data[:length], uint64(count), true, data[length:]
		if length == 0 {
			levels.left = 0
		}
	}
	return levels, rest
}
