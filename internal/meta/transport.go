package meta

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	msgpack "github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/peer"
)

var errNoAnswer = errors.New("no answer from the replica")

// transport carries a replica's Raft messages, in Raft's own encoding. A server's address is its node's ID.
type transport struct {
	replica   *replica
	encoding  msgpack.MsgpackHandle
	incoming  chan raft.RPC
	heartbeat atomic.Pointer[func(raft.RPC)]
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

func (t *transport) SetHeartbeatHandler(handle func(raft.RPC)) { t.heartbeat.Store(&handle) }

// AppendEntriesPipeline is not offered: one entry is in flight at a time.
func (*transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

func send[Request, Response any](t *transport, to raft.ServerID, call peer.Request, in *Request, out *Response) error {
	if t.replica.store.abstaining.Load() {
		return errNoAnswer
	}
	var encoded []byte
	if err := msgpack.NewEncoderBytes(&encoded, &t.encoding).Encode(in); err != nil {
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

func answerTerm(r *replica, call *peer.Call, _ *codec.Reader) ([]byte, error) {
	return replyIndex(r.raft.CurrentTerm(), r.mayVote(call))
}

// Abstain takes this node out of all elections and majorities until it stops.
func (s *Store) Abstain() { s.abstaining.Store(true) }

// mayVote wants to have heard from the other node first: what that says may show that this one has to abstain.
func (r *replica) mayVote(call *peer.Call) error {
	if !r.store.peers.Up(call.From) || r.learning.Load() || r.store.abstaining.Load() {
		return errors.New("the replica does not vote yet")
	}
	return r.life.Err()
}

// standNow spares a group's only voter the wait for a leader that cannot exist.
func (t *transport) standNow() {
	request := &raft.TimeoutNowRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}}
	_, _ = t.deliver(raft.RPC{Command: request}, nil) // If it fails, the timeout does the same.
}

// deliver gives a message to Raft, through handle if that is set, and returns the encoded answer.
func (t *transport) deliver(rpc raft.RPC, handle *func(raft.RPC)) (encoded []byte, err error) {
	life, answers := t.replica.life, make(chan raft.RPCResponse, 1)
	rpc.RespChan = answers
	if handle != nil && *handle != nil {
		(*handle)(rpc)
	} else {
		select {
		case t.incoming <- rpc:
		case <-life.Done():
			return nil, errStopping
		}
	}
	// Raft answers a snapshot whatever happens, and may be reading from the connection until then.
	if rpc.Reader != nil {
		life = context.WithoutCancel(life)
	}
	select {
	case answer := <-answers:
		if answer.Error != nil {
			return nil, answer.Error
		}
		err = msgpack.NewEncoderBytes(&encoded, &t.encoding).Encode(answer.Response)
		return encoded, err
	case <-life.Done():
		return nil, errStopping
	}
}

func receive[Request any](r *replica, in *codec.Reader) (*Request, error) {
	request := new(Request)
	err := msgpack.NewDecoderBytes(in.Bytes(), &r.transport.encoding).Decode(request)
	return request, errors.Join(err, in.Finish())
}

func answerAppend(r *replica, _ *peer.Call, in *codec.Reader) ([]byte, error) {
	request, err := receive[raft.AppendEntriesRequest](r, in)
	if err != nil || r.store.abstaining.Load() {
		return nil, cmp.Or(err, errNoReplica)
	}
	if request.PrevLogEntry == 0 && len(request.Entries) == 0 && request.LeaderCommitIndex == 0 {
		return r.transport.deliver(raft.RPC{Command: request}, r.transport.heartbeat.Load())
	}
	defer r.store.wrote()
	// Raft takes the leader's commit index for all of its own log, not just for the part that was compared.
	request.LeaderCommitIndex = min(request.LeaderCommitIndex, request.PrevLogEntry+uint64(len(request.Entries)))
	// What a snapshot has replaced cannot be compared, and need not be: it was committed.
	if _, _, snapshot := r.storage.Bounds(); request.PrevLogEntry <= snapshot {
		request.PrevLogEntry, request.PrevLogTerm = 0, 0
		request.Entries = slices.DeleteFunc(request.Entries, func(entry *raft.Log) bool { return entry.Index <= snapshot })
	}
	return r.transport.deliver(raft.RPC{Command: request}, nil)
}

// pass delivers a message that needs no looking at.
func pass[Request any](r *replica, in *codec.Reader, refusal error) ([]byte, error) {
	request, err := receive[Request](r, in)
	if err = errors.Join(err, refusal); err != nil {
		return nil, err
	}
	return r.transport.deliver(raft.RPC{Command: request}, nil)
}

func answerVote(r *replica, call *peer.Call, in *codec.Reader) ([]byte, error) {
	return pass[raft.RequestVoteRequest](r, in, r.mayVote(call))
}

func answerPreVote(r *replica, call *peer.Call, in *codec.Reader) ([]byte, error) {
	return pass[raft.RequestPreVoteRequest](r, in, r.mayVote(call))
}

func answerTimeoutNow(r *replica, call *peer.Call, in *codec.Reader) ([]byte, error) {
	return pass[raft.TimeoutNowRequest](r, in, r.mayVote(call))
}

// snapshotGrowth is how many times its size a snapshot may come to take in Badger, with the keys that it replaces.
const snapshotGrowth = 6

func answerSnapshot(r *replica, call *peer.Call, in *codec.Reader) (encoded []byte, err error) {
	request, err := receive[raft.InstallSnapshotRequest](r, in)
	if err != nil || r.store.abstaining.Load() {
		return nil, cmp.Or(err, errNoReplica)
	}
	// Raft would throw away a log that leads up to the snapshot, with the acknowledged entries behind it.
	var last raft.Log
	if r.storage.GetLog(request.LastLogIndex, &last) == nil && last.Term == request.LastLogTerm &&
		request.Term == r.raft.CurrentTerm() {
		answer := raft.InstallSnapshotResponse{Term: request.Term, Success: true}
		err = msgpack.NewEncoderBytes(&encoded, &r.transport.encoding).Encode(answer)
		return encoded, err
	}
	if freeBytes(r.store.config.Dir) < stateSpaceLow+snapshotGrowth*uint64(request.Size) {
		r.store.config.Log.Error("the state directory has no room for a metadata replica", "group", r.id,
			"snapshotBytes", request.Size)
		return nil, ErrFull
	}
	r.store.config.Log.Info("a metadata replica is far behind, and gets its leader's snapshot", "group", r.id,
		"snapshotBytes", request.Size)
	return r.transport.deliver(raft.RPC{Command: request, Reader: &call.Payload}, nil)
}
