package meta

import "sgd/internal/codec"

// Load returns what load finds in a view of the group.
func Load[T any](group *Group, load func(*View) (T, error)) (result T, err error) {
	err = group.Read(func(view *View) (err error) {
		result, err = load(view)
		return err
	})
	return result, err
}

// Each decodes the records under a prefix and visits them in key order. A key is valid during its visit.
func Each[T any](view *View, prefix []byte, decode func([]byte) (T, error), visit func(key []byte, value T)) error {
	it := view.Scan(prefix)
	defer it.Close()
	for ; it.Valid(); it.Next() {
		record, err := it.Value()
		if err != nil {
			return err
		}
		value, err := decode(record)
		if err != nil {
			return err
		}
		visit(it.Key(), value)
	}
	return nil
}

// All decodes the records under a prefix, in key order. It is for tables whose size has a limit.
func All[T any](view *View, prefix []byte, decode func([]byte) (T, error)) ([]T, error) {
	var all []T
	if err := Each(view, prefix, decode, func(_ []byte, value T) { all = append(all, value) }); err != nil {
		return nil, err
	}
	return all, nil
}

// JSON is a kind of record that is stored as a version byte and the JSON of a T.
type JSON[T any] struct {
	// Name is what errors call the record.
	Name string
	// Version is the one that is written, and the newest that is read.
	Version uint8
}

// Decode reads a record.
func (j JSON[T]) Decode(record []byte) (T, error) {
	return codec.DecodeJSON[T](j.Name, j.Version, record)
}

// Get returns the record at a key, or the zero T if there is none.
func (j JSON[T]) Get(view *View, key []byte) (value T, found bool, err error) {
	record, found, err := view.Get(key)
	if err == nil && found {
		value, err = j.Decode(record)
	}
	return value, found && err == nil, err
}

// GetOr returns the record at a key, or absent if there is none.
func (j JSON[T]) GetOr(view *View, key []byte, absent T) (T, error) {
	value, found, err := j.Get(view, key)
	if !found {
		return absent, err
	}
	return value, nil
}

// Put adds the record to a change.
func (j JSON[T]) Put(txn *Txn, key []byte, value T) error {
	record, err := codec.EncodeJSON(j.Version, value)
	if err == nil {
		txn.Put(key, record)
	}
	return err
}
