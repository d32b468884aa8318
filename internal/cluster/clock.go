package cluster

import (
	"slices"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/roster"
)

const clockVersion = 1

// clocks is the times that the other nodes have told.
type clocks struct {
	mu    sync.Mutex
	heard map[disk.NodeID]clockReading
}

type clockReading struct {
	lock time.Time
	// skew is how far the node's wall clock is ahead of this one's.
	skew time.Duration
	// at is on this process's monotonic clock.
	at time.Time
}

func (c *Cluster) tellTime() []byte {
	w := codec.NewWriter(clockVersion)
	w.Int(c.Clock.Now().UnixMilli())
	w.Int(c.Now().UnixMilli())
	return w.Record()
}

func (c *Cluster) hearTime(from disk.NodeID, told []byte) error {
	r := codec.NewReader("news of clocks", clockVersion, told)
	reading := clockReading{time.UnixMilli(r.Int()).UTC(), time.UnixMilli(r.Int()).Sub(c.Now()), time.Now()}
	if err := r.Finish(); err != nil {
		return err
	}
	c.clocks.mu.Lock()
	defer c.clocks.mu.Unlock()
	c.clocks.heard[from] = reading
	return nil
}

// LockTime is the latest time that the lock clocks of most storage nodes have reached. A minority of wrong clocks
// can therefore neither end a retention early nor shorten a new one. It is zero while most have not been heard.
func (c *Cluster) LockTime() time.Time {
	r := c.book.Current()
	if r.Alone() {
		return c.Clock.Now()
	}
	c.clocks.mu.Lock()
	defer c.clocks.mu.Unlock()
	var times []time.Time
	for _, node := range r.Nodes {
		switch reading, heard := c.clocks.heard[node.ID]; {
		case node.Gateway || node.State == roster.Removed || node.Starts == 0:
		case node.ID == c.book.Self():
			times = append(times, c.Clock.Now())
		case heard:
			times = append(times, reading.lock.Add(time.Since(reading.at)))
		default:
			times = append(times, time.Time{})
		}
	}
	if len(times) == 0 {
		return time.Time{}
	}
	slices.SortFunc(times, time.Time.Compare)
	return times[(len(times)-1)/2]
}

func (c *Cluster) skewOf(id disk.NodeID) time.Duration {
	c.clocks.mu.Lock()
	defer c.clocks.mu.Unlock()
	return c.clocks.heard[id].skew
}
