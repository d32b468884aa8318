package value

import (
	"bytes"
	"math"
	"strconv"

	"sgd/internal/query/fault"
)

// Cast converts a value to a scalar kind. NULL and MISSING stay what they are.
func Cast(v *Value, to Kind, arena *Arena, out *Value) error {
	var done bool
	switch {
	case v.Kind == Text && to != String:
		done = castString(v.Bytes, to, out)
	case v.Kind == to || v.IsUnknown():
		*out = *v
		return nil
	case to == String:
		return castToString(v, arena, out)
	case v.Kind == String:
		done = castString(v.Bytes, to, out)
	case v.Kind > Float || to > Float:
		return fault.InvalidCast.Errorf("%s cannot be cast to %s.", v.Kind, to)
	default:
		done = castNumber(v, to, out)
	}
	if done {
		return nil
	}
	if to == Int && (v.IsNumber() && !math.IsNaN(v.Float()) || spelledKind(trimBlanks(v.Bytes)) == Int) {
		return fault.IntegerOverflow.Errorf("%s is beyond the 64 bits of an INT.", v.Describe())
	}
	return fault.CastFailed.Errorf("%s cannot be cast to %s.", v.Describe(), to)
}

func castToString(v *Value, arena *Arena, out *Value) error {
	if v.IsString() {
		*out = OfString(v.Bytes)
		return nil
	}
	room, err := arena.Take(v.MaxTextBytes())
	if err == nil {
		*out = OfString(v.AppendText(room))
	}
	return err
}

func castString(text []byte, to Kind, out *Value) bool {
	switch to {
	case Int:
		return ParseNumber(text, out) && out.Kind == Int
	case Float:
		if !ParseNumber(text, out) {
			return parseSpecial(text, out)
		}
		*out = OfFloat(out.Float())
		return true
	case Decimal:
		if !parseShort(text, out) {
			return parseDecimal(trimBlanks(text), out)
		}
		out.Kind = Decimal
		return true
	case Bool:
		return parseBool(text, out)
	}
	return ParseTimestamp(text, out)
}

// castNumber converts among numbers and bools.
func castNumber(v *Value, to Kind, out *Value) bool {
	switch {
	case to == Bool:
		*out = OfBool(!v.isZero())
	case to == Float && v.Kind == Bool:
		*out = OfFloat(float64(v.number))
	case to == Float:
		*out = OfFloat(v.Float())
	case v.Kind <= Int:
		*out = Value{Kind: to, number: v.number}
	case v.Kind == Decimal:
		n, fits := v.truncate()
		*out = OfInt(n)
		return fits
	case to == Int:
		f := v.Float()
		*out = OfInt(int64(f))
		return f >= math.MinInt64 && f < math.MaxInt64
	default:
		var room [32]byte
		return castString(strconv.AppendFloat(room[:0], v.Float(), 'g', -1, v.floatWidth()), Decimal, out)
	}
	return true
}

func parseBool(text []byte, out *Value) bool {
	text = trimBlanks(text)
	isTrue := bytes.EqualFold(text, []byte("true"))
	*out = OfBool(isTrue)
	return isTrue || bytes.EqualFold(text, []byte("false"))
}
