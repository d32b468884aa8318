package meta

import (
	"errors"

	"github.com/dgraph-io/badger/v4"

	"sgd/internal/codec"
)

// View is a group at one moment. Get and Counter may be called concurrently.
type View struct {
	source source
	closed bool
}

// source is Badger, here or on another node.
type source interface {
	get(key []byte) (value []byte, found bool, err error)
	scan(prefix []byte) Iterator
	// err is why an iterator has ended before its last key.
	err() error
	close()
}

// Iterator walks keys in byte order. Key and Value are valid until it moves.
type Iterator interface {
	// Valid reports whether the iterator is at a key.
	Valid() bool
	Next()
	// Seek moves to the first key at or after key, which does not sort before the prefix.
	Seek(key []byte)
	// Key is the whole key.
	Key() []byte
	Value() ([]byte, error)
	// Close frees the iterator before its view ends.
	Close()
}

// Get returns a key's value, which is the caller's to keep.
func (v *View) Get(key []byte) (value []byte, found bool, err error) { return v.source.get(key) }

// Counter returns the sum of what was added to a key.
func (v *View) Counter(key []byte) (int64, error) { return counterOf(v.Get(key)) }

// Scan returns an iterator at the first of the keys that start with prefix. An iterator on another node's replica
// ends early if that node is lost, so whoever scans does it within Use, Group.Read or Group.Update, which then fail.
func (v *View) Scan(prefix []byte) Iterator { return v.source.scan(prefix) }

// Err is why an iterator has ended early, or nil. It is for a scan outside Use.
func (v *View) Err() error { return v.source.err() }

// Use runs read and closes the view.
func (v *View) Use(read func(*View) error) error {
	defer v.Close()
	err := read(v)
	if broken := v.Err(); broken != nil {
		return broken
	}
	return err
}

// Close ends the view and its iterators. Closing twice does no harm.
func (v *View) Close() {
	if !v.closed {
		v.closed = true
		v.source.close()
	}
}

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

type localSource struct {
	index     *index
	group     GroupID
	txn       *badger.Txn
	iterators []*badger.Iterator
}

func (s *localSource) get(key []byte) (value []byte, found bool, err error) {
	item, err := s.txn.Get(s.index.key(s.group, key))
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, false, nil
	}
	if err == nil {
		value, err = item.ValueCopy(nil)
	}
	if err != nil {
		return nil, false, s.index.fail(err)
	}
	return value, true, nil
}

func (s *localSource) scan(prefix []byte) Iterator {
	it := s.txn.NewIterator(badger.IteratorOptions{Prefix: s.index.key(s.group, prefix)})
	s.iterators = append(s.iterators, it)
	it.Rewind()
	return &localIterator{it, s}
}

func (*localSource) err() error { return nil }

func (s *localSource) close() {
	for _, it := range s.iterators {
		it.Close()
	}
	s.txn.Discard()
	s.index.views.Done()
}

type localIterator struct {
	*badger.Iterator
	source *localSource
}

func (i *localIterator) Seek(key []byte) { i.Iterator.Seek(i.source.index.key(i.source.group, key)) }

func (i *localIterator) Key() []byte { return i.Item().Key()[prefixSize:] }

func (i *localIterator) Value() (value []byte, err error) {
	// Every value is in the tree itself, so the item's memory lasts until the iterator moves.
	if err := i.Item().Value(func(v []byte) error { value = v; return nil }); err != nil {
		return nil, i.source.index.fail(err)
	}
	return value, nil
}
