package text

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync"

	"sgd/internal/query/record"
)

// blocks is how many are under way: one is filled while the other waits to be taken.
const blocks = 2

// block is some text, the bytes that it took to make, and what ended it if it is the last.
type block struct {
	text               []byte
	scanned, processed int64
	err                error
}

// pump runs a decoder ahead of the window. It starts its goroutine only when a second block is wanted, which small
// objects and small limits never do.
type pump struct {
	decoder    *decoder
	ctx        context.Context
	cancel     context.CancelFunc
	blockBytes int
	taken      int
	free       chan []byte
	full       chan block
	running    sync.WaitGroup
}

func newPump(ctx context.Context, object record.Object, options Options, offset int64) *pump {
	p := &pump{blockBytes: options.BlockBytes, free: make(chan []byte, blocks), full: make(chan block, blocks)}
	p.ctx, p.cancel = context.WithCancel(ctx)
	p.decoder = newDecoder(object.Open(p.ctx, offset, object.Size-offset), object.Size-offset, offset, options)
	return p
}

// take returns the next block. There must be one: the last has an error.
func (p *pump) take() block {
	switch p.taken++; p.taken {
	case 1:
		return p.decoder.read(make([]byte, p.blockBytes))
	case 2:
		for range blocks - 1 {
			p.free <- make([]byte, p.blockBytes)
		}
		p.running.Go(p.run)
	}
	return <-p.full
}

func (p *pump) giveBack(b block) {
	if b.err == nil {
		p.free <- b.text[:p.blockBytes]
	}
}

func (p *pump) run() {
	defer func() {
		if cause := recover(); cause != nil {
			p.full <- block{err: fmt.Errorf("panic: %v\n%s", cause, debug.Stack())}
		}
	}()
	for {
		select {
		case room := <-p.free:
			b := p.decoder.read(room)
			if p.full <- b; b.err != nil {
				return
			}
		case <-p.ctx.Done():
			select {
			case p.full <- block{err: context.Cause(p.ctx)}:
			default: // The window has blocks to take, and sees the context before it takes one.
			}
			return
		}
	}
}

func (p *pump) stop() {
	p.cancel()
	p.running.Wait()
	p.decoder.close()
}
