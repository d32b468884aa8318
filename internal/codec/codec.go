// Package codec encodes stored records.
//
// A record is a version byte followed by its fields in a fixed order: integers as varints,
// byte strings behind their length. A reader refuses by name a version, a flag, a number or a JSON
// field that it does not know, so nothing that a newer release wrote is lost when a record is rewritten.
// Decoding errors are sticky, so a decoder reads all its fields and checks once.
package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// ErrMalformed reports a record that is cut short or has bytes left over.
var ErrMalformed = errors.New("malformed record")

// VersionError reports a record written by a newer release.
type VersionError struct {
	Format       string
	Found, Known uint8
	// Unknown is the field, flag or number that gave it away, if its version did not.
	Unknown string
}

// Newer reports whether an error is about something that a newer release wrote. That is not damage: it must be
// neither repaired, skipped nor written over.
func Newer(err error) bool {
	_, newer := errors.AsType[*VersionError](err)
	return newer
}

func (e *VersionError) Error() string {
	if e.Unknown != "" {
		return fmt.Sprintf("%s has %s, which is newer than this sgd reads: run a newer sgd", e.Format, e.Unknown)
	}
	return fmt.Sprintf("%s format %d is newer than this sgd reads (up to %d): run a newer sgd",
		e.Format, e.Found, e.Known)
}

// Writer builds one record.
type Writer struct{ buf []byte }

// NewWriter starts a record of the given version.
func NewWriter(version uint8) *Writer {
	return &Writer{buf: append(make([]byte, 0, 128), version)}
}

// Uint appends an unsigned integer.
func (w *Writer) Uint(v uint64) { w.buf = binary.AppendUvarint(w.buf, v) }

// Int appends a signed integer.
func (w *Writer) Int(v int64) { w.buf = binary.AppendVarint(w.buf, v) }

// Count appends the number of elements that follow.
func (w *Writer) Count(n int) { w.Uint(uint64(n)) }

// Bool appends a truth value.
func (w *Writer) Bool(v bool) {
	if v {
		w.Uint(1)
	} else {
		w.Uint(0)
	}
}

// Bytes appends a byte string behind its length.
func (w *Writer) Bytes(v []byte) {
	w.Count(len(v))
	w.buf = append(w.buf, v...)
}

// Text appends a string behind its length.
func (w *Writer) Text(v string) {
	w.Count(len(v))
	w.buf = append(w.buf, v...)
}

// Fixed appends bytes whose length the reader knows.
func (w *Writer) Fixed(v []byte) { w.buf = append(w.buf, v...) }

// Len is the size of the record so far.
func (w *Writer) Len() int { return len(w.buf) }

// Record returns the finished record.
func (w *Writer) Record() []byte { return w.buf }

// Reader takes one record apart. After an error every field reads as zero.
type Reader struct {
	format  string
	version uint8
	rest    []byte
	err     error
}

// NewReader starts on a record of the named format, of which versions 1 to newest are known.
func NewReader(format string, newest uint8, record []byte) *Reader {
	r := &Reader{format: format}
	switch {
	case len(record) == 0 || record[0] == 0:
		r.Fail()
	case record[0] > newest:
		r.err = &VersionError{Format: format, Found: record[0], Known: newest}
	default:
		r.version, r.rest = record[0], record[1:]
	}
	return r
}

// Version is the record's version.
func (r *Reader) Version() uint8 { return r.version }

// Fail marks the record as malformed, for a decoder that finds an impossible value.
func (r *Reader) Fail() {
	if r.err == nil {
		r.err = fmt.Errorf("%s: %w", r.format, ErrMalformed)
	}
	r.rest = nil
}

// Unknown refuses the record for a flag or a number that only a newer release gives a meaning.
func (r *Reader) Unknown(what string, value uint64) {
	if r.err == nil {
		r.err = &VersionError{Format: r.format, Unknown: fmt.Sprintf("%s %d", what, value)}
	}
	r.rest = nil
}

// Enum reads one of the numbers from 0 to highest. Any other is Unknown.
func (r *Reader) Enum(what string, highest uint64) uint64 {
	value := r.Uint()
	if value > highest {
		r.Unknown(what, value)
		return 0
	}
	return value
}

// Flags reads a set of bits. Any but the known ones are Unknown.
func (r *Reader) Flags(what string, known uint64) uint64 {
	flags := r.Uint()
	if flags&^known != 0 {
		r.Unknown(what, flags&^known)
		return 0
	}
	return flags
}

// Uint reads an unsigned integer.
func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// Int reads a signed integer.
func (r *Reader) Int() int64 {
	v, n := binary.Varint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// Count reads a number of elements. It cannot exceed the bytes left, so it is safe to allocate by.
func (r *Reader) Count() int {
	n := r.Uint()
	if n > uint64(len(r.rest)) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Bool reads a truth value.
func (r *Reader) Bool() bool { return r.Uint() != 0 }

// Bytes reads a byte string. The result shares the record's memory.
func (r *Reader) Bytes() []byte {
	n := r.Count()
	v := r.rest[:n:n]
	r.rest = r.rest[n:]
	return v
}

// Text reads a string.
func (r *Reader) Text() string { return string(r.Bytes()) }

// Fixed fills into.
func (r *Reader) Fixed(into []byte) {
	if len(r.rest) < len(into) {
		r.Fail()
		return
	}
	r.rest = r.rest[copy(into, r.rest):]
}

// More reports whether any bytes are left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Err returns the first error, for a decoder that needs only the leading fields.
func (r *Reader) Err() error { return r.err }

// Finish returns the first error; bytes left over are one.
func (r *Reader) Finish() error {
	if r.More() {
		r.Fail()
	}
	return r.err
}
