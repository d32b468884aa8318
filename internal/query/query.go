// Package query runs S3 Select: SQL over one object of CSV, JSON or Parquet. It knows nothing of HTTP or of how
// objects are stored. docs/select.md describes what it accepts.
//
// Invariants:
//   - A query that returns no error has written every record of its result, and one that fails only whole records.
//   - Memory that a query or an object can make large is reserved from a budget.Pool first.
//   - What the query or the object is to blame for is a *fault.Error. Any other error is the node's.
package query

import (
	"context"
	"io"
	"time"

	"sgd/internal/query/budget"
	"sgd/internal/query/csv"
	"sgd/internal/query/json"
	"sgd/internal/query/parquet"
	"sgd/internal/query/record"
	"sgd/internal/query/sql"
	"sgd/internal/query/text"
)

// Query is a request that has been checked and compiled. It runs once, and must be closed.
type Query struct {
	// Progress may be read while the query runs.
	Progress record.Progress

	request *Request
	program *sql.Program
	memory  *budget.Account
	now     func() time.Time
}

// Prepare finds all faults that do not depend on the object.
func Prepare(ctx context.Context, request *Request, pool *budget.Pool, now func() time.Time) (*Query, error) {
	if err := request.check(); err != nil {
		return nil, err
	}
	q := &Query{request: request, memory: pool.Open(), now: now}
	var err error
	options := sql.Options{Documents: request.JSON != nil, Now: now(), Memory: q.memory}
	if q.program, err = sql.Compile(ctx, request.Expression, options); err != nil {
		q.Close()
		return nil, err
	}
	return q, nil
}

// Close gives the query's memory back.
func (q *Query) Close() { q.memory.Close() }

// Run writes the result, a batch of whole records at a time.
func (q *Query) Run(ctx context.Context, object record.Object, to io.Writer) error {
	input := &record.Input{
		Object: object, Range: q.request.ScanRange.within(object.Size), Memory: q.memory, Progress: &q.Progress,
	}
	out := q.newResults(to)
	if err := q.program.Run(ctx, func(scan *record.Scan) error { return q.read(ctx, input, scan) }, out); err != nil {
		return err
	}
	return out.flush()
}

func (q *Query) read(ctx context.Context, input *record.Input, scan *record.Scan) error {
	if q.request.Parquet {
		return parquet.Read(ctx, input, scan)
	}
	window, err := text.Open(ctx, input, q.request.Text)
	if err != nil {
		return err
	}
	defer window.Close()
	if q.request.CSV != nil {
		return csv.Read(window, q.request.CSV, q.memory, scan)
	}
	return json.Read(window, scan)
}
