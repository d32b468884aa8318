package parquet

import (
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

// column reads one column of the current row group, a page at a time.
type column struct {
	*node
	reader  *reader
	file    *file
	convert converter
	codec   codec

	// ahead is what has been read of the chunk and not used. It lies in room, and ends at offset.
	ahead, room []byte
	offset, end int64

	page, previous             []byte
	dictionary                 dictionary
	repeatLevels, defineLevels hybrid
	decoder                    decoder
	inChunk, inPage            int64 // entries whose levels have not been read

	// The levels of the next entry, if they have been read.
	peeked               bool
	repeatsAt, definedTo uint32
}

func (c *column) damaged(problem string) error {
	return damaged("the column %.64q %s", c.name, problem)
}

func (c *column) open(chunk *chunk) error {
	switch {
	case chunk.encrypted:
		return errEncrypted()
	case chunk.elsewhere:
		return fault.UnsupportedParquetType.Errorf("The column %.64q is stored in another file.", c.name)
	case !chunk.present || chunk.physical != c.physical:
		return c.damaged("has a chunk that does not fit the schema")
	case chunk.start < int64(len(magic)) || chunk.length < 0 || chunk.start > c.file.dataEnd ||
		chunk.length > c.file.dataEnd-chunk.start:
		return c.damaged("lies outside the object")
	}
	c.codec, c.ahead, c.offset, c.end = chunk.codec, nil, chunk.start, chunk.start+chunk.length
	c.inChunk, c.inPage, c.peeked, c.dictionary.count = chunk.values, 0, false, 0
	return c.reader.expander.prepare(c.codec)
}

func (c *column) exhausted() bool { return c.inChunk == 0 && !c.peeked }

// peek reads the levels of the next entry. The value before it is then no longer valid.
func (c *column) peek() error {
	if c.peeked {
		return nil
	}
	if c.inPage == 0 {
		if c.inChunk == 0 {
			return c.damaged("ends before its row group does")
		}
		if err := c.nextPage(); err != nil {
			return err
		}
	}
	repeatsOK, definesOK := true, true
	if c.repeats > 0 {
		c.repeatsAt, repeatsOK = c.repeatLevels.next()
	}
	if c.definition > 0 {
		c.definedTo, definesOK = c.defineLevels.next()
	}
	if !repeatsOK || !definesOK || c.repeatsAt > c.repeats || c.definedTo > c.definition {
		return c.errLevels()
	}
	c.inPage, c.inChunk, c.peeked = c.inPage-1, c.inChunk-1, true
	return nil
}

func (c *column) errLevels() error { return c.damaged("has wrong repetition or definition levels") }

// take consumes an entry that must have these levels.
func (c *column) take(repeatsAt, definedTo uint32) error {
	if err := c.peek(); err != nil {
		return err
	}
	if c.peeked = false; c.repeatsAt != repeatsAt || c.definedTo != definedTo {
		return c.errLevels()
	}
	return nil
}

// decode reads the value of the entry that was just taken.
func (c *column) decode(out *value.Value) error {
	raw, ok := c.decoder()
	switch {
	case !ok:
		return c.damaged("has a page whose values are wrong or too few")
	case len(raw) > record.MaxBytes:
		return errRecordTooLong(c.name)
	}
	return c.convert(raw, out)
}

func errRecordTooLong(name []byte) error {
	return fault.OverMaxRecordSize.Errorf("With the field %.64q, a record is longer than %d bytes.", name, record.MaxBytes)
}
