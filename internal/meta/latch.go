package meta

import (
	"context"
	"sync"
)

// latches are locks by name that exist only while somebody wants them.
type latches struct {
	mu     sync.Mutex
	byName map[string]*latch
}

type latch struct {
	held  chan struct{}
	users int
}

func (l *latches) acquire(ctx context.Context, name string) (*latch, error) {
	l.mu.Lock()
	found := l.byName[name]
	if found == nil {
		found = &latch{held: make(chan struct{}, 1)}
		l.byName[name] = found
	}
	found.users++
	l.mu.Unlock()
	select {
	case found.held <- struct{}{}:
		return found, nil
	case <-ctx.Done():
		l.leave(name, found)
		return nil, ctx.Err()
	}
}

func (l *latches) release(name string, held *latch) {
	<-held.held
	l.leave(name, held)
}

func (l *latches) leave(name string, left *latch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if left.users--; left.users == 0 {
		delete(l.byName, name)
	}
}
