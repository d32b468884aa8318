package query

import (
	"io"
	"time"

	"sgd/internal/query/csv"
	"sgd/internal/query/fault"
	"sgd/internal/query/json"
	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

const (
	// batchBytes is how much of the result is gathered before it is written, unless that takes maxDelay.
	batchBytes = 128 << 10
	maxDelay   = time.Second
)

// format writes records.
type format interface {
	AppendField(out, name []byte, v *value.Value) []byte
	AppendEnd(out []byte) []byte
}

// results gathers records into batches.
type results struct {
	query  *Query
	format format
	to     io.Writer

	batch       []byte
	recordStart int
	reserved    int
	flushed     time.Time
}

func (q *Query) newResults(to io.Writer) *results {
	r := &results{query: q, to: to, flushed: q.now()}
	if out := q.request.CSVOutput; out != nil {
		r.format = csv.NewWriter(out)
	} else {
		r.format = &json.Writer{RecordDelimiter: q.request.JSONOutput.RecordDelimiter}
	}
	return r
}

func errResultTooLong() error {
	return fault.OverMaxRecordSize.Errorf("A record of the result is longer than %d bytes.", record.MaxBytes)
}

func (r *results) Field(name []byte, v *value.Value) error {
	if len(v.Bytes) > record.MaxBytes || len(name) > record.MaxBytes {
		return errResultTooLong()
	}
	if r.batch = r.format.AppendField(r.batch, name, v); len(r.batch)-r.recordStart > record.MaxBytes {
		return errResultTooLong()
	}
	return nil
}

func (r *results) EndRecord() error {
	r.batch = r.format.AppendEnd(r.batch)
	if err := r.query.memory.Cover(&r.reserved, r.batch); err != nil {
		return err
	}
	if r.recordStart = len(r.batch); r.recordStart >= batchBytes {
		return r.flush()
	}
	return nil
}

// Idle sends the few records of a long scan as they are found.
func (r *results) Idle() error {
	if len(r.batch) == 0 || r.query.now().Sub(r.flushed) < maxDelay {
		return nil
	}
	return r.flush()
}

func (r *results) flush() error {
	if len(r.batch) == 0 {
		return nil
	}
	n, err := r.to.Write(r.batch)
	r.query.Progress.Returned.Add(int64(n))
	r.batch, r.recordStart, r.flushed = r.batch[:0], 0, r.query.now()
	return err
}
