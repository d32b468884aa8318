package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"sgd/internal/units"
)

const (
	// maxErrors ends a phase early: the verdict is in, and the set of failed uploads must stay small.
	maxErrors      = 100
	maxErrorsShown = 5
	// preparedObjects is how many objects GET and LIST work on when neither PUT nor a count says.
	preparedObjects = 10_000
	// scatter is a prime above maxObjects: multiplying by it visits every object once, out of written order.
	scatter = 2_654_435_761
)

// phase hands out numbered tasks to the connections and adds up the outcomes.
type phase struct {
	*run
	name Phase
	// At least fewest tasks are run, even past the duration, and at most most.
	fewest, most int64

	begun       atomic.Int64
	bytes, keys atomic.Int64
	latencies   histogram
	errors      atomic.Int64

	mutex       sync.Mutex // also guards the run's failed and rejected while objects are written
	firstErrors []string
}

func (r *run) newPhase(name Phase) *phase {
	p := &phase{run: r, name: name, fewest: 1, most: math.MaxInt64}
	if r.options.Count > 0 {
		p.most = r.options.Count
	} else if name == prepare {
		p.most = preparedObjects
	}
	switch name {
	case Put, prepare:
		p.most = min(p.most, r.objectLimit())
	case List:
		p.fewest = r.stretches()
		p.most = max(p.most, p.fewest)
	case Get:
	}
	return p
}

func (r *run) objectLimit() int64 {
	if r.options.MaxWritten == 0 || r.objects.size == 0 {
		return maxObjects
	}
	return min(maxObjects, int64(r.options.MaxWritten)/r.objects.size)
}

func (r *run) stretches() int64 { return (r.attempted + pageSize - 1) / pageSize }

// measure runs the phase. Operations that are under way when its time is up finish, and count.
func (p *phase) measure(ctx context.Context) Result {
	start := p.options.Now()
	var workers sync.WaitGroup
	for range min(int64(p.options.Connections), p.most) {
		workers.Go(func() {
			c := p.newClient()
			defer c.disconnect()
			for task, ok := p.claim(ctx, start); ok; task, ok = p.claim(ctx, start) {
				if err := p.perform(ctx, c, task); err != nil && !errors.Is(err, context.Canceled) {
					p.fail(err)
				}
			}
		})
	}
	workers.Wait()
	return p.result(p.options.Now().Sub(start))
}

// claim returns the next task's number. The numbers that it hands out have no gaps.
func (p *phase) claim(ctx context.Context, start time.Time) (task int64, ok bool) {
	timeIsUp := p.options.Duration > 0 && p.options.Now().Sub(start) >= p.options.Duration
	for ctx.Err() == nil && p.errors.Load() < maxErrors {
		task = p.begun.Load()
		if task >= p.most || (timeIsUp && task >= p.fewest) {
			break
		}
		if p.begun.CompareAndSwap(task, task+1) {
			return task, true
		}
	}
	return 0, false
}

func (p *phase) perform(ctx context.Context, c *client, task int64) (err error) {
	number := task
	switch p.name {
	case List:
		return c.listStretch(ctx, task%p.stretches()*pageSize, func(keys int64) {
			p.keys.Add(keys)
			p.latencies.add(p.options.Now().Sub(c.started))
		})
	case Get:
		for number = task % p.attempted * scatter % p.attempted; p.failed[number]; {
			number = (number + 1) % p.attempted
		}
		err = c.get(ctx, number)
	case Put, prepare:
		if err = c.put(ctx, number); err != nil {
			p.noteFailedUpload(number, err)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", p.objects.key(number), err)
	}
	p.bytes.Add(p.objects.size)
	p.latencies.add(p.options.Now().Sub(c.started))
	return nil
}

func (p *phase) noteFailedUpload(number int64, err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.failed[number] = true
	if status := statusOf(err); status != 0 && status < http.StatusInternalServerError {
		p.rejected++
	}
}

func (p *phase) fail(err error) {
	if p.errors.Add(1) <= maxErrorsShown {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		p.firstErrors = append(p.firstErrors, err.Error())
	}
}

func (p *phase) result(elapsed time.Duration) Result {
	seconds := max(elapsed, time.Nanosecond).Seconds()
	operations := p.latencies.total()
	milliseconds := func(share float64) float64 { return float64(p.latencies.quantile(share)) / float64(time.Millisecond) }
	return Result{
		Phase:               p.name,
		Seconds:             seconds,
		Operations:          operations,
		OperationsPerSecond: float64(operations) / seconds,
		MiBPerSecond:        float64(p.bytes.Load()) / float64(units.MiB) / seconds,
		KeysPerSecond:       float64(p.keys.Load()) / seconds,
		P50Milliseconds:     milliseconds(0.50),
		P99Milliseconds:     milliseconds(0.99),
		Errors:              p.errors.Load(),
		FirstErrors:         p.firstErrors,
		ReachedMaxErrors:    p.errors.Load() >= maxErrors,
		ReachedMaxWritten:   p.name == Put && p.begun.Load() == p.objectLimit() && p.options.Count != p.most,
	}
}
