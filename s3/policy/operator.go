package policy

import (
	"fmt"
	"strings"
)

type comparison uint8

const (
	equal comparison = iota
	equalIgnoringCase
	like
	less
	lessOrEqual
	greater
	greaterOrEqual
	inNetwork
	isNull
)

type quantifier uint8

const (
	noQuantifier quantifier = iota
	forAnyValue
	forAllValues
)

type operator struct {
	valueType  valueType
	comparison comparison
	negated    bool
	quantifier quantifier
	ifExists   bool
}

// parseOperator reads [ForAnyValue:|ForAllValues:]NAME[IfExists].
func parseOperator(text string) (operator, error) {
	name, ifExists := strings.CutSuffix(text, "IfExists")
	set := noQuantifier
	if rest, found := strings.CutPrefix(name, "ForAnyValue:"); found {
		name, set = rest, forAnyValue
	} else if rest, found := strings.CutPrefix(name, "ForAllValues:"); found {
		name, set = rest, forAllValues
	}
	op, known := plainOperator(name)
	if !known || op.comparison == isNull && name != text {
		return operator{}, fmt.Errorf("unknown operator %s", quote(text))
	}
	op.quantifier, op.ifExists = set, ifExists
	return op, nil
}

func plainOperator(name string) (op operator, known bool) {
	op.negated = strings.Contains(name, "Not")
	switch name {
	case "StringEquals", "StringNotEquals":
		op.valueType, op.comparison = textType, equal
	case "StringEqualsIgnoreCase", "StringNotEqualsIgnoreCase":
		op.valueType, op.comparison = textType, equalIgnoringCase
	case "StringLike", "StringNotLike":
		op.valueType, op.comparison = textType, like
	case "IpAddress", "NotIpAddress":
		op.valueType, op.comparison = addressType, inNetwork
	case "Bool":
		op.valueType, op.comparison = boolType, equal
	case "Null":
		op.valueType, op.comparison = boolType, isNull
	default:
		order, ordered := cutAnyPrefix(name, "Numeric", "Date")
		if op.valueType = numberType; strings.HasPrefix(name, "Date") {
			op.valueType = dateType
		}
		op.comparison, known = parseOrder(order)
		return op, ordered && known
	}
	return op, true
}

func parseOrder(name string) (c comparison, known bool) {
	switch name {
	case "Equals", "NotEquals":
		return equal, true
	case "LessThan":
		return less, true
	case "LessThanEquals":
		return lessOrEqual, true
	case "GreaterThan":
		return greater, true
	case "GreaterThanEquals":
		return greaterOrEqual, true
	}
	return equal, false
}

func (c comparison) orders(value, limit float64) bool {
	switch c {
	case less:
		return value < limit
	case lessOrEqual:
		return value <= limit
	case greater:
		return value > limit
	case greaterOrEqual:
		return value >= limit
	default:
		return value == limit
	}
}
