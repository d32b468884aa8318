package md5lanes

import "crypto/md5"

// Stream is one MD5. It is not safe for concurrent use, and must be closed.
type Stream struct {
	pool   *Pool
	digest digest
	// written counts all bytes. They are in the digest, then in the queue, and then in filling.
	written int64
	joined  bool
	filling *piece
	filled  int

	// The pool's lock guards these. In a round, another goroutine has the digest and the first piece.
	queue   []*piece
	inRound bool
}

// Open begins a stream of the given length, or of -1 if that is not known.
func (p *Pool) Open(length int64) *Stream {
	s := &Stream{pool: p, digest: newDigest(), joined: length < 0 || length >= 2*pieceSize}
	if s.joined {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.open++
	}
	return s
}

// Write adds to the stream. It keeps no reference to data.
func (s *Stream) Write(data []byte) {
	if !s.joined {
		s.digest.Write(data)
		return
	}
	for len(data) > 0 {
		n := s.write(data)
		data, s.written = data[n:], s.written+int64(n)
	}
}

func (s *Stream) write(data []byte) (n int) {
	if s.filling == nil {
		// A lane can take over only between two blocks.
		if begun := int(s.written % blockSize); begun > 0 {
			return s.writeAlone(data[:min(len(data), blockSize-begun)])
		}
		if s.filling = s.pool.take(); s.filling == nil {
			return s.writeAlone(data)
		}
	}
	n = copy(s.filling[s.filled:], data)
	if s.filled += n; s.filled == pieceSize {
		s.enqueue()
	}
	return n
}

func (s *Stream) writeAlone(data []byte) int {
	s.emptyQueue()
	s.digest.Write(data)
	return len(data)
}

func (s *Stream) emptyQueue() {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	s.pool.catchUp(s, 0)
}

func (s *Stream) enqueue() {
	p := s.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if s.queue = append(s.queue, s.filling); len(s.queue) == 1 {
		p.waiting = append(p.waiting, s)
	}
	if s.filling, s.filled = nil, 0; len(s.queue) >= maxQueued {
		p.catchUp(s, maxQueued/2)
	}
}

// Sum ends the stream, and may be called again. The later it is called, the more work it has shared.
func (s *Stream) Sum() (sum [md5.Size]byte) {
	if s.joined {
		s.emptyQueue()
	}
	if s.filling != nil {
		s.digest.Write(s.filling[:s.filled])
	}
	s.Close()
	s.digest.Sum(sum[:0])
	return sum
}

// Close gives up what is queued. It may be called again, and after Sum.
func (s *Stream) Close() {
	if !s.joined {
		return
	}
	p := s.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	for s.inRound {
		p.finished.Wait()
	}
	p.leave(s)
	if p.free = append(p.free, s.queue...); s.filling != nil {
		p.free = append(p.free, s.filling)
	}
	s.queue, s.filling, s.joined = nil, nil, false
	p.open--
}
