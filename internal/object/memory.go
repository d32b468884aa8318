package object

import (
	"context"

	"sgd/internal/admission"
	"sgd/internal/object/body"
)

const (
	// pieceBytes is what the blob store keeps for a transfer outside its own budget.
	pieceBytes = 64 << 10
	// streamingBytes is for the goroutines and the queue of an upload of several pieces.
	streamingBytes = 12 << 10
)

// holdForUpload charges the client for what an upload keeps if it stalls. The size is -1 if it is not known.
func holdForUpload(ctx context.Context, size int64, compressed, encrypted bool) error {
	bytes := pieceBytes + body.Memory(compressed, encrypted)
	if size < 0 || size > pieceBytes {
		return admission.Hold(ctx, admission.Lasting, bytes+streamingBytes)
	}
	return admission.Hold(ctx, admission.Brief, bytes)
}

// holdForDownload does the same for the object's span, once for all excerpts.
func (o *Object) holdForDownload(ctx context.Context) error {
	if o.reader.held {
		return nil
	}
	var decoding int64
	for _, p := range o.reader.pieces {
		decoding = max(decoding, p.stream.format.Memory())
	}
	use := admission.Brief
	if o.span.Length > pieceBytes {
		use = admission.Lasting
	}
	err := admission.Hold(ctx, use, min(o.span.Length, pieceBytes)+decoding)
	o.reader.held = err == nil
	return err
}
