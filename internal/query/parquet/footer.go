package parquet

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"

	"sgd/internal/query/fault"
	"sgd/internal/query/record"
)

const (
	magic          = "PAR1"
	encryptedMagic = "PARE"
	// trailerBytes is the footer's length and the magic.
	trailerBytes = 8
)

func damaged(format string, args ...any) error {
	return fault.ParquetParsingError.Errorf("The object is not valid Parquet: %s.", fmt.Sprintf(format, args...))
}

func errEncrypted() error {
	return fault.UnsupportedParquetType.Errorf("Parquet's own encryption is not supported.")
}

// file is an object whose footer has been read.
type file struct {
	*record.Input
	ctx context.Context
	// dataEnd is where the footer begins.
	dataEnd int64
	schema  schemaBuilder
	// groups stands at the list of row groups, which are decoded one at a time.
	groups thrift
	// ordered says for each column that the file has declared its bounds to follow the order of its type.
	ordered []bool
}

// readAt fills room from an offset that is within the object.
func (f *file) readAt(room []byte, offset int64) error {
	if err := context.Cause(f.ctx); err != nil {
		return err
	}
	r := f.Open(f.ctx, offset, int64(len(room)))
	defer r.Close()
	if _, err := io.ReadFull(r, room); err != nil {
		return fmt.Errorf("read %d bytes at %d: %w", len(room), offset, err)
	}
	f.Progress.Scanned.Add(int64(len(room)))
	return nil
}

func (f *file) readFooter() error {
	if f.Size < int64(len(magic)+trailerBytes) {
		return damaged("it is too short")
	}
	var trailer [trailerBytes]byte
	if err := f.readAt(trailer[:], f.Size-trailerBytes); err != nil {
		return err
	}
	length := int64(binary.LittleEndian.Uint32(trailer[:]))
	switch f.dataEnd = f.Size - trailerBytes - length; {
	case string(trailer[4:]) == encryptedMagic:
		return errEncrypted()
	case string(trailer[4:]) != magic:
		return damaged("it does not end in %s", magic)
	case f.dataEnd < int64(len(magic)):
		return damaged("its footer is longer than itself")
	}
	var footer []byte
	if err := f.Memory.Grow(&footer, int(length)); err != nil {
		return err
	}
	if err := f.readAt(footer[:length], f.dataEnd); err != nil {
		return err
	}
	f.Progress.Processed.Add(length + trailerBytes)
	return f.parseFooter(footer[:length])
}

func (f *file) parseFooter(footer []byte) (err error) {
	t := newThrift(footer)
	t.fields(func(id int64) {
		switch id {
		case 2:
			t.elements(func(int) {
				if err == nil {
					err = f.schema.add(&t, f.Memory)
				}
			})
		case 4:
			f.groups = t
		case 7:
			t.elements(func(int) {
				if len(f.ordered) < f.schema.columns {
					f.ordered = append(f.ordered, false)
					onField(&t, 1, func() { f.ordered[len(f.ordered)-1] = true })
				}
			})
		}
	})
	switch {
	case err != nil:
		return err
	case t.err != nil:
		return damaged("its footer cannot be read, since %v", t.err)
	case f.schema.root == nil || len(f.schema.open) > 0 || f.groups.next == consumed:
		return damaged("its footer lacks a whole schema or the list of row groups")
	}
	return nil
}

// rowGroup is the footer's entry for some rows.
type rowGroup struct {
	rows, bytes int64
	chunks      []chunk // one for each column
}

// chunk is one column of a row group.
type chunk struct {
	present, encrypted, elsewhere bool
	physical                      physical
	codec                         codec
	values                        int64
	start, length                 int64

	// nulls is -1 if it is not known. The legacy bounds were found by comparing as if everything were signed.
	nulls                          int64
	min, max, legacyMin, legacyMax []byte
}

func (g *rowGroup) read(t *thrift) error {
	g.rows, g.bytes = -1, 0
	count := 0
	t.fields(func(id int64) {
		switch id {
		case 1:
			t.elements(func(i int) {
				if count = i + 1; i < len(g.chunks) {
					g.chunks[i].read(t)
				}
			})
		case 2:
			g.bytes = t.int()
		case 3:
			g.rows = t.int()
		}
	})
	if t.err != nil || count != len(g.chunks) || g.rows < 0 {
		return damaged("a row group does not fit the schema")
	}
	for i := range g.chunks {
		if c := &g.chunks[i]; c.present && c.values < g.rows {
			return damaged("a column has fewer values than its row group has rows")
		}
	}
	return nil
}

func (c *chunk) read(t *thrift) {
	*c = chunk{nulls: -1}
	t.fields(func(id int64) {
		switch id {
		case 1:
			c.elsewhere = len(t.bytes()) > 0
		case 3:
			c.readMetadata(t)
		case 8:
			c.encrypted = true
		}
	})
}

func (c *chunk) readMetadata(t *thrift) {
	var dictionaryStart int64
	t.fields(func(id int64) {
		switch id {
		case 1:
			c.physical = physical(t.int())
		case 4:
			c.codec = codec(t.int())
		case 5:
			c.values = t.int()
		case 7:
			c.length = t.int()
		case 9:
			c.start = t.int()
		case 11:
			dictionaryStart = t.int()
		case 12:
			c.readStatistics(t)
		}
	})
	// Some writers give 0 for a dictionary that is not there.
	if c.present = true; dictionaryStart > 0 && (dictionaryStart < c.start || c.start == 0) {
		c.start = dictionaryStart
	}
}

func (c *chunk) readStatistics(t *thrift) {
	t.fields(func(id int64) {
		switch id {
		case 1:
			c.legacyMax = t.bytes()
		case 2:
			c.legacyMin = t.bytes()
		case 3:
			c.nulls = t.int()
		case 5:
			c.max = t.bytes()
		case 6:
			c.min = t.bytes()
		}
	})
}
