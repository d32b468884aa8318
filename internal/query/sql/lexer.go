package sql

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"sgd/internal/query/fault"
)

type tokenKind uint8

const (
	endToken tokenKind = iota
	wordToken
	keywordToken
	symbolToken
	quotedNameToken // "name"
	stringToken     // 'text'
	numberToken
	timestampToken // `2010-01-01T`
)

type token struct {
	kind tokenKind
	// text is in upper case for a keyword, and without its quotes for what had any.
	text string
	at   fault.Position
}

// is reports whether the token is this keyword or symbol.
func (t token) is(text string) bool {
	return (t.kind == keywordToken || t.kind == symbolToken) && t.text == text
}

func (t token) isName() bool { return t.kind == wordToken || t.kind == quotedNameToken }

func (t token) String() string {
	switch t.kind {
	case endToken:
		return "the end of the expression"
	case keywordToken:
		return "the keyword " + t.text
	}
	return fmt.Sprintf("%.64q", t.text)
}

// isReserved knows the words that cannot be names without quotes. AWS reserves many more, which its grammar does
// not use and which are common names of columns.
func isReserved(upper string) bool {
	switch upper {
	case "SELECT", "FROM", "WHERE", "LIMIT", "AS", "AND", "OR", "NOT", "BETWEEN", "IN", "LIKE", "ESCAPE", "IS",
		"NULL", "MISSING", "TRUE", "FALSE", "CASE", "WHEN", "THEN", "ELSE", "END", "CAST", "FOR",
		"LEADING", "TRAILING", "BOTH", "DISTINCT", "GROUP", "ORDER", "HAVING", "UNION", "INTERSECT", "EXCEPT",
		"JOIN", "INNER", "CROSS", "LEFT", "RIGHT", "FULL":
		return true
	}
	return false
}

type lexer struct {
	rest string
	at   fault.Position
}

// take moves past so many bytes, and returns them.
func (l *lexer) take(length int) string {
	taken := l.rest[:length]
	for _, r := range taken {
		if l.at.Column++; r == '\n' {
			l.at = fault.Position{Line: l.at.Line + 1, Column: 1}
		}
	}
	l.rest = l.rest[length:]
	return taken
}

func (l *lexer) takeWhile(wanted func(rune) bool) string {
	return l.take(len(l.rest) - len(strings.TrimLeftFunc(l.rest, wanted)))
}

func (l *lexer) skipSpace() error {
	for {
		l.takeWhile(func(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' })
		switch {
		case strings.HasPrefix(l.rest, "--"):
			l.takeWhile(func(r rune) bool { return r != '\n' })
		case strings.HasPrefix(l.rest, "/*"):
			length := strings.Index(l.rest[2:], "*/")
			if length < 0 {
				return fault.LexerInvalidChar.At(l.at, "The comment is not closed.")
			}
			l.take(length + len("/**/"))
		default:
			return nil
		}
	}
}

func isDigit(r rune) bool { return r >= '0' && r <= '9' }

func isWordPart(r rune) bool {
	return r == '_' || r == '$' || unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r)
}

func (l *lexer) next() (t token, err error) {
	if err := l.skipSpace(); err != nil || l.rest == "" {
		return token{at: l.at}, err
	}
	t.at = l.at
	switch r, _ := utf8.DecodeRuneInString(l.rest); {
	case isDigit(r) || r == '.' && len(l.rest) > 1 && isDigit(rune(l.rest[1])):
		t.kind, t.text = numberToken, l.take(numberLength(l.rest))
		if tail := l.takeWhile(isWordPart); tail != "" {
			err = fault.LexerInvalidLiteral.At(t.at, "%.64q is not a number. As a name, it needs double quotes.", t.text+tail)
		}
	case isWordPart(r):
		t.kind, t.text = wordToken, l.takeWhile(isWordPart)
		if upper := strings.ToUpper(t.text); isReserved(upper) {
			t.kind, t.text = keywordToken, upper
		}
	case r == '\'':
		t.kind = stringToken
		t.text, err = l.quoted(fault.LexerInvalidLiteral)
	case r == '"':
		t.kind = quotedNameToken
		t.text, err = l.quoted(fault.LexerInvalidLiteral)
	case r == '`':
		t.kind = timestampToken
		t.text, err = l.quoted(fault.LexerInvalidIONLiteral)
	default:
		t.kind = symbolToken
		t.text, err = l.symbol(r)
	}
	return t, err
}

func numberLength(text string) int {
	rest := strings.TrimLeftFunc(text, isDigit)
	if fraction, found := strings.CutPrefix(rest, "."); found {
		rest = strings.TrimLeftFunc(fraction, isDigit)
	}
	if len(rest) > 1 && rest[0]|0x20 == 'e' {
		exponent := rest[1:]
		if exponent[0] == '+' || exponent[0] == '-' {
			exponent = exponent[1:]
		}
		if after := strings.TrimLeftFunc(exponent, isDigit); len(after) < len(exponent) {
			rest = after
		}
	}
	return len(text) - len(rest)
}

// quoted reads up to the closing quote. A doubled quote stands for one.
func (l *lexer) quoted(unclosed fault.Code) (string, error) {
	quote := l.rest[:1]
	for end := 1; ; end++ {
		length := strings.Index(l.rest[end:], quote)
		if length < 0 {
			return "", unclosed.At(l.at, "The quote %s is not closed.", quote)
		}
		if end += length + 1; !strings.HasPrefix(l.rest[end:], quote) {
			return strings.ReplaceAll(l.take(end)[1:end-1], quote+quote, quote), nil
		}
	}
}

func (l *lexer) symbol(first rune) (string, error) {
	switch pair := l.rest[:min(2, len(l.rest))]; {
	case pair == "<=" || pair == ">=" || pair == "<>" || pair == "!=" || pair == "||":
		return l.take(2), nil
	case pair == "==":
		return "", fault.LexerInvalidOperator.At(l.at, "== is not an operator. Use =.")
	case strings.ContainsRune("()[],.;*/%+-<>=", first):
		return l.take(1), nil
	case strings.ContainsRune("!|&^~", first):
		return "", fault.LexerInvalidOperator.At(l.at, "%c is not an operator.", first)
	}
	return "", fault.LexerInvalidChar.At(l.at, "The character %q cannot stand outside quotes.", first)
}
