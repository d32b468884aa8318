// Package sql is the SQL of S3 Select. It compiles a query to closures, which take records from any reader and
// give fields to any writer. docs/select.md describes the dialect.
package sql

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"sgd/internal/query/budget"
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

const (
	// memoryPerByte covers the tree and the closures that one byte of SQL can become.
	memoryPerByte = 256
	// idleEvery is how many records pass between calls of Output.Idle.
	idleEvery = 4096
)

var (
	errLimitReached = errors.New("the limit is reached")
	errStopped      = errors.New("the query was stopped")
)

// Options is what a query is compiled for.
type Options struct {
	// Documents says that records are JSON values, not rows of columns.
	Documents bool
	// Now is the value of UTCNOW.
	Now    time.Time
	Memory *budget.Account
}

// Output takes the result. If the query fails, a record that was not ended is to be dropped.
type Output interface {
	Field(name []byte, v *value.Value) error
	EndRecord() error
	// Idle is called between records now and then, also while none matches.
	Idle() error
}

// expr evaluates an expression for the current record. The result must not be changed.
type expr func() *value.Value

// column is an element of the result. Without an expression, it is all fields of the record.
type column struct {
	name   []byte
	value  expr
	spread bool
}

// Program is a compiled query. It runs once.
type Program struct {
	scan       record.Scan
	where      expr
	columns    []column
	aggregates []*aggregate
	left       int64 // of the limit

	memory  *budget.Account
	output  Output
	field   record.Visitor
	member  value.Value
	records int64
	stopped atomic.Bool
	// err is the first fault. An expression that fails sets it and gives NULL, so that none need check another.
	err error

	yes, no, null value.Value
}

// Compile checks a query as far as it can be without the object.
func Compile(ctx context.Context, text string, options Options) (*Program, error) {
	if len(text) > MaxBytes {
		return nil, fault.ExpressionTooLong.Errorf("The SQL expression may have at most %d bytes.", MaxBytes)
	}
	if err := options.Memory.Reserve(len(text) * memoryPerByte); err != nil {
		return nil, err
	}
	s, err := parse(text)
	if err != nil {
		return nil, err
	}
	p := &Program{
		left: s.limit, memory: options.Memory,
		yes: value.OfBool(true), no: value.OfBool(false), null: value.Value{Kind: value.Null},
	}
	p.scan = record.Scan{From: s.from, Arena: value.NewArena(options.Memory), Emit: p.consume}
	defer context.AfterFunc(ctx, func() { p.stopped.Store(true) })() // constants can be slow to evaluate
	c := &compiler{Program: p, options: options, statement: s, slots: map[string]int{}}
	if c.compileStatement(); p.err != nil {
		return nil, p.err
	}
	return p, nil
}

// Run has read emit the object's records, until they end, the limit is reached or ctx ends.
func (p *Program) Run(ctx context.Context, read func(*record.Scan) error, output Output) error {
	if p.left == 0 {
		return nil
	}
	defer context.AfterFunc(ctx, func() { p.stopped.Store(true) })()
	p.output, p.field = output, output.Field
	err := read(&p.scan)
	if err == nil && p.aggregates != nil {
		p.records = 0
		for _, a := range p.aggregates {
			a.finish()
		}
		err = p.project()
	}
	switch {
	case errors.Is(err, errLimitReached):
		return nil
	case errors.Is(err, errStopped):
		return context.Cause(ctx)
	}
	return err
}

func (p *Program) consume() (err error) {
	if p.records++; p.stopped.Load() {
		return errStopped
	}
	switch {
	case p.where != nil && p.where() != &p.yes:
		err = p.err
	case p.aggregates == nil:
		err = p.project()
	default:
		for _, a := range p.aggregates {
			a.add()
		}
		err = p.err
	}
	if p.scan.Arena.Reset(); err == nil && p.records%idleEvery == 0 {
		return p.output.Idle()
	}
	return err
}

func (p *Program) project() (err error) {
	for i := 0; i < len(p.columns) && err == nil; i++ {
		switch c := &p.columns[i]; {
		case c.value == nil:
			err = p.scan.Fields(p.field)
		case c.spread:
			err = record.VisitMembers(c.value(), p.scan.Arena, &p.member, p.field)
		default:
			err = p.output.Field(c.name, c.value())
		}
	}
	if p.err != nil {
		return p.err
	}
	if err == nil {
		err = p.output.EndRecord()
	}
	if p.left--; err == nil && p.left == 0 {
		return errLimitReached
	}
	return err
}

// fail notes a fault, with its place in the SQL and in the object, and returns NULL.
func (p *Program) fail(at fault.Position, err error) *value.Value {
	if p.err != nil {
		return &p.null
	}
	switch known, is := errors.AsType[*fault.Error](err); {
	case !is || known.Code == fault.SlowDown:
		p.err = err
	case p.records == 0:
		p.err = known.Code.At(at, "%s", known.Message)
	default:
		p.err = known.Code.Errorf("At line %d, column %d, for record %d: %s", at.Line, at.Column, p.records, known.Message)
	}
	return &p.null
}

// halted is asked by whatever can be slow on one record.
func (p *Program) halted() bool {
	if p.err == nil && p.stopped.Load() {
		p.err = errStopped
	}
	return p.err != nil
}

func (p *Program) boolean(b bool) *value.Value {
	if b {
		return &p.yes
	}
	return &p.no
}
