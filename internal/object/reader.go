package object

import (
	"context"
	"errors"
	"io"
)

// piece is the range of one stream that a read needs. It is never empty.
type piece struct {
	stream         *stream
	offset, length int64
	at, base       int64 // as in placedStream, if the version has a cloud copy
}

// hold finds the span's pieces and keeps their space from reuse.
func (o *Object) hold() error {
	o.lease = o.store.cfg.Blobs.Lease(o.keyView.view, o.keyView.scope())
	v, start, end := o.version, o.span.Offset, o.span.Offset+o.span.Length
	if start == end {
		return nil
	}
	if v.cloud != nil {
		return o.holdBeside(start, end)
	}
	if !v.multipart() {
		return o.holdPiece(piece{stream: &v.data, offset: start, length: end - start})
	}
	for place := range v.parts.all() {
		from, to := max(start, place.offset), min(end, place.offset+place.size)
		if from >= to {
			continue
		}
		p, err := o.keyView.partOf(v, place)
		if err != nil {
			return err
		}
		if err := o.holdPiece(piece{stream: &p.data, offset: from - place.offset, length: to - from}); err != nil {
			return err
		}
	}
	return nil
}

func (o *Object) holdPiece(p piece) error {
	o.reader.pieces = append(o.reader.pieces, p)
	offset, length := p.stream.format.Extent(p.offset, p.length)
	return o.lease.Hold(p.stream.ref, offset, length)
}

// Body returns the span's bytes, once, for an Object from Get. It is also an io.WriterTo. Close closes it.
// For an object that is only in a cloud pool, and archived there, it returns ErrInvalidObjectState.
func (o *Object) Body(ctx context.Context) (io.Reader, error) {
	switch {
	case o.spanErr != nil:
		return nil, o.spanErr
	case o.lease == nil:
		return nil, errors.New("the object is not open for reading its body")
	}
	if err := o.requireReadable(ctx); err != nil {
		return nil, err
	}
	if err := o.holdForDownload(ctx); err != nil {
		return nil, err
	}
	o.reader.ctx, o.reader.object = ctx, o
	return &o.reader, nil
}

// pieceReader reads pieces one after the other. Its first error, or its end, is final.
type pieceReader struct {
	ctx    context.Context
	object *Object
	pieces []piece       // not opened yet
	open   io.ReadCloser // nil between pieces
	err    error
	// held says that the client has been charged for the buffers.
	held bool
}

func (r *pieceReader) Read(p []byte) (int, error) {
	for r.ready() {
		n, err := r.open.Read(p)
		if err == io.EOF { //nolint:errorlint // only a bare io.EOF is the end of the data
			err = r.closePiece()
		}
		if r.err = err; n > 0 || len(p) == 0 {
			return n, err
		}
	}
	return 0, r.err
}

// WriteTo lets plain data go from the blob store's buffers to w without a copy.
func (r *pieceReader) WriteTo(w io.Writer) (total int64, err error) {
	for r.ready() {
		n, err := io.Copy(w, r.open)
		total += n
		if r.err = err; err == nil {
			r.err = r.closePiece()
		}
	}
	if r.err == io.EOF { //nolint:errorlint // only a bare io.EOF is the end of the data
		return total, nil
	}
	return total, r.err
}

// ready reports whether a piece is open, and opens the next one if need be.
func (r *pieceReader) ready() bool {
	switch {
	case r.err != nil || r.open != nil:
	case len(r.pieces) == 0:
		r.err = io.EOF
	default:
		o, p := r.object, r.pieces[0]
		r.pieces = r.pieces[1:]
		stored := func(offset, length int64) io.ReadCloser { return o.openStored(r.ctx, p, offset, length) }
		r.open, r.err = o.store.codec.Open(&p.stream.format, o.key.plain, stored, p.offset, p.length)
	}
	return r.err == nil
}

func (r *pieceReader) closePiece() error {
	open := r.open
	r.open = nil
	return open.Close()
}

func (r *pieceReader) close() {
	if r.open != nil {
		_ = r.closePiece() // the rest of the piece is not wanted
	}
	r.err = io.ErrClosedPipe
}
