// Package record is where a query and the reader of an object meet. The query says which values it needs, and the
// reader hands them over record by record.
package record

import (
	"context"
	"io"
	"sync/atomic"

	"sgd/internal/query/budget"
	"sgd/internal/query/value"
)

// MaxBytes bounds a record, in the object or in the result.
const MaxBytes = 1 << 20

// Visitor is given a record's fields in order. Its arguments are valid until it returns.
type Visitor func(name []byte, v *value.Value) error

// Scan is a query as a reader sees it.
type Scan struct {
	// From leads from each root value of a JSON object to its records.
	From []Step
	// Paths are the values that the query needs. Whole says that it may call Fields too.
	Paths []Path
	Whole bool
	// MayMatch reports whether the query can want any of a group of records, given the extent of each path in them.
	MayMatch func([]Extent) bool
	// Emit takes the current record. Its error ends the scan.
	Emit func() error
	// Arena is emptied by Emit.
	Arena *value.Arena

	// The reader sets these before each Emit. Values has one element for each path.
	Values []value.Value
	Fields func(Visitor) error
	// Absent marks the record that stands in where From leads nowhere.
	Absent bool
}

// Extent is what is known about the values of one path in a group of records. The zero Extent knows nothing.
type Extent struct {
	// Min and Max, unless they are unknown, bound every value that is not NULL or NaN.
	Min, Max        value.Value
	NoNull, AllNull bool
}

// Object is the bytes that are queried.
type Object struct {
	Size int64
	// Open reads a range. One reader is open at a time, but not always on the same goroutine.
	Open func(ctx context.Context, offset, length int64) io.ReadCloser
}

// Range is the bytes of an object, both ends included, in which a record must begin to be read.
type Range struct{ First, Last int64 }

// Progress counts bytes while a query runs: those of the object, the same after decompression, and the result's.
type Progress struct{ Scanned, Processed, Returned atomic.Int64 }

// Input is what a reader works on.
type Input struct {
	Object
	// Range is nil for the whole object.
	Range    *Range
	Memory   *budget.Account
	Progress *Progress
}
