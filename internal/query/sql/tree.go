package sql

import (
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

// operation is what a node does with its arguments.
type operation uint8

const (
	opLiteral operation = iota
	opPath
	opList
	opAnd // of any number of arguments, so that long chains are not deep
	opOr
	opNot
	opCompare
	opBetween
	opIn      // the subject, and then the candidates
	opInArray // the subject and an array
	opLike    // the subject, the pattern, and perhaps the escape
	opIsNull
	opIsMissing
	opArithmetic
	opConcat
	opCase       // conditions and results by turns, and last the result of ELSE
	opSimpleCase // the subject, and then like opCase with values for conditions
	opCoalesce
	opNullIf
	opCast
	opDateAdd
	opDateDiff
	opExtract
	opToString
	opToTimestamp
	opNow
	opLength
	opLower
	opUpper
	opSubstring
	opTrim // the subject, and the characters
	opCount
	opSum
	opAverage
	opMin
	opMax
)

func (op operation) isAggregate() bool { return op >= opCount }

// ends says where TRIM trims.
type ends uint8

const (
	leading ends = 1 << iota
	trailing
)

const notEqual = value.Less | value.Greater | value.Unordered | value.Unlike | value.Unconvertible

// node is an expression.
type node struct {
	op operation
	// One of these may qualify the operation.
	relation value.Relation
	operator value.Operator
	kind     value.Kind
	part     value.DatePart
	ends     ends

	depth int16
	at    fault.Position
	args  []*node
	// constant is a literal's value. Compiling sets it for whatever else needs no record.
	constant *value.Value
	steps    []record.Step
	// slot is a path's place among the values of a record, once it is compiled.
	slot int
}

// item is an element of the SELECT list.
type item struct {
	*node
	alias []byte
	// spread says that the node is a path that ended in .*, or was a lone *.
	spread bool
}

// statement is a whole SELECT.
type statement struct {
	items  []item
	from   []record.Step // after S3Object[*]
	fromAt fault.Position
	alias  []byte
	where  *node
	limit  int64
}
