package value

import (
	"fmt"
	"math"
	"strconv"
)

// maxScalarBytes is room for any number or timestamp as text.
const maxScalarBytes = maxPlainExponent + DecimalDigits + 16

// MaxTextBytes bounds what AppendText appends.
func (v *Value) MaxTextBytes() int { return max(len(v.Bytes), maxScalarBytes) }

// MaxJSONBytes bounds what AppendJSON appends.
func (v *Value) MaxJSONBytes() int { return max(len(`\u0000`)*len(v.Bytes)+len(`""`), maxScalarBytes) }

// AppendText appends the value as a CSV field or a cast shows it. NULL and MISSING are nothing.
func (v *Value) AppendText(text []byte) []byte {
	switch {
	case v.IsUnknown():
		return text
	case v.IsNested():
		return appendCompact(text, v.Bytes)
	case v.IsString() || v.Bytes != nil:
		return append(text, v.Bytes...)
	case v.Kind == Int:
		return strconv.AppendInt(text, v.number, 10)
	case v.Kind == Decimal:
		return v.appendDecimal(text)
	case v.Kind == Float:
		return appendFloat(text, v.Float(), v.floatWidth())
	case v.Kind == Bool:
		return strconv.AppendBool(text, v.Bool())
	}
	return v.appendTimestamp(text)
}

// AppendJSON appends the value as JSON. Timestamps, NaN and the infinities become strings.
func (v *Value) AppendJSON(text []byte) []byte {
	switch {
	case v.IsUnknown():
		return append(text, "null"...)
	case v.IsString():
		return AppendQuoted(text, v.Bytes)
	case v.Kind == Timestamp || v.Kind == Float && (math.IsNaN(v.Float()) || math.IsInf(v.Float(), 0)):
		return append(v.AppendText(append(text, '"')), '"')
	}
	return v.AppendText(text)
}

// Describe shows the beginning of a value in a message.
func (v *Value) Describe() string {
	switch {
	case v.IsString():
		return fmt.Sprintf("%.64q", string(v.Bytes))
	case v.IsUnknown():
		return v.Kind.String()
	}
	return fmt.Sprintf("%.64s", string(v.AppendText(nil)))
}

func (v *Value) floatWidth() int {
	if v.scale == singleWidth {
		return singleWidth
	}
	return 64
}

// appendFloat writes the fewest digits that read back the same.
func appendFloat(text []byte, f float64, width int) []byte {
	switch size := math.Abs(f); {
	case math.IsInf(f, 1):
		return append(text, "Infinity"...)
	case math.IsInf(f, -1):
		return append(text, "-Infinity"...)
	case size != 0 && (size < 1e-6 || size >= 1e21):
		return strconv.AppendFloat(text, f, 'e', -1, width)
	}
	return strconv.AppendFloat(text, f, 'f', -1, width)
}

// appendPadded appends a number with at least so many digits.
func appendPadded(text []byte, n int64, width int) []byte {
	if n < 0 {
		n, text = -n, append(text, '-')
	}
	var room [20]byte
	digits := strconv.AppendInt(room[:0], n, 10)
	for range width - len(digits) {
		text = append(text, '0')
	}
	return append(text, digits...)
}

// AppendQuoted appends UTF-8 as a JSON string.
func AppendQuoted(text, s []byte) []byte {
	const hex = "0123456789abcdef"
	text = append(text, '"')
	start := 0
	for i, c := range s {
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		text, start = append(text, s[start:i]...), i+1
		switch c {
		case '"', '\\':
			text = append(text, '\\', c)
		case '\n':
			text = append(text, `\n`...)
		case '\r':
			text = append(text, `\r`...)
		case '\t':
			text = append(text, `\t`...)
		default:
			text = append(text, '\\', 'u', '0', '0', hex[c>>4], hex[c&15])
		}
	}
	return append(append(text, s[start:]...), '"')
}

// appendCompact appends valid JSON without the white space between its tokens.
func appendCompact(text, json []byte) []byte {
	start := 0
	for i := 0; i < len(json); {
		switch c := json[i]; {
		case c == '"':
			i = endOfString(json, i)
		case c <= ' ':
			text = append(text, json[start:i]...)
			i++
			start = i
		default:
			i++
		}
	}
	return append(text, json[start:]...)
}
