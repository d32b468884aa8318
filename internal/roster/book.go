package roster

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/peer"
)

const (
	gridKey   = string(tables.Roster)
	localKey  = string(tables.KeptRoster)
	startsKey = string(tables.Starts)
	version   = 1
)

// ErrRemoved reports a node that is no longer in its grid.
var ErrRemoved = errors.New("this node has been removed from the grid. " +
	"To use it again, make a new node of it with 'sgd init --wipe --join TOKEN'")

// ErrSetBack reports a node that has been restored from a copy.
var ErrSetBack = errors.New("bring back this node's newer drives, or replace the node with 'sgd grid replace'; " +
	"these drives are from an earlier time")

// Book is the latest roster that one node has seen. It keeps the network and the metadata groups in step with it.
type Book struct {
	self  disk.NodeID
	meta  *meta.Store
	peers *peer.Network
	log   *slog.Logger

	// starts is how many of its starts this node knows of.
	starts   atomic.Uint64
	current  atomic.Pointer[Roster]
	adopting sync.Mutex
	watchers []func(*Roster)
}

func encode(r *Roster) []byte {
	record, _ := codec.EncodeJSON(version, r) // None of its types can fail.
	return record
}

func decode(record []byte) (*Roster, error) {
	r, err := codec.DecodeJSON[Roster]("roster", version, record)
	if err == nil && len(r.Groups) == 0 {
		err = fmt.Errorf("roster: %w", codec.ErrMalformed)
	}
	return &r, err
}

// Keep stores the roster with which a new node will find its grid.
func Keep(ctx context.Context, local *meta.Group, r *Roster) error {
	return local.Update(ctx, []byte(localKey), func(txn *meta.Txn) error {
		txn.Force()
		txn.Put([]byte(localKey), encode(r))
		return nil
	})
}

// Kept returns the roster that a node has stored, or nil if it has never had any.
func Kept(local *meta.Group) (r *Roster, err error) {
	// A roster that only seemed absent would make a member found a grid of its own.
	err = local.ReadTable(localKey[0], func(_, record []byte) (err error) {
		r, err = decode(record)
		return err
	})
	return r, err
}

// Open starts the shared groups by the roster that the node has kept. Without one it is a new grid. peers may be nil.
func Open(
	ctx context.Context, store *meta.Store, peers *peer.Network, self disk.NodeID, profile Profile, log *slog.Logger,
) (*Book, error) {
	b := &Book{self: self, meta: store, peers: peers, log: log}
	r, err := Kept(store.Local())
	switch {
	case err != nil:
		return nil, err
	case r == nil:
		r = First(self, profile)
	case peers == nil && !r.Alone():
		return nil, fmt.Errorf("this node is one of %d in a grid, so its configuration needs grid.address", len(r.Nodes))
	}
	err = store.Local().Read(func(view *meta.View) error {
		starts, err := view.Counter([]byte(startsKey))
		b.starts.Store(uint64(starts))
		return err
	})
	if err != nil {
		return nil, err
	}
	b.current.Store(r)
	peers.Handle(peer.FetchRoster, func(*peer.Call) ([]byte, error) { return encode(b.Current()), nil })
	peers.Share(peer.TopicRoster, peer.Gossip{Tell: b.tell, Hear: b.hear})
	peers.SetMembers(r.members())
	// Before it votes, the node hears from those that can tell whether it should.
	peers.AwaitFirstPings(ctx)
	if err := b.checkSelf(); err != nil {
		return nil, err
	}
	b.adopting.Lock()
	defer b.adopting.Unlock()
	b.watchers = append(b.watchers, func(r *Roster) { store.Arrange(r.arrangement()) })
	return b, store.Share(peers, b.Current().arrangement())
}

// Self is this node's ID.
func (b *Book) Self() disk.NodeID { return b.self }

// Gateway reports whether this node is one.
func (b *Book) Gateway() bool {
	node := b.Current().Node(b.self)
	return node != nil && node.Gateway
}

// Current is the latest roster. After a Sync of the grid group it has every acknowledged change.
func (b *Book) Current() *Roster { return b.current.Load() }

// Watch has watcher called now and with every newer roster. It must be quick, and must not use the grid group.
func (b *Book) Watch(watcher func(*Roster)) {
	b.adopting.Lock()
	defer b.adopting.Unlock()
	b.watchers = append(b.watchers, watcher)
	watcher(b.Current())
}

func (b *Book) adopt(r *Roster) {
	b.adopting.Lock()
	defer b.adopting.Unlock()
	if r.Revision <= b.Current().Revision {
		return
	}
	if b.setBack(r) {
		b.meta.Abstain()
	}
	// It is stored first: a node must not gain voters that it would not know after a crash.
	if err := Keep(context.Background(), b.meta.Local(), r); err != nil && b.meta.Err() == nil {
		b.log.Warn("the list of nodes was not stored", "error", err)
	}
	b.peers.SetMembers(r.members())
	for _, watcher := range b.watchers {
		watcher(r)
	}
	b.current.Store(r)
}

func (b *Book) tell() []byte {
	w := codec.NewWriter(version)
	w.Uint(b.Current().Revision)
	return w.Record()
}

func (b *Book) hear(from disk.NodeID, told []byte) error {
	in := codec.NewReader("news of the roster", version, told)
	if revision := in.Uint(); in.Finish() != nil || revision <= b.Current().Revision {
		return in.Finish()
	}
	record, err := b.peers.CallWhilePinging(from, peer.Request{Method: peer.FetchRoster})
	if err != nil {
		return err
	}
	r, err := decode(record)
	if err == nil {
		b.adopt(r)
	}
	return err
}

// Change stores what change makes of the latest roster.
func (b *Book) Change(ctx context.Context, change func(*Roster) error) error {
	return b.ChangeWith(ctx, func(r *Roster, _ *meta.Txn) error { return change(r) })
}

// ChangeWith is Change, with more done in the same commit.
func (b *Book) ChangeWith(ctx context.Context, change func(*Roster, *meta.Txn) error) error {
	return b.meta.Grid().Update(ctx, []byte(gridKey), func(txn *meta.Txn) error {
		r := b.Current().Clone()
		record, found, err := txn.Get([]byte(gridKey))
		if found {
			r, err = decode(record)
		}
		if err == nil {
			err = change(r, txn)
		}
		if err != nil || bytes.Equal(encode(r), record) {
			return err
		}
		r.Revision++
		txn.AllowWhenFull()
		txn.Put([]byte(gridKey), encode(r))
		return nil
	})
}

// ChangeSelf is Change for this node's own entry.
func (b *Book) ChangeSelf(ctx context.Context, change func(*Node)) error {
	return b.Change(ctx, func(r *Roster) error {
		node := r.Node(b.self)
		if node == nil || node.State == Removed {
			return ErrRemoved
		}
		change(node)
		return nil
	})
}

// setBack reports a roster that knows of more starts than this node does. The node has then forgotten votes and
// entries that it once acknowledged.
func (b *Book) setBack(r *Roster) bool {
	node := r.Node(b.self)
	return node != nil && node.Starts > b.starts.Load()
}

func (b *Book) checkSelf() error {
	r := b.Current()
	switch node := r.Node(b.self); {
	case node == nil || node.State == Removed:
		return ErrRemoved
	case b.setBack(r):
		return fmt.Errorf("%w: they know of %d starts, and the grid of %d", ErrSetBack, b.starts.Load(), node.Starts)
	}
	return nil
}

// Enter follows the grid group from now on, and begins a new session. It fails while that group has no leader.
func (b *Book) Enter(ctx context.Context, profile Profile) error {
	grid := b.meta.Grid()
	if err := grid.Sync(ctx); err != nil {
		return cmp.Or(b.checkSelf(), err)
	}
	err := grid.Follow(gridKey[0], func(rows []meta.Row, _ uint64, _ bool) error {
		for _, row := range rows {
			r, err := decode(row.Value)
			if err != nil {
				return err
			}
			b.adopt(r)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := b.checkSelf(); err != nil {
		return err
	}
	err = b.meta.Local().Update(ctx, []byte(startsKey), func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		txn.Add([]byte(startsKey), 1)
		return nil
	})
	if err != nil {
		return err
	}
	starts := b.starts.Add(1)
	return b.ChangeSelf(ctx, func(node *Node) {
		if profile.Address == "" {
			profile.Key = node.Key
		}
		profile.Gateway = node.Gateway
		node.Profile, node.Starts, node.Session, node.Reads = profile, starts, node.Session+1, version
	})
}
