// Package text turns an object into checked UTF-8 for the readers of CSV and JSON. Reading, decompressing and
// checking run on a goroutine of their own, a block ahead of the parser.
package text

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"

	"sgd/internal/query/fault"
	"sgd/internal/query/record"
)

// Compression is how a whole object is compressed.
type Compression string

// The compressions, as the API names them. The empty string is None too.
const (
	None  Compression = "NONE"
	Gzip  Compression = "GZIP"
	Bzip2 Compression = "BZIP2"
)

const (
	// Slack is how far Window.Data can be resliced past its end, so that a parser may load whole words.
	Slack = 8
	// MaxRatio is how many times its size a compressed object may expand to, beyond Options.FreeExpansion.
	// Deflate cannot reach it.
	MaxRatio = 2000

	defaultBlockBytes    = 256 << 10
	minBlockBytes        = 8
	defaultFreeExpansion = 1 << 30
)

// Options says how an object is read. Sizes that are zero have defaults.
type Options struct {
	Compression   Compression
	BlockBytes    int
	FreeExpansion int64
}

// IsCompressed reports whether the object is to be decompressed.
func (o *Options) IsCompressed() bool { return o.Compression != None && o.Compression != "" }

// Window is the part of the text that a parser has in view.
type Window struct {
	// Data is what has been read and not consumed. Fill moves it.
	Data []byte
	// Offset is where Data begins in the text.
	Offset int64
	// Ended says that nothing follows Data.
	Ended bool

	ctx     context.Context
	input   *record.Input
	options Options
	buffer  []byte
	pump    *pump
	err     error // what comes after Data
}

// Open starts at the beginning of an object, and fills the window once.
func Open(ctx context.Context, input *record.Input, options Options) (*Window, error) {
	options.FreeExpansion = cmp.Or(options.FreeExpansion, defaultFreeExpansion)
	if options.BlockBytes = cmp.Or(options.BlockBytes, defaultBlockBytes); !options.IsCompressed() {
		options.BlockBytes = int(min(int64(options.BlockBytes), 2*input.Size))
	}
	options.BlockBytes = max(options.BlockBytes, minBlockBytes)
	if err := input.Memory.Reserve(blocks*options.BlockBytes + decoderMemory(options.Compression)); err != nil {
		return nil, err
	}
	w := &Window{ctx: ctx, input: input, options: options}
	w.pump = newPump(ctx, input.Object, options, 0)
	var err error
	if w.Offset, err = w.pump.decoder.begin(); err == nil {
		err = w.Fill()
	}
	if err == nil && input.Range != nil && w.pump.decoder.isUTF16 {
		err = fault.UnsupportedScanRangeInput.Errorf("The object is in UTF-16, and a scan range needs UTF-8.")
	}
	if err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Advance consumes bytes.
func (w *Window) Advance(n int) { w.Data, w.Offset = w.Data[n:], w.Offset+int64(n) }

// Fill adds a block to Data, or sets Ended. A fault shows only once all text before it has been in view.
func (w *Window) Fill() error {
	if err := cmp.Or(w.err, context.Cause(w.ctx)); err != nil || w.Ended {
		return err
	}
	b := w.pump.take()
	w.input.Progress.Scanned.Add(b.scanned)
	w.input.Progress.Processed.Add(b.processed)
	if w.Ended = errors.Is(b.err, io.EOF); !w.Ended {
		w.err = b.err
	}
	w.buffer = append(w.buffer[:0], w.Data...)
	if err := w.input.Memory.Grow(&w.buffer, len(w.buffer)+len(b.text)+Slack); err != nil {
		w.err, w.Ended = err, false
		return err
	}
	w.Data = append(w.buffer, b.text...) //nolint:gocritic // the buffer is only room
	w.pump.giveBack(b)
	return nil
}

// Beyond reports whether a record that begins at an offset is past the scan range.
func (w *Window) Beyond(offset int64) bool {
	return w.input.Range != nil && offset > w.input.Range.Last
}

// EnterRange moves from the beginning of a record to the first record that the scan range may have.
func (w *Window) EnterRange(delimiter []byte) error {
	if w.input.Range == nil || w.input.Range.First <= w.Offset {
		return nil
	}
	// A record begins at First if a delimiter ends just before it.
	target := min(max(w.input.Range.First-int64(len(delimiter)), w.Offset), w.input.Size)
	if gap := target - w.Offset; gap <= int64(len(w.Data)) {
		w.Advance(int(gap))
	} else {
		w.Close()
		w.pump = newPump(w.ctx, w.input.Object, w.options, target)
		w.Offset, w.Ended = target, false
		skipped, err := w.pump.decoder.resume()
		if w.Offset, w.err = w.Offset+skipped, nil; err != nil {
			return err
		}
	}
	for !w.Beyond(w.Offset) {
		if i := bytes.Index(w.Data, delimiter); i >= 0 {
			w.Advance(i + len(delimiter))
			return nil
		}
		if w.Ended {
			w.Advance(len(w.Data))
			return nil
		}
		w.Advance(max(len(w.Data)-len(delimiter)+1, 0))
		if err := w.Fill(); err != nil {
			return err
		}
	}
	return nil
}

// Close stops the reading, and waits for that. Plain bytes that were not consumed do not count as scanned.
func (w *Window) Close() {
	w.pump.stop()
	if !w.options.IsCompressed() && !w.pump.decoder.isUTF16 {
		w.input.Progress.Scanned.Add(-int64(len(w.Data)))
		w.input.Progress.Processed.Add(-int64(len(w.Data)))
	}
	w.Data = nil
}

// ErrTooLong is the fault of a record that begins at an offset.
func ErrTooLong(offset int64) error {
	return fault.OverMaxRecordSize.Errorf("The record at byte %d is longer than %d bytes.", offset, record.MaxBytes)
}
