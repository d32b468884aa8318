package disk

import (
	"math/bits"
	"sync"
	"sync/atomic"
	"unsafe"
)

// Buffer is aligned memory with a count of users. A drive counts as a user until its IO really
// ends, so memory that a hung drive may still touch is never handed out again.
type Buffer struct {
	data  []byte
	users atomic.Int32
	// home is where it goes when its last user is done.
	home func(*Buffer)
}

// Bytes is the memory. It is not zeroed.
func (b *Buffer) Bytes() []byte { return b.data }

// Block is the i-th block of the memory.
func (b *Buffer) Block(i int) []byte { return b.data[i*BlockSize : (i+1)*BlockSize] }

// Blocks is the length in blocks.
func (b *Buffer) Blocks() int { return len(b.data) / BlockSize }

func (b *Buffer) retain() { b.users.Add(1) }

// Release ends the caller's use. It does nothing to a nil Buffer.
func (b *Buffer) Release() {
	if b == nil {
		return
	}
	switch users := b.users.Add(-1); {
	case users == 0:
		b.home(b)
	case users < 0:
		panic("disk: buffer released twice")
	}
}

// Buffers recycles aligned memory in sizes that are powers of two. The zero value is ready.
type Buffers struct {
	classes [20]sync.Pool
	// huge has the buffers in huge pages, the smaller size first.
	huge [2]shelf
}

// Get returns a buffer of the given number of blocks, which is at least one.
func (p *Buffers) Get(blocks int) *Buffer {
	buffer := p.getHuge(blocks * BlockSize)
	if buffer == nil {
		class := bits.Len(uint(blocks - 1))
		pool := &p.classes[class]
		if buffer, _ = pool.Get().(*Buffer); buffer == nil {
			buffer = &Buffer{data: aligned(BlockSize << class), home: func(b *Buffer) { pool.Put(b) }}
		}
	}
	buffer.data = buffer.data[:blocks*BlockSize]
	buffer.users.Store(1)
	return buffer
}

// aligned returns zeroed memory that direct IO accepts.
func aligned(size int) []byte {
	// Go aligns most allocations of whole blocks by itself, which saves the spare block.
	if memory := make([]byte, size); misalignment(memory, BlockSize) == 0 {
		return memory
	}
	return alignedTo(BlockSize, size)
}

func alignedTo(alignment, size int) []byte {
	memory := make([]byte, size+alignment)
	skip := (alignment - misalignment(memory, alignment)) % alignment
	return memory[skip : skip+size : skip+size]
}

func misalignment(memory []byte, alignment int) int {
	return int(uintptr(unsafe.Pointer(unsafe.SliceData(memory))) % uintptr(alignment))
}
