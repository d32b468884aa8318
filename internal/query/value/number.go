package value

import (
	"math"
	"strconv"

	"github.com/cockroachdb/apd/v3"
)

const (
	// shortDigits is how many digits always fit an int64.
	shortDigits = 18
	// maxNumberBytes bounds a number's spelling, since parsing one takes quadratic time.
	maxNumberBytes = 1024
)

// ParseNumber reads 12 as an INT, 1.2 and an integer beyond 64 bits as a DECIMAL, and 1e2 as a FLOAT.
// Blanks around the number are ignored.
func ParseNumber(text []byte, out *Value) bool {
	return parseShort(text, out) || parseLong(trimBlanks(text), out)
}

// parseShort reads the usual numbers: an optional minus and a few digits, with at most one point.
func parseShort(text []byte, out *Value) bool {
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		text = text[1:]
	}
	if len(text) == 0 || len(text) > shortDigits {
		return false
	}
	n, point := int64(0), -1
	for i, c := range text {
		switch digit := c - '0'; {
		case digit <= 9:
			n = n*10 + int64(digit)
		case c == '.' && point < 0 && len(text) > 1:
			point = i
		default:
			return false
		}
	}
	if negative {
		n = -n
	}
	if point < 0 {
		*out = Value{Kind: Int, number: n}
	} else {
		*out = Value{Kind: Decimal, number: n, scale: int32(point + 1 - len(text))}
	}
	return true
}

func parseLong(text []byte, out *Value) bool {
	switch spelledKind(text) {
	case Int:
		if n, err := strconv.ParseInt(string(text), 10, 64); err == nil {
			*out = OfInt(n)
			return true
		}
	case Float:
		if f, err := strconv.ParseFloat(string(text), 64); err == nil {
			*out = OfFloat(f)
			return true
		}
	case Missing:
		return false
	}
	return parseDecimal(text, out)
}

// parseDecimal reads any number exactly, up to the precision of a DECIMAL.
func parseDecimal(text []byte, out *Value) bool {
	if spelledKind(text) == Missing {
		return false
	}
	var d apd.Decimal
	context := decimalContext()
	if _, _, err := context.SetString(&d, string(text)); err != nil {
		return false
	}
	*out = ofBig(&d)
	return true
}

// spelledKind says which kind of number text looks like, and is Missing if it is none.
func spelledKind(text []byte) Kind {
	if len(text) > maxNumberBytes {
		return Missing
	}
	kind := Int
	rest, digits := skipDigits(skipSign(text))
	if len(rest) > 0 && rest[0] == '.' {
		var more int
		rest, more = skipDigits(rest[1:])
		kind, digits = Decimal, digits+more
	}
	if digits > 0 && len(rest) > 0 && rest[0]|0x20 == 'e' {
		kind = Float
		rest, digits = skipDigits(skipSign(rest[1:]))
	}
	if digits == 0 || len(rest) > 0 {
		return Missing
	}
	return kind
}

func skipSign(text []byte) []byte {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[1:]
	}
	return text
}

func skipDigits(text []byte) (rest []byte, count int) {
	for count < len(text) && text[count]-'0' <= 9 {
		count++
	}
	return text[count:], count
}

// parseSpecial reads the floats that have no digits, as appendFloat writes them.
func parseSpecial(text []byte, out *Value) bool {
	switch string(trimBlanks(text)) {
	case "NaN", "nan":
		*out = OfFloat(math.NaN())
	case "Infinity", "inf", "+inf":
		*out = OfFloat(math.Inf(1))
	case "-Infinity", "-inf":
		*out = OfFloat(math.Inf(-1))
	default:
		return false
	}
	return true
}
