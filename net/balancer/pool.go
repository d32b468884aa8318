package balancer

import (
	"slices"
	"sync"
	"time"
)

const (
	maxIdlePerBackend = 128
	idleLimit         = 30 * time.Second
)

// pool keeps connections between requests.
type pool[ID comparable] struct {
	mu     sync.Mutex
	idle   map[ID][]idleWire
	closed bool
}

type idleWire struct {
	*wire
	expiry *time.Timer
}

// take returns the connection that was used last, or nil.
func (p *pool[ID]) take(id ID) *wire {
	p.mu.Lock()
	defer p.mu.Unlock()
	last := len(p.idle[id]) - 1
	if last < 0 {
		return nil
	}
	taken := p.idle[id][last]
	taken.expiry.Stop()
	p.idle[id] = slices.Delete(p.idle[id], last, last+1)
	return taken.wire
}

func (p *pool[ID]) put(id ID, w *wire) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || len(p.idle[id]) >= maxIdlePerBackend {
		w.close()
		return
	}
	if p.idle == nil {
		p.idle = map[ID][]idleWire{}
	}
	p.idle[id] = append(p.idle[id], idleWire{w, time.AfterFunc(idleLimit, func() { p.expire(id, w) })})
}

func (p *pool[ID]) expire(id ID, w *wire) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.IndexFunc(p.idle[id], func(other idleWire) bool { return other.wire == w }); i >= 0 {
		p.idle[id] = slices.Delete(p.idle[id], i, i+1)
		w.close()
	}
}

func (p *pool[ID]) drop(id ID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dropLocked(id)
}

func (p *pool[ID]) dropLocked(id ID) {
	for _, w := range p.idle[id] {
		w.expiry.Stop()
		w.close()
	}
	delete(p.idle, id)
}

func (p *pool[ID]) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	for id := range p.idle {
		p.dropLocked(id)
	}
}
