package sql

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"sgd/internal/query/fault"
	"sgd/internal/query/record"
)

const (
	// MaxBytes bounds the text of a query.
	MaxBytes = 256 << 10
	// MaxDepth bounds how deeply expressions nest, and how many steps a path has.
	MaxDepth = 500
	// MaxFields bounds the different fields that a query names.
	MaxFields = 4096

	tableName = "S3Object"
)

// parser descends recursively. After a fault it sees only the end of the text, so every loop ends by itself.
type parser struct {
	lexer   lexer
	token   token
	nesting int
	err     error
}

func parse(text string) (*statement, error) {
	p := &parser{lexer: lexer{rest: text, at: fault.Position{Line: 1, Column: 1}}}
	p.advance()
	s := p.statement()
	return s, p.err
}

// advance returns the token that it leaves.
func (p *parser) advance() token {
	left := p.token
	if p.err == nil {
		if p.token, p.err = p.lexer.next(); p.err != nil {
			p.token = token{}
		}
	}
	return left
}

func (p *parser) failAt(at fault.Position, code fault.Code, format string, args ...any) {
	if p.err == nil {
		p.err, p.token = code.At(at, format, args...), token{}
	}
}

func (p *parser) expected(code fault.Code, what string) {
	p.failAt(p.token.at, code, "Expected %s, but found %s.", what, p.token)
}

func (p *parser) accept(text string) bool {
	found := p.token.is(text)
	if found {
		p.advance()
	}
	return found
}

func (p *parser) expect(text string, code fault.Code) {
	if !p.accept(text) {
		p.expected(code, text)
	}
}

func (p *parser) statement() *statement {
	s := &statement{limit: math.MaxInt64}
	p.expect("SELECT", fault.ExpectedKeyword)
	s.items = p.selectList()
	p.expect("FROM", fault.MissingFrom)
	p.from(s)
	if p.accept("WHERE") {
		s.where = p.expression()
	}
	if p.accept("LIMIT") {
		if p.token.is("-") {
			p.failAt(p.token.at, fault.NegativeLimit, "LIMIT cannot be negative.")
		}
		s.limit = p.wholeNumber(fault.ExpectedNumber)
	}
	p.accept(";")
	p.end()
	return s
}

func (p *parser) end() {
	switch t := p.token; {
	case t.kind == endToken:
	case t.is("GROUP"):
		p.failAt(t.at, fault.GroupBy, "GROUP BY is not supported.")
	case slices.ContainsFunc([]string{"JOIN", "INNER", "CROSS", "LEFT", "RIGHT", "FULL"}, t.is):
		p.failAt(t.at, fault.Join, "JOIN is not supported.")
	case slices.ContainsFunc([]string{"ORDER", "HAVING", "UNION", "INTERSECT", "EXCEPT"}, t.is):
		p.failAt(t.at, fault.UnsupportedSyntax, "%s is not supported.", t.text)
	case t.kind == keywordToken:
		p.expected(fault.UnexpectedKeyword, "the end of the expression")
	default:
		p.expected(fault.UnexpectedToken, "the end of the expression")
	}
}

func (p *parser) wholeNumber(otherwise fault.Code) int64 {
	n, err := strconv.ParseInt(p.token.text, 10, 64)
	if p.token.kind != numberToken || err != nil {
		p.expected(otherwise, "a whole number")
	}
	p.advance()
	return n
}

func (p *parser) selectList() (items []item) {
	switch t := p.token; {
	case t.kind == endToken || t.is("FROM"):
		p.expected(fault.EmptySelect, "something to select")
	case t.is("DISTINCT"):
		p.failAt(t.at, fault.UnsupportedSyntax, "DISTINCT is not supported.")
	}
	for more := true; more; more = p.accept(",") {
		at := p.token.at
		if !p.accept("*") {
			items = append(items, p.selectItem())
			continue
		}
		if len(items) > 0 || p.token.is(",") {
			p.failAt(at, fault.AsteriskNotAlone, "* must be alone in the SELECT list.")
		}
		items = append(items, item{node: &node{op: opPath, at: at}, spread: true})
	}
	return items
}

func (p *parser) selectItem() item {
	n := p.expression()
	last := len(n.steps) - 1
	if last < 0 || n.steps[last].Kind != record.EachMember {
		return item{node: n, alias: p.alias()}
	}
	n.steps = n.steps[:last]
	if slices.ContainsFunc(n.steps, func(s record.Step) bool { return s.Kind == record.ByIndex }) {
		p.failAt(n.at, fault.BracketsWithWildcard, "A path in the SELECT list cannot have both [] and *.")
	}
	return item{node: n, spread: true}
}

func (p *parser) alias() []byte {
	if announced := p.accept("AS"); p.token.isName() {
		return []byte(p.advance().text)
	} else if announced {
		p.expected(fault.ExpectedAlias, "a name")
	}
	return nil
}

func (p *parser) from(s *statement) {
	switch s.fromAt = p.token.at; {
	case p.token.is("("):
		p.failAt(s.fromAt, fault.UnsupportedSelect, "Subqueries are not supported.")
	case p.token.kind == endToken:
		p.expected(fault.ExpectedExpression, tableName)
	case !p.token.isName() || !strings.EqualFold(p.token.text, tableName):
		p.expected(fault.InvalidDataSource, tableName)
	}
	if steps := p.path().steps[1:]; len(steps) > 0 {
		if s.from = steps[1:]; steps[0].Kind != record.EachItem {
			p.failAt(s.fromAt, fault.InvalidKeyPath, "A path after FROM begins with %s[*].", tableName)
		}
	}
	if s.alias = p.alias(); p.token.is(",") {
		p.failAt(p.token.at, fault.MultipleDataSources, "A query reads one object.")
	}
}

// path reads a name and the steps after it.
func (p *parser) path() *node {
	n := &node{op: opPath, at: p.token.at}
	for n.steps = append(n.steps, p.nameStep()); len(n.steps) <= MaxDepth; {
		switch {
		case p.accept("["):
			n.steps = append(n.steps, p.bracketStep())
			p.expect("]", fault.ExpectedToken)
		case !p.accept("."):
			return n
		case p.accept("*"):
			n.steps = append(n.steps, record.Step{Kind: record.EachMember})
		default:
			n.steps = append(n.steps, p.nameStep())
		}
	}
	p.failAt(n.at, fault.MaxOperatorsExceeded, "A path may have at most %d steps.", MaxDepth)
	return n
}

func (p *parser) nameStep() record.Step {
	switch t := p.token; t.kind {
	case wordToken:
		return record.Step{Kind: record.ByName, Name: []byte(p.advance().text)}
	case quotedNameToken:
		return record.Step{Kind: record.ByExactName, Name: []byte(p.advance().text)}
	case keywordToken:
		p.failAt(t.at, fault.InvalidPathComponent, "%s is a keyword. As a name, it needs double quotes.", t.text)
	default:
		p.expected(fault.InvalidPathComponent, "a name")
	}
	return record.Step{}
}

func (p *parser) bracketStep() record.Step {
	switch {
	case p.accept("*"):
		return record.Step{Kind: record.EachItem}
	case p.token.kind == stringToken:
		return record.Step{Kind: record.ByExactName, Name: []byte(p.advance().text)}
	}
	return record.Step{Kind: record.ByIndex, Index: int(p.wholeNumber(fault.InvalidPathComponent))}
}
