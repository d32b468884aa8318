package text

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"

	"sgd/internal/query/fault"
)

const (
	// headBytes is how much of the text shows its encoding.
	headBytes       = 512
	compressedBytes = 32 << 10
)

func decoderMemory(c Compression) int {
	switch c {
	case Gzip:
		return 256 << 10
	case Bzip2:
		return 4 << 20
	}
	return 16 << 10
}

// decoder makes blocks of valid UTF-8 from an object's bytes.
type decoder struct {
	source  source
	plain   expander
	text    io.Reader
	isUTF16 bool
	offset  int64  // of the next block in the text
	carry   []byte // the beginning of a character that the last block cut

	scanned, processed int64 // as far as blocks have told
}

func newDecoder(stored io.ReadCloser, length, offset int64, options Options) *decoder {
	d := &decoder{source: source{ReadCloser: stored, length: length}, offset: offset}
	d.plain = expander{source: &d.source, options: options}
	return d
}

// fill reads until room is full or something ends it. Unlike io.ReadFull, it keeps the reader's own error.
func fill(r io.Reader, room []byte) (n int, err error) {
	for n < len(room) && err == nil {
		var more int
		more, err = r.Read(room[n:])
		n += more
	}
	return n, err
}

// head reads the first bytes. The expander repeats whatever error ended them.
func (d *decoder) head(length int) ([]byte, error) {
	head := make([]byte, length)
	n, err := fill(&d.plain, head)
	if n > 0 || errors.Is(err, io.EOF) {
		err = nil
	}
	return head[:n], err
}

// begin finds the encoding at the beginning of an object, and returns the length of its byte order mark.
func (d *decoder) begin() (int64, error) {
	head, err := d.head(headBytes)
	if err != nil {
		return 0, err
	}
	mark, order, err := sniff(head)
	d.offset, d.text = int64(mark), io.MultiReader(bytes.NewReader(head[mark:]), &d.plain)
	if d.isUTF16 = order != nil; d.isUTF16 {
		d.text = &utf16Reader{source: bufio.NewReader(d.text), order: order, offset: d.offset}
	}
	return d.offset, err
}

// resume begins in the middle of an object, and returns how many bytes it skipped to reach a whole character.
func (d *decoder) resume() (skipped int64, err error) {
	head, err := d.head(utf8.UTFMax - 1)
	for len(head) > 0 && !utf8.RuneStart(head[0]) {
		head, skipped = head[1:], skipped+1
	}
	d.offset, d.text = d.offset+skipped, io.MultiReader(bytes.NewReader(head), &d.plain)
	return skipped, err
}

func (d *decoder) read(room []byte) block {
	carried := copy(room, d.carry)
	n, err := fill(d.text, room[carried:])
	text := room[:carried+n]
	if d.carry = d.carry[:0]; !errors.Is(err, io.EOF) {
		whole := wholeCharacters(text)
		text, d.carry = text[:whole], append(d.carry, text[whole:]...)
	}
	if !utf8.Valid(text) {
		valid := validPrefix(text)
		text, err = text[:valid], errNotUTF8(text[valid:], d.offset+int64(valid))
	}
	b := block{text: text, err: err, scanned: d.source.count - d.scanned, processed: d.plain.count - d.processed}
	d.offset, d.scanned, d.processed = d.offset+int64(len(text)), d.source.count, d.plain.count
	return b
}

func (d *decoder) close() {
	_ = d.source.Close() // a reader has nothing to lose
}

// source counts an object's bytes, and remembers a failure so that it is not taken for bad compression.
type source struct {
	io.ReadCloser
	length, count int64
	failure       error
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.ReadCloser.Read(p)
	s.count += int64(n)
	switch {
	case err == io.EOF && s.count == s.length:
	case errors.Is(err, io.EOF):
		s.failure = fmt.Errorf("the object ended after %d of %d bytes: %s", s.count, s.length, err.Error())
		err = s.failure
	case err != nil:
		s.failure = err
	}
	return n, err
}

// expander decompresses, within a bound. Its first error, or its end, is final.
type expander struct {
	source  *source
	options Options
	reader  io.Reader
	count   int64
	err     error
}

func (e *expander) open() (err error) {
	switch e.reader = e.source; e.options.Compression {
	case Gzip:
		if e.reader, err = gzip.NewReader(bufio.NewReaderSize(e.source, compressedBytes)); errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		}
	case Bzip2:
		e.reader = bzip2.NewReader(bufio.NewReaderSize(e.source, compressedBytes))
	}
	return err
}

func (e *expander) Read(p []byte) (n int, err error) {
	if e.err != nil {
		return 0, e.err
	}
	if e.reader == nil {
		err = e.open()
	}
	if err == nil {
		n, err = e.reader.Read(p)
	}
	switch e.count += int64(n); {
	case e.source.failure != nil:
		e.err = e.source.failure
	case e.count-e.options.FreeExpansion > MaxRatio*e.source.count:
		e.err = fault.TruncatedInput.Errorf("The object expands to more than %d times its size.", MaxRatio)
	case errors.Is(err, io.EOF):
		e.err = io.EOF
	case err != nil:
		e.err = fault.TruncatedInput.Errorf("The object is not whole and valid %s: %v.", e.options.Compression, err)
	}
	return n, e.err
}
