package meta

import (
	"errors"

	"github.com/dgraph-io/badger/v4"

	"sgd/internal/codec"
)

// View is a group at one moment. Get and Counter may be called concurrently.
type View struct {
	index     *index
	group     GroupID
	txn       *badger.Txn
	iterators []*badger.Iterator
	closed    bool
}

// Get returns a key's value, which is the caller's to keep.
func (v *View) Get(key []byte) (value []byte, found bool, err error) {
	item, err := v.txn.Get(v.index.key(v.group, key))
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, false, nil
	}
	if err == nil {
		value, err = item.ValueCopy(nil)
	}
	if err != nil {
		return nil, false, v.index.fail(err)
	}
	return value, true, nil
}

// Counter returns the sum of what was added to a key.
func (v *View) Counter(key []byte) (int64, error) { return counterOf(v.Get(key)) }

const counterVersion = 1

func encodeCounter(value int64) []byte {
	w := codec.NewWriter(counterVersion)
	w.Int(value)
	return w.Record()
}

// DecodeCounter reads a counter's value as a Scan finds it.
func DecodeCounter(value []byte) (int64, error) {
	r := codec.NewReader("counter", counterVersion, value)
	return r.Int(), r.Finish()
}

func counterOf(value []byte, found bool, err error) (int64, error) {
	if !found {
		return 0, err
	}
	return DecodeCounter(value)
}

// Scan returns an iterator at the first of the keys that start with prefix.
func (v *View) Scan(prefix []byte) *Iterator {
	it := v.txn.NewIterator(badger.IteratorOptions{Prefix: v.index.key(v.group, prefix)})
	v.iterators = append(v.iterators, it)
	it.Rewind()
	return &Iterator{v, it}
}

// Close ends the view and its iterators. Closing twice does no harm.
func (v *View) Close() {
	if v.closed {
		return
	}
	v.closed = true
	for _, it := range v.iterators {
		it.Close()
	}
	v.txn.Discard()
	v.index.views.Done()
}

// Iterator walks keys in byte order. Key and Value are valid until it moves.
type Iterator struct {
	view *View
	it   *badger.Iterator
}

// Valid reports whether the iterator is at a key.
func (i *Iterator) Valid() bool { return i.it.Valid() }

// Next moves to the next key.
func (i *Iterator) Next() { i.it.Next() }

// Seek moves to the first key at or after key, which does not sort before the prefix.
func (i *Iterator) Seek(key []byte) { i.it.Seek(i.view.index.key(i.view.group, key)) }

// Key is the whole key.
func (i *Iterator) Key() []byte { return i.it.Item().Key()[prefixSize:] }

// Value is the key's value.
func (i *Iterator) Value() (value []byte, err error) {
	// Every value is in the tree itself, so the item's memory lasts until the iterator moves.
	if err := i.it.Item().Value(func(v []byte) error { value = v; return nil }); err != nil {
		return nil, i.view.index.fail(err)
	}
	return value, nil
}

// Close frees the iterator before its view ends.
func (i *Iterator) Close() { i.it.Close() }
