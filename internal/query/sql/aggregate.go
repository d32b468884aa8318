package sql

import (
	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

// aggregate gathers one value from all matching records. It leaves out NULL and MISSING, and all but COUNT leave
// out blank CSV fields.
type aggregate struct {
	program *Program
	op      operation
	at      fault.Position
	operand expr // nil for COUNT(*)

	count             int64
	result, converted value.Value
	kept              []byte // the bytes of result, which outlive their record
}

func (c *compiler) aggregate(n *node) expr {
	if c.perRecord {
		c.refuse(n, fault.UnsupportedSQLOperation, "An aggregate cannot stand in WHERE or inside another.")
	}
	a := &aggregate{program: c.Program, op: n.op, at: n.at}
	if n.op == opAverage {
		a.result = value.OfDecimal(0, 0) // so that a sum of INTs cannot overflow
	} else {
		a.result = value.OfInt(0)
	}
	if len(n.args) > 0 {
		outer := c.perRecord
		c.perRecord = true
		a.operand = c.compile(n.args[0])
		c.perRecord = outer
	}
	c.aggregates = append(c.aggregates, a)
	return constant(&a.result)
}

func (a *aggregate) add() {
	if a.operand == nil {
		if !a.program.scan.Absent {
			a.count++
		}
		return
	}
	var err error
	switch v := a.operand(); {
	case v.IsUnknown():
	case a.op == opCount:
		a.count++
	case a.op == opMin || a.op == opMax:
		err = a.addExtreme(v)
	default:
		if v, err = v.AsNumber(&a.converted); err == nil && !v.IsUnknown() {
			a.count++
			err = value.Add.Apply(&a.result, v, &a.result)
		}
	}
	if err != nil {
		a.program.fail(a.at, err)
	}
}

// addExtreme compares CSV text as numbers if it is numbers, and as strings if it is not. A mix has no answer.
func (a *aggregate) addExtreme(v *value.Value) error {
	if v.Kind == value.Text {
		if value.ParseNumber(v.Bytes, &a.converted) {
			v = &a.converted
		} else if v.IsBlank() {
			return nil
		}
	}
	if v.IsNested() {
		return fault.IncorrectArgument.Errorf("An %s has no order.", v.Kind)
	}
	if a.count++; a.count > 1 {
		switch relation := value.Compare(v, &a.result); relation {
		case value.Unlike, value.Unconvertible:
			return errIncomparable(v, &a.result)
		case value.Unordered: // NaN gives way to any number
			if value.Compare(v, v) == value.Unordered {
				return nil
			}
		default:
			if relation == value.Equal || (relation == value.Less) != (a.op == opMin) {
				return nil
			}
		}
	}
	if a.result = *v; v.Bytes == nil {
		return nil
	}
	a.result.Bytes, a.kept = nil, a.kept[:0]
	if err := a.program.memory.Grow(&a.kept, len(v.Bytes)); err != nil {
		return err
	}
	a.result.Bytes = append(a.kept, v.Bytes...) //nolint:gocritic // kept stays empty, as room
	return nil
}

func (a *aggregate) finish() {
	switch count := value.OfInt(a.count); {
	case a.op == opCount:
		a.result = count
	case a.count == 0:
		a.result = value.Value{Kind: value.Null}
	case a.op == opAverage:
		if err := value.Divide.Apply(&a.result, &count, &a.result); err != nil {
			a.program.fail(a.at, err)
		}
	}
}
