package sql

import (
	"fmt"
	"slices"

	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

// compiler turns a statement into a Program.
type compiler struct {
	*Program
	options   Options
	statement *statement
	slots     map[string]int // by the spelling of a path

	// perRecord says that aggregates cannot stand here: in WHERE, or inside another.
	perRecord bool
	// loose is the first path of the SELECT list that is outside any aggregate.
	loose *node
}

func (c *compiler) refuse(n *node, code fault.Code, format string, args ...any) {
	c.fail(n.at, code.Errorf(format, args...))
}

func (c *compiler) compileStatement() {
	s := c.statement
	if len(s.from) > 0 && !c.options.Documents {
		c.fail(s.fromAt, fault.UnsupportedSQLStructure.Errorf("A path after FROM works only on JSON."))
	}
	for i, item := range s.items {
		c.columns = append(c.columns, c.column(i, item))
	}
	if c.aggregates != nil && c.loose != nil {
		c.refuse(c.loose, fault.UnsupportedSQLStructure, "Beside an aggregate, every field must be inside one.")
	}
	if c.perRecord = true; s.where != nil {
		c.where = c.condition(s.where)
	}
	c.scan.Values = make([]value.Value, len(c.scan.Paths))
	c.scan.MayMatch = func(extents []record.Extent) bool { return s.where == nil || mayBe(true, s.where, extents) }
}

func (c *compiler) column(position int, item item) column {
	if item.spread && len(c.withoutTable(item.steps, true)) == 0 {
		c.scan.Whole, c.loose = true, item.node
		return column{}
	}
	name := item.alias
	if last := len(item.steps) - 1; name == nil && last >= 0 && item.steps[last].IsName() {
		name = item.steps[last].Name
	} else if name == nil {
		name = record.AppendPositionName(nil, position)
	}
	return column{name: name, value: c.compile(item.node), spread: item.spread}
}

// withoutTable removes a first step that names the record. A row of columns is not a value, so there a lone name
// is a column unless .* follows.
func (c *compiler) withoutTable(steps []record.Step, spread bool) []record.Step {
	if len(steps) == 0 || len(steps) == 1 && !spread && !c.options.Documents {
		return steps
	}
	first, s := &steps[0], c.statement
	var names bool
	switch last := len(s.from) - 1; {
	case s.alias != nil:
		names = first.Matches(s.alias)
	case last >= 0 && s.from[last].IsName():
		names = first.Matches(s.from[last].Name)
	default:
		names = first.Matches([]byte(tableName)) || c.options.Documents && first.Matches([]byte("_1"))
	}
	if names {
		return steps[1:]
	}
	return steps
}

func (c *compiler) path(n *node) expr {
	steps := c.withoutTable(n.steps, false)
	if slices.ContainsFunc(steps, func(s record.Step) bool { return s.Kind >= record.EachMember }) {
		c.refuse(n, fault.MisplacedWildcard, "A wildcard may stand after FROM, or as .* at the end of a selected path.")
	}
	if !c.perRecord && c.loose == nil {
		c.loose = n
	}
	var key []byte
	for _, step := range steps {
		key = fmt.Appendf(key, "%d,%d,%q", step.Kind, step.Index, step.Name)
	}
	slot, known := c.slots[string(key)]
	if !known {
		if slot = len(c.scan.Paths); slot == MaxFields {
			c.refuse(n, fault.MaxOperatorsExceeded, "A query may name at most %d fields.", MaxFields)
		}
		c.slots[string(key)], c.scan.Paths = slot, append(c.scan.Paths, record.Path{Steps: steps, At: n.at})
	}
	n.slot = slot
	scan := &c.scan
	return func() *value.Value { return &scan.Values[slot] }
}

func constant(v *value.Value) expr { return func() *value.Value { return v } }

// compile also evaluates what needs no record.
func (c *compiler) compile(n *node) expr {
	switch {
	case n.op == opLiteral:
		return constant(n.constant)
	case n.op == opPath:
		return c.path(n)
	case n.op.isAggregate():
		return c.aggregate(n)
	}
	args := make([]expr, len(n.args))
	for i, arg := range n.args {
		if n.takesCondition(i) {
			args[i] = c.condition(arg)
		} else {
			args[i] = c.compile(arg)
		}
	}
	evaluate := c.operation(n, args)
	if c.err != nil || slices.ContainsFunc(n.args, func(arg *node) bool { return arg.constant == nil }) {
		return evaluate
	}
	defer c.scan.Arena.Reset()
	result := *evaluate()
	if c.err != nil {
		c.err = nil // It fails again if it is reached, which a CASE may prevent.
		return evaluate
	}
	if err := c.memory.Reserve(len(result.Bytes)); err != nil {
		c.fail(n.at, err)
	}
	result.Bytes = slices.Clone(result.Bytes)
	n.constant = &result
	return constant(n.constant)
}

func (n *node) takesCondition(arg int) bool {
	return n.op == opAnd || n.op == opOr || n.op == opNot || n.op == opCase && arg%2 == 0 && arg < len(n.args)-1
}

// condition compiles an expression so that its result is the program's own yes, no or null.
func (c *compiler) condition(n *node) expr {
	evaluate := c.compile(n)
	if n.op >= opAnd && n.op <= opIsMissing && n.constant == nil {
		return evaluate
	}
	return c.truth(n.at, evaluate)
}

func (c *compiler) operation(n *node, args []expr) expr {
	switch n.op {
	case opAnd:
		return c.connective(args, &c.no, &c.yes)
	case opOr:
		return c.connective(args, &c.yes, &c.no)
	case opNot:
		return c.not(args[0])
	case opCompare:
		return c.comparison(n, args[0], args[1])
	case opBetween:
		return c.between(n.at, args[0], args[1], args[2])
	case opIn:
		return c.in(n, args[0], args[1:])
	case opInArray:
		return c.inArray(n.at, args[0], args[1])
	case opLike:
		return c.like(n, args)
	case opIsNull:
		return c.isAtMost(value.Null, args[0])
	case opIsMissing:
		return c.isAtMost(value.Missing, args[0])
	case opArithmetic:
		return c.arithmetic(n, args[0], args[1])
	case opCast:
		return c.cast(n, args[0])
	case opCase:
		return c.searchedCase(args)
	case opSimpleCase:
		return simpleCase(args[0], args[1:])
	case opCoalesce:
		return c.coalesce(args)
	case opNullIf:
		return c.nullIf(args[0], args[1])
	case opList:
		return c.list(n.at, args)
	}
	return c.function(n, args)
}
