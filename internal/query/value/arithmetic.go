package value

import (
	"math"

	"sgd/internal/query/fault"
)

// Operator is an arithmetic operator.
type Operator byte

// The operators, as SQL spells them.
const (
	Add       Operator = '+'
	Subtract  Operator = '-'
	Multiply  Operator = '*'
	Divide    Operator = '/'
	Remainder Operator = '%'
)

// AsNumber returns the value as a number or an unknown. It puts what a string spells into room.
func (v *Value) AsNumber(room *Value) (*Value, error) {
	switch {
	case v.IsNumber() || v.IsUnknown():
		return v, nil
	case !v.IsString():
		return nil, fault.InvalidDataType.Errorf("%s is not a number.", v.Describe())
	case ParseNumber(v.Bytes, room):
		return room, nil
	case v.IsBlank():
		*room = Value{Kind: Null}
		return room, nil
	}
	return nil, fault.CastFailed.Errorf("%s is not a number.", v.Describe())
}

// Apply computes a op b in the wider of their kinds. The result may be one of the operands.
func (op Operator) Apply(a, b, out *Value) (err error) {
	if !a.IsNumber() || !b.IsNumber() {
		var roomA, roomB Value
		if a, err = a.AsNumber(&roomA); err != nil {
			return err
		}
		if b, err = b.AsNumber(&roomB); err != nil {
			return err
		}
		if a.IsUnknown() || b.IsUnknown() {
			*out = Value{Kind: Null}
			return nil
		}
		return op.onNumbers(a, b, out)
	}
	return op.onNumbers(a, b, out)
}

func (op Operator) onNumbers(a, b, out *Value) error {
	if (op == Divide || op == Remainder) && b.isZero() {
		return fault.CannotEvaluate.Errorf("Division by zero.")
	}
	switch max(a.Kind, b.Kind) {
	case Int:
		n, fits := op.onInts(a.number, b.number)
		if !fits {
			return fault.IntegerOverflow.Errorf("%d %c %d is beyond 64 bits. Cast an operand to DECIMAL.",
				a.number, op, b.number)
		}
		*out = OfInt(n)
	case Float:
		*out = OfFloat(op.onFloats(a.Float(), b.Float()))
	default:
		n, exponent, fits := op.smallDecimal(a, b)
		if !fits {
			return op.bigDecimal(a, b, out)
		}
		*out = OfDecimal(n, exponent)
	}
	return nil
}

func (v *Value) isZero() bool {
	if v.Kind == Float {
		return v.Float() == 0
	}
	return v.number == 0 && v.big == nil
}

func (op Operator) onInts(a, b int64) (n int64, fits bool) {
	switch op {
	case Add:
		return add(a, b)
	case Subtract:
		return subtract(a, b)
	case Multiply:
		return multiply(a, b)
	case Divide:
		return a / b, a != math.MinInt64 || b != -1
	}
	return a % b, true
}

func (op Operator) onFloats(a, b float64) float64 {
	switch op {
	case Add:
		return a + b
	case Subtract:
		return a - b
	case Multiply:
		return a * b
	case Divide:
		return a / b
	}
	return math.Mod(a, b)
}
