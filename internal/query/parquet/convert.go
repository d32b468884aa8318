package parquet

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/big"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"

	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

const (
	secondsPerDay = 86400
	// julianEpoch is the Julian day of 1970-01-01.
	julianEpoch = 2440588
	// maxDecimalBytes is more than any writer uses for a coefficient.
	maxDecimalBytes = 128
)

// converter makes an SQL value of what a decoder gives, which has the column's width if that is fixed.
type converter func(raw []byte, out *value.Value) error

// infallible adapts a conversion that cannot fail.
func infallible(convert func(raw []byte) value.Value) converter {
	return func(raw []byte, out *value.Value) error {
		*out = convert(raw)
		return nil
	}
}

func signed(raw []byte) int64 {
	if len(raw) == 4 {
		return int64(int32(binary.LittleEndian.Uint32(raw)))
	}
	return int64(binary.LittleEndian.Uint64(raw))
}

// newConverter ignores an annotation that does not fit the stored type.
func (r *reader) newConverter(n *node) converter {
	if n.logical == decimalMeaning && (n.scale < -value.MaxExponent || n.scale > value.MaxExponent) {
		return func([]byte, *value.Value) error { return damaged("the column %.64q has no valid scale", n.name) }
	}
	switch n.physical {
	case booleanType:
		return infallible(func(raw []byte) value.Value { return value.OfBool(raw[0] != 0) })
	case int32Stored, int64Stored:
		return r.integerConverter(n)
	case int96Stored:
		return infallible(fromInt96)
	case floatStored:
		return infallible(func(raw []byte) value.Value { return value.OfFloat32(math.Float32frombits(uint32(signed(raw)))) })
	case doubleStored:
		return infallible(func(raw []byte) value.Value { return value.OfFloat(math.Float64frombits(uint64(signed(raw)))) })
	}
	switch {
	case n.logical == decimalMeaning:
		return func(raw []byte, out *value.Value) error { return fromDecimalBytes(raw, n, out) }
	case n.logical == float16Meaning && n.width == 2:
		return infallible(fromFloat16)
	case n.logical == uuidMeaning && n.width == len(uuid.UUID{}):
		return infallible(func(raw []byte) value.Value { return value.OfString([]byte(uuid.UUID(raw).String())) })
	}
	return func(raw []byte, out *value.Value) error { return r.fromBytes(raw, n, out) }
}

func (r *reader) integerConverter(n *node) converter {
	switch n.logical {
	case unsignedMeaning:
		return fromUnsigned
	case decimalMeaning:
		return infallible(func(raw []byte) value.Value { return value.OfDecimal(signed(raw), int32(-n.scale)) })
	case dateMeaning:
		return infallible(func(raw []byte) value.Value {
			return value.OfTime(time.Unix(signed(raw[:4])*secondsPerDay, 0), value.ToDay)
		})
	case timestampMeaning:
		return infallible(func(raw []byte) value.Value { return value.OfTime(sinceEpoch(signed(raw), n.unit), n.unit) })
	case timeMeaning:
		layout := "15:04:05.000000000"[:len("15:04:05.")+int(n.unit-value.ToSecond)]
		return func(raw []byte, out *value.Value) error {
			room, err := r.scan.Arena.Take(len(layout))
			*out = value.OfString(sinceEpoch(signed(raw), n.unit).UTC().AppendFormat(room, layout))
			return err
		}
	}
	return func(raw []byte, out *value.Value) error {
		*out = value.OfInt(signed(raw))
		return nil
	}
}

func sinceEpoch(n int64, unit value.Precision) time.Time {
	switch unit {
	case value.ToMillisecond:
		return time.UnixMilli(n)
	case value.ToMicrosecond:
		return time.UnixMicro(n)
	}
	return time.Unix(0, n)
}

func fromUnsigned(raw []byte, out *value.Value) (err error) {
	switch n := signed(raw); {
	case len(raw) == 4:
		*out = value.OfInt(int64(uint32(n)))
	case n >= 0:
		*out = value.OfInt(n)
	default:
		*out, err = value.OfBigDecimal(new(big.Int).SetUint64(uint64(n)), 0)
	}
	return err
}

// fromInt96 reads nanoseconds and a Julian day. Spark's sum of microseconds overflows near the year 290,000, and
// wraps back here.
func fromInt96(raw []byte) value.Value {
	const perSecond, perMicrosecond = 1e6, 1e3
	nanoseconds := signed(raw[:8])
	micros := (signed(raw[8:])-julianEpoch)*secondsPerDay*perSecond + nanoseconds/perMicrosecond
	return value.OfTime(time.UnixMicro(micros).Add(time.Duration(nanoseconds%perMicrosecond)), value.ToNanosecond)
}

func fromFloat16(raw []byte) value.Value {
	bits := binary.LittleEndian.Uint16(raw)
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	var f float64
	switch {
	case exponent == 0:
		f = math.Ldexp(fraction, -24)
	case exponent < 31:
		f = math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		f = math.Inf(1)
	default:
		f = math.NaN()
	}
	if bits>>15 == 1 {
		f = -f
	}
	return value.OfFloat32(float32(f))
}

// fromDecimalBytes reads a coefficient in two's complement, with the most significant byte first.
func fromDecimalBytes(raw []byte, n *node, out *value.Value) (err error) {
	if len(raw) == 0 || len(raw) > maxDecimalBytes {
		return damaged("the column %.64q has a decimal of %d bytes", n.name, len(raw))
	}
	for len(raw) > 8 && raw[0] == byte(int8(raw[1])>>7) {
		raw = raw[1:]
	}
	if len(raw) <= 8 {
		coefficient := int64(int8(raw[0]))
		for _, b := range raw[1:] {
			coefficient = coefficient<<8 | int64(b)
		}
		*out = value.OfDecimal(coefficient, int32(-n.scale))
		return nil
	}
	coefficient := new(big.Int).SetBytes(raw)
	if int8(raw[0]) < 0 {
		coefficient.Sub(coefficient, new(big.Int).Lsh(big.NewInt(1), 8*uint(len(raw))))
	}
	*out, err = value.OfBigDecimal(coefficient, int32(-n.scale))
	return err
}

// fromBytes takes bytes without an annotation for text if they can be, since older writers stored strings so.
// Others are written in hexadecimal after \x.
func (r *reader) fromBytes(raw []byte, n *node, out *value.Value) error {
	switch {
	case utf8.Valid(raw):
		*out = value.OfString(raw)
		return nil
	case n.logical == stringMeaning:
		return fault.InvalidTextEncoding.Errorf("The column %.64q has a string that is not UTF-8.", n.name)
	}
	room, err := r.scan.Arena.Take(len(`\x`) + hex.EncodedLen(len(raw)))
	if err == nil {
		*out = value.OfString(hex.AppendEncode(append(room, `\x`...), raw))
	}
	return err
}
