// Package cluster is how nodes join, stay in and leave a grid.
//
// Invariants:
//   - A node gets the grid's keys only for a token that it has used up, in the commit that lists it.
//   - The node that leads the grid group plans for all. Whatever it decides is a change to the roster, made on the
//     latest one, so a leader that has been deposed decides nothing.
//   - A node leaves the roster only when it is fenced, and no segment and no metadata group names it.
package cluster

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"time"

	"sgd/disk"
	"sgd/internal/lockclock"
	"sgd/internal/meta"
	"sgd/internal/peer"
	"sgd/internal/roster"
	"sgd/internal/secret"
	"sgd/internal/storage"
)

const (
	tendEvery = 500 * time.Millisecond
	// touchLimit outlasts an election, so that one does not take every node out of service.
	touchLimit = 6 * time.Second
)

var (
	// ErrNoSuchNode reports a name that is none of the grid's nodes.
	ErrNoSuchNode = errors.New("no such node")
	// ErrRefused reports a change to the grid that would put data at risk, or cannot be done.
	ErrRefused = errors.New("refused")
)

// Config is what a Cluster is made from.
type Config struct {
	Storage *storage.Storage
	// Identity is nil for a node without a grid address.
	Identity  *Identity
	MasterKey secret.Key
	Clock     *lockclock.Clock
	// Maintenance reports whether this node is in maintenance mode.
	Maintenance func() bool
	// NodeDelay is how long a node has to come back before what it holds is rebuilt.
	NodeDelay func() time.Duration
	Now       func() time.Time
	Random    io.Reader
	Log       *slog.Logger
}

// Cluster is one node's part in keeping its grid together. It is safe for concurrent use.
type Cluster struct {
	Config
	book    *roster.Book
	peers   *peer.Network
	clocks  clocks
	removed chan struct{}
	// notices is for the loop that fences.
	notices notices
}

// New starts to answer other nodes. The storage has entered its grid.
func New(config Config) *Cluster {
	c := &Cluster{Config: config, book: config.Storage.Roster, peers: config.Storage.Peers, removed: make(chan struct{})}
	c.clocks.heard, c.notices = map[disk.NodeID]clockReading{}, notices{}
	c.peers.Share(peer.TopicClock, peer.Gossip{Tell: c.tellTime, Hear: c.hearTime})
	c.peers.HandleJoin(c.answerJoin)
	notice := sync.OnceFunc(func() { close(c.removed) })
	c.book.Watch(func(r *roster.Roster) {
		if self := r.Node(c.book.Self()); self == nil || self.State == roster.Removed {
			notice()
		}
	})
	return c
}

// Removed is closed when this node is no longer in the grid.
func (c *Cluster) Removed() <-chan struct{} { return c.removed }

// InTouch reports whether the node has lately been current with the grid group.
func (c *Cluster) InTouch() bool { return c.Storage.Meta.Grid().Staleness() < touchLimit }

// Run works until ctx ends, also during maintenance.
func (c *Cluster) Run(ctx context.Context) {
	var loops sync.WaitGroup
	for what, step := range map[string]func(context.Context) error{
		"keep in touch": c.keepInTouch, "tidy the storage": c.tidy, "plan the metadata groups": c.whileLeading(c.replan),
		"fence nodes": c.whileLeading(c.fence), "retire nodes": c.whileLeading(c.retire),
	} {
		loops.Go(func() { c.repeat(ctx, what, step) })
	}
	loops.Wait()
}

func (c *Cluster) repeat(ctx context.Context, what string, step func(context.Context) error) {
	for reported := ""; ctx.Err() == nil; {
		began := time.Now()
		err := step(ctx)
		rest := max(tendEvery, min(c.Storage.Segments.RestAfter(time.Since(began)), touchLimit/3))
		if err != nil && ctx.Err() == nil && !errors.Is(err, meta.ErrUnavailable) && err.Error() != reported {
			reported = err.Error()
			c.Log.Warn("cannot "+what, "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(rest):
		}
	}
}

func (c *Cluster) keepInTouch(ctx context.Context) error {
	maintenance := c.Maintenance()
	c.Storage.Meta.StandBack(maintenance)
	if err := c.Storage.Meta.Grid().Sync(ctx); err != nil {
		return err
	}
	if self := c.book.Current().Node(c.book.Self()); self == nil || self.Maintenance == maintenance {
		return nil
	}
	return c.book.ChangeSelf(ctx, func(self *roster.Node) { self.Maintenance = maintenance })
}

func (c *Cluster) tidy(ctx context.Context) error {
	if c.Maintenance() && !c.book.Current().Alone() {
		// The other nodes look after its segments meanwhile.
		c.Storage.Segments.SealAll()
	}
	return c.Storage.Tidy(ctx)
}

// silence is how long a node has not answered, or zero if it does.
func (c *Cluster) silence(id disk.NodeID) time.Duration {
	if status := c.peers.Status(id); id != c.book.Self() && status.Fault != nil {
		return max(time.Since(status.Since), 1)
	}
	return 0
}
