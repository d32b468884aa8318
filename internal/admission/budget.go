// Package admission keeps the memory of a node's clients within one budget, however many they are and whatever they do.
//
// A connection, the head of its request, and the buffers that the request keeps while it waits for the client are
// charged to an account before they grow. When the budget runs short, connections that have stalled are cut off.
// If that makes no room, the newcomer is refused. Nothing ever waits for memory here.
package admission

import (
	"cmp"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// ErrOverloaded means that there is no room for a request, or that it had stalled and has been cut off to make some.
var ErrOverloaded = errors.New("the node has no memory for more clients")

const (
	// DefaultPatience is how long a client must have been silent before it can be cut off.
	DefaultPatience = 2 * time.Second
	// A search for stalled connections looks at all of them. So it is rare, and frees a margin beyond what is needed.
	searchesPerPatience = 20
	marginPercent       = 3
)

// Use says what memory is for. Its value is the percentage of the budget that may be in use afterwards, so that long
// transfers leave room for new connections, and both for the requests that end soon.
type Use int64

// The uses.
const (
	Lasting    Use = 88
	connecting Use = 94
	Brief      Use = 100
)

// Config is what a Budget is made from.
type Config struct {
	Bytes          int64
	MaxConnections int
	// Patience may be zero for the default.
	Patience time.Duration
	Log      *slog.Logger
}

// Budget is shared by all the listeners that it applies to. It is safe for concurrent use.
type Budget struct {
	config  Config
	made    time.Time
	traffic atomic.Uint64

	refusalWarning, cutWarning rate.Sometimes

	// searching is held during a search, and guards searched.
	searching sync.Mutex
	searched  time.Time

	// mu also guards the accounts.
	mu             sync.Mutex
	used           int64
	maxConnections int
	admitted       map[*Conn]struct{}
	turnedAway     int
}

// New returns an unused budget.
func New(config Config) *Budget {
	config.Patience = cmp.Or(config.Patience, DefaultPatience)
	return &Budget{
		config: config, made: time.Now(), maxConnections: config.MaxConnections, admitted: map[*Conn]struct{}{},
		refusalWarning: rate.Sometimes{Interval: time.Minute}, cutWarning: rate.Sometimes{Interval: time.Minute},
	}
}

// SetMaxConnections applies to new connections.
func (b *Budget) SetMaxConnections(most int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.maxConnections = most
}

// Usage is a budget at one moment.
type Usage struct {
	Bytes       int64
	Connections int
}

// Usage returns what is in use now.
func (b *Budget) Usage() Usage {
	b.mu.Lock()
	defer b.mu.Unlock()
	return Usage{b.used, len(b.admitted)}
}

// Traffic is a number that changes whenever a client gets on.
func (b *Budget) Traffic() uint64 { return b.traffic.Load() }

func (b *Budget) clock() time.Duration { return time.Since(b.made) }

func (b *Budget) percent(share int64) int64 { return b.config.Bytes / 100 * share }

// take adds to one of an account's sums if there is room, or if room can be made.
func (b *Budget) take(a *Account, sum *int64, use Use, bytes int64) error {
	ceiling := b.percent(int64(use))
	for searched := false; ; searched = true {
		b.mu.Lock()
		closed, fits := a.closed, b.used+bytes <= ceiling
		if fits && !closed {
			*sum, b.used = *sum+bytes, b.used+bytes
		}
		b.mu.Unlock()
		switch {
		case closed:
			return ErrOverloaded
		case fits:
			return nil
		case searched || bytes > ceiling:
			b.refusalWarning.Do(func() {
				b.config.Log.Warn("clients are using all of memory.connections; refusing requests")
			})
			return ErrOverloaded
		}
		b.cutOffStalled(min(ceiling-bytes, b.percent(int64(Lasting))) - b.percent(marginPercent))
	}
}

// cutOffStalled brings the use down to a goal, if enough connections have stalled. Those go first that have kept the
// most memory for the longest.
func (b *Budget) cutOffStalled(goal int64) {
	b.searching.Lock()
	defer b.searching.Unlock()
	if time.Since(b.searched) < b.config.Patience/searchesPerPatience {
		return
	}
	cut := 0
	for _, s := range b.findStalled() {
		if b.Usage().Bytes <= goal {
			break
		}
		if s.conn.cutOff() {
			cut++
		}
	}
	if b.searched = time.Now(); cut > 0 {
		b.cutWarning.Do(func() {
			b.config.Log.Warn("clients are using all of memory.connections; cutting off stalled ones", "count", cut)
		})
	}
}

type stalled struct {
	conn  *Conn
	waste float64
}

func (b *Budget) findStalled() (found []stalled) {
	b.mu.Lock()
	for c := range b.admitted {
		if c.waits() && !c.closed {
			found = append(found, stalled{c, float64(c.kept + c.held)})
		}
	}
	b.mu.Unlock()
	for i := range found {
		silence := min(found[i].conn.silence(), found[i].conn.waited())
		if found[i].waste *= silence.Seconds(); silence < b.config.Patience {
			found[i].waste = 0
		}
	}
	found = slices.DeleteFunc(found, func(s stalled) bool { return s.waste == 0 })
	slices.SortFunc(found, func(a, b stalled) int { return cmp.Compare(b.waste, a.waste) })
	return found
}
