package json

import "sgd/internal/query/value"

// Writer appends records to a buffer, each as an object.
type Writer struct {
	// RecordDelimiter follows each record.
	RecordDelimiter string
	started         bool
}

// AppendField appends the next member of a record, unless it is MISSING.
func (w *Writer) AppendField(out, name []byte, v *value.Value) []byte {
	if v.Kind == value.Missing {
		return out
	}
	separator := byte('{')
	if w.started {
		separator = ','
	}
	w.started = true
	return v.AppendJSON(append(value.AppendQuoted(append(out, separator), name), ':'))
}

// AppendEnd ends a record.
func (w *Writer) AppendEnd(out []byte) []byte {
	if !w.started {
		out = append(out, '{')
	}
	w.started = false
	return append(append(out, '}'), w.RecordDelimiter...)
}
