package sql

import (
	"bytes"
	"math"
	"unicode"
	"unicode/utf8"

	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

// A part of a CSV field is still CSV text, so results here have the kind of their first argument.

func (p *Program) concat(args []*value.Value, out *value.Value) error {
	text, err := p.scan.Arena.Take(len(args[0].Bytes) + len(args[1].Bytes))
	if err == nil {
		*out = value.Value{Kind: args[0].Kind, Bytes: append(append(text, args[0].Bytes...), args[1].Bytes...)}
	}
	return err
}

func length(args []*value.Value, out *value.Value) error {
	*out = value.OfInt(int64(utf8.RuneCount(args[0].Bytes)))
	return nil
}

func (p *Program) changeCase(upper bool) body {
	first, change := byte('A'), unicode.ToLower
	if upper {
		first, change = 'a', unicode.ToUpper
	}
	return func(args []*value.Value, out *value.Value) error {
		rest := args[0].Bytes
		text, err := p.scan.Arena.Take(len(rest) + len(rest)/2) // some letters of two bytes become three
		if err != nil {
			return err
		}
		for len(rest) > 0 {
			switch c := rest[0]; {
			case c-first < 26:
				text, rest = append(text, c^0x20), rest[1:]
			case c < utf8.RuneSelf:
				text, rest = append(text, c), rest[1:]
			default:
				r, size := utf8.DecodeRune(rest)
				text, rest = utf8.AppendRune(text, change(r)), rest[size:]
			}
		}
		*out = value.Value{Kind: args[0].Kind, Bytes: text}
		return nil
	}
}

// substring counts characters from 1. Positions before the first count towards the length.
func substring(args []*value.Value, out *value.Value) error {
	text, start := args[0].Bytes, args[1].Int()
	if start > 1 {
		text = text[offsetOf(text, start-1):]
	}
	if len(args) > 2 {
		count := args[2].Int()
		if count < 0 {
			return fault.IllegalArgument.Errorf("The length of a SUBSTRING cannot be negative.")
		}
		if start < 1 {
			count += max(start, -math.MaxInt64) - 1
		}
		text = text[:offsetOf(text, count)]
	}
	*out = value.Value{Kind: args[0].Kind, Bytes: text}
	return nil
}

// offsetOf returns how many bytes the first so many characters have.
func offsetOf(text []byte, characters int64) (offset int) {
	for ; characters > 0 && offset < len(text); characters-- {
		_, size := utf8.DecodeRune(text[offset:])
		offset += size
	}
	return offset
}

func (p *Program) trim(where ends) body {
	return func(args []*value.Value, out *value.Value) error {
		text, characters := args[0].Bytes, args[1].Bytes
		unwanted := func(r rune) bool { return bytes.ContainsRune(characters, r) && !p.halted() }
		if where&leading != 0 {
			text = bytes.TrimLeftFunc(text, unwanted)
		}
		if where&trailing != 0 {
			text = bytes.TrimRightFunc(text, unwanted)
		}
		*out = value.Value{Kind: args[0].Kind, Bytes: text}
		return nil
	}
}
