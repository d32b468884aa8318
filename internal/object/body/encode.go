package body

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/s2"
	"github.com/minio/sio"
)

// Encoder reads the client's bytes and yields the bytes to store. It returns io.EOF only after its source did.
type Encoder struct {
	io.Reader
	source source
	format Format
}

// Encode starts a stream. A nil key leaves it unencrypted.
func (c *Codec) Encode(plain io.Reader, compress bool, key *Key) (*Encoder, error) {
	e := &Encoder{source: source{from: plain}}
	e.Reader = &e.source
	if compress {
		e.Reader = &compressor{codec: c, from: &e.source, format: &e.format}
	}
	if key == nil {
		return e, nil
	}
	e.format.salt = make([]byte, saltSize)
	if _, err := io.ReadFull(c.random, e.format.salt); err != nil {
		return nil, fmt.Errorf("draw a salt: %w", err)
	}
	config := e.format.cipherConfig(key)
	config.Rand = c.random
	var err error
	if e.Reader, err = sio.EncryptReader(e.Reader, config); err != nil {
		return nil, fmt.Errorf("start encryption: %w", err)
	}
	return e, nil
}

// Format describes the stream, once it has been read to its end.
func (e *Encoder) Format() Format {
	f := e.format
	f.Size = e.source.count
	return f
}

// source counts the client's bytes and makes its errors sticky and distinct. Users of io.ReadFull, sio among them,
// would take a bare io.ErrUnexpectedEOF from a cut upload for the end of the data.
type source struct {
	from  io.Reader
	count int64
	err   error
}

func (s *source) Read(p []byte) (n int, err error) {
	if s.err != nil {
		return 0, s.err
	}
	n, s.err = s.from.Read(p)
	s.count += int64(n)
	if s.err != nil && s.err != io.EOF { //nolint:errorlint // only a bare io.EOF is the end of the data
		s.err = fmt.Errorf("read the body: %w", s.err)
	}
	return n, s.err
}

type compressor struct {
	codec   *Codec
	from    *source
	format  *Format
	buffers *frameBuffers

	ready       []byte // output that has not been read yet
	table       []byte // of the open group
	groupLength int64
}

func (c *compressor) Read(p []byte) (int, error) {
	for len(c.ready) == 0 {
		if err := c.produce(); err != nil {
			c.codec.giveBack(&c.buffers)
			return 0, err
		}
	}
	n := copy(p, c.ready)
	c.ready = c.ready[n:]
	return n, nil
}

func (c *compressor) produce() error {
	ended := c.from.err == io.EOF //nolint:errorlint // the source wraps every other error
	if len(c.table) == framesPerGroup*tableEntrySize || ended && len(c.table) > 0 {
		c.closeGroup()
		return nil
	}
	if c.from.err != nil {
		return c.from.err
	}
	if c.buffers == nil {
		c.buffers = c.codec.borrow()
	}
	// The source keeps its error, and the next call acts on it.
	n, _ := io.ReadFull(c.from, c.buffers.plain)
	if n == 0 || c.from.err != nil && !errors.Is(c.from.err, io.EOF) {
		return nil
	}
	c.ready = c.buffers.plain[:n]
	if packed := s2.Encode(c.buffers.packed, c.ready); len(packed) < n {
		c.ready = packed
	}
	c.table = binary.BigEndian.AppendUint32(c.table, uint32(len(c.ready)))
	c.groupLength += int64(len(c.ready))
	return nil
}

func (c *compressor) closeGroup() {
	if len(c.table) > tableEntrySize {
		c.ready = c.table
	}
	c.format.groups = append(c.format.groups, c.groupLength+int64(len(c.ready)))
	c.table, c.groupLength = nil, 0
}
