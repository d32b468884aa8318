// Package md5lanes computes the MD5s of concurrent streams together, one in each lane of the processor's vectors.
//
// One MD5 is a chain of dependent steps, and takes most of a large upload's CPU time. Eight chains side by side take
// less than twice as long as one. To find eight, each stream lets copies of its data wait, and whichever stream must
// get on hashes the others' too. Nothing runs in the background, and no stream ever waits for another's client.
package md5lanes

import (
	"math"
	"slices"
	"sync"
)

const (
	lanes = 8
	// fewestLanes is where a vector starts to beat as many single chains.
	fewestLanes = 3

	pieceSize = 64 << 10
	// maxPieces bounds a pool's memory. A stream that finds none is hashed by itself.
	maxPieces = 320
	// maxQueued is how far a stream's hash may fall behind.
	maxQueued = 20
)

type piece [pieceSize]byte

// vector holds the four words of each lane's state.
type vector [4][lanes]uint32

// kernel hashes so many blocks of 64 bytes in every lane.
type kernel func(state *vector, data *[lanes]*piece, sines *[64]uint32, blocks int)

// Pool brings streams together. It is safe for concurrent use.
type Pool struct {
	kernel kernel // nil if the processor has no vectors to speak of
	cores  int
	sines  [64]uint32

	mu       sync.Mutex
	finished sync.Cond // a round has
	open     int
	// waiting are the streams that have queued pieces and are in no round, in turn.
	waiting   []*Stream
	free      []*piece
	allocated int
}

// NewPool returns a pool for a machine with so many cores. While each stream can have its own, that is faster.
func NewPool(cores int) *Pool {
	p := &Pool{cores: cores}
	if all := kernels(); len(all) > 0 {
		p.kernel = all[0]
	}
	p.finished.L = &p.mu
	for i := range p.sines {
		p.sines[i] = uint32(math.Abs(math.Sin(float64(i+1))) * (1 << 32)) // RFC 1321, 3.4
	}
	return p
}

// take returns nil if a stream is better hashed by itself.
func (p *Pool) take() *piece {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.kernel == nil || p.open <= p.cores || p.open < fewestLanes {
		return nil
	}
	if len(p.free) == 0 && p.allocated < maxPieces {
		p.allocated++
		return new(piece)
	}
	for len(p.free) == 0 {
		if len(p.waiting) == 0 {
			return nil
		}
		p.round(p.waiting[0])
	}
	taken := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	return taken
}

// catchUp returns when a stream has at most so many pieces queued. The lock is held.
func (p *Pool) catchUp(s *Stream, queued int) {
	for len(s.queue) > queued {
		if s.inRound {
			p.finished.Wait()
		} else {
			p.round(s)
		}
	}
}

// round hashes the next piece of a waiting stream, and of as many others as fit. It lets go of the lock meanwhile.
func (p *Pool) round(first *Stream) {
	p.leave(first)
	streams := append(make([]*Stream, 0, lanes), first)
	if others := min(len(p.waiting), lanes-1); others+1 >= fewestLanes {
		streams = append(streams, p.waiting[:others]...)
		p.waiting = slices.Delete(p.waiting, 0, others)
	}
	var data [lanes]*piece
	for lane := range data {
		// A spare lane repeats another's work.
		s := streams[lane%len(streams)]
		s.inRound, data[lane] = true, s.queue[0]
	}

	p.mu.Unlock()
	p.hash(streams, &data)
	p.mu.Lock()

	for _, s := range streams {
		p.free = append(p.free, s.queue[0])
		if s.queue, s.inRound = slices.Delete(s.queue, 0, 1), false; len(s.queue) > 0 {
			p.waiting = append(p.waiting, s)
		}
	}
	p.finished.Broadcast()
}

func (p *Pool) leave(s *Stream) {
	p.waiting = slices.DeleteFunc(p.waiting, func(other *Stream) bool { return other == s })
}

func (p *Pool) hash(streams []*Stream, data *[lanes]*piece) {
	if len(streams) == 1 {
		streams[0].digest.Write(data[0][:])
		return
	}
	var state vector
	for lane, s := range streams {
		s.digest.lend(&state, lane)
	}
	p.kernel(&state, data, &p.sines, pieceSize/blockSize)
	for lane, s := range streams {
		s.digest.takeBack(&state, lane, pieceSize)
	}
}
