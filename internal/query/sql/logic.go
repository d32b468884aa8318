package sql

import (
	"slices"

	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

// Everything here that is a condition gives the program's yes, no or null, and is told apart by its address.

// searchFrom is the length from which a list of constants is sorted and searched.
const searchFrom = 8

func (p *Program) truth(at fault.Position, operand expr) expr {
	var converted value.Value
	return func() *value.Value {
		v := operand()
		switch {
		case v.Kind == value.Bool:
			return p.boolean(v.Bool())
		case v.IsUnknown() || v.IsBlank():
			return &p.null
		case v.Kind != value.Text:
			return p.fail(at, fault.InvalidDataType.Errorf("%s is not TRUE or FALSE.", v.Describe()))
		}
		if err := value.Cast(v, value.Bool, nil, &converted); err != nil {
			return p.fail(at, err)
		}
		return p.boolean(converted.Bool())
	}
}

// connective is AND or OR: the first decisive operand ends it.
func (p *Program) connective(operands []expr, decisive, otherwise *value.Value) expr {
	return func() *value.Value {
		result := otherwise
		for _, operand := range operands {
			switch v := operand(); v {
			case decisive:
				return v
			case &p.null:
				result = v
			}
		}
		return result
	}
}

func (p *Program) not(operand expr) expr {
	return func() *value.Value {
		v := operand()
		if v == &p.null {
			return v
		}
		return p.boolean(v == &p.no)
	}
}

// isAtMost is IS MISSING, or IS NULL, which MISSING is too.
func (p *Program) isAtMost(kind value.Kind, operand expr) expr {
	return func() *value.Value { return p.boolean(operand().Kind <= kind) }
}

func (p *Program) comparison(n *node, left, right expr) expr {
	wanted, at := n.relation, n.at
	if wanted != value.Equal && wanted != notEqual {
		return func() *value.Value { return p.order(at, left(), wanted, right()) }
	}
	return func() *value.Value {
		relation := value.Compare(left(), right())
		if relation == value.Unknown || p.halted() {
			return &p.null
		}
		return p.boolean(relation&wanted != 0)
	}
}

// order is <, <=, > or >=. Text that is no number fails, since to leave its record out would hide a wrong answer.
func (p *Program) order(at fault.Position, a *value.Value, wanted value.Relation, b *value.Value) *value.Value {
	switch relation := value.Compare(a, b); relation {
	case value.Unknown, value.Unlike:
		return &p.null
	case value.Unconvertible:
		return p.fail(at, errIncomparable(a, b))
	default:
		return p.boolean(relation&wanted != 0)
	}
}

func errIncomparable(a, b *value.Value) error {
	return fault.CastFailed.Errorf("%s cannot be compared with %s.", a.Describe(), b.Describe())
}

func (p *Program) between(at fault.Position, subject, low, high expr) expr {
	return func() *value.Value {
		v := subject()
		above := p.order(at, v, value.Greater|value.Equal, low())
		if above == &p.no {
			return above
		}
		if below := p.order(at, v, value.Less|value.Equal, high()); below != &p.yes {
			return below
		}
		return above
	}
}

func (p *Program) in(n *node, subject expr, candidates []expr) expr {
	sorted := sortedConstants(n.args[1:])
	return func() *value.Value {
		v := subject()
		if sorted != nil {
			if found, decided := search(sorted, v); decided {
				return p.boolean(found)
			}
		}
		result := &p.no
		for i := 0; i < len(candidates) && !p.halted(); i++ {
			switch value.Compare(v, candidates[i]()) {
			case value.Equal:
				return &p.yes
			case value.Unknown:
				result = &p.null
			}
		}
		return result
	}
}

// sortedConstants is nil unless the nodes are many, and all strings or all exact numbers.
func sortedConstants(nodes []*node) (sorted []*value.Value) {
	if len(nodes) < searchFrom {
		return nil
	}
	for _, n := range nodes {
		v := n.constant
		if v == nil || v.Kind != value.String && v.Kind != value.Int && v.Kind != value.Decimal ||
			v.IsString() != nodes[0].constant.IsString() {
			return nil
		}
		sorted = append(sorted, v)
	}
	slices.SortFunc(sorted, sign)
	return sorted
}

func sign(a, b *value.Value) int {
	switch value.Compare(a, b) {
	case value.Less:
		return -1
	case value.Greater:
		return 1
	}
	return 0
}

func search(sorted []*value.Value, v *value.Value) (found, decided bool) {
	// Beside a timestamp, the strings would be in another order.
	if v.Kind == value.Timestamp || value.Compare(sorted[0], v)&value.Ordered == 0 {
		return false, false
	}
	_, found = slices.BinarySearchFunc(sorted, v, sign)
	return found, true
}

func (p *Program) inArray(at fault.Position, subject, array expr) expr {
	var candidate value.Value
	return func() *value.Value {
		v, items := subject(), array()
		if items.IsUnknown() {
			return &p.null
		}
		if items.Kind != value.Array {
			return p.fail(at, fault.InvalidDataType.Errorf("IN needs a list or an array, not %s.", items.Describe()))
		}
		result := &p.no
		for c := value.Items(items.Bytes); c.Next() && !p.halted(); {
			if err := value.FromJSON(c.Item, p.scan.Arena, &candidate); err != nil {
				return p.fail(at, err)
			}
			switch value.Compare(v, &candidate) {
			case value.Equal:
				return &p.yes
			case value.Unknown:
				result = &p.null
			}
		}
		return result
	}
}

func (p *Program) searchedCase(args []expr) expr {
	return func() *value.Value {
		rest := args
		for ; len(rest) > 1; rest = rest[2:] {
			if rest[0]() == &p.yes {
				return rest[1]()
			}
		}
		return rest[0]()
	}
}

func simpleCase(subject expr, args []expr) expr {
	return func() *value.Value {
		v, rest := subject(), args
		for ; len(rest) > 1; rest = rest[2:] {
			if value.Compare(v, rest[0]()) == value.Equal {
				return rest[1]()
			}
		}
		return rest[0]()
	}
}

func (p *Program) coalesce(args []expr) expr {
	return func() *value.Value {
		for _, arg := range args {
			if v := arg(); !v.IsUnknown() {
				return v
			}
		}
		return &p.null
	}
}

func (p *Program) nullIf(subject, other expr) expr {
	return func() *value.Value {
		if v := subject(); !v.IsUnknown() && value.Compare(v, other()) != value.Equal {
			return v
		}
		return &p.null
	}
}
