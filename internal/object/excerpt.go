package object

import (
	"cmp"
	"context"
	"fmt"
	"io"
)

// Excerpt reads a range of the span, in place of Body, for a reader that seeks. It may be called again once the last
// excerpt is closed, which must be before the Object is.
func (o *Object) Excerpt(ctx context.Context, offset, length int64) io.ReadCloser {
	r := &excerpt{pieceReader{ctx: ctx, object: o}}
	if o.lease == nil || offset < 0 || length < 0 || length > o.span.Length-offset {
		r.err = fmt.Errorf("%d bytes at %d are outside what is open for reading", length, offset)
		return r
	}
	r.err = cmp.Or(o.requireReadable(ctx), o.holdForDownload(ctx))
	for _, p := range o.reader.pieces {
		skipped := min(offset, p.length)
		p.offset, p.length, offset = p.offset+skipped, min(p.length-skipped, length), offset-skipped
		if length -= p.length; p.length > 0 {
			r.pieces = append(r.pieces, p)
		}
	}
	return r
}

type excerpt struct{ pieceReader }

func (e *excerpt) Close() error {
	e.close()
	return nil
}
