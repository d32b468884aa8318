package meta

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	msgpack "github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"

	"sgd/disk"
	"sgd/internal/peer"
)

var errNoAnswer = errors.New("no answer from the replica")

// transport carries a replica's Raft messages, in Raft's own encoding. A server's address is its node's ID.
type transport struct {
	replica  *replica
	encoding msgpack.MsgpackHandle
	incoming chan raft.RPC
	// beating is set while a heartbeat that has been answered waits for Raft.
	beating atomic.Bool
	// started is closed when replica.raft is set.
	started chan struct{}

	mu    sync.Mutex
	match map[disk.NodeID]match
	terms map[disk.NodeID]*rounds[uint64]
}

// match is how much of a term's log a follower has flushed.
type match struct{ term, index uint64 }

var _ raft.WithPreVote = (*transport)(nil)

func newTransport(r *replica) *transport {
	return &transport{
		replica: r, incoming: make(chan raft.RPC), started: make(chan struct{}),
		match: map[disk.NodeID]match{}, terms: map[disk.NodeID]*rounds[uint64]{},
	}
}

func (t *transport) Consumer() <-chan raft.RPC { return t.incoming }

func (t *transport) LocalAddr() raft.ServerAddress {
	return raft.ServerAddress(serverID(t.replica.store.config.Node))
}

func (*transport) EncodePeer(_ raft.ServerID, address raft.ServerAddress) []byte {
	return []byte(address)
}

func (*transport) DecodePeer(encoded []byte) raft.ServerAddress { return raft.ServerAddress(encoded) }

// SetHeartbeatHandler declines Raft's fast path. That changes the term beside Raft's own goroutine, so a leader that
// it deposes can still log an entry under its successor's term, and the replicas then differ for good.
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline is not offered: one entry is in flight at a time.
func (*transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

func encodeMessage[Message any](t *transport, message Message) (encoded []byte, err error) {
	err = msgpack.NewEncoderBytes(&encoded, &t.encoding).Encode(message)
	return encoded, err
}

func send[Request, Response any](t *transport, to raft.ServerID, call peer.Request, in *Request, out *Response) error {
	if t.replica.store.abstaining.Load() {
		return errNoAnswer
	}
	encoded, err := encodeMessage(t, in)
	if err != nil {
		return err
	}
	w := newCall(t.replica.id)
	w.Bytes(encoded)
	call.Body = w.Record()
	reply, err := t.replica.store.peers.Call(t.replica.life, nodeOf(to), call)
	if err != nil {
		return fmt.Errorf("%w: %w", errNoAnswer, err)
	}
	*out = *new(Response)
	return msgpack.NewDecoderBytes(reply, &t.encoding).Decode(out)
}

func (t *transport) AppendEntries(
	to raft.ServerID, _ raft.ServerAddress, in *raft.AppendEntriesRequest, out *raft.AppendEntriesResponse,
) error {
	node := nodeOf(to)
	t.awaitReplica(node, in.Term)
	err := send(t, to, peer.Request{Method: peer.RaftAppend}, in, out)
	if err == nil && out.Success && out.Term == in.Term {
		t.noteMatch(node, match{in.Term, in.PrevLogEntry + uint64(len(in.Entries))})
	}
	return err
}

// awaitReplica holds a message back while its node is down. After a few failures Raft would wait for ten seconds at
// a time, and a node that has come back would be of no use for that long.
func (t *transport) awaitReplica(node disk.NodeID, term uint64) {
	<-t.started
	r := t.replica
	for !r.store.peers.Up(node) || !r.store.news.hasReplica(node, r.id) {
		if r.raft.State() != raft.Leader || r.raft.CurrentTerm() != term || !r.configuration().Has(node) {
			return
		}
		select {
		case <-r.life.Done():
			return
		case <-time.After(r.store.config.ElectionTimeout / 20):
		}
	}
}

func (t *transport) noteMatch(node disk.NodeID, reached match) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if known := t.match[node]; reached.term > known.term || reached.term == known.term && reached.index > known.index {
		t.match[node] = reached
	}
}

func (t *transport) matched(node disk.NodeID) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if known := t.match[node]; known.term == t.replica.term.Load() {
		return known.index
	}
	return 0
}

func (t *transport) RequestVote(
	to raft.ServerID, _ raft.ServerAddress, in *raft.RequestVoteRequest, out *raft.RequestVoteResponse,
) error {
	return send(t, to, peer.Request{Method: peer.RaftVote}, in, out)
}

func (t *transport) RequestPreVote(
	to raft.ServerID, _ raft.ServerAddress, in *raft.RequestPreVoteRequest, out *raft.RequestPreVoteResponse,
) error {
	if t.replica.learning.Load() {
		return errNoAnswer
	}
	return send(t, to, peer.Request{Method: peer.RaftPreVote}, in, out)
}

func (t *transport) InstallSnapshot(
	to raft.ServerID, _ raft.ServerAddress, in *raft.InstallSnapshotRequest, out *raft.InstallSnapshotResponse,
	data io.Reader,
) error {
	t.awaitReplica(nodeOf(to), in.Term)
	return send(t, to, peer.Request{Method: peer.RaftSnapshot, Stream: data, StreamSize: in.Size}, in, out)
}

func (t *transport) TimeoutNow(
	to raft.ServerID, _ raft.ServerAddress, in *raft.TimeoutNowRequest, out *raft.TimeoutNowResponse,
) error {
	return send(t, to, peer.Request{Method: peer.RaftTimeoutNow}, in, out)
}

// askTerm asks a voter for its term. A voter that is slow has one question waiting, however many there are.
func (t *transport) askTerm(node disk.NodeID) *round[uint64] {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.terms[node] == nil {
		r := t.replica
		t.terms[node] = &rounds[uint64]{run: func() (uint64, error) {
			return remoteLeader{r.group, node}.askIndex(r.life, peer.RaftTerm, newCall(r.id))
		}}
	}
	return t.terms[node].join()
}
