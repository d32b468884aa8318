package object

import (
	"context"
	"time"

	"sgd/internal/meta"
)

// ChangeKind is what has happened to a version or a delete marker.
type ChangeKind uint8

// The kinds.
const (
	// Created is also a copy onto itself.
	Created ChangeKind = iota + 1
	Removed
	// Overwritten is a null version that gives way to the one that is Created next.
	Overwritten
	Retagged
	// Relocked is a change of retention or legal hold.
	Relocked
	RestoreAsked
)

// Cause is the request behind a change. It is zero where the kind says it all.
type Cause uint8

// The causes.
const (
	// ByPut and ByDelete are also the requests of those names on a version's tags and locks.
	ByPut Cause = iota + 1
	ByPost
	ByCopy
	ByUpload
	// ByDelete names no version, and ByDeleteVersion does.
	ByDelete
	ByDeleteVersion
	// ByRule is lifecycle, ILM and legacy compliance.
	ByRule
	// ByReplica is another grid.
	ByReplica
)

// Origin says who asked for a change. It is zero for the grid's own.
type Origin struct {
	Principal, SourceIP, RequestID string
	// Mirrored says that the request came from CloudMirror.
	Mirrored bool
}

// Originator is asked for the Origin only if somebody wants to know.
type Originator interface{ Origin() Origin }

type originKey struct{}

// WithOrigin returns a context whose changes have an origin.
func WithOrigin(ctx context.Context, from Originator) context.Context {
	return context.WithValue(ctx, originKey{}, from)
}

// Change is one thing that a transaction does to a key.
type Change struct {
	// Bucket has the settings under which the transaction commits.
	Bucket  *Bucket
	Kind    ChangeKind
	Cause   Cause
	Version *Info
	Time    time.Time

	ctx context.Context
}

// Origin says who asked for the change.
func (c *Change) Origin() Origin {
	if from, ok := c.ctx.Value(originKey{}).(Originator); ok {
		return from.Origin()
	}
	return Origin{}
}

// Watcher adds to the transaction that makes a change, which may yet fail. It must not wait, or keep its arguments.
type Watcher func(txn *meta.Txn, change *Change)

// Watch adds a watcher of all changes. It is called before the Store is used.
func (s *Store) Watch(watcher Watcher) { s.watchers = append(s.watchers, watcher) }

// note tells the watchers what the transaction does to v, which is as it will be stored.
func (c *keyChange) note(kind ChangeKind, v *version) {
	if len(c.store.watchers) == 0 {
		return
	}
	c.noted = Change{
		Bucket: c.bucket, Kind: kind, Cause: c.cause, Version: &v.Info, Time: c.store.now(), ctx: c.ctx,
	}
	for _, watch := range c.store.watchers {
		watch(c.txn, &c.noted)
	}
}

// Peek is Get for the grid's own reads, which do not count as an access.
func (s *Store) Peek(b *Bucket, req *GetRequest) (*Object, error) { return s.openHeld(b, req, nil) }
