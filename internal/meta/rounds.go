package meta

import (
	"context"
	"fmt"
	"sync"
)

// rounds lets many callers share one question, asked after each of them came. One is under way at a time.
type rounds[T any] struct {
	run func() (T, error)

	mu      sync.Mutex
	next    *round[T]
	running bool
}

type round[T any] struct {
	done   chan struct{}
	result T
	err    error
}

// join returns a round that has not begun yet.
func (r *rounds[T]) join() *round[T] {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.next == nil {
		r.next = &round[T]{done: make(chan struct{})}
	}
	if !r.running {
		r.running = true
		go r.work()
	}
	return r.next
}

func (r *rounds[T]) work() {
	for {
		r.mu.Lock()
		current := r.next
		r.next, r.running = nil, current != nil
		r.mu.Unlock()
		if current == nil {
			return
		}
		current.result, current.err = r.run()
		close(current.done)
	}
}

func (r *round[T]) wait(ctx context.Context) (result T, err error) {
	select {
	case <-r.done:
		return r.result, r.err
	case <-ctx.Done():
		return result, fmt.Errorf("%w: %w", ErrUnavailable, ctx.Err())
	}
}
