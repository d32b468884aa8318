package blob

import (
	"context"
	"fmt"
	"io"
	"time"

	"sgd/disk"
)

const (
	// pieceSize is all that a stalled client keeps of the node's memory.
	pieceSize = 64 << 10
	// chunkSize is what an upload gathers for one append. It fills the next one meanwhile.
	chunkSize = 2 << 20
	// chunksUnderWay keeps the drives busy while an upload's earlier chunk is being flushed.
	chunksUnderWay = 3
	// linger is how long a chunk waits for a slow client before it is written as it is.
	linger = time.Second
	// memoryWait is how long an upload waits for memory before it is told to slow down.
	memoryWait = 20 * time.Second
)

// piece is a buffer with bytes from the client.
type piece struct {
	buffer *disk.Buffer
	size   int
}

// readPiece fills a piece unless the body ends first.
func (s *Store) readPiece(body io.Reader) (p piece, ended bool, err error) {
	p.buffer = s.Segments.Pool().Buffers().Get(pieceSize / disk.BlockSize)
	// Not io.ReadFull: it would pass off a cut body's io.ErrUnexpectedEOF as a short last piece.
	for p.size < pieceSize && err == nil {
		var n int
		n, err = body.Read(p.buffer.Bytes()[p.size:])
		p.size += n
	}
	if err != nil && err != io.EOF {
		p.buffer.Release()
		return piece{}, false, fmt.Errorf("read the body: %w", err)
	}
	return p, err != nil, nil
}

// stream reads the body while another goroutine writes it.
func (p *Pending) stream(ctx context.Context, first piece, body io.Reader) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	pieces := make(chan piece, chunkSize/pieceSize)
	written := make(chan struct{})
	go func() {
		defer close(written)
		p.writeChunks(ctx, pieces, cancel)
	}()

	next, ended := first, false
	for {
		err := p.store.send(ctx, pieces, next)
		if err == nil && !ended {
			if next, ended, err = p.store.readPiece(body); err == nil {
				continue
			}
		}
		if err != nil {
			cancel(err)
		}
		break
	}
	close(pieces)
	<-written
	return context.Cause(ctx)
}

// send charges a piece to the memory budget and passes it on.
func (s *Store) send(ctx context.Context, pieces chan<- piece, next piece) error {
	err := context.Cause(ctx)
	if err == nil && !s.writeMemory.TryAcquire(pieceSize) {
		// If every upload held on to a part of a chunk, none could finish one.
		pieces <- piece{}
		wait, stop := context.WithTimeoutCause(ctx, memoryWait, ErrOverloaded)
		defer stop()
		if s.writeMemory.Acquire(wait, pieceSize) != nil {
			err = context.Cause(wait)
		}
	}
	if err != nil {
		next.buffer.Release()
		return err
	}
	pieces <- next
	return nil
}

// writeChunks stores the pieces until the channel is closed.
func (p *Pending) writeChunks(ctx context.Context, pieces <-chan piece, fail context.CancelCauseFunc) {
	var underWay []chan *chunk
	var offset int64
	for more := true; more; {
		c := &chunk{offset: offset}
		more = c.gather(pieces)
		offset += c.size
		written := make(chan *chunk, 1)
		underWay = append(underWay, written)
		go func() {
			if c.err = context.Cause(ctx); c.err == nil {
				p.write(ctx, c)
			}
			if c.err != nil {
				fail(c.err)
			}
			for _, done := range c.pieces {
				done.buffer.Release()
			}
			p.store.writeMemory.Release(int64(len(c.pieces)) * pieceSize)
			written <- c
		}()
		for ; len(underWay) == chunksUnderWay || !more && len(underWay) > 0; underWay = underWay[1:] {
			if err := p.adopt(ctx, <-underWay[0]); err != nil {
				fail(err)
			}
		}
	}
}

// gather takes pieces until the chunk or its page is full, the client is slow, or a zero piece asks
// it not to wait. It reports whether the channel is still open.
func (c *chunk) gather(pieces <-chan piece) bool {
	var slow <-chan time.Time
	for {
		select {
		case <-slow:
			return true
		case next, more := <-pieces:
			if next.buffer == nil && (!more || len(c.pieces) > 0) {
				return more
			}
			if next.buffer == nil {
				continue
			}
			if c.pieces, c.size = append(c.pieces, next), c.size+int64(next.size); slow == nil {
				slow = time.After(linger)
			}
			if c.size == chunkSize || (c.offset+c.size)%PageSize == 0 {
				return true
			}
		}
	}
}
