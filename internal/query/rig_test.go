package query

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/query/budget"
	"sgd/internal/query/csv"
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
)

const (
	everything = "SELECT * FROM S3Object"
	countAll   = "SELECT COUNT(*) FROM S3Object"
	testMemory = 256 << 20
)

func testTime() time.Time { return time.Date(2024, 2, 29, 13, 14, 15, 678_900_000, time.UTC) }

// stored is an object that counts what is read of it.
type stored struct {
	data       []byte
	read, open atomic.Int64
	// failure, if set, comes in place of the last byte.
	failure error
}

func (s *stored) object() record.Object {
	return record.Object{Size: int64(len(s.data)), Open: func(_ context.Context, offset, length int64) io.ReadCloser {
		s.open.Add(1)
		return &storedReader{stored: s, rest: s.data[offset : offset+length]}
	}}
}

type storedReader struct {
	*stored
	rest []byte
}

func (r *storedReader) Read(p []byte) (int, error) {
	if r.failure != nil {
		if p = p[:min(len(p), len(r.rest)-1)]; len(p) == 0 {
			return 0, r.failure
		}
	}
	if len(r.rest) == 0 {
		return 0, io.EOF
	}
	n := copy(p, r.rest)
	r.rest = r.rest[n:]
	r.read.Add(int64(n))
	return n, nil
}

func (r *storedReader) Close() error {
	r.open.Add(-1)
	return nil
}

func csvRequest(expression string, header csv.Header) Request {
	return Request{
		Expression: expression, CSV: &csv.Input{Dialect: csv.DefaultDialect(), Header: header, Comment: "#"},
		CSVOutput: &csv.Output{Dialect: csv.DefaultDialect()},
	}
}

func jsonRequest(expression string) Request {
	return Request{Expression: expression, JSON: &JSONInput{Lines: true}}.toJSON()
}

func parquetRequest(expression string) Request {
	return Request{Expression: expression, Parquet: true}.toJSON()
}

func (r Request) toJSON() Request {
	r.CSVOutput, r.JSONOutput = nil, &JSONOutput{RecordDelimiter: "\n"}
	return r
}

func (r Request) toCSV() Request {
	r.CSVOutput, r.JSONOutput = &csv.Output{Dialect: csv.DefaultDialect()}, nil
	return r
}

// execute also checks that the query leaves no memory reserved and no reader open.
func execute(ctx context.Context, t testing.TB, r Request, s *stored, memory int64, to io.Writer) error {
	t.Helper()
	pool := budget.NewPool(memory)
	q, err := Prepare(ctx, &r, pool, testTime)
	if err == nil {
		err = q.Run(ctx, s.object(), to)
		q.Close()
	}
	require.Zero(t, pool.Used())
	require.Zero(t, s.open.Load())
	return err
}

func try[Data string | []byte](t testing.TB, r Request, data Data) (string, error) {
	t.Helper()
	var out bytes.Buffer
	err := execute(t.Context(), t, r, &stored{data: []byte(data)}, testMemory, &out)
	return out.String(), err
}

// outcome is the result without its last line feed, or the code of the fault after an exclamation mark.
func outcome[Data string | []byte](t testing.TB, r Request, data Data) string {
	t.Helper()
	out, err := try(t, r, data)
	if err == nil {
		return strings.TrimSuffix(out, "\n")
	}
	known, is := errors.AsType[*fault.Error](err)
	require.True(t, is, "%s: %v", r.Expression, err)
	return "!" + string(known.Code)
}

// eachCase walks a table whose lines are "input => outcome". In an outcome, " | " separates records.
func eachCase(t *testing.T, table string, check func(input, want string)) {
	t.Helper()
	for line := range strings.Lines(table) {
		if line = strings.TrimSpace(line); line != "" {
			input, want, found := strings.Cut(line, " =>")
			require.True(t, found, line)
			check(strings.ReplaceAll(input, "´", "`"), strings.ReplaceAll(strings.TrimSpace(want), " | ", "\n"))
		}
	}
}
