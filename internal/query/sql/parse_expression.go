package sql

import (
	"sgd/internal/query/fault"
	"sgd/internal/query/value"
)

// precedence is how tightly an operator binds, in AWS's order.
type precedence uint8

const (
	notAnOperator precedence = iota
	ofOr
	ofAnd
	ofNot
	ofEquality
	ofOrder
	ofLike
	ofBetween
	ofIn
	ofConcat
	ofSum
	ofProduct
	ofSign
)

func precedenceOf(t token) precedence {
	if t.kind != keywordToken && t.kind != symbolToken {
		return notAnOperator
	}
	switch t.text {
	case "OR":
		return ofOr
	case "AND":
		return ofAnd
	case "=", "<>", "!=", "IS":
		return ofEquality
	case "<", "<=", ">", ">=":
		return ofOrder
	case "LIKE":
		return ofLike
	case "BETWEEN":
		return ofBetween
	case "IN":
		return ofIn
	case "||":
		return ofConcat
	case "+", "-":
		return ofSum
	case "*", "/", "%":
		return ofProduct
	}
	return notAnOperator
}

func relationOf(symbol string) value.Relation {
	switch symbol {
	case "=":
		return value.Equal
	case "<":
		return value.Less
	case "<=":
		return value.Less | value.Equal
	case ">":
		return value.Greater
	case ">=":
		return value.Greater | value.Equal
	}
	return notEqual
}

// with gives a node more arguments.
func (p *parser) with(n *node, args ...*node) *node {
	for _, arg := range args {
		n.depth = max(n.depth, arg.depth+1)
	}
	if n.args = append(n.args, args...); n.depth > MaxDepth {
		p.tooDeep(n.at)
	}
	return n
}

func (p *parser) tooDeep(at fault.Position) {
	p.failAt(at, fault.MaxOperatorsExceeded, "Expressions may nest at most %d deep.", MaxDepth)
}

func literal(v value.Value, at fault.Position) *node {
	return &node{op: opLiteral, constant: &v, at: at}
}

func (p *parser) expression() *node { return p.binding(ofOr) }

// binding reads an expression whose operators bind at least so tightly.
func (p *parser) binding(least precedence) *node {
	if p.nesting++; p.nesting > MaxDepth {
		p.tooDeep(p.token.at)
	}
	left := p.prefixed()
	for {
		operator, negated := p.token, p.token.is("NOT")
		if negated {
			ahead := p.lexer
			operator, _ = ahead.next() // a fault is met again, or one before it
		}
		level := precedenceOf(operator)
		if level < least || negated && (level < ofLike || level > ofIn) {
			p.nesting--
			return left
		}
		if p.advance(); negated {
			p.advance()
		}
		left = p.negatedIf(negated, p.infix(left, operator, level))
	}
}

func (p *parser) negatedIf(negated bool, n *node) *node {
	if negated {
		return p.with(&node{op: opNot, at: n.at}, n)
	}
	return n
}

func (p *parser) infix(left *node, operator token, level precedence) *node {
	n := &node{at: operator.at}
	switch level {
	case ofOr, ofAnd:
		if n.op = opOr; level == ofAnd {
			n.op = opAnd
		}
		if left.op == n.op {
			return p.with(left, p.binding(level+1))
		}
	case ofEquality, ofOrder:
		if operator.is("IS") {
			return p.is(n, left)
		}
		if n.op, n.relation = opCompare, relationOf(operator.text); operator.is("=") {
			return p.with(n, left, p.equalsOperand())
		}
	case ofLike:
		n.op = opLike
		if p.with(n, left, p.binding(level+1)); p.accept("ESCAPE") {
			p.with(n, p.binding(level+1))
		}
		return n
	case ofBetween:
		n.op = opBetween
		p.with(n, left, p.binding(level+1))
		p.expect("AND", fault.ExpectedKeyword)
		return p.with(n, p.binding(level+1))
	case ofIn:
		return p.in(n, left)
	case ofConcat:
		n.op = opConcat
	default:
		n.op, n.operator = opArithmetic, value.Operator(operator.text[0])
	}
	return p.with(n, left, p.binding(level+1))
}

// equalsOperand reads what follows =, which associates to the right.
func (p *parser) equalsOperand() *node {
	right := p.binding(ofOrder)
	if !p.token.is("=") {
		return right
	}
	if p.nesting++; p.nesting > MaxDepth {
		p.tooDeep(p.token.at)
	}
	right = p.with(&node{op: opCompare, relation: value.Equal, at: p.advance().at}, right, p.equalsOperand())
	p.nesting--
	return right
}

func (p *parser) is(n, subject *node) *node {
	negated := p.accept("NOT")
	switch {
	case p.accept("NULL"):
		n.op = opIsNull
	case p.accept("MISSING"):
		n.op = opIsMissing
	default:
		p.expected(fault.ExpectedKeyword, "NULL or MISSING")
	}
	return p.negatedIf(negated, p.with(n, subject))
}

func (p *parser) in(n, subject *node) *node {
	switch n.op = opIn; {
	case p.accept("("):
		return p.list(p.with(n, subject), ")")
	case p.accept("["):
		return p.list(p.with(n, subject), "]")
	case !p.token.isName():
		p.expected(fault.ExpectedListLeftParen, "a list in parentheses")
	}
	n.op = opInArray
	return p.with(n, subject, p.path())
}

// list reads expressions up to a closing bracket, as arguments of n.
func (p *parser) list(n *node, closing string) *node {
	for more := closing == ")" || !p.token.is(closing); more; more = p.accept(",") {
		p.with(n, p.expression())
	}
	p.expect(closing, fault.ExpectedToken)
	return n
}

func (p *parser) prefixed() *node {
	switch at := p.token.at; {
	case p.accept("NOT"):
		return p.with(&node{op: opNot, at: at}, p.binding(ofNot))
	case p.token.is("-") || p.token.is("+"):
		sign := p.advance().text
		if p.token.kind == numberToken {
			return p.number(sign, at) // so that the least INT can be written
		}
		n := &node{op: opArithmetic, operator: value.Operator(sign[0]), at: at}
		return p.with(n, literal(value.OfInt(0), at), p.binding(ofSign))
	}
	return p.primary()
}

func (p *parser) number(sign string, at fault.Position) *node {
	n, text := literal(value.Value{}, at), sign+p.advance().text
	if !value.ParseNumber([]byte(text), n.constant) {
		p.failAt(at, fault.NumberFormatError, "The number %.64s is out of range.", text)
	}
	return n
}

func (p *parser) primary() *node {
	switch t := p.token; t.kind {
	case numberToken:
		return p.number("", t.at)
	case stringToken:
		return literal(value.OfString([]byte(p.advance().text)), t.at)
	case timestampToken:
		n := literal(value.Value{}, t.at)
		if !value.ParseTimestamp([]byte(p.advance().text), n.constant) {
			p.failAt(t.at, fault.LexerInvalidIONLiteral, "%s is not a timestamp. Names go in double quotes.", t)
		}
		return n
	case wordToken:
		ahead := p.lexer
		if next, _ := ahead.next(); next.is("(") {
			return p.call()
		}
		return p.path()
	case quotedNameToken:
		return p.path()
	case keywordToken:
		return p.keyword()
	}
	return p.bracketed()
}

func (p *parser) bracketed() *node {
	at := p.token.at
	switch {
	case p.accept("("):
		n := p.expression()
		p.expect(")", fault.ExpectedToken)
		return n
	case p.accept("["):
		return p.list(&node{op: opList, at: at}, "]")
	case precedenceOf(p.token) != notAnOperator:
		p.expected(fault.UnexpectedOperator, "an expression")
	default:
		p.expected(fault.ExpectedExpression, "an expression")
	}
	return literal(value.Value{}, at)
}

func (p *parser) keyword() *node {
	t := p.token
	switch {
	case p.accept("TRUE") || p.accept("FALSE"):
		return literal(value.OfBool(t.is("TRUE")), t.at)
	case p.accept("NULL"):
		return literal(value.Value{Kind: value.Null}, t.at)
	case p.accept("CASE"):
		return p.caseOf(t.at)
	case p.accept("CAST"):
		return p.cast(t.at)
	case t.is("SELECT"):
		p.failAt(t.at, fault.UnsupportedSelect, "Subqueries are not supported.")
	case !p.accept("MISSING"):
		p.failAt(t.at, fault.UnexpectedKeyword,
			"Expected an expression, but found %s. As a name, it needs double quotes.", t)
	}
	return literal(value.Value{}, t.at)
}

func (p *parser) caseOf(at fault.Position) *node {
	n := &node{op: opCase, at: at}
	if !p.token.is("WHEN") && !p.token.is("END") && !p.token.is("ELSE") {
		n.op = opSimpleCase
		p.with(n, p.expression())
	}
	p.expect("WHEN", fault.ExpectedWhen)
	for more := true; more; more = p.accept("WHEN") {
		p.with(n, p.expression())
		p.expect("THEN", fault.ExpectedKeyword)
		p.with(n, p.expression())
	}
	otherwise := literal(value.Value{Kind: value.Null}, at)
	if p.accept("ELSE") {
		otherwise = p.expression()
	}
	p.expect("END", fault.ExpectedKeyword)
	return p.with(n, otherwise)
}
