package audit

import (
	"encoding/hex"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	stampLayout = "2006-01-02T15:04:05.000000"
	dayLayout   = "2006-01-02"
	opening     = " [AUDT:"

	// maxText is where a value is cut. It holds any key.
	maxText = 1024
	// maxLine is more than the longest line, in which every byte of every value is escaped.
	maxLine = 128 << 10
	// usualLine is the room that a line gets on the stack.
	usualLine = 1024

	hexDigits = "0123456789ABCDEF"
)

// line is a message's elements in the making. Its methods work like append.
type line []byte

func (l line) open(code, kind string) line {
	return append(l, '[', code[0], code[1], code[2], code[3], '(', kind[0], kind[1], kind[2], kind[3], ')', ':')
}

// word adds four characters that need no escaping.
func (l line) word(code, value string) line {
	return append(append(l.open(code, "FC32"), value...), ']')
}

func (l line) uint32(code string, value uint32) line {
	return append(strconv.AppendUint(l.open(code, "UI32"), uint64(value), 10), ']')
}

// number adds a value that cannot be negative. One that is, because the clock was set back, becomes zero.
func (l line) number(code string, value int64) line {
	return append(strconv.AppendInt(l.open(code, "UI64"), max(value, 0), 10), ']')
}

func (l line) uint64(code string, value uint64) line {
	return append(strconv.AppendUint(l.open(code, "UI64"), value, 10), ']')
}

// text adds the parts as one value.
func (l line) text(code string, parts ...string) line {
	l = append(l.open(code, "CSTR"), '"')
	for _, part := range parts {
		l = l.escaped(part)
	}
	return append(l, '"', ']')
}

func (l line) optional(code, value string) line {
	if value == "" {
		return l
	}
	return l.text(code, value)
}

// address adds the host of an address that may have a port.
func (l line) address(code, address string) line {
	if rest, bracketed := strings.CutPrefix(address, "["); bracketed {
		address, _, _ = strings.Cut(rest, "]")
	} else if strings.Count(address, ":") == 1 {
		address, _, _ = strings.Cut(address, ":")
	}
	return append(append(l.open(code, "IPAD"), '"').escaped(address), '"', ']')
}

func (l line) digest(code string, sum []byte) line {
	return append(hex.AppendEncode(append(l.open(code, "CSTR"), '"'), sum), '"', ']')
}

func (l line) upperHex(bytes []byte) line {
	for _, b := range bytes {
		l = append(l, hexDigits[b>>4], hexDigits[b&15])
	}
	return l
}

// identity adds a version's ID, whose random half also serves as StorageGRID's content block ID.
func (l line) identity(code string, id *[16]byte) line {
	l = append(append(l.open("CBID", "UI64"), "0x"...).upperHex(id[8:]), ']')
	l = append(append(l.open(code, "CSTR"), '"').upperHex(id[:4]), '-')
	for i := 4; i < 10; i += 2 {
		l = append(l.upperHex(id[i:i+2]), '-')
	}
	return append(l.upperHex(id[10:]), '"', ']')
}

// escaped adds text so that it can end neither its value nor its line, steer a terminal, or pass for an element with
// somebody who searches the file for one.
func (l line) escaped(text string) line {
	text = text[:min(len(text), maxText)]
	done := 0
	for i := 0; i < len(text); {
		c, size := text[i], 1
		plain := c >= ' ' && c <= '~' && c != '"' && c != '\\' && (c != '[' || i+5 >= len(text) || text[i+5] != '(')
		if c >= utf8.RuneSelf {
			var r rune
			r, size = utf8.DecodeRuneInString(text[i:])
			plain = size > 1 && unicode.IsGraphic(r)
		}
		if !plain {
			l, done = append(l, text[done:i]...).escapes(text[i:i+size]), i+size
		}
		i += size
	}
	return append(l, text[done:]...)
}

func (l line) escapes(bytes string) line {
	for i := range len(bytes) {
		switch c := bytes[i]; c {
		case '"', '\\':
			l = append(l, '\\', c)
		case '\n':
			l = append(l, '\\', 'n')
		case '\r':
			l = append(l, '\\', 'r')
		default:
			l = append(l, '\\', 'x', hexDigits[c>>4], hexDigits[c&15])
		}
	}
	return l
}
