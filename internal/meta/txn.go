package meta

import (
	"context"
	"fmt"

	"sgd/internal/codec"
)

const (
	// MaxChangeSize bounds one Update, so that it is atomic in Badger too.
	MaxChangeSize = 1 << 20
	// MaxChangeOperations bounds its puts, deletes and additions together.
	MaxChangeOperations = 5000
	// MaxKeySize leaves room for an S3 key in which every byte is escaped.
	MaxKeySize = 8 << 10
	// operationCost is about what an operation takes beside its key and value.
	operationCost = 32
)

// Txn is a change being decided. Its reads do not see its writes.
type Txn struct {
	*View
	writes                       []write
	additions                    []addition
	appends                      []write // the key is the log's
	guards                       []guard
	checks                       []func() error
	size                         int
	allowWhenFull, unconditional bool
	invalid                      error
}

// write sets a key, or deletes it.
type write struct {
	key, value []byte
	deleted    bool
}

type addition struct {
	key   []byte
	delta int64
}

// guard makes a change depend on a key that its latch does not cover. Guards are judged in commit order.
type guard struct {
	kind    guardKind
	key     []byte
	limit   int64
	failure error
}

type guardKind uint8

const (
	guardPresent guardKind = iota
	guardAtMost
	guardFence
)

func (t *Txn) account(key, value []byte) {
	t.size += len(key) + len(value) + operationCost
	switch {
	case len(key) == 0 || len(key) > MaxKeySize || key[0] == ownTable:
		t.invalid = fmt.Errorf("metadata cannot have the key %.40q", key)
	case t.size > MaxChangeSize || t.operations() >= MaxChangeOperations:
		t.invalid = ErrTooLarge
	}
}

// Put sets a key. It keeps both slices.
func (t *Txn) Put(key, value []byte) {
	t.account(key, value)
	t.writes = append(t.writes, write{key: key, value: value})
}

// Delete removes a key.
func (t *Txn) Delete(key []byte) {
	t.account(key, nil)
	t.writes = append(t.writes, write{key: key, deleted: true})
}

// Add changes a counter. That needs no latch. A counter at zero is removed.
func (t *Txn) Add(key []byte, delta int64) {
	t.account(key, nil)
	t.additions = append(t.additions, addition{key, delta})
}

// Append adds one to the counter log, and puts value under log followed by the result (8 bytes, big-endian). The
// numbers follow the order of the commits and have no gaps. That needs no latch.
func (t *Txn) Append(log, value []byte) {
	t.account(log, nil)
	t.account(log, value)
	t.appends = append(t.appends, write{key: log, value: value})
}

func (t *Txn) operations() int { return len(t.writes) + len(t.additions) + 2*len(t.appends) }

func (t *Txn) require(g guard) {
	t.account(g.key, nil)
	t.guards = append(t.guards, g)
}

// RequirePresent makes the change fail with failure unless the key exists when it commits.
func (t *Txn) RequirePresent(key []byte, failure error) {
	t.require(guard{guardPresent, key, 0, failure})
}

// RequireAtMost makes the change fail with failure if the counter is above limit when it commits.
func (t *Txn) RequireAtMost(key []byte, limit int64, failure error) {
	t.require(guard{guardAtMost, key, limit, failure})
}

// Fence is RequireAtMost, and also raises the counter to era. Once a change of some era has committed, none that was
// decided in an earlier one does.
func (t *Txn) Fence(key []byte, era int64, failure error) {
	t.require(guard{guardFence, key, era, failure})
}

// Check makes the change depend on something that only this node knows. check runs when decide has returned.
func (t *Txn) Check(check func() error) { t.checks = append(t.checks, check) }

// refusal is why a decided change must not be proposed, or nil.
func (t *Txn) refusal() error {
	for _, check := range t.checks {
		if err := check(); err != nil {
			return err
		}
	}
	return t.invalid
}

type fenceKey struct{}

// Fenced returns a context whose changes to partitions all have that Fence.
func Fenced(ctx context.Context, key []byte, era int64, failure error) context.Context {
	return context.WithValue(ctx, fenceKey{}, guard{guardFence, key, era, failure})
}

func (t *Txn) fenceFrom(ctx context.Context, g *Group) {
	if fence, ok := ctx.Value(fenceKey{}).(guard); ok && g.id != GridGroup && g.id != localGroup {
		t.require(fence)
	}
}

// AllowWhenFull marks a change that frees space or withdraws access, which a full node must take.
func (t *Txn) AllowWhenFull() { t.allowWhenFull = true }

// Force marks a small change to the local group that is made while another group's entry is applied. It must not wait
// for room, since making room waits for that entry.
func (t *Txn) Force() { t.unconditional = true }

func (t *Txn) empty() bool {
	return t.operations()+len(t.guards) == 0 && t.invalid == nil
}

// encode is how a change travels to the leader.
func (t *Txn) encode(w *codec.Writer) {
	w.Bool(t.allowWhenFull)
	w.Count(len(t.writes))
	for _, write := range t.writes {
		write.encode(w)
	}
	w.Count(len(t.additions))
	for _, a := range t.additions {
		w.Bytes(a.key)
		w.Int(a.delta)
	}
	w.Count(len(t.guards))
	for _, g := range t.guards {
		w.Uint(uint64(g.kind))
		w.Bytes(g.key)
		w.Int(g.limit)
	}
	w.Count(len(t.appends))
	for _, a := range t.appends {
		a.encode(w)
	}
}

// failedGuard is the failure of a guard that came from another node: its place among its change's.
type failedGuard int

func (f failedGuard) Error() string { return fmt.Sprintf("guard %d does not hold", int(f)) }

func decodeTxn(r *codec.Reader) *Txn {
	t := &Txn{allowWhenFull: r.Bool()}
	for range r.Count() {
		w := decodeWrite(r)
		t.account(w.key, w.value)
		t.writes = append(t.writes, w)
	}
	for range r.Count() {
		t.Add(r.Bytes(), r.Int())
	}
	for i := range r.Count() {
		t.require(guard{guardKind(r.Uint()), r.Bytes(), r.Int(), failedGuard(i)})
	}
	for range r.Count() {
		a := decodeWrite(r)
		t.Append(a.key, a.value)
	}
	return t
}
