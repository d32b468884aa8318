package meta

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sgd/internal/codec"
	"sgd/internal/peer"
)

const (
	// latchPatience bounds the wait for a caller that may have left.
	latchPatience = 30 * time.Second
	scanBytes     = 256 << 10
)

var errNoReplica = errors.New("the node has no replica of the group")

// answerPeers lets other nodes use the replicas here.
func (s *Store) answerPeers() {
	for method, answer := range map[peer.Method]groupHandler{
		peer.MetaReadIndex: answerIndex((*replica).readIndex), peer.MetaBarrier: answerIndex((*replica).barrier),
		peer.MetaAwaitReplicas: answerAwaitReplicas, peer.MetaOpenView: answerOpenView, peer.MetaBegin: answerBegin,
		peer.MetaReadTable: answerReadTable,
		peer.RaftAppend:    answerAppend, peer.RaftVote: answerVote, peer.RaftPreVote: answerPreVote,
		peer.RaftSnapshot: answerSnapshot, peer.RaftTimeoutNow: answerTimeoutNow, peer.RaftTerm: answerTerm,
	} {
		s.peers.Handle(method, s.forGroup(answer))
	}
	for method, answer := range map[peer.Method]sessionHandler{
		peer.MetaGet: (*session).get, peer.MetaScan: (*session).scan, peer.MetaCommit: (*session).commit,
	} {
		s.peers.Handle(method, forSession(answer))
	}
	s.peers.Handle(peer.MetaTakeTable, answerTakeTable)
	s.peers.Share(peer.TopicGroups, peer.Gossip{Tell: s.tell, Hear: s.hear})
}

type groupHandler func(r *replica, call *peer.Call, in *codec.Reader) ([]byte, error)

func (s *Store) forGroup(answer groupHandler) peer.Handler {
	return func(call *peer.Call) ([]byte, error) {
		in := readMessage(call.Body)
		id := GroupID(in.Uint())
		g := s.layout.Load().groups[id]
		if g == nil || id == localGroup {
			return nil, errNoReplica
		}
		r := g.replica.Load()
		if r == nil {
			return nil, errNoReplica
		}
		reply, err := answer(r, call, in)
		return reply, toPeer(err)
	}
}

func toPeer(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errNotLeader):
		return &peer.Refusal{Code: codeNotLeader, Text: err.Error()}
	case errors.Is(err, ErrFull):
		return &peer.Refusal{Code: codeFull, Text: err.Error()}
	}
	return &peer.Refusal{Code: codeUnavailable, Text: err.Error()}
}

func replyIndex(index uint64, err error) ([]byte, error) {
	w := codec.NewWriter(callVersion)
	w.Uint(index)
	return w.Record(), err
}

func answerIndex(ask func(*replica, context.Context) (uint64, error)) groupHandler {
	return func(r *replica, call *peer.Call, _ *codec.Reader) ([]byte, error) {
		return replyIndex(ask(r, call.Context()))
	}
}

func answerAwaitReplicas(r *replica, call *peer.Call, in *codec.Reader) ([]byte, error) {
	return replyIndex(0, r.awaitReplicas(call.Context(), Reach(in.Uint())))
}

// session is a view, or a change, that another node has open here.
type session struct {
	replica *replica
	view    *View
	// opening is nil for a view.
	opening opening
}

func (s *session) hold(call *peer.Call) {
	call.Release()
	call.Held = s
	s.replica.store.sessions.Add(1)
}

func (s *session) Close() {
	s.view.Close()
	if s.opening != nil {
		s.opening.Close()
	}
	s.replica.store.sessions.Add(-1)
}

func answerOpenView(r *replica, call *peer.Call, in *codec.Reader) ([]byte, error) {
	index := in.Uint()
	// Any replica would do, but only the leader is sure to get there, and is not about to stop.
	if in.Finish() != nil || r.term.Load() == 0 {
		return nil, errNotLeader
	}
	view, err := r.viewAt(call.Context(), index)
	if err != nil {
		return nil, err
	}
	(&session{replica: r, view: view}).hold(call)
	return nil, nil
}

func answerBegin(r *replica, call *peer.Call, in *codec.Reader) ([]byte, error) {
	latch := in.Bytes()
	if err := in.Finish(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(call.Context(), latchPatience)
	defer cancel()
	open, err := r.begin(ctx, latch)
	if err != nil {
		return nil, err
	}
	(&session{r, open.view(), open}).hold(call)
	return nil, nil
}

type sessionHandler func(s *session, in *codec.Reader, out *codec.Writer) error

func forSession(answer sessionHandler) peer.Handler {
	return func(call *peer.Call) ([]byte, error) {
		s, open := call.Held.(*session)
		if !open || s.view.closed {
			return nil, errors.New("no view is open")
		}
		out := codec.NewWriter(callVersion)
		err := answer(s, readMessage(call.Body), out)
		if s.view.closed {
			// The latch need not wait for the caller to say that it has finished.
			call.Release()
		}
		return out.Record(), toPeer(err)
	}
}

func (s *session) get(in *codec.Reader, out *codec.Writer) error {
	value, found, err := s.view.Get(in.Bytes())
	out.Bool(found)
	out.Bytes(value)
	return errors.Join(err, in.Finish())
}

func (s *session) scan(in *codec.Reader, out *codec.Writer) error {
	prefix, from, limit := in.Bytes(), in.Bytes(), in.Uint()
	if err := in.Finish(); err != nil {
		return err
	}
	it := s.view.Scan(prefix)
	defer it.Close()
	for it.Seek(from); it.Valid() && limit > 0 && out.Len() < scanBytes; it.Next() {
		value, err := it.Value()
		if err != nil {
			return err
		}
		out.Bool(true)
		out.Bytes(it.Key())
		out.Bytes(value)
		limit--
	}
	out.Bool(false)
	out.Bool(it.Valid())
	return nil
}

func (s *session) commit(in *codec.Reader, out *codec.Writer) error {
	s.view.Close()
	txn := decodeTxn(in)
	if err := errors.Join(in.Finish(), txn.invalid); err != nil || s.opening == nil {
		return fmt.Errorf("the change cannot be committed: %w", errors.Join(err, codec.ErrMalformed))
	}
	index, err := s.opening.commit(txn)
	failed := 0
	if guard, ok := errors.AsType[failedGuard](err); ok {
		failed, err = int(guard)+1, nil
	}
	out.Uint(index)
	out.Count(failed)
	return err
}

// heldTable is a verified table, as a write set, that its caller is about to take.
type heldTable []byte

func (heldTable) Close() {}

func answerReadTable(r *replica, call *peer.Call, in *codec.Reader) ([]byte, error) {
	index, table := in.Uint(), byte(in.Uint())
	if in.Finish() != nil || r.term.Load() == 0 {
		return nil, errNotLeader
	}
	rows := codec.NewWriter(writeSetVersion)
	rows.Uint(0)
	err := r.readTable(call.Context(), index, table, func(w write) error {
		w.encode(rows)
		return nil
	})
	call.Release()
	call.Held = heldTable(rows.Record())
	return replyIndex(uint64(rows.Len()), err)
}

func answerTakeTable(call *peer.Call) ([]byte, error) {
	table, _ := call.Held.(heldTable)
	call.Attach(table, nil)
	return nil, nil
}
