package meta

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"sgd/disk"
)

// This file is what a replica does as its group's leader.

// readIndex implements leader. A follower may have applied all that is committed, so this replica must have too.
func (r *replica) readIndex(ctx context.Context) (uint64, error) {
	return r.confirmedIndex(ctx, r.term.Load())
}

func (r *replica) confirmedIndex(ctx context.Context, term uint64) (uint64, error) {
	if term == 0 {
		return 0, errNotLeader
	}
	if !r.alone.Load() {
		committed := r.raft.CommitIndex()
		if confirmed, err := r.confirmations.join().wait(ctx); err != nil || confirmed != term {
			return 0, errNotLeader
		}
		if err := r.awaitApplied(ctx, committed); err != nil {
			return 0, err
		}
	}
	return r.progress.changed.Load(), nil
}

// confirm returns the term in which this replica leads, once a majority has said that it knows no later one.
//
// Raft's VerifyLeader will not do: it also counts answers that were under way before it was called, and after a
// pause those may be older than another leader's writes.
func (r *replica) confirm() (uint64, error) {
	term, voters := r.term.Load(), r.configuration().Voters
	ctx, cancel := context.WithTimeout(r.life, patience)
	defer cancel()
	agreed := make(chan bool, len(voters))
	for _, voter := range voters {
		if voter == r.store.config.Node {
			agreed <- r.raft.CurrentTerm() == term
			continue
		}
		asked := r.transport.askTerm(voter)
		go func() {
			theirs, err := asked.wait(ctx)
			agreed <- err == nil && theirs <= term
		}()
	}
	count := 0
	for range voters {
		if <-agreed {
			if count++; count > len(voters)/2 {
				return term, nil
			}
		}
	}
	return 0, errNotLeader
}

// barrier implements leader. Unlike Raft's own barrier it reaches the state machine.
func (r *replica) barrier(context.Context) (uint64, error) {
	if r.term.Load() == 0 {
		return 0, errNotLeader
	}
	result := r.propose(writeSet{})
	if result.err != nil && r.store.Err() == nil {
		return 0, errNotLeader
	}
	return result.index, result.err
}

// viewAt implements leader.
func (r *replica) viewAt(ctx context.Context, index uint64) (*View, error) {
	if err := r.awaitApplied(ctx, index); err != nil {
		return nil, err
	}
	r.caughtUp(index)
	return r.view()
}

// gate counts the changes under way, so that leadership can pass on without failing any.
type gate struct {
	mu     sync.Mutex
	inside int
	shut   bool
}

func (g *gate) enter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.shut {
		g.inside++
	}
	return !g.shut
}

func (g *gate) leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.inside--
}

// set reports whether the gate is empty.
func (g *gate) set(shut bool) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.shut = shut
	return g.inside == 0
}

// localOpening implements opening.
type localOpening struct {
	replica *replica
	name    string
	latch   *latch
	term    uint64
	taken   *View
}

// begin implements leader.
func (r *replica) begin(ctx context.Context, latch []byte) (_ opening, err error) {
	if !r.gate.enter() {
		return nil, errNotLeader
	}
	o := &localOpening{replica: r, name: string(latch)}
	if o.latch, err = r.latches.acquire(ctx, o.name); err != nil {
		r.gate.leave()
		return nil, err
	}
	if o.term = r.term.Load(); o.term == 0 {
		err = errNotLeader
	} else if o.taken, err = r.view(); err == nil && r.id == GridGroup {
		// What is decided in the grid group may act on a partition before it commits.
		_, err = r.confirmedIndex(ctx, o.term)
	}
	if err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

func (o *localOpening) view() *View { return o.taken }

func (o *localOpening) commit(txn *Txn) (uint64, error) {
	r := o.replica
	if txn.empty() {
		return o.confirm()
	}
	if !txn.unconditional {
		if err := r.admit(txn.allowWhenFull); err != nil {
			return 0, err
		}
	}
	c := &change{Txn: txn, term: o.term, done: make(chan verdict, 1)}
	if err := r.enqueue(c); err != nil {
		return 0, err
	}
	result := <-c.done
	if result.unlogged {
		if _, err := o.confirm(); err != nil {
			return 0, err
		}
	}
	return r.progress.changed.Load(), result.err
}

func (o *localOpening) confirm() (uint64, error) {
	index, err := o.replica.confirmedIndex(o.replica.life, o.term)
	if err != nil {
		return 0, errLeaderChanged
	}
	return index, nil
}

func (o *localOpening) Close() {
	if o.taken != nil {
		o.taken.Close()
	}
	o.replica.latches.release(o.name, o.latch)
	o.replica.gate.leave()
}

// admit refuses a change for which this node, or another that has to log it, has no room.
func (r *replica) admit(allowWhenFull bool) error {
	if !allowWhenFull && !r.alone.Load() && r.store.news.anyFull(r.id, r.store.peers) {
		return ErrFull
	}
	return r.store.admit(allowWhenFull)
}

// awaitReplicas implements leader.
func (r *replica) awaitReplicas(ctx context.Context, reach Reach) error {
	index, err := r.readIndex(ctx)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	sites := r.store.layout.Load().sites
	choices := map[string][]disk.NodeID{}
	for _, voter := range r.configuration().Voters {
		name := "site " + sites[voter]
		if reach == EveryVoter {
			name = "node " + voter.String()
		}
		choices[name] = append(choices[name], voter)
	}
	for name, nodes := range choices {
		has := func(node disk.NodeID) bool { return r.store.up(node) && r.has(node, index) }
		err := r.store.poll(ctx, func() bool { return slices.ContainsFunc(nodes, has) || r.store.countUp(nodes) == 0 })
		if err != nil || !slices.ContainsFunc(nodes, has) {
			return fmt.Errorf("%w: %s does not have the latest changes of group %d", ErrUnavailable, name, r.id)
		}
	}
	return nil
}

// has reports whether a node is known to have flushed the log up to an index.
func (r *replica) has(node disk.NodeID, index uint64) bool {
	return node == r.store.config.Node || r.transport.matched(node) >= index
}

// handOverPatience is how long new changes are held up for those under way.
const handOverPatience = time.Second

// handOver makes another voter the leader. New changes wait for that, and none that is under way fails.
func (r *replica) handOver(to disk.NodeID) error {
	r.handingOver.Lock()
	defer r.handingOver.Unlock()
	defer r.gate.set(false)
	ctx, cancel := context.WithTimeout(r.life, handOverPatience)
	defer cancel()
	if err := r.store.poll(ctx, func() bool { return r.gate.set(true) }); err != nil {
		return fmt.Errorf("changes are still under way: %w", err)
	}
	// Raft would bring the heir up to date itself, but if it is deposed while it does, it may never take a change again.
	if err := r.store.poll(ctx, func() bool { return r.has(to, r.raft.LastIndex()) }); err != nil {
		return fmt.Errorf("the next leader is behind: %w", err)
	}
	id, term := serverID(to), r.term.Load()
	err := r.await(r.raft.LeadershipTransferToServer(id, raft.ServerAddress(id)))
	if r.raft.State() != raft.Leader {
		// followLeadership may not have heard yet, and the gate is about to open.
		r.term.CompareAndSwap(term, 0)
	}
	return err
}
