package object

import (
	"bytes"

	"sgd/internal/meta"
)

// rows iterates over the same range of one or more tables as if they were one. A position is a stored key less its
// table byte, so a key's entry in tableCurrent comes just before its entries in tableVersions.
type rows struct {
	tables    []byte
	iterators []meta.Iterator
	at        meta.Iterator // the one at the smallest position, or nil at the end
}

func scanRows(view *meta.View, prefix []byte, tables ...byte) *rows {
	r := &rows{tables: tables}
	for _, table := range tables {
		r.iterators = append(r.iterators, view.Scan(tableKey(table, prefix)))
	}
	r.choose()
	return r
}

func (r *rows) choose() {
	r.at = nil
	for _, it := range r.iterators {
		if it.Valid() && (r.at == nil || bytes.Compare(it.Key()[1:], r.position()) < 0) {
			r.at = it
		}
	}
}

func (r *rows) valid() bool      { return r.at != nil }
func (r *rows) position() []byte { return r.at.Key()[1:] }

func (r *rows) next() {
	r.at.Next()
	r.choose()
}

// skipTo moves forward to the first row at or after a position. It never moves back.
func (r *rows) skipTo(position []byte) {
	for i, it := range r.iterators {
		if it.Valid() && bytes.Compare(it.Key()[1:], position) < 0 {
			it.Seek(tableKey(r.tables[i], position))
		}
	}
	r.choose()
}

func (r *rows) close() {
	for _, it := range r.iterators {
		it.Close()
	}
}

// afterRow is the first position after the row of a name with a suffix.
func afterRow(n name, suffix []byte) []byte { return append(append(bytes.Clone(n), suffix...), 0) }

// afterName is the first position after all rows of a name.
func afterName(n name) []byte { return append(bytes.Clone(n[:len(n)-1]), endOfKey+1) }

// afterPrefix is a position between the names that begin with a namePrefix and all later ones. No byte of UTF-8
// is 0xff.
func afterPrefix(prefix []byte) []byte { return append(prefix, 0xff) }
