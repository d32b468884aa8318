package metrics

import (
	"context"
	"sync/atomic"
	"time"
)

const (
	// A reading is taken again only after so many times what it took, but at least every longestRest.
	restFactor  = 20
	longestRest = 30 * time.Second
	// patience is how long a caller waits for a new reading before it makes do with the last.
	patience = 2 * time.Second
)

// Reading is a figure that may be costly to take, or may hang while other nodes are down. However often it is asked
// for, it takes a small share of the time, and never holds up its callers for long. It is safe for concurrent use.
type Reading[T any] struct {
	take   func(context.Context) T
	orders chan chan struct{}
	last   atomic.Pointer[T]
}

// NewReading returns a reading that is taken while Run runs.
func NewReading[T any](take func(context.Context) T) *Reading[T] {
	return &Reading[T]{take: take, orders: make(chan chan struct{})}
}

// Get returns nil until there has been a reading. The result is shared.
func (r *Reading[T]) Get(ctx context.Context) *T {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	done := make(chan struct{})
	select {
	case r.orders <- done:
	case <-ctx.Done():
	}
	select {
	case <-done:
	case <-ctx.Done():
	}
	return r.last.Load()
}

// Run takes readings as they are asked for, until ctx ends.
func (r *Reading[T]) Run(ctx context.Context) {
	var cost time.Duration
	for due := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case done := <-r.orders:
			if began := time.Now(); !began.Before(due) {
				r.last.Store(new(r.take(ctx)))
				// One slow reading has probably only waited, for an election, and is soon out of date.
				cost = min(time.Since(began), 2*cost+time.Millisecond)
				due = time.Now().Add(min(restFactor*cost, longestRest))
			}
			close(done)
		}
	}
}
