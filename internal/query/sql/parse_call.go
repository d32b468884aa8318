package sql

import (
	"math"
	"slices"
	"strings"

	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

// function is an operation that is called by name, with so many arguments beside any date part.
type function struct {
	op          operation
	least, most int
}

var functions = map[string]function{
	"AVG":              {opAverage, 1, 1},
	"COUNT":            {opCount, 0, 1},
	"MAX":              {opMax, 1, 1},
	"MIN":              {opMin, 1, 1},
	"SUM":              {opSum, 1, 1},
	"COALESCE":         {opCoalesce, 1, math.MaxInt},
	"NULLIF":           {opNullIf, 2, 2},
	"DATE_ADD":         {opDateAdd, 2, 2},
	"DATE_DIFF":        {opDateDiff, 2, 2},
	"EXTRACT":          {opExtract, 1, 1},
	"TO_STRING":        {opToString, 2, 2},
	"TO_TIMESTAMP":     {opToTimestamp, 1, 2},
	"UTCNOW":           {opNow, 0, 0},
	"CHAR_LENGTH":      {opLength, 1, 1},
	"CHARACTER_LENGTH": {opLength, 1, 1},
	"LOWER":            {opLower, 1, 1},
	"SUBSTRING":        {opSubstring, 2, 3},
	"TRIM":             {opTrim, 2, 2},
	"UPPER":            {opUpper, 1, 1},
}

func (p *parser) call() *node {
	t := p.token
	name := strings.ToUpper(t.text)
	f, known := functions[name]
	if !known {
		p.failAt(t.at, fault.UnsupportedFunction, "There is no function %s.", t)
	}
	p.advance()
	p.expect("(", fault.ExpectedCallLeftParen)
	n := &node{op: f.op, at: t.at}
	p.arguments(n)
	p.expect(")", fault.ExpectedCallRightParen)
	switch wrong := len(n.args) < f.least || len(n.args) > f.most; {
	case wrong && f.op.isAggregate():
		p.failAt(t.at, fault.NonUnaryAggregate, "%s takes one argument.", name)
	case wrong:
		p.failAt(t.at, fault.InvalidArguments, "%s has the wrong number of arguments.", name)
	}
	return n
}

func (p *parser) arguments(n *node) {
	switch {
	case p.token.is("DISTINCT"):
		p.failAt(p.token.at, fault.UnsupportedSyntax, "DISTINCT is not supported.")
	case n.op == opCount && p.accept("*"):
		return
	case n.op == opCount && p.token.is(")"):
		p.failAt(n.at, fault.NonUnaryAggregate, "COUNT takes one argument, or *.")
	case p.token.is("*"):
		p.failAt(p.token.at, fault.CallWithStar, "Only COUNT takes *.")
	case p.token.is(")"):
		return
	case n.op == opTrim:
		p.trimArguments(n)
		return
	case n.op == opExtract:
		n.part = p.datePart(value.TimezoneMinute)
		p.expect("FROM", fault.ExpectedKeyword)
	case n.op == opDateAdd || n.op == opDateDiff:
		n.part = p.datePart(value.Second)
		p.expect(",", fault.ExpectedDelimiter)
	}
	if p.with(n, p.expression()); n.op == opSubstring && p.accept("FROM") {
		if p.with(n, p.expression()); p.accept("FOR") {
			p.with(n, p.expression())
		}
		return
	}
	for p.accept(",") {
		p.with(n, p.expression())
	}
}

func (p *parser) datePart(last value.DatePart) value.DatePart {
	names := []string{"YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND", "TIMEZONE_HOUR", "TIMEZONE_MINUTE"}[:last+1]
	part := slices.Index(names, strings.ToUpper(p.token.text))
	if part < 0 || p.token.kind != wordToken {
		p.expected(fault.ExpectedDatePart, "one of "+strings.Join(names, ", "))
	}
	p.advance()
	return value.DatePart(part)
}

// trimArguments reads [[LEADING | TRAILING | BOTH] [characters] FROM] subject.
func (p *parser) trimArguments(n *node) {
	named := true
	switch n.ends = leading | trailing; {
	case p.accept("LEADING"):
		n.ends = leading
	case p.accept("TRAILING"):
		n.ends = trailing
	default:
		named = p.accept("BOTH")
	}
	characters := literal(value.OfString([]byte(" ")), n.at)
	if !p.token.is("FROM") {
		first := p.expression()
		if !named && !p.token.is("FROM") {
			p.with(n, first, characters)
			return
		}
		characters = first
	}
	p.expect("FROM", fault.ExpectedKeyword)
	p.with(n, p.expression(), characters)
}

func (p *parser) cast(at fault.Position) *node {
	p.expect("(", fault.ExpectedCastLeftParen)
	n := p.with(&node{op: opCast, at: at}, p.expression())
	if p.token.is(",") || p.token.is(")") {
		p.expected(fault.CastArity, "AS and a type")
	}
	p.expect("AS", fault.ExpectedKeyword)
	if n.kind = kindNamed(p.token); n.kind == value.Missing {
		p.expected(fault.ExpectedTypeName, "BOOL, INT, STRING, FLOAT, DECIMAL or TIMESTAMP")
	}
	// As on AWS, a precision and a scale have no effect.
	if p.advance(); p.token.is("(") {
		if n.kind != value.Decimal {
			p.failAt(p.token.at, fault.InvalidTypeParam, "%s takes no parameters.", n.kind)
		}
		p.advance()
		if p.wholeNumber(fault.InvalidTypeParam); p.accept(",") {
			p.wholeNumber(fault.InvalidTypeParam)
		}
		p.expect(")", fault.ExpectedToken)
	}
	p.expect(")", fault.ExpectedCallRightParen)
	return n
}

// kindNamed is Missing for a token that names no type.
func kindNamed(t token) value.Kind {
	if t.kind != wordToken {
		return value.Missing
	}
	switch strings.ToUpper(t.text) {
	case "BOOL", "BOOLEAN":
		return value.Bool
	case "INT", "INTEGER", "BIGINT", "SMALLINT":
		return value.Int
	case "STRING", "VARCHAR", "CHAR":
		return value.String
	case "FLOAT", "DOUBLE", "REAL":
		return value.Float
	case "DECIMAL", "NUMERIC":
		return value.Decimal
	case "TIMESTAMP":
		return value.Timestamp
	}
	return value.Missing
}
