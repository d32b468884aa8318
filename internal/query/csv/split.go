package csv

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"

	"sgd/internal/query/value"
)

const (
	everyByte = 0x0101010101010101
	lowBits   = 0x7F7F7F7F7F7F7F7F
)

// What can be wrong with quotes. The reader adds where.
var (
	errUnclosed        = errors.New("a quote is not closed")
	errQuotedDelimiter = errors.New("a record delimiter is inside quotes")
	errAfterQuote      = errors.New("text follows a closing quote")
)

// wanted is a column that the query needs, and the place of its value.
type wanted struct {
	column int
	value  *value.Value
}

// splitPlain finds the wanted fields of a record that has no quotes and a delimiter of one byte. It looks at eight
// bytes at a time, only counts the delimiters before a wanted field, and stops after the last. The record has
// text.Slack bytes of capacity after it. The result is the columns that the record is too short for.
func splitPlain(record []byte, delimiter byte, wants []wanted) (lacking []wanted) {
	pattern, column, start := uint64(delimiter)*everyByte, 0, 0
	next := wants[0].column
	for i := 0; i < len(record); i += 8 {
		word := binary.LittleEndian.Uint64(record[i:i+8]) ^ pattern
		found := ^(word&lowBits + lowBits | word | lowBits) // the top bit of each byte that was the delimiter
		if left := len(record) - i; left < 8 {
			found &= 1<<(uint(left)*8) - 1
		}
		if count := int(found >> 7 * everyByte >> 56); column+count < next {
			column += count
			continue
		}
		for ; found != 0; found &= found - 1 {
			end := i + bits.TrailingZeros64(found)>>3
			if column == next {
				v := wants[0].value
				v.Kind, v.Bytes = value.Text, record[start:end]
				if wants = wants[1:]; len(wants) == 0 {
					return nil
				}
				next = wants[0].column
			}
			column, start = column+1, end+1
		}
	}
	if column != next {
		return wants
	}
	v := wants[0].value
	v.Kind, v.Bytes = value.Text, record[start:]
	return wants[1:]
}

// cell is a field as it stands in the file, less the quotes around it.
type cell struct {
	text    []byte
	escaped bool
}

// splitter walks the fields of a record in any dialect.
type splitter struct {
	*marks
	// data begins with the record, and may go on after it.
	data []byte
	// end is where the record seems to end. It moves if that turns out to be inside quotes.
	end       int
	multiline bool
	at        int
	done      bool
}

// next returns the next field. After the last, done is set.
func (s *splitter) next() (cell, error) {
	rest := s.data[s.at:s.end]
	if begins(rest, s.quote) {
		return s.quoted()
	}
	length := index(rest, s.field)
	if length < 0 {
		s.done = true
		return cell{text: s.withoutReturn(rest)}, nil
	}
	s.at += length + len(s.field)
	return cell{text: rest[:length]}, nil
}

func (s *splitter) quoted() (cell, error) {
	start, limit := s.at+len(s.quote), s.end
	if s.multiline {
		limit = len(s.data)
	}
	length, escaped := s.closingQuote(s.data[start:limit])
	switch {
	case length < 0 && limit < len(s.data):
		return cell{}, errQuotedDelimiter
	case length < 0:
		return cell{}, errUnclosed
	}
	if s.at = start + length + len(s.quote); s.at > s.end {
		if s.end = len(s.data); s.at < s.end {
			if more := index(s.data[s.at:], s.marks.end); more >= 0 {
				s.end = s.at + more
			}
		}
	}
	for ; !begins(s.data[s.at:s.end], s.field); s.at++ {
		if s.done = s.at == s.end; s.done {
			break
		}
		if c := s.data[s.at]; c != ' ' && c != '\t' && c != '\r' {
			return cell{}, errAfterQuote
		}
	}
	s.at += len(s.field)
	return cell{text: s.data[start : start+length], escaped: escaped}, nil
}

// closingQuote returns the length of a quoted field's text, or -1.
func (m *marks) closingQuote(text []byte) (length int, escaped bool) {
	for at := 0; ; at += len(m.quote) {
		found := index(text[at:], m.quote)
		if found < 0 {
			return -1, false
		}
		before, isEscaped := text[at:at+found], false
		for m.escape != nil && bytes.HasSuffix(before, m.escape) {
			before, isEscaped, escaped = before[:len(before)-len(m.escape)], !isEscaped, true
		}
		switch at += found; {
		case isEscaped:
		case begins(text[at+len(m.quote):], m.quote):
			at, escaped = at+len(m.quote), true
		default:
			return at, escaped || m.escape != nil && bytes.Contains(text[:at], m.escape)
		}
	}
}

// unescape returns a field's text. An escape before anything but a quote or itself is text.
func (m *marks) unescape(c cell, arena *value.Arena) ([]byte, error) {
	if !c.escaped {
		return c.text, nil
	}
	out, err := arena.Take(len(c.text))
	if err != nil {
		return nil, err
	}
	for rest := c.text; len(rest) > 0; {
		length := 1
		switch {
		case begins(rest, m.quote):
			rest, length = rest[len(m.quote):], len(m.quote)
		case begins(rest, m.escape) && begins(rest[len(m.escape):], m.quote):
			rest, length = rest[len(m.escape):], len(m.quote)
		case begins(rest, m.escape) && begins(rest[len(m.escape):], m.escape):
			rest, length = rest[len(m.escape):], len(m.escape)
		}
		out, rest = append(out, rest[:length]...), rest[length:]
	}
	return out, nil
}

// withoutReturn drops the carriage return of a CRLF, where records end in a line feed.
func (m *marks) withoutReturn(line []byte) []byte {
	if last := len(line) - 1; last >= 0 && line[last] == '\r' && len(m.end) == 1 && m.end[0] == '\n' {
		return line[:last]
	}
	return line
}
