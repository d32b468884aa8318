package body

import (
	"io"
	"sync"

	"github.com/klauspost/compress/s2"
)

// Codec encodes and decodes streams. It is safe for concurrent use.
type Codec struct {
	random  io.Reader
	buffers sync.Pool
}

// frameBuffers hold one frame in both its forms.
type frameBuffers struct{ plain, packed []byte }

// NewCodec returns a Codec that draws salts and nonces from random.
func NewCodec(random io.Reader) *Codec {
	c := &Codec{random: random}
	c.buffers.New = func() any {
		return &frameBuffers{plain: make([]byte, frameSize), packed: make([]byte, s2.MaxEncodedLen(frameSize))}
	}
	return c
}

func (c *Codec) borrow() *frameBuffers { return c.buffers.Get().(*frameBuffers) }

func (c *Codec) giveBack(buffers **frameBuffers) {
	if *buffers != nil {
		c.buffers.Put(*buffers)
		*buffers = nil
	}
}
