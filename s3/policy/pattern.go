package policy

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

type pieceKind uint8

const (
	literal pieceKind = iota
	variable
	anyCharacter
	anyText
)

type piece struct {
	kind     pieceKind
	variable uint8 // an index of variableKeys
	text     string
}

const variableCount = 4

func variableKeys() [variableCount]Key {
	return [...]Key{keyUsername, KeySourceIP, KeyPrefix, KeyMaxKeys}
}

type variableValue struct {
	known  bool
	values []string
}

// pattern is text with variables and wildcards. It is split when the policy is parsed,
// so nothing in a variable's value can act as a wildcard.
type pattern []piece

func parsePattern(text string, wildcards bool) (pattern, error) {
	var p pattern
	for rest := text; rest != ""; {
		switch {
		case strings.HasPrefix(rest, "${"):
			name, after, closed := strings.Cut(rest[2:], "}")
			if !closed {
				return nil, fmt.Errorf("%s has a ${ without its }", quote(text))
			}
			next, err := parseVariable(name)
			if err != nil {
				return nil, err
			}
			p, rest = append(p, next), after
		case wildcards && rest[0] == '*':
			p, rest = append(p, piece{kind: anyText}), strings.TrimLeft(rest, "*")
		case wildcards && rest[0] == '?':
			p, rest = append(p, piece{kind: anyCharacter}), rest[1:]
		default:
			end := 1 + strings.IndexAny(rest[1:], "*?$")
			if end == 0 {
				end = len(rest)
			}
			p, rest = append(p, piece{kind: literal, text: rest[:end]}), rest[end:]
		}
	}
	return p, nil
}

func parseVariable(name string) (piece, error) {
	if name == "*" || name == "?" || name == "$" {
		return piece{kind: literal, text: name}, nil
	}
	key, _, _ := parseKey(name)
	for i, allowed := range variableKeys() {
		if key == allowed {
			return piece{kind: variable, variable: uint8(i)}, nil
		}
	}
	return piece{}, fmt.Errorf("unknown variable %s (allowed: %s, %s, %s, %s, *, ?, $)",
		quote("${"+name+"}"), keyUsername, KeySourceIP, KeyPrefix, KeyMaxKeys)
}

// resolve returns the text of a literal or a variable. A variable without a value matches nothing.
func (e *evaluation) resolve(p piece) (text string, found bool) {
	if p.kind == literal {
		return p.text, true
	}
	// Matching may come back to a variable many times, and a look-up may be costly.
	v := &e.variables[p.variable]
	if !v.known {
		v.known, v.values = true, e.lookup(variableKeys()[p.variable], "")
	}
	if len(v.values) == 0 {
		return "", false
	}
	return v.values[0], true
}

// match reports whether the whole text fits the pattern. After a mismatch only the latest * takes
// more text: earlier ones never need to, which keeps the work within the product of the two lengths.
func (e *evaluation) match(p pattern, text string) bool {
	var afterStar pattern
	var starText string
	for e.spend(0) {
		switch {
		case len(p) == 0 && text == "", len(p) == 1 && p[0].kind == anyText:
			return true
		case len(p) > 0 && p[0].kind == anyText:
			p = p[1:]
			afterStar, starText = p, text
			continue
		case len(p) > 0:
			if rest, fits := e.cut(p[0], text); fits {
				p, text = p[1:], rest
				continue
			}
		}
		if afterStar == nil || starText == "" {
			return false
		}
		_, size := utf8.DecodeRuneInString(starText)
		starText = starText[size:]
		if next := afterStar[0]; next.kind == literal { // Skip to where it could fit.
			skip := strings.IndexByte(starText, next.text[0])
			if skip < 0 {
				e.spend(len(starText))
				return false
			}
			e.spend(skip)
			starText = starText[skip:]
		}
		p, text = afterStar, starText
	}
	return false
}

// cut takes one piece off the front of text.
func (e *evaluation) cut(p piece, text string) (rest string, fits bool) {
	if p.kind == anyCharacter {
		_, size := utf8.DecodeRuneInString(text)
		return text[size:], size > 0
	}
	prefix, found := e.resolve(p)
	if !found || !e.spend(len(prefix)) {
		return "", false
	}
	return strings.CutPrefix(text, prefix)
}

// matchIgnoringCase compares text with a pattern that has no wildcards.
func (e *evaluation) matchIgnoringCase(p pattern, text string) bool {
	var expanded strings.Builder
	for _, piece := range p {
		part, found := e.resolve(piece)
		// Case changes a character's length, but not its number: anything longer than this differs.
		if !found || !e.spend(len(part)) || expanded.Len()+len(part) > utf8.UTFMax*len(text) {
			return false
		}
		expanded.WriteString(part)
	}
	return strings.EqualFold(expanded.String(), text)
}
