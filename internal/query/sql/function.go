package sql

import (
	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

// Each closure owns the Value that it returns, and overwrites it for the next record.

func (p *Program) arithmetic(n *node, left, right expr) expr {
	var result value.Value
	operator, at := n.operator, n.at
	return func() *value.Value {
		if err := operator.Apply(left(), right(), &result); err != nil {
			return p.fail(at, err)
		}
		return &result
	}
}

func (p *Program) cast(n *node, operand expr) expr {
	var result value.Value
	kind, at := n.kind, n.at
	return func() *value.Value {
		if err := value.Cast(operand(), kind, p.scan.Arena, &result); err != nil {
			return p.fail(at, err)
		}
		return &result
	}
}

func (p *Program) list(at fault.Position, items []expr) expr {
	var result value.Value
	values := make([]*value.Value, len(items))
	return func() *value.Value {
		size := len("[]")
		for i, item := range items {
			values[i] = item()
			size += values[i].MaxJSONBytes() + len(",")
		}
		text, err := p.scan.Arena.Take(size)
		if err != nil {
			return p.fail(at, err)
		}
		text = append(text, '[')
		for i, v := range values {
			if i > 0 {
				text = append(text, ',')
			}
			text = v.AppendJSON(text)
		}
		result = value.Value{Kind: value.Array, Bytes: append(text, ']')}
		return &result
	}
}

// body computes a function from arguments that are known and have their kinds.
type body func(args []*value.Value, out *value.Value) error

func (c *compiler) function(n *node, args []expr) expr {
	const text, whole, moment = value.String, value.Int, value.Timestamp
	call := func(compute body, kinds ...value.Kind) expr { return c.call(n.at, compute, args, kinds) }
	switch n.op {
	case opConcat:
		return call(c.concat, text, text)
	case opLength:
		return call(length, text)
	case opLower, opUpper:
		return call(c.changeCase(n.op == opUpper), text)
	case opSubstring:
		return call(substring, text, whole, whole)
	case opTrim:
		return call(c.trim(n.ends), text, text)
	case opDateAdd:
		return call(dateAdd(n.part), whole, moment)
	case opDateDiff:
		return call(dateDiff(n.part), moment, moment)
	case opExtract:
		return call(extract(n.part), moment)
	case opToString:
		return call(c.toString(c.pattern(n.args[1], false)), moment, text)
	case opToTimestamp:
		if len(args) == 1 {
			return call(toTimestamp, moment)
		}
		return call(toTimestampBy(c.pattern(n.args[1], true)), text, text)
	}
	return constant(now(c.options.Now))
}

// call evaluates and converts the arguments. If any is unknown, the result is NULL.
func (p *Program) call(at fault.Position, compute body, args []expr, kinds []value.Kind) expr {
	var result value.Value
	values, converted := make([]*value.Value, len(args)), make([]value.Value, len(args))
	return func() *value.Value {
		for i, arg := range args {
			v := arg()
			if v.Kind != kinds[i] && (kinds[i] != value.String || v.Kind != value.Text) {
				if v.IsUnknown() || v.IsBlank() {
					return &p.null
				}
				if err := convertArgument(v, kinds[i], &converted[i]); err != nil {
					return p.fail(at, err)
				}
				v = &converted[i]
			}
			values[i] = v
		}
		if p.halted() {
			return &p.null
		}
		if err := compute(values, &result); err != nil {
			return p.fail(at, err)
		}
		return &result
	}
}

func convertArgument(v *value.Value, kind value.Kind, out *value.Value) error {
	switch {
	case kind == value.Timestamp && v.IsString():
		if !value.ParseTimestamp(v.Bytes, out) {
			return fault.ValueParseFailure.Errorf("%s is not a timestamp such as 2007-02-23T12:14:33Z. "+
				"TO_TIMESTAMP takes a pattern for other forms.", v.Describe())
		}
		return nil
	case kind == value.Int && v.Kind == value.Text:
		return value.Cast(v, kind, nil, out)
	}
	return fault.IncorrectArgument.Errorf("Expected %s, but found the %s %s.", kind, v.Kind, v.Describe())
}
