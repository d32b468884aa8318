package signature

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// usualNameLength sizes stack buffers for header names. Longer names only cost an allocation.
const usualNameLength = 64

func isUnreserved(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' ||
		c == '-' || c == '.' || c == '_' || c == '~'
}

func appendEscaped(out []byte, text string, keepSlashes bool) []byte {
	const digits = "0123456789ABCDEF"
	for i := range len(text) {
		if c := text[i]; isUnreserved(c) || keepSlashes && c == '/' {
			out = append(out, c)
		} else {
			out = append(out, '%', digits[c>>4], digits[c&0xf])
		}
	}
	return out
}

func escape(text string, keepSlashes bool) string {
	escaped := appendEscaped(make([]byte, 0, 256), text, keepSlashes)
	if len(escaped) == len(text) {
		return text
	}
	return string(escaped)
}

func escapePath(path string) string { return escape(path, true) }

// appendCanonicalQuery sorts again, because V4 orders by the escaped names.
func appendCanonicalQuery(text []byte, query Query) []byte {
	params := make([]Param, 0, 16)
	for _, p := range query {
		if p.Name != paramSignature {
			params = append(params, Param{escape(p.Name, false), p.Value})
		}
	}
	slices.SortFunc(params, compareNames)
	for i, p := range params {
		if i > 0 {
			text = append(text, '&')
		}
		text = appendEscaped(append(append(text, p.Name...), '='), p.Value, false)
	}
	return text
}

func appendCanonicalHeaders(text []byte, r *http.Request, signedHeaders string) []byte {
	for name := range strings.SplitSeq(signedHeaders, ";") {
		text = append(append(text, name...), ':')
		values := valuesOf(r.Header, name)
		if len(values) == 0 || name == "host" {
			text = appendMovedHeader(text, r, name)
		} else {
			for i, value := range values {
				if i > 0 {
					text = append(text, ',')
				}
				text = appendCollapsed(text, value)
			}
		}
		text = append(text, '\n')
	}
	return text
}

// appendMovedHeader restores the value of a header that Go's server takes out of the header map.
func appendMovedHeader(text []byte, r *http.Request, name string) []byte {
	switch {
	case name == "host":
		return append(text, r.Host...)
	case name == "content-length" && r.ContentLength >= 0:
		return strconv.AppendInt(text, r.ContentLength, 10)
	case name == "transfer-encoding":
		return append(text, strings.Join(r.TransferEncoding, ",")...)
	case name == "expect":
		return append(text, "100-continue"...)
	default:
		return text
	}
}

// appendCollapsed trims value and turns each run of blanks into one space.
func appendCollapsed(text []byte, value string) []byte {
	start, gap := len(text), false
	for i := range len(value) {
		switch c := value[i]; {
		case c == ' ' || c == '\t':
			gap = len(text) > start
		case gap:
			text, gap = append(text, ' ', c), false
		default:
			text = append(text, c)
		}
	}
	return text
}

// valuesOf is Header.Values for a lower-case name, without the allocation.
func valuesOf(h http.Header, name string) []string {
	key := append(make([]byte, 0, usualNameLength), name...)
	for i, c := range key {
		if (i == 0 || key[i-1] == '-') && 'a' <= c && c <= 'z' {
			key[i] = c - 'a' + 'A'
		}
	}
	return h[string(key)]
}

// containsFold searches sorted lower-case names for one in any case.
func containsFold(names []string, name string) bool {
	_, found := slices.BinarySearchFunc(names, name, func(lower, mixed string) int {
		for i := range min(len(lower), len(mixed)) {
			c := mixed[i]
			if 'A' <= c && c <= 'Z' {
				c += 'a' - 'A'
			}
			if lower[i] != c {
				return int(lower[i]) - int(c)
			}
		}
		return len(lower) - len(mixed)
	})
	return found
}
