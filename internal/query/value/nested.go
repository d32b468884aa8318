package value

import (
	"bytes"
	"unicode/utf16"
	"unicode/utf8"

	"sgd/internal/query/fault"
)

// Arrays and objects stay JSON text, so a record takes no more memory than its bytes, and what a query does not
// look at is never decoded. Everything in this file relies on that text being valid.

// Cursor walks the items of an array or the members of an object.
type Cursor struct {
	// Name is what stands between a member's quotes, with its escapes. Item is JSON.
	Name, Item []byte

	json []byte
	at   int
}

// Items starts before the first item of an array or an object.
func Items(json []byte) Cursor { return Cursor{json: json, at: 1} }

// Next moves to the next item, and reports whether there is one.
func (c *Cursor) Next() bool {
	json, i := c.json, c.at
	for json[i] <= ' ' || json[i] == ',' {
		i++
	}
	if json[i] == ']' || json[i] == '}' {
		return false
	}
	if json[0] == '{' {
		end := endOfString(json, i)
		c.Name = json[i+1 : end-1]
		for i = end; json[i] <= ' ' || json[i] == ':'; {
			i++
		}
	}
	c.at = endOfItem(json, i)
	c.Item = json[i:c.at]
	return true
}

func endOfString(json []byte, start int) int {
	i := start + 1
	for ; json[i] != '"'; i++ {
		if json[i] == '\\' {
			i++
		}
	}
	return i + 1
}

func endOfItem(json []byte, i int) int {
	switch json[i] {
	case '"':
		return endOfString(json, i)
	case '[', '{':
		for depth := 0; ; i++ {
			switch json[i] {
			case '"':
				i = endOfString(json, i) - 1
			case '[', '{':
				depth++
			case ']', '}':
				if depth--; depth == 0 {
					return i + 1
				}
			}
		}
	}
	for json[i] > ' ' && json[i] != ',' && json[i] != ']' && json[i] != '}' {
		i++
	}
	return i
}

// FromJSON decodes one JSON value that has no white space around it.
func FromJSON(json []byte, arena *Arena, out *Value) error {
	switch json[0] {
	case '"':
		text, err := Unescape(json[1:len(json)-1], arena)
		*out = OfString(text)
		return err
	case '{':
		*out = Value{Kind: Object, Bytes: json}
	case '[':
		*out = Value{Kind: Array, Bytes: json}
	case 't', 'f':
		*out = OfBool(json[0] == 't')
	case 'n':
		*out = Value{Kind: Null}
	default:
		if !ParseNumber(json, out) {
			return fault.NumberFormatError.Errorf("The number %.64s is out of range.", string(json))
		}
		out.Bytes = json
	}
	return nil
}

// Unescape decodes the inside of a JSON string. It copies only one that has escapes.
func Unescape(text []byte, arena *Arena) ([]byte, error) {
	if bytes.IndexByte(text, '\\') < 0 {
		return text, nil
	}
	room, err := arena.Take(len(text))
	if err != nil {
		return nil, err
	}
	return AppendUnescaped(room, text), nil
}

// AppendUnescaped appends what the inside of a JSON string stands for. Half a surrogate pair becomes U+FFFD.
func AppendUnescaped(out, text []byte) []byte {
	for {
		i := bytes.IndexByte(text, '\\')
		if i < 0 {
			return append(out, text...)
		}
		c := text[i+1]
		out, text = append(out, text[:i]...), text[i+2:]
		if c != 'u' {
			if known := bytes.IndexByte([]byte("bfnrt"), c); known >= 0 {
				c = "\b\f\n\r\t"[known]
			}
			out = append(out, c)
			continue
		}
		r := hexRune(text)
		if text = text[4:]; utf16.IsSurrogate(r) && bytes.HasPrefix(text, []byte(`\u`)) {
			if pair := utf16.DecodeRune(r, hexRune(text[2:])); pair != utf8.RuneError {
				r, text = pair, text[6:]
			}
		}
		out = utf8.AppendRune(out, r)
	}
}

func hexRune(text []byte) (r rune) {
	for _, c := range text[:4] {
		r = r<<4 | rune(c&15+c>>6*9)
	}
	return r
}
