package sql

import (
	"slices"

	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

// mayBe reports whether a condition can have an outcome for some record within the extents. In doubt, it can.
func mayBe(outcome bool, n *node, extents []record.Extent) bool {
	if v := n.constant; v != nil {
		return !v.IsUnknown() && (v.Kind != value.Bool || v.Bool() == outcome)
	}
	switch n.op {
	case opNot:
		return mayBe(!outcome, n.args[0], extents)
	case opAnd, opOr:
		if oneSuffices := outcome == (n.op == opOr); oneSuffices {
			return slices.ContainsFunc(n.args, func(arg *node) bool { return mayBe(outcome, arg, extents) })
		}
		return !slices.ContainsFunc(n.args, func(arg *node) bool { return !mayBe(outcome, arg, extents) })
	case opIsNull:
		e := extentOf(n.args[0], extents)
		return outcome && !e.NoNull || !outcome && !e.AllNull
	case opCompare:
		wanted := n.relation
		if !outcome {
			wanted = ^wanted
		}
		return mayRelate(n.args[0], wanted, n.args[1], extents) && mayRelate(n.args[1], wanted.Reversed(), n.args[0], extents)
	case opBetween:
		subject, low, high := n.args[0], n.args[1], n.args[2]
		if !outcome {
			return mayRelate(subject, value.Less|value.Unordered, low, extents) ||
				mayRelate(subject, value.Greater|value.Unordered, high, extents)
		}
		return mayRelate(subject, value.Greater|value.Equal, low, extents) &&
			mayRelate(subject, value.Less|value.Equal, high, extents)
	case opIn:
		return !outcome ||
			slices.ContainsFunc(n.args[1:], func(arg *node) bool { return mayRelate(n.args[0], value.Equal, arg, extents) })
	}
	return true
}

func extentOf(n *node, extents []record.Extent) *record.Extent {
	if n.op != opPath {
		return &record.Extent{}
	}
	return &extents[n.slot]
}

// mayRelate reports whether some value of the subject can stand to the other in one of the wanted relations.
func mayRelate(subject *node, wanted value.Relation, other *node, extents []record.Extent) bool {
	e := extentOf(subject, extents)
	// Strings become timestamps beside one, and then have another order than their bounds.
	if e.AllNull || other.constant == nil || e.Min.IsString() && !other.constant.IsString() {
		return !e.AllNull
	}
	low, high := value.Compare(&e.Min, other.constant), value.Compare(&e.Max, other.constant)
	if low&value.Ordered == 0 || high&value.Ordered == 0 {
		return true
	}
	possible := low | high
	if low == value.Less && high == value.Greater {
		possible |= value.Equal
	}
	if e.Min.Kind == value.Float {
		possible |= value.Unordered
	}
	return possible&wanted != 0
}
