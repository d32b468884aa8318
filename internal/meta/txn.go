package meta

import "fmt"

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
	writes        []write
	additions     []addition
	guards        []func(Latest) error
	size          int
	allowWhenFull bool
	invalid       error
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

// Latest is a group's state just before a change takes effect.
type Latest interface {
	Get(key []byte) (value []byte, found bool, err error)
	Counter(key []byte) (int64, error)
}

func (t *Txn) account(key, value []byte) {
	t.size += len(key) + len(value) + operationCost
	switch {
	case len(key) == 0 || len(key) > MaxKeySize || key[0] == ownTable:
		t.invalid = fmt.Errorf("metadata cannot have the key %.40q", key)
	case t.size > MaxChangeSize || len(t.writes)+len(t.additions) >= MaxChangeOperations:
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

// Require makes the change depend on something that its latch does not cover. Guards run in
// commit order, on another goroutine, and must be quick. Their error is Update's.
func (t *Txn) Require(guard func(Latest) error) { t.guards = append(t.guards, guard) }

// AllowWhenFull marks a change that frees space or withdraws access, which a full node must take.
func (t *Txn) AllowWhenFull() { t.allowWhenFull = true }

func (t *Txn) empty() bool { return len(t.writes)+len(t.additions)+len(t.guards) == 0 }
