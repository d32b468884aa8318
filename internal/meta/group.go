package meta

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"sgd/internal/meta/tables"
)

// Group is one ordered key-value space, whether or not this node has a replica of it.
type Group struct {
	store    *Store
	id       GroupID
	plan     atomic.Pointer[Plan]
	replica  atomic.Pointer[replica]
	revision atomic.Uint64

	route     route
	readIndex rounds[uint64]
	doubts    doubts
}

func newGroup(s *Store, id GroupID) *Group {
	g := &Group{store: s, id: id}
	g.plan.Store(&Plan{ID: id})
	g.readIndex.run = g.fetchReadIndex
	return g
}

// ID names the group.
func (g *Group) ID() GroupID { return g.id }

// Revision changes whenever a change becomes visible here, before its Update returns. What was read in a view of the
// grid group is still current while Revision is what it was before that view was taken. For a partition without a
// replica here it follows other nodes' changes within a second or so.
func (g *Group) Revision() uint64 { return g.revision.Load() }

// alone returns the replica if it is the group's only one, and serves.
func (g *Group) alone() *replica {
	if r := g.replica.Load(); r != nil && r.term.Load() != 0 && r.alone.Load() {
		return r
	}
	return nil
}

// Leads reports whether this node believes that it leads the group. It may just have been deposed.
func (g *Group) Leads() bool {
	r := g.replica.Load()
	return r != nil && r.term.Load() != 0
}

// View returns a snapshot that has every acknowledged change. The caller closes it.
//
// The grid group is the exception, since each request reads it many times: its views have every change that was
// acknowledged before the last Sync began, or that this node made.
func (g *Group) View() (*View, error) {
	if g.id == GridGroup {
		return g.StaleView()
	}
	return g.currentView()
}

func (g *Group) currentView() (*View, error) {
	if r := g.alone(); r != nil {
		return r.view()
	}
	index, err := g.readIndex.join().wait(g.store.life)
	if err != nil {
		return nil, err
	}
	var view *View
	err = g.atLeader(g.store.life, func(ctx context.Context, leader leader) (err error) {
		if r := g.replica.Load(); r != nil && r.caughtUp(index) {
			view, err = r.view()
		} else {
			view, err = leader.viewAt(ctx, index)
		}
		return err
	})
	return view, err
}

// StaleView returns what this node's replica holds, without asking any other node.
func (g *Group) StaleView() (*View, error) {
	r := g.replica.Load()
	if r == nil {
		return nil, fmt.Errorf("%w: this node has no replica of group %d", ErrUnavailable, g.id)
	}
	return r.view()
}

// Sync returns when this node's replica has every change that was acknowledged before the call.
func (g *Group) Sync(ctx context.Context) error {
	if g.alone() != nil {
		return nil
	}
	index, err := g.readIndex.join().wait(ctx)
	if err != nil {
		return err
	}
	return g.catchUp(ctx, index)
}

// catchUp waits for this node's replica to reach an index that the leader has just confirmed.
func (g *Group) catchUp(ctx context.Context, index uint64) error {
	r := g.replica.Load()
	if r == nil {
		return fmt.Errorf("%w: this node has no replica of group %d", ErrUnavailable, g.id)
	}
	if !r.caughtUp(index) {
		if err := r.awaitApplied(ctx, index); err != nil {
			return err
		}
		r.caughtUp(index)
	}
	return nil
}

// Staleness is how long ago this node's replica was last known to be current.
func (g *Group) Staleness() time.Duration {
	if g.alone() != nil {
		return 0
	}
	if r := g.replica.Load(); r != nil && r.current.Load() != 0 {
		return time.Since(r.started) - time.Duration(r.current.Load())
	}
	return time.Duration(1<<63 - 1)
}

// Read runs read on a view.
func (g *Group) Read(read func(*View) error) error {
	view, err := g.View()
	if err != nil {
		return err
	}
	return view.Use(read)
}

// Update holds the latch, runs decide once on a fresh view, and returns when the change is flushed and
// visible. Changes under different latches share flushes. An error from decide or a guard is
// returned as it is, and nothing changes. ctx ends only the wait for the latch: the latch must
// be held until the outcome is known.
func (g *Group) Update(ctx context.Context, latch []byte, decide func(*Txn) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var open opening
	err := g.atLeader(ctx, func(ctx context.Context, leader leader) (err error) {
		open, err = leader.begin(ctx, latch)
		return err
	})
	if err != nil {
		return err
	}
	index, err := g.decide(ctx, open, decide)
	if g.id == GridGroup && index > 0 {
		// Whatever the outcome, what the caller reads next must not be older than what it was decided on.
		if behind := g.catchUp(g.store.life, index); behind != nil {
			return behind
		}
	}
	return err
}

func (g *Group) decide(ctx context.Context, open opening, decide func(*Txn) error) (index uint64, err error) {
	defer open.Close()
	txn := &Txn{View: open.view()}
	refusal := txn.Use(func(*View) error { return decide(txn) })
	if refusal == nil && !txn.empty() {
		txn.fenceFrom(ctx, g)
		if refusal = txn.refusal(); refusal == nil {
			return open.commit(txn)
		}
	}
	if errors.Is(refusal, ErrUnavailable) {
		return 0, refusal
	}
	// An answer that changes nothing is right only if the view was the present leader's.
	if index, err = open.commit(&Txn{}); err != nil {
		return 0, err
	}
	return index, refusal
}

// Probe sends a change that writes nothing through a group that this node leads. It takes its turn behind the commit
// in flight, so it waits for ever if that does, yet costs an idle node no drive IO and a full one no space. It never
// goes to another leader: if that one is stuck, nothing is wrong here.
func (g *Group) Probe(ctx context.Context) {
	r := g.replica.Load()
	if r == nil {
		return
	}
	if open, err := r.begin(ctx, []byte(probeLatch)); err == nil {
		_, _ = g.decide(ctx, open, func(txn *Txn) error { // A refusal is an answer too.
			txn.AllowWhenFull()
			txn.RequireAtMost([]byte{tables.Probe}, 0, nil)
			return nil
		})
	}
}

// probeLatch is one that nothing else takes.
const probeLatch = "\x00probe"

// Admit returns ErrFull if a change that adds metadata would be refused now.
func (g *Group) Admit() error {
	if r := g.replica.Load(); r != nil {
		return r.admit(false)
	}
	return nil
}

func (g *Group) awaitLeadership(ctx context.Context) error {
	return g.store.poll(ctx, g.Leads)
}

// poll waits for something that is about to happen.
func (s *Store) poll(ctx context.Context, happened func() bool) error {
	for !happened() {
		if err := errors.Join(s.Err(), ctx.Err()); err != nil {
			return err
		}
		time.Sleep(time.Millisecond)
	}
	return nil
}
