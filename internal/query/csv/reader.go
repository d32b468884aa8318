package csv

import (
	"bytes"
	"errors"
	"io"
	"math"
	"unicode/utf8"

	"sgd/internal/query/budget"
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/query/text"
	"sgd/internal/query/value"
)

// Header says what the first record is.
type Header string

// The kinds of first record, as the API names them. The empty string is NoHeader too.
const (
	NoHeader     Header = "NONE"
	IgnoreHeader Header = "IGNORE"
	UseHeader    Header = "USE"
)

// Input describes a file.
type Input struct {
	Dialect
	Header Header
	// Comment begins a line that is skipped. It is empty if there are none.
	Comment string
	// Multiline allows record delimiters inside quotes.
	Multiline bool
}

// Check refuses options that make no sense.
func (in *Input) Check() error {
	if utf8.RuneCountInString(in.Comment) > 1 {
		return fault.InvalidRequestParameter.Errorf("Comments is a single character.")
	}
	return in.Dialect.Check()
}

var errNeedMore = errors.New("the record goes on beyond the window")

type reader struct {
	marks
	window    *text.Window
	scan      *record.Scan
	memory    *budget.Account
	comment   []byte
	multiline bool
	// inTable says that rows of nothing but delimiters and spaces are blank, as a spreadsheet saves them.
	inTable bool
	// noQuoteBefore is an offset up to which the text is known to have no quote.
	noQuoteBefore int64

	names [][]byte // of the columns, if the header is used
	width int      // of the header, if there is one
	wants []wanted // in the order of their columns
	twins []twin
	// record is the current one, without its delimiter.
	record []byte

	field value.Value
	name  []byte
}

// Read emits the records of a file.
func Read(window *text.Window, in *Input, memory *budget.Account, scan *record.Scan) error {
	r := &reader{
		marks: in.marks(), window: window, scan: scan, memory: memory,
		comment: []byte(in.Comment), multiline: in.Multiline,
	}
	r.noticeReturns()
	err := r.readHeader(in.Header)
	if err == nil {
		err = r.bind(in.Header)
	}
	if err == nil {
		err = window.EnterRange(r.end)
	}
	for scan.Fields = r.visitFields; err == nil; {
		if err = r.next(true); err == nil {
			for _, t := range r.twins {
				*t.copy = *t.original
			}
			if err := scan.Emit(); err != nil {
				return err
			}
		}
	}
	if err == io.EOF { //nolint:errorlint // only a bare io.EOF is the end of the data
		return nil
	}
	return err
}

// noticeReturns lets a file whose lines all end in a carriage return be read as one that has line feeds.
func (r *reader) noticeReturns() {
	head := r.window.Data
	if string(r.end) != "\n" || bytes.IndexByte(head, '\n') >= 0 || bytes.IndexByte(r.marks.field, '\r') >= 0 {
		return
	}
	// A last carriage return may be half of a CRLF.
	first := bytes.IndexByte(head, '\r')
	if first >= 0 && first < len(head)-1 && (len(r.quote) == 0 || bytes.Count(head[:first], r.quote)%2 == 0) {
		r.end = []byte("\r")
	}
}

// next moves to the next record and sets the wanted values. It returns io.EOF if there is none.
func (r *reader) next(ranged bool) error {
	for w := r.window; ; {
		if len(w.Data) == 0 && w.Ended || ranged && w.Beyond(w.Offset) {
			return io.EOF
		}
		end, isRecord, err := r.parse()
		switch {
		case err == nil && end > record.MaxBytes && len(r.withoutReturn(w.Data[:end])) > record.MaxBytes:
			return text.ErrTooLong(w.Offset)
		case err == nil:
			r.record = w.Data[:end]
			if w.Advance(min(end+len(r.end), len(w.Data))); isRecord {
				return nil
			}
		case !errors.Is(err, errNeedMore):
			return r.explain(err)
		case len(w.Data) > record.MaxBytes+MaxDelimiterBytes:
			return text.ErrTooLong(w.Offset)
		default:
			r.scan.Arena.Reset()
			if err := w.Fill(); err != nil {
				return err
			}
		}
	}
}

// parse looks at the line that the window begins with, and returns where it ends.
func (r *reader) parse() (end int, isRecord bool, err error) {
	w := r.window
	if end = index(w.Data, r.end); end < 0 {
		if end = len(w.Data); !w.Ended {
			return 0, false, errNeedMore
		}
	}
	line := r.withoutReturn(w.Data[:end])
	switch {
	case len(line) == 0 || begins(line, r.comment) || r.inTable && r.isBlank(line):
		return end, false, nil
	case len(r.marks.field) > 1 || w.Offset+int64(end) > r.noQuoteBefore && r.hasQuote(end):
		end, err = r.splitAny(end)
	case len(r.wants) > 0:
		for _, lacking := range splitPlain(line, r.marks.field[0], r.wants) {
			*lacking.value = value.Value{}
		}
	}
	return end, true, err
}

func (r *reader) isBlank(line []byte) bool {
	for len(line) > 0 {
		switch {
		case begins(line, r.marks.field):
			line = line[len(r.marks.field):]
		case line[0] == ' ' || line[0] == '\t':
			line = line[1:]
		default:
			return false
		}
	}
	return true
}

// hasQuote searches on beyond the line, so that a file without quotes is searched once a block.
func (r *reader) hasQuote(end int) bool {
	if len(r.quote) == 0 {
		r.noQuoteBefore = math.MaxInt64
		return false
	}
	at := index(r.window.Data, r.quote)
	if at < 0 {
		at = len(r.window.Data)
	}
	r.noQuoteBefore = r.window.Offset + int64(at)
	return at < end
}

// splitAny walks the whole record, since a quote in any field can move its end or be wrong.
func (r *reader) splitAny(end int) (int, error) {
	w, wants := r.window, r.wants
	s := splitter{marks: &r.marks, data: w.Data, end: end, multiline: r.multiline}
	for column := 0; !s.done; column++ {
		c, err := s.next()
		if !w.Ended && (s.end == len(w.Data) || err != nil && errors.Is(err, errUnclosed)) {
			return 0, errNeedMore
		}
		if err == nil && len(wants) > 0 && wants[0].column == column {
			v := wants[0].value
			v.Kind, wants = value.Text, wants[1:]
			v.Bytes, err = r.unescape(c, r.scan.Arena)
		}
		if err != nil {
			return 0, err
		}
	}
	for _, lacking := range wants {
		*lacking.value = value.Value{}
	}
	return s.end, nil
}

func (r *reader) explain(err error) error {
	switch at := r.window.Offset; {
	case errors.Is(err, errUnclosed):
		return fault.CSVParsingError.Errorf("A quote in the record at byte %d is not closed.", at)
	case errors.Is(err, errQuotedDelimiter):
		return fault.CSVEscapingRecordDelimiter.Errorf("The record at byte %d ends inside quotes. "+
			"If its field has a line break, set AllowQuotedRecordDelimiter.", at)
	case errors.Is(err, errAfterQuote):
		return fault.CSVUnescapedQuote.Errorf("In the record at byte %d, text follows a closing quote. "+
			"Check FieldDelimiter, and that quotes inside quotes are escaped.", at)
	}
	return err
}

// eachField shows the text of each field of the current record, and returns their number.
func (r *reader) eachField(arena *value.Arena, visit func(column int, text []byte) error) (count int, err error) {
	s := splitter{marks: &r.marks, data: r.record, end: len(r.record), multiline: true}
	for ; !s.done && err == nil; count++ {
		var c cell
		if c, err = s.next(); err == nil {
			c.text, err = r.unescape(c, arena)
		}
		if err == nil {
			err = visit(count, c.text)
		}
	}
	return count, err
}

// visitFields fills a short record up to the header's width, with MISSING.
func (r *reader) visitFields(visit record.Visitor) error {
	column, err := r.eachField(r.scan.Arena, func(column int, text []byte) error {
		r.field.Kind, r.field.Bytes = value.Text, text
		return visit(r.nameOf(column), &r.field)
	})
	for r.field = (value.Value{}); column < r.width && err == nil; column++ {
		err = visit(r.nameOf(column), &r.field)
	}
	return err
}

func (r *reader) nameOf(column int) []byte {
	if column < len(r.names) && len(r.names[column]) > 0 {
		return r.names[column]
	}
	r.name = record.AppendPositionName(r.name[:0], column)
	return r.name
}
