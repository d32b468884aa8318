package meta

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
)

// Group is one ordered key-value space.
type Group struct {
	store     *Store
	id        GroupID
	consensus *consensus
	latches   latches
	revision  atomic.Uint64
	// term is the term in which this node leads and has applied all earlier entries, or zero.
	term atomic.Uint64

	mu         sync.Mutex
	queue      []*change
	committing bool
	stopped    bool
	committer  sync.WaitGroup
}

// change is a decided Txn on its way to the log.
type change struct {
	*Txn
	term uint64
	done chan error
}

// ID names the group.
func (g *Group) ID() GroupID { return g.id }

// Revision changes whenever a change becomes visible, before its Update returns. What was read
// in a view is still current while Revision is what it was before that view was taken.
func (g *Group) Revision() uint64 { return g.revision.Load() }

// View returns a snapshot that has every acknowledged change. The caller closes it.
func (g *Group) View() (*View, error) {
	if err := g.serving(); err != nil {
		return nil, err
	}
	return g.store.index.view(g.id)
}

func (g *Group) serving() error {
	if g.term.Load() == 0 {
		return fmt.Errorf("%w: group %d has no leader", ErrUnavailable, g.id)
	}
	return nil
}

// Read runs read on a view.
func (g *Group) Read(read func(*View) error) error {
	view, err := g.View()
	if err != nil {
		return err
	}
	defer view.Close()
	return read(view)
}

// Update holds the latch, runs decide on a fresh view, and returns once the change is flushed and
// visible. Changes under different latches share flushes. An error from decide or a guard is
// returned as it is, and nothing changes. ctx ends only the wait for the latch: the latch must
// be held until the outcome is known.
func (g *Group) Update(ctx context.Context, latch []byte, decide func(*Txn) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	name := string(latch)
	held, err := g.latches.acquire(ctx, name)
	if err != nil {
		return err
	}
	defer g.latches.release(name, held)

	c := &change{Txn: &Txn{}, term: g.term.Load(), done: make(chan error, 1)}
	err = g.Read(func(view *View) error {
		c.View = view
		return decide(c.Txn)
	})
	if err != nil || c.empty() {
		return err
	}
	if c.invalid != nil {
		return c.invalid
	}
	if err := g.store.admit(c.allowWhenFull); err != nil {
		return err
	}
	if err := g.enqueue(c); err != nil {
		return err
	}
	return <-c.done
}

func (g *Group) enqueue(c *change) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.stopped {
		return fmt.Errorf("%w: the node is stopping", ErrUnavailable)
	}
	g.queue = append(g.queue, c)
	if !g.committing {
		g.committing = true
		g.committer.Go(g.commitQueue)
	}
	return nil
}

func (g *Group) shutDown() {
	g.mu.Lock()
	g.stopped = true
	g.mu.Unlock()
	g.committer.Wait()
	g.consensus.shutDown()
}

// Admit returns ErrFull if a change that adds metadata would be refused now.
func (g *Group) Admit() error { return g.store.admit(false) }
