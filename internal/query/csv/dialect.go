// Package csv reads and writes records as delimited text.
package csv

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"sgd/internal/query/fault"
)

// MaxDelimiterBytes bounds a delimiter.
const MaxDelimiterBytes = 16

// Dialect is the characters that shape a file.
type Dialect struct {
	FieldDelimiter, RecordDelimiter string
	// Quote is empty if nothing is quoted. Escape goes before a quote inside quotes.
	Quote, Escape string
}

// DefaultDialect is RFC 4180's, but that records end in a line feed. A carriage return before it is not data.
func DefaultDialect() Dialect {
	return Dialect{FieldDelimiter: ",", RecordDelimiter: "\n", Quote: `"`, Escape: `"`}
}

// Check refuses a dialect in which text could be read in two ways.
func (d *Dialect) Check() error {
	field, end := d.FieldDelimiter, d.RecordDelimiter
	switch {
	case field == "" || end == "" || max(len(field), len(end)) > MaxDelimiterBytes:
		return fault.InvalidRequestParameter.Errorf("A delimiter has 1 to %d bytes.", MaxDelimiterBytes)
	case utf8.RuneCountInString(d.Quote) > 1 || utf8.RuneCountInString(d.Escape) != 1:
		return fault.InvalidRequestParameter.Errorf("QuoteCharacter and QuoteEscapeCharacter are single characters.")
	case strings.Contains(field, end) || d.Quote != "" && strings.Contains(field+end, d.Quote):
		return fault.InvalidRequestParameter.Errorf("FieldDelimiter, RecordDelimiter and QuoteCharacter must differ.")
	}
	return nil
}

// marks is a Dialect as bytes.
type marks struct {
	field, end, quote []byte
	escape            []byte // nil if quotes are doubled
}

func (d *Dialect) marks() marks {
	m := marks{field: []byte(d.FieldDelimiter), end: []byte(d.RecordDelimiter), quote: []byte(d.Quote)}
	if d.Escape != d.Quote {
		m.escape = []byte(d.Escape)
	}
	return m
}

// index is bytes.Index with less to decide in the usual case.
func index(text, mark []byte) int {
	if len(mark) == 1 {
		return bytes.IndexByte(text, mark[0])
	}
	return bytes.Index(text, mark)
}

// begins is bytes.HasPrefix, but false for an empty mark, and without a call for a mark of one byte.
func begins(text, mark []byte) bool {
	return len(text) > 0 && len(mark) > 0 && text[0] == mark[0] && (len(mark) == 1 || bytes.HasPrefix(text, mark))
}
