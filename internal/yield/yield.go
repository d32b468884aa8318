// Package yield makes background work give way to clients, in CPU time as in the drives'.
//
// While clients are being served, a job rests after each step for a multiple of the time that the step took. That
// needs no knowledge of the hardware, and it cannot starve: a job keeps a fixed share of its speed however busy the
// node is. On a node without clients nothing rests.
package yield

import (
	"context"
	"sync"
	"time"

	"sgd/raid"
)

// Manner is how many times as long as it has worked a job rests.
type Manner int

// The manners.
const (
	// Never is for data that one more failure would end, and for work that clients are waiting for.
	Never Manner = 0
	// KeepUp is for work that clients cause, which must not fall behind them.
	KeepUp Manner = 1
	// Single is for other work that one goroutine does.
	Single Manner = 3
	// Crew is for the moves of shards, of which several are under way at once.
	Crew Manner = 7
)

const (
	// lull is how long after their last sign of life clients count as gone.
	lull = 100 * time.Millisecond
	// Shorter rests are saved up, since a timer cannot keep them.
	shortestRest = 2 * time.Millisecond
	// Beyond longStep, a step is mostly waiting: for a seek, or behind clients in a queue. That part earns no more rest
	// than Single's, so that a rebuild of spinning drives does not take weeks.
	longStep = 6 * time.Millisecond
	// longestRest keeps a step that has waited for a slow drive or node from being punished for it.
	longestRest = time.Second
)

func (m Manner) restAfter(step time.Duration) time.Duration {
	return min(step, longStep)*time.Duration(m) + max(step-longStep, 0)*time.Duration(min(m, Single))
}

// Config is what Clients is made from.
type Config struct {
	// Traffic returns a number that changes whenever a client is served.
	Traffic func() uint64
	// Now and Sleep may be nil for the real clock.
	Now   func() time.Time
	Sleep func(context.Context, time.Duration)
}

// Clients knows whether a node has any. It is safe for concurrent use. The jobs of a nil one never rest.
type Clients struct {
	config Config

	mu      sync.Mutex
	traffic uint64
	seen    time.Time
}

// New returns a watch on the clients.
func New(config Config) *Clients {
	if config.Now == nil {
		config.Now, config.Sleep = time.Now, sleep
	}
	return &Clients{config: config}
}

func sleep(ctx context.Context, length time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
}

// Present reports whether clients have been served just now.
func (c *Clients) Present() bool { return c.present(c.config.Now()) }

func (c *Clients) present(now time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if traffic := c.config.Traffic(); traffic != c.traffic {
		c.traffic, c.seen = traffic, now
	}
	return now.Sub(c.seen) < lull
}

// Job is one goroutine's work. All the time between its rests counts as work.
type Job struct {
	clients *Clients
	manner  func() Manner
	resumed time.Time
	owed    time.Duration
}

// Begin starts a job. Its manner is asked for at each step.
func (c *Clients) Begin(manner func() Manner) *Job {
	j := &Job{clients: c, manner: manner}
	j.Resume()
	return j
}

// Resume says that the time since the last rest was not work.
func (j *Job) Resume() {
	if j.clients != nil {
		j.resumed = j.clients.config.Now()
	}
}

// Rest comes between two steps. It ends early if the clients go, or the manner becomes Never.
func (j *Job) Rest(ctx context.Context) {
	if j.clients == nil {
		return
	}
	clock := &j.clients.config
	now := clock.Now()
	if j.clients.present(now) {
		j.owed = min(j.owed+j.manner().restAfter(now.Sub(j.resumed)), longestRest)
	}
	for j.owed >= shortestRest && ctx.Err() == nil {
		if j.manner() == Never || !j.clients.present(now) {
			j.owed = 0
			break
		}
		clock.Sleep(ctx, min(j.owed, lull))
		woken := clock.Now()
		j.owed, now = max(j.owed-woken.Sub(now), -shortestRest), woken
	}
	j.resumed = now
}

// Pace rests before each step, and then waits for limit.
func (j *Job) Pace(limit raid.Pace) raid.Pace {
	return func(ctx context.Context, bytes int) error {
		j.Rest(ctx)
		defer j.Resume()
		return limit(ctx, bytes)
	}
}
