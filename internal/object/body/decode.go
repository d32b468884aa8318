package body

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/s2"
	"github.com/minio/sio"
)

// Opener opens a range of the stored bytes. Its reader yields the whole range or an error.
type Opener func(offset, length int64) io.ReadCloser

// Open reads a range of the client's bytes, which must not be empty. It opens only ranges within Format.Extent.
func (c *Codec) Open(f *Format, key *Key, stored Opener, offset, length int64) (io.ReadCloser, error) {
	switch {
	case offset < 0 || length <= 0 || offset+length > f.Size:
		return nil, fmt.Errorf("%d bytes at %d are outside a body of %d", length, offset, f.Size)
	case f.encrypted() != (key != nil):
		return nil, fmt.Errorf("%w: its record and its format disagree on encryption", ErrDamaged)
	case !f.compressed():
		return decrypt(f, key, stored, offset, length)
	}
	return &expander{codec: c, format: f, key: key, stored: stored, offset: offset, end: offset + length}, nil
}

// decrypt reads a range of the stream as it was before encryption.
func decrypt(f *Format, key *Key, stored Opener, offset, length int64) (io.ReadCloser, error) {
	if !f.encrypted() {
		return stored(offset, length), nil
	}
	config := f.cipherConfig(key)
	config.SequenceNumber = uint32(offset / packagePayload)
	sealed := stored(f.packages(offset, length))
	plain, err := sio.DecryptReader(sealed, config)
	if err == nil {
		_, err = io.CopyN(io.Discard, plain, offset%packagePayload)
	}
	if err != nil {
		sealed.Close()
		return nil, fmt.Errorf("decrypt: %w", notEOF(err))
	}
	return &decrypted{from: plain, Closer: sealed, left: length}, nil
}

// decrypted stops at the end of the range, where sio would miss the stream's final package.
type decrypted struct {
	io.Closer
	from io.Reader
	left int64
	err  error
}

func (d *decrypted) Read(p []byte) (int, error) {
	if d.left == 0 {
		return 0, io.EOF
	}
	if d.err != nil {
		return 0, d.err
	}
	n, err := d.from.Read(p[:min(int64(len(p)), d.left)])
	if d.left -= int64(n); err != nil && d.left > 0 {
		d.err = fmt.Errorf("decrypt: %w", notEOF(err))
	}
	return n, d.err
}

func notEOF(err error) error {
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%w: it ends early", ErrDamaged)
	}
	return err
}

// expander reads a range of a compressed stream, one group at a time.
type expander struct {
	codec       *Codec
	format      *Format
	key         *Key
	stored      Opener
	offset, end int64 // of the client's bytes that are still to be decoded

	frames  io.ReadCloser // the open group's frames within the range
	lengths []int64       // their stored lengths
	buffers *frameBuffers
	ready   []byte
	err     error
}

func (e *expander) Read(p []byte) (int, error) {
	if len(e.ready) == 0 && e.err == nil {
		e.err = e.nextFrame()
	}
	if e.err != nil {
		return 0, e.err
	}
	n := copy(p, e.ready)
	e.ready = e.ready[n:]
	return n, nil
}

func (e *expander) Close() error {
	e.ready, e.err = nil, io.ErrClosedPipe
	e.codec.giveBack(&e.buffers)
	return e.closeFrames()
}

func (e *expander) closeFrames() error {
	frames := e.frames
	if frames == nil {
		return nil
	}
	e.frames = nil
	return frames.Close()
}

func (e *expander) nextFrame() error {
	if e.offset == e.end {
		return io.EOF
	}
	if len(e.lengths) == 0 {
		if err := errors.Join(e.closeFrames(), e.openGroup()); err != nil {
			return err
		}
	}
	if e.buffers == nil {
		e.buffers = e.codec.borrow()
	}
	start := e.offset - e.offset%frameSize
	size, storedSize := min(frameSize, e.format.Size-start), e.lengths[0]
	if e.lengths = e.lengths[1:]; storedSize <= 0 || storedSize > size {
		return fmt.Errorf("%w: a frame of %d bytes is stored in %d", ErrDamaged, size, storedSize)
	}
	frame := e.buffers.packed[:storedSize]
	if _, err := io.ReadFull(e.frames, frame); err != nil {
		return notEOF(err)
	}
	if storedSize < size {
		if n, err := s2.DecodedLen(frame); err != nil || int64(n) != size {
			return fmt.Errorf("%w: a frame has the wrong size", ErrDamaged)
		}
		var err error
		if frame, err = s2.Decode(e.buffers.plain, frame); err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
	}
	e.ready = frame[e.offset-start : min(size, e.end-start)]
	e.offset += int64(len(e.ready))
	return nil
}

func (e *expander) openGroup() error {
	group := int(e.offset / groupSize)
	lengths, err := e.frameLengths(group)
	if err != nil {
		return err
	}
	base := int64(group) * groupSize
	first, end := (e.offset-base)/frameSize, min(ceilDiv(e.end-base, frameSize), int64(len(lengths)))
	e.lengths = lengths[first:end]
	e.frames, err = decrypt(e.format, e.key, e.stored, e.format.groupStart(group)+sum(lengths[:first]), sum(e.lengths))
	return err
}

func (e *expander) frameLengths(group int) ([]int64, error) {
	count := ceilDiv(min(groupSize, e.format.Size-int64(group)*groupSize), frameSize)
	groupLength := e.format.groups[group]
	if count == 1 {
		return []int64{groupLength}, nil
	}
	table := make([]byte, count*tableEntrySize)
	tableLength := int64(len(table))
	reader, err := decrypt(e.format, e.key, e.stored, e.format.groupStart(group+1)-tableLength, tableLength)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	if _, err := io.ReadFull(reader, table); err != nil {
		return nil, notEOF(err)
	}
	lengths := make([]int64, count)
	for i := range lengths {
		lengths[i] = int64(binary.BigEndian.Uint32(table[i*tableEntrySize:]))
	}
	if sum(lengths)+tableLength != groupLength {
		return nil, fmt.Errorf("%w: a frame table does not add up", ErrDamaged)
	}
	return lengths, nil
}

func sum(lengths []int64) (total int64) {
	for _, length := range lengths {
		total += length
	}
	return total
}
