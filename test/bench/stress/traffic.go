package main

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// flow is clients that repeat one kind of request.
type flow struct {
	name        string
	next        func() request
	connections int
	// perSecond is the rate of random arrivals, which do not wait for earlier answers. At 0 each connection sends its
	// next request as soon as it has an answer.
	perSecond float64
}

// outcome is what became of a flow's requests.
type outcome struct {
	answers   []answer
	slowDowns int
	err       error
}

type answer struct {
	at   time.Time
	took time.Duration
}

// runFlows runs them side by side until ctx ends.
func runFlows(ctx context.Context, d *demo, secure bool, flows []flow) ([]outcome, error) {
	outcomes := make([]outcome, len(flows))
	var mu sync.Mutex
	var all sync.WaitGroup
	for i, f := range flows {
		arrivals := make(chan struct{}, f.connections)
		all.Go(func() { f.arrive(ctx, arrivals) })
		for range f.connections {
			all.Go(func() {
				own := f.serve(ctx, d.newClient(secure), arrivals)
				mu.Lock()
				defer mu.Unlock()
				o := &outcomes[i]
				*o = outcome{append(o.answers, own.answers...), o.slowDowns + own.slowDowns, cmp.Or(o.err, own.err)}
			})
		}
	}
	all.Wait()
	var failure error
	for _, o := range outcomes {
		failure = errors.Join(failure, o.err)
	}
	return outcomes, failure
}

func (f flow) arrive(ctx context.Context, arrivals chan<- struct{}) {
	defer close(arrivals)
	for due := time.Now(); f.perSecond > 0; {
		due = due.Add(time.Duration(rand.ExpFloat64() / f.perSecond * float64(time.Second)))
		if !pause(ctx, time.Until(due)) {
			return
		}
		select {
		case arrivals <- struct{}{}:
		case <-ctx.Done():
		}
	}
}

func (f flow) serve(ctx context.Context, c *client, arrivals <-chan struct{}) (o outcome) {
	defer c.close()
	for <-arrivals; ctx.Err() == nil && o.err == nil; <-arrivals {
		switch took, err := c.do(context.WithoutCancel(ctx), f.next()); {
		case errors.Is(err, errSlowDown):
			o.slowDowns++
			pause(ctx, 100*time.Millisecond)
		case err != nil:
			o.err = err
		default:
			o.answers = append(o.answers, answer{time.Now(), took})
		}
	}
	return o
}

// span is a stretch of time.
type span struct{ from, to time.Time }

func (s span) seconds() float64 { return s.to.Sub(s.from).Seconds() }

// summary is of the requests that ended within a span.
type summary struct {
	perSecond float64
	p50, p99  time.Duration
}

func (o outcome) within(s span) summary {
	var times []time.Duration
	for _, a := range o.answers {
		if !a.at.Before(s.from) && !a.at.After(s.to) {
			times = append(times, a.took)
		}
	}
	if len(times) == 0 {
		return summary{}
	}
	slices.Sort(times)
	quantile := func(share float64) time.Duration { return times[int(math.Ceil(share*float64(len(times))))-1] }
	return summary{float64(len(times)) / s.seconds(), quantile(0.5), quantile(0.99)}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
