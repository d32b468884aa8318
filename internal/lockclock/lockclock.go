// Package lockclock keeps the time by which retention ends, so that no jump of the wall clock ends it early.
//
// While no bucket can hold a lock, the clock is set to the wall clock each time it is stored. Otherwise:
//   - It advances by the kernel's time since boot, also while sgd is not running.
//   - It catches up with a wall clock that is ahead by at most 1% of the time that passes, and by at most
//     MaxRebootGap for a reboot, whose length nothing trustworthy measures.
//   - The wall clock never takes it past the wall clock's own time, and never takes it back.
//
// Its one record is in the node's local group (table 'c'). An old record only makes it slow, which lengthens locks.
package lockclock

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
)

const (
	// MaxRebootGap is the most time that the wall clock is believed to have passed during a reboot.
	MaxRebootGap = 15 * time.Minute
	// gainDivisor makes the rate of catching up 1%.
	gainDivisor = 100
	saveEvery   = time.Minute

	recordKey     = string(tables.LockClock)
	recordVersion = 1
)

// Config is what a Clock is made from.
type Config struct {
	Group *meta.Group
	Wall  func() time.Time
	Boot  Boot
	// LocksExist reports whether any bucket has Object Lock or legacy compliance. Only Save calls it.
	LocksExist func() (bool, error)
	Log        *slog.Logger
}

// Clock is a node's lock clock. It is safe for concurrent use.
type Clock struct {
	config Config
	mu     sync.Mutex
	last   reading
}

// reading is the clock at one moment of one boot.
type reading struct {
	Time   time.Time     `json:"time"`
	BootID string        `json:"bootId"`
	Uptime time.Duration `json:"uptime"`
}

var clockRecord = meta.JSON[reading]{Name: "lock clock", Version: recordVersion}

// Open reads the stored clock. One that was never stored starts at the wall clock.
func Open(config Config) (*Clock, error) {
	c := &Clock{config: config}
	err := config.Group.Read(func(view *meta.View) (err error) {
		c.last, _, err = clockRecord.Get(view, []byte(recordKey))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("read the lock clock: %w", err)
	}
	c.advance()
	return c, nil
}

// Seed gives a node that has just joined the grid's time, in place of its own wall clock's.
func Seed(ctx context.Context, group *meta.Group, at time.Time) error {
	return group.Update(ctx, []byte(recordKey), func(txn *meta.Txn) error {
		return clockRecord.Put(txn, []byte(recordKey), reading{Time: at})
	})
}

// Now returns the clock's time.
func (c *Clock) Now() time.Time { return c.advance().Time }

// Lag is how far the clock is behind the wall clock, and so how late locks end. It is negative if the wall clock has
// been set back, and new default retentions are then that much longer.
func (c *Clock) Lag() time.Duration { return c.config.Wall().Round(0).Sub(c.Now()) }

func (c *Clock) advance() reading {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.last = c.last.next(c.wall())
	return c.last
}

// wall is the wall clock's reading. UTC drops Go's own monotonic reading, which would hide a jump.
func (c *Clock) wall() reading {
	return reading{Time: c.config.Wall().UTC(), BootID: c.config.Boot.ID, Uptime: c.config.Boot.Uptime()}
}

// followIfUnneeded lets a wall clock that was wrong be put right for as long as no lock depends on it.
func (c *Clock) followIfUnneeded() error {
	// Read first: a lock that appears meanwhile is then later than this reading.
	wall := c.wall()
	exist, err := c.config.LocksExist()
	if err == nil && !exist {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.last = wall
	}
	return err
}

// next limits now, which has the wall clock's time, to what can have followed r.
func (r reading) next(now reading) reading {
	if r.Time.IsZero() {
		return now
	}
	// The uptime of another boot proves nothing: the drives may have moved to a machine that has run for a year.
	earliest, latest := r.Time, r.Time.Add(MaxRebootGap)
	if elapsed := now.Uptime - r.Uptime; now.BootID == r.BootID && elapsed >= 0 {
		earliest = r.Time.Add(elapsed)
		latest = earliest.Add(elapsed / gainDivisor)
	}
	switch {
	case now.Time.Before(earliest):
		now.Time = earliest
	case now.Time.After(latest):
		now.Time = latest
	}
	return now
}

// Save stores the clock. Call it at a stop.
func (c *Clock) Save(ctx context.Context) error {
	err := c.config.Group.Update(ctx, []byte(recordKey), func(txn *meta.Txn) error {
		if err := c.followIfUnneeded(); err != nil {
			return err
		}
		txn.AllowWhenFull()
		return clockRecord.Put(txn, []byte(recordKey), c.advance())
	})
	if err != nil {
		return fmt.Errorf("store the lock clock: %w", err)
	}
	return nil
}

// Run stores the clock now and about once a minute, until ctx ends.
func (c *Clock) Run(ctx context.Context) {
	for failing := false; ctx.Err() == nil; {
		err := c.Save(ctx)
		if err != nil && ctx.Err() == nil && !failing {
			c.config.Log.Warn("locks may end late after a reboot", "error", err)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
		case <-time.After(saveEvery):
		}
	}
}
