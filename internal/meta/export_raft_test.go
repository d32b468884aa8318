package meta

import (
	"errors"
	"sync"
	"sync/atomic"

	msgpack "github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"

	"sgd/internal/codec"
	"sgd/internal/meta/journal"
	"sgd/internal/peer"
)

func (g *Group) Term() uint64 { return g.replica.Load().raft.CurrentTerm() }

func (g *Group) RaftLeads() bool { return g.replica.Load().raft.State() == raft.Leader }

// BeginEntry returns when Raft's main goroutine has taken an entry up.
func (g *Group) BeginEntry() *sync.WaitGroup {
	r, logged := g.replica.Load(), new(sync.WaitGroup)
	future := r.raft.Apply(writeSet{}.encode(), 0)
	logged.Go(func() { _ = r.await(future) })
	return logged
}

// exchange is a message from another node.
func exchange[Response, Request any](g *Group, answer groupHandler, request Request) (response Response, err error) {
	r := g.replica.Load()
	encoded, err := encodeMessage(r.transport, request)
	if err != nil {
		return response, err
	}
	w := codec.NewWriter(callVersion)
	w.Bytes(encoded)
	if encoded, err = answer(r, &peer.Call{}, readMessage(w.Record())); err == nil {
		err = msgpack.NewDecoderBytes(encoded, &r.transport.encoding).Decode(&response)
	}
	return response, err
}

func (g *Group) Heartbeat(term uint64) (raft.AppendEntriesResponse, error) {
	header := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}
	return exchange[raft.AppendEntriesResponse](g, answerAppend, raft.AppendEntriesRequest{RPCHeader: header, Term: term})
}

// OfferSnapshot sends one that has no content.
func (g *Group) OfferSnapshot(index uint64) (raft.InstallSnapshotResponse, error) {
	return exchange[raft.InstallSnapshotResponse](g, answerSnapshot,
		raft.InstallSnapshotRequest{Term: g.Term(), LastLogIndex: index, LastLogTerm: g.Term()})
}

func (g *Group) SnapshotAsIfReplaying() error {
	r := g.replica.Load()
	r.progress.whole.Store(false)
	defer r.progress.whole.Store(true)
	return r.await(r.raft.Snapshot())
}

func NewBallot(stored *journal.Group, learning bool) raft.StableStore {
	b := &ballot{Group: stored, learning: new(atomic.Bool)}
	b.learning.Store(learning)
	return b
}

// CommitTogether has changes wait in the queue at the same time.
func (g *Group) CommitTogether(count int, decide func(int, *Txn)) (err error) {
	r := g.replica.Load()
	changes := make([]*change, count)
	r.progress.applying.Lock()
	// The first batch is taken at once, and then waits for the lock.
	err = r.enqueue(&change{Txn: &Txn{}, done: make(chan verdict, 1)})
	for i := range changes {
		changes[i] = &change{Txn: &Txn{}, term: r.term.Load(), done: make(chan verdict, 1)}
		decide(i, changes[i].Txn)
		err = errors.Join(err, r.enqueue(changes[i]))
	}
	r.progress.applying.Unlock()
	for _, c := range changes {
		err = errors.Join(err, (<-c.done).err)
	}
	return err
}
