package csv

import (
	"bytes"

	"sgd/internal/query/value"
)

// Output describes the result.
type Output struct {
	Dialect
	// AlwaysQuote quotes the fields that would not need it too.
	AlwaysQuote bool
}

// Writer appends records to a buffer.
type Writer struct {
	marks
	always bool
	// special has the first byte of whatever needs quotes.
	special [256]bool
	started bool
}

// NewWriter returns a writer for a dialect that has passed Check.
func NewWriter(out *Output) *Writer {
	w := &Writer{marks: out.marks(), always: out.AlwaysQuote && out.Quote != ""}
	if out.Quote != "" {
		for _, first := range []byte{w.field[0], w.end[0], w.quote[0], '\r', '\n'} {
			w.special[first] = true
		}
	}
	return w
}

// AppendField appends the next field of a record. NULL and MISSING are empty, and arrays and objects are JSON.
func (w *Writer) AppendField(out, _ []byte, v *value.Value) []byte {
	if w.started {
		out = append(out, w.field...)
	}
	w.started = true
	if v.IsString() {
		if w.needsQuotes(v.Bytes) {
			return w.appendQuoted(out, v.Bytes)
		}
		return append(out, v.Bytes...)
	}
	start := len(out)
	if out = v.AppendText(out); !w.needsQuotes(out[start:]) {
		return out
	}
	// The quoted form is made after the plain one, and then takes its place.
	end := len(out)
	out = w.appendQuoted(out, out[start:])
	return append(out[:start], out[end:]...)
}

// AppendEnd ends a record.
func (w *Writer) AppendEnd(out []byte) []byte {
	w.started = false
	return append(out, w.end...)
}

func (w *Writer) needsQuotes(text []byte) bool {
	if w.always {
		return true
	}
	for i, c := range text {
		if w.special[c] && (c == '\r' || c == '\n' || mayBegin(text[i:], w.field) || mayBegin(text[i:], w.end) ||
			begins(text[i:], w.quote)) {
			return true
		}
	}
	return false
}

// mayBegin is also true if the text ends in a part of the mark, which the delimiter after it could complete.
func mayBegin(text, mark []byte) bool { return begins(text, mark) || bytes.HasPrefix(mark, text) }

func (w *Writer) appendQuoted(out, text []byte) []byte {
	escape := w.escape
	if escape == nil {
		escape = w.quote
	}
	out = append(out, w.quote...)
	start := 0
	for i, c := range text {
		if (c == w.quote[0] || c == escape[0]) && (begins(text[i:], w.quote) || begins(text[i:], escape)) {
			out, start = append(append(out, text[start:i]...), escape...), i
		}
	}
	return append(append(out, text[start:]...), w.quote...)
}
