// Package xmldoc reads and writes S3's XML documents.
//
// Invariants:
//   - Text never becomes markup, whatever its bytes.
//   - Parsing resolves no entity, and its memory is bounded by the document's size and by MaxElements.
//   - A document is accepted only if its reader has asked for everything in it, so a misspelled element is
//     never mistaken for an absent one.
package xmldoc

import (
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Declaration begins every document.
const Declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\n"

// TimeLayout is how S3 writes a time in UTC.
const TimeLayout = "2006-01-02T15:04:05.000Z"

// Writer appends a document to a buffer that it reuses. Element names and attributes must be constants.
type Writer struct {
	// URLEncode makes Key write percent escapes, as encoding-type=url asks.
	URLEncode bool
	buf       []byte
	open      []string
}

// Begin starts a new document with its root element. The namespace may be empty.
func (w *Writer) Begin(root, namespace string) {
	w.buf, w.open, w.URLEncode = append(w.buf[:0], Declaration...), w.open[:0], false
	if namespace == "" {
		w.Open(root)
		return
	}
	w.OpenWith(root, `xmlns="`+namespace+`"`)
}

// Finish closes what is still open and returns the document, which is valid until the next Begin.
func (w *Writer) Finish() []byte {
	for len(w.open) > 0 {
		w.Close()
	}
	return w.buf
}

// Open starts an element that has children.
func (w *Writer) Open(name string) {
	w.start(name)
	w.open = append(w.open, name)
}

// OpenWith is Open with attributes.
func (w *Writer) OpenWith(name, attributes string) {
	w.buf = append(append(append(append(append(w.buf, '<'), name...), ' '), attributes...), '>')
	w.open = append(w.open, name)
}

// Close ends the element that was opened last.
func (w *Writer) Close() {
	last := len(w.open) - 1
	w.end(w.open[last])
	w.open = w.open[:last]
}

func (w *Writer) start(name string) { w.buf = append(append(append(w.buf, '<'), name...), '>') }
func (w *Writer) end(name string)   { w.buf = append(append(append(w.buf, '<', '/'), name...), '>') }

// Content writes text into the open element. What XML cannot hold becomes U+FFFD.
func (w *Writer) Content(text string) { w.buf = appendEscaped(w.buf, text, false) }

// Text writes an element with text, as Content does.
func (w *Writer) Text(name, text string) {
	w.start(name)
	w.Content(text)
	w.end(name)
}

// Optional is Text, but writes nothing for empty text.
func (w *Writer) Optional(name, text string) {
	if text != "" {
		w.Text(name, text)
	}
}

// Texts writes one element for each text.
func (w *Writer) Texts(name string, texts []string) {
	for _, text := range texts {
		w.Text(name, text)
	}
}

// Key writes a key of a listing, which must never turn into another key. As on AWS, a character that XML 1.0
// lacks becomes a character reference; clients whose parsers refuse those ask for URLEncode.
func (w *Writer) Key(name, key string) {
	w.start(name)
	if w.URLEncode {
		w.buf = AppendURLEncoded(w.buf, key)
	} else {
		w.buf = appendEscaped(w.buf, key, true)
	}
	w.end(name)
}

// Quoted writes text between quotation marks, as an ETag has them.
func (w *Writer) Quoted(name, text string) {
	w.start(name)
	w.buf = append(appendEscaped(append(w.buf, "&quot;"...), text, false), "&quot;"...)
	w.end(name)
}

// Int writes a number.
func (w *Writer) Int(name string, n int64) {
	w.start(name)
	w.buf = strconv.AppendInt(w.buf, n, 10)
	w.end(name)
}

// Bool writes true or false.
func (w *Writer) Bool(name string, b bool) { w.Text(name, strconv.FormatBool(b)) }

// Time writes a time in TimeLayout.
func (w *Writer) Time(name string, t time.Time) {
	w.start(name)
	// RFC 3339 has a fast path in package time, which a layout with milliseconds misses.
	w.buf = t.UTC().AppendFormat(w.buf, time.RFC3339)
	ms := t.Nanosecond() / int(time.Millisecond)
	w.buf = append(w.buf[:len(w.buf)-1], '.', byte('0'+ms/100), byte('0'+ms/10%10), byte('0'+ms%10), 'Z')
	w.end(name)
}

// AppendURLEncoded appends text with all but slashes and unreserved characters as percent escapes.
func AppendURLEncoded(buf []byte, text string) []byte {
	const digits = "0123456789ABCDEF"
	for i := range len(text) {
		switch c := text[i]; {
		case 'a' <= c && c <= 'z', '-' <= c && c <= '9', 'A' <= c && c <= 'Z', c == '_', c == '~':
			buf = append(buf, c)
		default:
			buf = append(buf, '%', digits[c>>4], digits[c&15])
		}
	}
	return buf
}

// IsText reports whether XML 1.0 can hold all of text.
func IsText(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, isIllegal)
}

func isIllegal(r rune) bool {
	return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xFFFE || r == 0xFFFF
}

func isPlain(c byte) bool {
	return c >= ' ' && c < utf8.RuneSelf && c != '<' && c != '>' && c != '&' && c != '"'
}

// MaxEscapedLen bounds the length of UTF-8 text once it is written.
func MaxEscapedLen(text string) int {
	size := len(text)
	for i := range len(text) {
		if c := text[i]; c < utf8.RuneSelf && !isPlain(c) {
			size += len("&quot;") - 1
		}
	}
	return size
}

func appendEscaped(buf []byte, text string, referToIllegal bool) []byte {
	plain := 0
	for plain < len(text) && isPlain(text[plain]) {
		plain++
	}
	buf = append(buf, text[:plain]...)
	for _, r := range text[plain:] {
		switch {
		case r == '<':
			buf = append(buf, "&lt;"...)
		case r == '>':
			buf = append(buf, "&gt;"...)
		case r == '&':
			buf = append(buf, "&amp;"...)
		case r == '"':
			buf = append(buf, "&quot;"...)
		case isIllegal(r) && !referToIllegal:
			buf = utf8.AppendRune(buf, utf8.RuneError)
		case r < ' ' || isIllegal(r):
			buf = append(strconv.AppendInt(append(buf, "&#x"...), int64(r), 16), ';')
		default:
			buf = utf8.AppendRune(buf, r)
		}
	}
	return buf
}
