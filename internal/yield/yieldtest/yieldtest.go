// Package yieldtest has clients for tests of background work, whose rests take no real time.
package yieldtest

import (
	"context"
	"sync/atomic"
	"time"

	"sgd/internal/yield"
)

// step is how long any piece of work seems to take.
const step = 5 * time.Millisecond

// Clients come and go as a test says.
type Clients struct {
	*yield.Clients
	Busy atomic.Bool

	clock, rests atomic.Int64
	traffic      atomic.Uint64
}

// New returns clients that are not there yet.
func New() *Clients {
	c := &Clients{}
	c.Clients = yield.New(yield.Config{
		Traffic: func() uint64 {
			if c.Busy.Load() {
				return c.traffic.Add(1)
			}
			return c.traffic.Load()
		},
		Now: func() time.Time { return time.Unix(0, c.clock.Add(int64(step))) },
		Sleep: func(_ context.Context, length time.Duration) {
			c.clock.Add(int64(length))
			c.rests.Add(1)
		},
	})
	return c
}

// TakeRests returns the number of rests since the last call.
func (c *Clients) TakeRests() int64 { return c.rests.Swap(0) }
