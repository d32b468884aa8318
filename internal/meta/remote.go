package meta

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/peer"
)

// This file is the calling end of what answer.go serves.

const callVersion = 1

// The refusals that mean something to the caller.
const (
	codeNotLeader peer.Code = 2
	codeFull      peer.Code = 3
	// codeUnavailable is any other refusal that trying again at once would not mend.
	codeUnavailable peer.Code = 4
)

func newCall(group GroupID) *codec.Writer {
	w := codec.NewWriter(callVersion)
	w.Uint(uint64(group))
	return w
}

func readMessage(body []byte) *codec.Reader {
	return codec.NewReader("metadata call", callVersion, body)
}

// fromPeer gives an error from another node its meaning here.
func fromPeer(err error) error {
	switch {
	case err == nil || errors.Is(err, peer.ErrUnreachable):
		return err
	case peer.Refused(err, codeNotLeader), peer.Refused(err, peer.Failed):
		// Whatever is wrong with that node, another may take over.
		return fmt.Errorf("%w: %w", errNotLeader, err)
	case peer.Refused(err, codeFull):
		return ErrFull
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// remoteLeader implements leader.
type remoteLeader struct {
	group *Group
	node  disk.NodeID
}

func (l remoteLeader) askIndex(ctx context.Context, method peer.Method, w *codec.Writer) (uint64, error) {
	reply, err := l.group.store.peers.Call(ctx, l.node, peer.Request{Method: method, Body: w.Record()})
	if err != nil {
		return 0, fromPeer(err)
	}
	r := readMessage(reply)
	return r.Uint(), r.Finish()
}

func (l remoteLeader) readIndex(ctx context.Context) (uint64, error) {
	return l.askIndex(ctx, peer.MetaReadIndex, newCall(l.group.id))
}

func (l remoteLeader) barrier(ctx context.Context) (uint64, error) {
	return l.askIndex(ctx, peer.MetaBarrier, newCall(l.group.id))
}

func (l remoteLeader) awaitReplicas(ctx context.Context, reach Reach) error {
	w := newCall(l.group.id)
	w.Uint(uint64(reach))
	_, err := l.askIndex(ctx, peer.MetaAwaitReplicas, w)
	return err
}

func (l remoteLeader) open(ctx context.Context, method peer.Method, w *codec.Writer) (*remoteSource, error) {
	session, _, err := l.group.store.peers.Open(ctx, l.node, peer.Request{Method: method, Body: w.Record()})
	return &remoteSource{group: l.group, session: session}, fromPeer(err)
}

// readTable has the whole table sent at once, since the other node must have seen its end to vouch for it.
func (l remoteLeader) readTable(ctx context.Context, index uint64, table byte, visit func(write) error) error {
	w := newCall(l.group.id)
	w.Uint(index)
	w.Uint(uint64(table))
	session, reply, err := l.group.store.peers.Open(ctx, l.node,
		peer.Request{Method: peer.MetaReadTable, Body: w.Record()})
	if err != nil {
		return fromPeer(err)
	}
	defer session.Close()
	in := readMessage(reply)
	record := make([]byte, in.Uint())
	if _, err := session.Call(ctx, peer.Request{Method: peer.MetaTakeTable, Into: record}); err != nil {
		return fromPeer(err)
	}
	set, err := decodeWriteSet(record)
	for i := 0; i < len(set.writes) && err == nil; i++ {
		err = visit(set.writes[i])
	}
	return err
}

func (l remoteLeader) viewAt(ctx context.Context, index uint64) (*View, error) {
	w := newCall(l.group.id)
	w.Uint(index)
	source, err := l.open(ctx, peer.MetaOpenView, w)
	if err != nil {
		return nil, err
	}
	return &View{source: source}, nil
}

func (l remoteLeader) begin(ctx context.Context, latch []byte) (opening, error) {
	w := newCall(l.group.id)
	w.Bytes(latch)
	source, err := l.open(ctx, peer.MetaBegin, w)
	if err != nil {
		return nil, err
	}
	source.latched = true
	return &remoteOpening{&View{source: source}, source, latch}, nil
}

// remoteOpening implements opening.
type remoteOpening struct {
	taken  *View
	source *remoteSource
	latch  []byte
}

func (o *remoteOpening) view() *View { return o.taken }

func (o *remoteOpening) commit(txn *Txn) (uint64, error) {
	g := o.source.group
	w := codec.NewWriter(callVersion)
	txn.encode(w)
	reply, err := o.source.session.Call(g.store.life, peer.Request{Method: peer.MetaCommit, Body: w.Record()})
	switch {
	case peer.Refused(err, codeFull):
		return 0, ErrFull
	case err != nil:
		if errors.Is(err, peer.ErrUnreachable) && !txn.empty() {
			g.doubts.add(o.latch)
		}
		return 0, lost(err)
	}
	r := readMessage(reply)
	index, failed := r.Uint(), int(r.Uint())
	if err := r.Finish(); err != nil || failed > len(txn.guards) {
		return 0, lost(errors.Join(err, codec.ErrMalformed))
	}
	if failed > 0 {
		return index, txn.guards[failed-1].failure
	}
	if g.id != GridGroup && !txn.empty() {
		g.revision.Add(1)
	}
	return index, nil
}

func (o *remoteOpening) Close() { o.source.session.Close() }

// lost is for a session that has broken off. It hides the cause from errors.Is, or an outer Update would take it for
// a reason to try its own leader again.
func lost(cause error) error { return fmt.Errorf("%w: %s", ErrUnavailable, cause.Error()) }

// remoteSource implements source.
type remoteSource struct {
	group *Group
	// latched says that the session outlasts the view.
	latched bool

	mu      sync.Mutex
	session *peer.Session
	failure error
}

func (s *remoteSource) call(method peer.Method, w *codec.Writer) (*codec.Reader, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	reply, err := s.session.Call(s.group.store.life, peer.Request{Method: method, Body: w.Record()})
	if err != nil {
		return nil, lost(err)
	}
	return readMessage(reply), nil
}

func (s *remoteSource) get(key []byte) (value []byte, found bool, err error) {
	w := codec.NewWriter(callVersion)
	w.Bytes(key)
	r, err := s.call(peer.MetaGet, w)
	if err != nil {
		return nil, false, err
	}
	found, value = r.Bool(), r.Bytes()
	err = r.Finish()
	return value, found && err == nil, err
}

func (s *remoteSource) scan(prefix []byte) Iterator {
	return &remoteIterator{source: s, prefix: bytes.Clone(prefix), from: bytes.Clone(prefix), more: true}
}

func (s *remoteSource) err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.failure
}

func (s *remoteSource) close() {
	if !s.latched {
		s.session.Close()
	}
}

// A scan asks for few rows after each seek, and for more the longer it goes on.
const firstRows, rowGrowth, mostRows = 8, 8, 2048

// remoteIterator fetches rows only when it is asked about them, since a Seek often comes first.
type remoteIterator struct {
	source *remoteSource
	prefix []byte
	rows   []Row
	// from is where the next fetch starts, if there may be more.
	from  []byte
	more  bool
	limit int
}

func (i *remoteIterator) Valid() bool {
	if len(i.rows) == 0 && i.more {
		if err := i.fetch(); err != nil {
			i.rows, i.more = nil, false
			i.source.mu.Lock()
			i.source.failure = err
			i.source.mu.Unlock()
		}
	}
	return len(i.rows) > 0
}

func (i *remoteIterator) fetch() error {
	i.limit = min(max(i.limit*rowGrowth, firstRows), mostRows)
	w := codec.NewWriter(callVersion)
	w.Bytes(i.prefix)
	w.Bytes(i.from)
	w.Count(i.limit)
	r, err := i.source.call(peer.MetaScan, w)
	if err != nil {
		return err
	}
	for r.Bool() {
		i.rows = append(i.rows, Row{r.Bytes(), r.Bytes()})
	}
	if i.more = r.Bool(); len(i.rows) > 0 {
		i.from = append(bytes.Clone(i.rows[len(i.rows)-1].Key), 0)
	}
	return r.Finish()
}

func (i *remoteIterator) Next() {
	if i.Valid() {
		i.rows = i.rows[1:]
	}
}

func (i *remoteIterator) Seek(key []byte) {
	at, found := slices.BinarySearchFunc(i.rows, key, func(row Row, key []byte) int { return bytes.Compare(row.Key, key) })
	if found || at > 0 && (at < len(i.rows) || !i.more) {
		i.rows = i.rows[at:]
		return
	}
	i.rows, i.from, i.more, i.limit = nil, bytes.Clone(key), true, 0
}

func (i *remoteIterator) Key() []byte { return i.rows[0].Key }

func (i *remoteIterator) Value() ([]byte, error) { return i.rows[0].Value, nil }

func (*remoteIterator) Close() {}
