package meta

import (
	"cmp"
	"context"
	"errors"
	"slices"

	msgpack "github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"

	"sgd/internal/codec"
	"sgd/internal/peer"
)

// This file is the receiving end of what transport.go sends.

func answerTerm(r *replica, call *peer.Call, _ *codec.Reader) ([]byte, error) {
	return replyIndex(r.raft.CurrentTerm(), r.mayVote(call))
}

// Abstain takes this node out of all elections and majorities until it stops.
func (s *Store) Abstain() { s.abstaining.Store(true) }

// mayVote wants to have heard from the other node first: what that says may show that this one has to abstain.
func (r *replica) mayVote(call *peer.Call) error {
	if !r.store.peers.Up(call.From) || r.learning.Load() || r.store.abstaining.Load() {
		return errLearning
	}
	return r.life.Err()
}

// standNow spares a group's only voter the wait for a leader that cannot exist.
func (t *transport) standNow() {
	request := &raft.TimeoutNowRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}}
	_, _ = t.deliver(raft.RPC{Command: request}) // If it fails, the timeout does the same.
}

// deliver gives a message to Raft, and returns the encoded answer.
func (t *transport) deliver(rpc raft.RPC) ([]byte, error) {
	life, answers := t.replica.life, make(chan raft.RPCResponse, 1)
	rpc.RespChan = answers
	select {
	case t.incoming <- rpc:
	case <-life.Done():
		return nil, errStopping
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
		return encodeMessage(t, answer.Response)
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
		return r.transport.heartbeat(request)
	}
	defer r.store.wrote()
	// Raft takes the leader's commit index for all of its own log, not just for the part that was compared.
	request.LeaderCommitIndex = min(request.LeaderCommitIndex, request.PrevLogEntry+uint64(len(request.Entries)))
	// What a snapshot has replaced cannot be compared, and need not be: it was committed.
	if _, _, snapshot := r.storage.Bounds(); request.PrevLogEntry <= snapshot {
		request.PrevLogEntry, request.PrevLogTerm = 0, 0
		request.Entries = slices.DeleteFunc(request.Entries, func(entry *raft.Log) bool { return entry.Index <= snapshot })
	}
	return r.transport.deliver(raft.RPC{Command: request})
}

// heartbeat answers the known leader at once, since Raft may be waiting for the drives or loading a snapshot, and the
// leader would step down meanwhile. Only Raft itself takes on a new term.
func (t *transport) heartbeat(request *raft.AppendEntriesRequest) ([]byte, error) {
	r := t.replica
	if request.Term != r.raft.CurrentTerm() || r.life.Err() != nil {
		return t.deliver(raft.RPC{Command: request})
	}
	if !t.beating.Swap(true) {
		go func() {
			defer t.beating.Store(false)
			_, _ = t.deliver(raft.RPC{Command: request}) // It only puts off the next election.
		}()
	}
	return encodeMessage(t, raft.AppendEntriesResponse{Term: request.Term, Success: true})
}

// pass delivers a message that needs no looking at.
func pass[Request any](r *replica, in *codec.Reader, refusal error) ([]byte, error) {
	request, err := receive[Request](r, in)
	if err = errors.Join(err, refusal); err != nil {
		return nil, err
	}
	return r.transport.deliver(raft.RPC{Command: request})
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

func answerSnapshot(r *replica, call *peer.Call, in *codec.Reader) ([]byte, error) {
	request, err := receive[raft.InstallSnapshotRequest](r, in)
	if err != nil || r.store.abstaining.Load() {
		return nil, cmp.Or(err, errNoReplica)
	}
	// Raft would throw away a log that leads up to the snapshot, with the acknowledged entries behind it.
	if r.holds(request.LastLogIndex, request.LastLogTerm) {
		term := r.raft.CurrentTerm()
		return encodeMessage(r.transport, raft.InstallSnapshotResponse{Term: term, Success: term == request.Term})
	}
	if freeBytes(r.store.config.Dir) < stateSpaceLow+snapshotGrowth*uint64(request.Size) {
		r.store.config.Log.Error("the state directory has no room for a metadata replica", "group", r.id,
			"snapshotBytes", request.Size)
		return nil, ErrFull
	}
	r.store.config.Log.Info("a metadata replica is far behind, and gets its leader's snapshot", "group", r.id,
		"snapshotBytes", request.Size)
	return r.transport.deliver(raft.RPC{Command: request, Reader: &call.Payload})
}

// holds reports whether a committed entry is in the replica's log, or has gone into its snapshot.
func (r *replica) holds(index, term uint64) bool {
	var entry raft.Log
	if r.storage.GetLog(index, &entry) == nil && entry.Term == term {
		return true
	}
	// Raft has counted a snapshot as applied only once it was loaded.
	_, _, snapshot := r.storage.Bounds()
	return index <= min(snapshot, r.raft.AppliedIndex())
}
