package outbox

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"sgd/internal/meta"
)

// sharedCalls is how many calls all queues together may have under way, beside the one that each always may.
const sharedCalls = 256

// Timing is the outbox's patience.
type Timing struct {
	// Poll is how soon a new entry or a change of leader is noticed.
	Poll time.Duration
	// Handover is how long a new leader waits for the old one's deliveries to be cut off.
	Handover time.Duration
	// A wait after failures doubles from FirstRetry up to LongestRetry, or for a rejected entry to LongestRejected.
	FirstRetry, LongestRetry, LongestRejected time.Duration
	// Idle is how long an empty queue stays listed.
	Idle time.Duration
	// AlertAfter is how long deliveries may fail without an alert.
	AlertAfter time.Duration
}

// DefaultTiming is a node's.
func DefaultTiming() Timing {
	return Timing{
		Poll: 100 * time.Millisecond, Handover: time.Second, Idle: 10 * time.Minute, AlertAfter: time.Minute,
		FirstRetry: 250 * time.Millisecond, LongestRetry: 30 * time.Second, LongestRejected: 10 * time.Minute,
	}
}

// Config is what an Outbox is made from.
type Config struct {
	Meta *meta.Store
	// Timing may be zero for DefaultTiming.
	Timing Timing
	Now    func() time.Time
	Log    *slog.Logger
}

// Outbox delivers the entries of the partitions that this node leads. It is safe for concurrent use.
type Outbox struct {
	cfg   Config
	kinds map[string]Kind
	// calls has an element for each of sharedCalls that is in use.
	calls chan struct{}
	// ended counts the lanes that have ended, whose queues may be listed again already.
	ended atomic.Uint64

	mu    sync.Mutex
	lanes map[laneName]*lane
}

type laneName struct {
	partition meta.GroupID
	queue     Queue
}

// New returns an outbox that knows no kind yet.
func New(cfg Config) *Outbox {
	if cfg.Timing == (Timing{}) {
		cfg.Timing = DefaultTiming()
	}
	return &Outbox{
		cfg: cfg, kinds: map[string]Kind{}, calls: make(chan struct{}, sharedCalls), lanes: map[laneName]*lane{},
	}
}

// Register adds a kind of delivery, before Run.
func (o *Outbox) Register(name string, kind Kind) {
	kind.Concurrency, kind.Batch = max(kind.Concurrency, 1), max(kind.Batch, 1)
	if kind.Concurrency*kind.Batch > MaxUnderWay {
		panic("outbox: the kind " + name + " would have too many entries under way")
	}
	o.kinds[name] = kind
}

// kind keeps the entries that a newer release has added.
func (o *Outbox) kind(name string) Kind {
	if kind, known := o.kinds[name]; known {
		return kind
	}
	return Kind{Concurrency: 1, Batch: 1, Deliver: OneByOne(func(context.Context, Entry) error {
		return fmt.Errorf("this sgd cannot deliver entries of the kind %q: run a newer sgd", name)
	})}
}

// office is this node's time as the leader of a partition.
type office struct {
	ctx   context.Context
	end   context.CancelFunc
	began time.Time
	// seen is the partition's revision plus Outbox.ended at the last look, plus one.
	seen uint64
}

// Run delivers until ctx ends. It can be run again.
func (o *Outbox) Run(ctx context.Context) {
	var lanes sync.WaitGroup
	defer lanes.Wait()
	offices := map[*meta.Group]*office{}
	for ; ctx.Err() == nil; sleep(ctx, o.cfg.Timing.Poll) {
		for group, held := range offices {
			if !group.Leads() {
				held.end()
				delete(offices, group)
			}
		}
		for _, group := range o.cfg.Meta.Partitions() {
			held := offices[group]
			switch {
			case held == nil && group.Leads():
				held = &office{began: time.Now()}
				held.ctx, held.end = context.WithCancel(ctx)
				offices[group] = held
			case held != nil && time.Since(held.began) >= o.cfg.Timing.Handover:
				o.startLanes(group, held, &lanes)
			}
		}
	}
}

// startLanes gives every listed queue of a partition its lane.
func (o *Outbox) startLanes(group *meta.Group, held *office, running *sync.WaitGroup) {
	now := group.Revision() + o.ended.Load() + 1
	if now == held.seen {
		return
	}
	view, err := group.StaleView()
	if err != nil {
		return // The replica is going, and the office with it.
	}
	queues := listed(view)
	view.Close()
	held.seen = now

	o.mu.Lock()
	defer o.mu.Unlock()
	for _, queue := range queues {
		name := laneName{group.ID(), queue}
		if o.lanes[name] != nil {
			continue
		}
		l := &lane{outbox: o, group: group, queue: queue, id: queue.id(), kind: o.kind(queue.Kind)}
		l.shown.Store(&Backlog{Queue: queue})
		o.lanes[name] = l
		running.Go(func() {
			l.run(held.ctx)
			o.mu.Lock()
			defer o.mu.Unlock()
			delete(o.lanes, name)
			o.ended.Add(1)
		})
	}
}

func sleep(ctx context.Context, duration time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
}
