package sql

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

// In a compiled pattern, the wildcards are bytes that UTF-8 never has.
const (
	anyRun       = 0xFF
	anyCharacter = 0xFE
)

func (c *compiler) like(n *node, args []expr) expr {
	p, at := c.Program, n.at
	var fixed []byte
	if !slices.ContainsFunc(n.args[1:], func(arg *node) bool { return arg.constant == nil }) {
		pattern, known := p.likePattern(at, args[1:], nil)
		if err := c.memory.Reserve(len(pattern)); err != nil {
			p.fail(at, err)
		} else if known {
			fixed = pattern
		}
	}
	return func() *value.Value {
		v, pattern, known := args[0](), fixed, true
		if pattern == nil {
			pattern, known = p.likePattern(at, args[1:], p.scan.Arena)
		}
		if !known || !p.isLikeInput(at, v) {
			return &p.null
		}
		return p.boolean(p.matches(v.Bytes, pattern))
	}
}

func (p *Program) isLikeInput(at fault.Position, v *value.Value) bool {
	if !v.IsString() && !v.IsUnknown() {
		p.fail(at, fault.LikeInvalidInputs.Errorf("LIKE needs strings, but found the %s %s.", v.Kind, v.Describe()))
	}
	return v.IsString()
}

// likePattern evaluates and compiles a pattern and its escape, if it has one.
func (p *Program) likePattern(at fault.Position, args []expr, arena *value.Arena) (pattern []byte, known bool) {
	text := args[0]()
	if !p.isLikeInput(at, text) {
		return nil, false
	}
	var escape []byte
	if len(args) > 1 {
		v := args[1]()
		if !p.isLikeInput(at, v) {
			return nil, false
		}
		if escape = v.Bytes; utf8.RuneCount(escape) != 1 {
			p.fail(at, fault.LikeInvalidInputs.Errorf("ESCAPE takes one character, not %s.", v.Describe()))
			return nil, false
		}
	}
	pattern, err := arena.Take(len(text.Bytes))
	if err == nil {
		pattern, err = appendLikePattern(pattern, text.Bytes, escape)
	}
	if err != nil {
		p.fail(at, err)
	}
	return pattern, err == nil
}

func appendLikePattern(pattern, text, escape []byte) ([]byte, error) {
	for len(text) > 0 {
		rest, escaped := bytes.CutPrefix(text, escape)
		switch escaped = escaped && escape != nil; {
		case escaped && bytes.HasPrefix(rest, escape):
			pattern, text = append(pattern, escape...), rest[len(escape):]
		case escaped && (len(rest) == 0 || rest[0] != '%' && rest[0] != '_'):
			return nil, fault.LikeInvalidEscape.Errorf("In a pattern, %q must be followed by %%, _ or itself.", escape)
		case escaped:
			pattern, text = append(pattern, rest[0]), rest[1:]
		case text[0] == '%':
			pattern, text = append(pattern, anyRun), text[1:]
		case text[0] == '_':
			pattern, text = append(pattern, anyCharacter), text[1:]
		default:
			pattern, text = append(pattern, text[0]), text[1:]
		}
	}
	return pattern, nil
}

// matches anchors the pieces before the first % and after the last, and takes each piece between them where it
// first fits. That needs no backtracking.
func (p *Program) matches(text, pattern []byte) bool {
	first := bytes.IndexByte(pattern, anyRun)
	if first < 0 {
		return matchPrefix(text, pattern) == len(text)
	}
	length := matchPrefix(text, pattern[:first])
	for pattern = pattern[first+1:]; length >= 0; {
		text = text[length:]
		next := bytes.IndexByte(pattern, anyRun)
		if next < 0 {
			return matchesSuffix(text, pattern)
		}
		length, pattern = p.endOfFirst(text, pattern[:next]), pattern[next+1:]
	}
	return false
}

// matchPrefix returns how many bytes at the start of text match a piece, or -1.
func matchPrefix(text, piece []byte) (length int) {
	for _, c := range piece {
		switch {
		case length == len(text):
			return -1
		case c == anyCharacter:
			_, size := utf8.DecodeRune(text[length:])
			length += size
		case c == text[length]:
			length++
		default:
			return -1
		}
	}
	return length
}

func matchesSuffix(text, piece []byte) bool {
	for _, c := range slices.Backward(piece) {
		switch {
		case len(text) == 0:
			return false
		case c == anyCharacter:
			_, size := utf8.DecodeLastRune(text)
			text = text[:len(text)-size]
		case c == text[len(text)-1]:
			text = text[:len(text)-1]
		default:
			return false
		}
	}
	return true
}

// endOfFirst returns where the first match of a piece ends, or -1.
func (p *Program) endOfFirst(text, piece []byte) int {
	if bytes.IndexByte(piece, anyCharacter) < 0 {
		if start := bytes.Index(text, piece); start >= 0 && !p.halted() {
			return start + len(piece)
		}
		return -1
	}
	for start := 0; start < len(text) && !p.halted(); start++ {
		if !utf8.RuneStart(text[start]) {
			continue
		}
		if length := matchPrefix(text[start:], piece); length >= 0 {
			return start + length
		}
	}
	return -1
}
