package value

import (
	"cmp"
	"math"
	"math/big"
	"math/bits"
	"strconv"

	"github.com/cockroachdb/apd/v3"

	"sgd/internal/query/fault"
)

const (
	// DecimalDigits is the precision of a DECIMAL.
	DecimalDigits = 38
	// MaxExponent bounds a DECIMAL's magnitude both ways, and so the cost of aligning two of them.
	MaxExponent = 6144
	// maxPlainExponent is where a DECIMAL begins to be written with an exponent.
	maxPlainExponent = 100
)

var powersOfTen = [...]int64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
}

func decimalContext() apd.Context {
	return apd.Context{
		Precision: DecimalDigits, Rounding: apd.RoundHalfEven, Traps: apd.DefaultTraps,
		MaxExponent: MaxExponent, MinExponent: -MaxExponent,
	}
}

// OfDecimal makes the DECIMAL coefficient × 10^exponent.
func OfDecimal(coefficient int64, exponent int32) Value {
	return Value{Kind: Decimal, number: coefficient, scale: exponent}
}

// OfBigDecimal is OfDecimal for any coefficient, which it rounds to DecimalDigits.
func OfBigDecimal(coefficient *big.Int, exponent int32) (Value, error) {
	d := apd.NewWithBigInt(new(apd.BigInt).SetMathBigInt(coefficient), exponent)
	context := decimalContext()
	if _, err := context.Round(d, d); err != nil {
		return Value{}, errDecimalRange()
	}
	return ofBig(d), nil
}

func errDecimalRange() error {
	return fault.NumberFormatError.Errorf("A DECIMAL is out of range: its exponent may be at most ±%d.", MaxExponent)
}

func ofBig(d *apd.Decimal) Value {
	if !d.Coeff.IsInt64() {
		return Value{Kind: Decimal, big: new(apd.Decimal).Set(d)}
	}
	if d.Negative {
		return OfDecimal(-d.Coeff.Int64(), d.Exponent)
	}
	return OfDecimal(d.Coeff.Int64(), d.Exponent)
}

// wide gives an INT or a DECIMAL to apd, in room if it is small.
func (v *Value) wide(room *apd.Decimal) *apd.Decimal {
	if v.big != nil {
		return v.big
	}
	return room.SetFinite(v.number, v.scale)
}

func (v *Value) decimalAsFloat() float64 {
	// Both the coefficient and the power are exact floats here, so one division rounds rightly.
	if v.big == nil && v.number > -1<<53 && v.number < 1<<53 && v.scale <= 0 && v.scale >= -shortDigits {
		return float64(v.number) / float64(powersOfTen[-v.scale])
	}
	var room apd.Decimal
	f, _ := strconv.ParseFloat(v.wide(&room).Text('e'), 64) // out of range, it is an infinity
	return f
}

func multiply(a, b int64) (product int64, fits bool) {
	high, low := bits.Mul64(uint64(a), uint64(b))
	signedHigh := int64(high) - a>>63&b - b>>63&a
	return int64(low), signedHigh == int64(low)>>63
}

func add(a, b int64) (sum int64, fits bool) {
	sum = a + b
	return sum, (sum^a)&(sum^b) >= 0
}

func subtract(a, b int64) (difference int64, fits bool) {
	difference = a - b
	return difference, (a^b)&(a^difference) >= 0
}

// align gives two INTs or DECIMALs one exponent, if their coefficients then fit 64 bits.
func align(a, b *Value) (x, y int64, exponent int32, fits bool) {
	switch gap := a.scale - b.scale; {
	case a.big != nil || b.big != nil || gap > shortDigits || gap < -shortDigits:
		return 0, 0, 0, false
	case gap == 0:
		return a.number, b.number, a.scale, true
	case gap > 0:
		x, fits = multiply(a.number, powersOfTen[gap])
		return x, b.number, b.scale, fits
	default:
		y, fits = multiply(b.number, powersOfTen[-gap])
		return a.number, y, a.scale, fits
	}
}

func compareDecimals(a, b *Value) int {
	if x, y, _, fits := align(a, b); fits {
		return cmp.Compare(x, y)
	}
	var x, y apd.Decimal
	return a.wide(&x).Cmp(b.wide(&y))
}

// smallDecimal does what can be done exactly in 64 bits.
func (op Operator) smallDecimal(a, b *Value) (n int64, exponent int32, fits bool) {
	if op == Multiply {
		n, fits = multiply(a.number, b.number)
		exponent = a.scale + b.scale
		return n, exponent, fits && a.big == nil && b.big == nil && max(exponent, -exponent) <= maxPlainExponent
	}
	x, y, exponent, fits := align(a, b)
	switch {
	case !fits || op == Divide:
		return 0, 0, false
	case op == Add:
		n, fits = add(x, y)
	case op == Subtract:
		n, fits = subtract(x, y)
	default:
		n = x % y
	}
	return n, exponent, fits
}

func (op Operator) bigDecimal(a, b, out *Value) error {
	var roomA, roomB, result apd.Decimal
	x, y, context := a.wide(&roomA), b.wide(&roomB), decimalContext()
	var err error
	switch op {
	case Add:
		_, err = context.Add(&result, x, y)
	case Subtract:
		_, err = context.Sub(&result, x, y)
	case Multiply:
		_, err = context.Mul(&result, x, y)
	case Remainder:
		context.Precision = 3 * MaxExponent // for the quotient; the remainder is no longer than the operands
		_, err = context.Rem(&result, x, y)
	default:
		var condition apd.Condition
		if condition, err = context.Quo(&result, x, y); err == nil && !condition.Inexact() {
			trimQuotient(&result, x.Exponent-y.Exponent)
		}
	}
	if err != nil {
		return errDecimalRange()
	}
	*out = ofBig(&result)
	return nil
}

// trimQuotient drops the zeros that fill an exact quotient up to the precision: 10.00 / 4 is 2.50.
func trimQuotient(d *apd.Decimal, preferred int32) {
	if d.IsZero() {
		d.Exponent = max(min(preferred, 0), -MaxExponent)
		return
	}
	least := max(d.Exponent, preferred)
	d.Reduce(d)
	for ten := apd.NewBigInt(10); d.Exponent > least; d.Exponent-- {
		d.Coeff.Mul(&d.Coeff, ten)
	}
}

// truncate drops a DECIMAL's fraction.
func (v *Value) truncate() (n int64, fits bool) {
	if v.big == nil && v.scale <= 0 && v.scale >= -shortDigits {
		return v.number / powersOfTen[-v.scale], true
	}
	var room, whole apd.Decimal
	v.wide(&room).Modf(&whole, nil)
	n, err := whole.Int64()
	return n, err == nil
}

func (v *Value) appendDecimal(text []byte) []byte {
	if v.big != nil || v.scale > 0 || v.scale < -shortDigits || v.number == math.MinInt64 {
		var room apd.Decimal
		d := v.wide(&room)
		switch {
		case d.IsZero() && d.Exponent > 0:
			return append(text, '0')
		case max(d.Exponent, -d.Exponent) > maxPlainExponent:
			return d.Append(text, 'e')
		}
		return d.Append(text, 'f')
	}
	n, unit := v.number, powersOfTen[-v.scale]
	if n < 0 {
		n, text = -n, append(text, '-')
	}
	if text = strconv.AppendInt(text, n/unit, 10); v.scale == 0 {
		return text
	}
	return appendPadded(append(text, '.'), n%unit, int(-v.scale))
}
