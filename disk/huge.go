package disk

import (
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	hugePage = 2 << 20
	// worthHuge is the size above which a transfer gains from being one stretch of physical memory.
	worthHuge = 256 << 10
)

// shelf is free buffers of one size. The last one in is the first out, so memory that is never
// needed is never touched.
type shelf struct {
	size int
	mu   sync.Mutex
	free []*Buffer
}

// NewBuffers returns Buffers that have up to so many bytes in huge pages. From ordinary memory a
// large transfer is hundreds of scattered pages for the kernel to pin and the controller to gather.
func NewBuffers(hugeBytes int64) *Buffers {
	p := &Buffers{}
	half := int(hugeBytes) / 2 / hugePage * hugePage
	if half == 0 {
		return p
	}
	memory := alignedTo(hugePage, 2*half)
	_ = unix.Madvise(memory, unix.MADV_HUGEPAGE) // Without huge pages the memory works all the same.
	for i, size := range []int{hugePage / 2, hugePage} {
		s := &p.huge[i]
		s.size = size
		for data := range slices.Chunk(memory[i*half:][:half], size) {
			s.free = append(s.free, &Buffer{data: data, home: s.put})
		}
	}
	return p
}

// getHuge returns nil if the size is not for huge pages, or none is free.
func (p *Buffers) getHuge(size int) *Buffer {
	for i := range p.huge {
		if s := &p.huge[i]; size > worthHuge && size <= s.size {
			if buffer := s.take(); buffer != nil {
				return buffer
			}
		}
	}
	return nil
}

func (s *shelf) take() *Buffer {
	s.mu.Lock()
	defer s.mu.Unlock()
	last := len(s.free) - 1
	if last < 0 {
		return nil
	}
	buffer := s.free[last]
	s.free = s.free[:last]
	return buffer
}

func (s *shelf) put(buffer *Buffer) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.free = append(s.free, buffer)
}
