package query

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/query/budget"
	"sgd/internal/query/csv"
	"sgd/internal/query/text"
	"sgd/internal/querytest"
)

const (
	filterQuery    = "SELECT id, city, price FROM S3Object WHERE CAST(quantity AS INT) > 990 AND city <> 'Oslo'"
	aggregateQuery = "SELECT COUNT(*), SUM(CAST(quantity AS INT)), MAX(CAST(price AS FLOAT)), AVG(price * 1.1) " +
		"FROM S3Object"
)

// orders is a table of about so many bytes, with each line in the given format.
func orders(size int, header, format string) []byte {
	random, data := rand.New(rand.NewPCG(1, 2)), []byte(header)
	cities := []string{"Oslo", "Lisbon", "Buenos Aires", "Nairobi", "Kuala Lumpur"}
	for id := 0; len(data) < size; id++ {
		data = fmt.Appendf(data, format, id, random.Uint32(), cities[random.IntN(len(cities))], 1+random.IntN(28),
			random.IntN(1000), random.IntN(500), random.IntN(100), strings.Repeat("word ", 2+random.IntN(6)))
	}
	return data
}

const ordersHeader = "id,customer,city,day,quantity,price,note\n"

func ordersCSV(size int) []byte {
	return orders(size, ordersHeader, "%d,c%x,%s,2024-03-%02d,%d,%d.%02d,%s\n")
}

func ordersJSON(size int) []byte {
	return orders(size, "", `{"id":%d,"customer":"c%x","city":"%s","day":"2024-03-%02d","quantity":%d,"price":%d.%02d,`+
		`"note":"%s"}`+"\n")
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestScanStopsEarly(t *testing.T) {
	data := bytes.Repeat([]byte("1234567\n"), 2<<20)
	const little = 1 << 20
	for _, r := range []Request{csvRequest(everything, csv.NoHeader), jsonRequest(everything)} {
		limited, s := r, &stored{data: data}
		limited.Expression += " LIMIT 40000"
		require.NoError(t, execute(t.Context(), t, limited, s, testMemory, io.Discard))
		require.LessOrEqual(t, s.read.Swap(0), int64(little))

		ranged := r
		ranged.ScanRange = &ScanRange{Start: new(int64(8 << 20)), End: new(int64(8<<20 + 100))}
		require.NoError(t, execute(t.Context(), t, ranged, s, testMemory, io.Discard))
		require.LessOrEqual(t, s.read.Swap(0), int64(little))

		gone := writerFunc(func([]byte) (int, error) { return 0, io.ErrClosedPipe })
		require.ErrorIs(t, execute(t.Context(), t, r, s, testMemory, gone), io.ErrClosedPipe)
		require.LessOrEqual(t, s.read.Swap(0), int64(little))

		ctx, cancel := context.WithCancel(t.Context())
		leaving := writerFunc(func(p []byte) (int, error) {
			cancel()
			return len(p), nil
		})
		require.ErrorIs(t, execute(ctx, t, r, s, testMemory, leaving), context.Canceled)
		require.LessOrEqual(t, s.read.Load(), int64(little))
	}
}

func TestRareMatchesAreSentWhileTheScanGoesOn(t *testing.T) {
	s, r := &stored{data: ordersCSV(4 << 20)}, csvRequest("SELECT id FROM S3Object WHERE id = 1", csv.UseHeader)
	clock := testTime()
	q, err := Prepare(t.Context(), &r, budget.NewPool(testMemory), func() time.Time {
		clock = clock.Add(maxDelay)
		return clock
	})
	require.NoError(t, err)
	defer q.Close()
	require.NoError(t, q.Run(t.Context(), s.object(), writerFunc(func(p []byte) (int, error) {
		require.Less(t, q.Progress.Scanned.Load(), int64(1<<20))
		return len(p), nil
	})))
	require.EqualValues(t, len("1\n"), q.Progress.Returned.Load())
	require.EqualValues(t, len(s.data), q.Progress.Scanned.Load())
}

func TestBrokenInputIsNeverAShortSuccess(t *testing.T) {
	plain := ordersCSV(600 << 10)
	for compression, data := range map[text.Compression][]byte{
		text.None: plain, text.Gzip: querytest.Gzip(t, plain), text.Bzip2: querytest.CensusBzip2,
	} {
		r := csvRequest(countAll, csv.UseHeader)
		r.Text.Compression = compression
		lost := errors.New("the drive is gone")
		require.ErrorIs(t, execute(t.Context(), t, r, &stored{data: data, failure: lost}, testMemory, nil), lost)
		require.ErrorContains(t, execute(t.Context(), t, r, &stored{data: data, failure: io.EOF}, testMemory, nil), "ended")
		if compression == text.None {
			continue
		}
		damaged := bytes.Clone(data)
		damaged[len(data)-6] ^= 1
		for _, wrong := range [][]byte{nil, data[:len(data)/2], data[:len(data)-1], damaged, plain} {
			require.Equal(t, "!TruncatedInput", outcome(t, r, wrong), "%d bytes of %s", len(wrong), compression)
		}
	}
	r := csvRequest(countAll, csv.NoHeader)
	r.Text.Compression = text.Bzip2
	require.Equal(t, "20", outcome(t, r, bytes.Repeat(querytest.CensusBzip2, 2)))
}

func TestExpansionIsBounded(t *testing.T) {
	// Ten million line feeds.
	const bomb = "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x65\x9a\xf7\x88\x00\x4c\x97\xc0\x10\x80\x10\x00\x08\x00\x08" +
		"\x20\x00\x30\xcc\x05\x29\xa6\xaa\x44\x51\xb0\x14\x45\x1e\x2e\xe4\x8a\x70\xa1\x20\xcb\x35\xef\x10"
	r := csvRequest(countAll, csv.NoHeader)
	r.Text = text.Options{Compression: text.Bzip2, FreeExpansion: 1 << 20}
	_, err := try(t, r, bomb)
	require.ErrorContains(t, err, "expands to more than 2000 times")
}

func TestQueriesShareTheirMemory(t *testing.T) {
	pool, s := budget.NewPool(1<<20), &stored{data: ordersCSV(1 << 20)}
	run := func(during func()) error {
		q, err := Prepare(t.Context(), new(csvRequest(countAll, csv.UseHeader)), pool, testTime)
		require.NoError(t, err)
		defer q.Close()
		return q.Run(t.Context(), s.object(), writerFunc(func(p []byte) (int, error) {
			during()
			return len(p), nil
		}))
	}
	require.NoError(t, run(func() { require.ErrorContains(t, run(nil), "SlowDown") }))
	require.NoError(t, run(func() {}))
	require.Zero(t, pool.Used())
}

func TestRecordsCostNoAllocations(t *testing.T) {
	const busy = "SELECT UPPER(city) || note, price + 1, TO_STRING(DATE_ADD(day, 1, day), 'y'), CAST(id AS STRING) " +
		"FROM S3Object WHERE note LIKE '%wor_%' AND quantity BETWEEN 1 AND 900 AND id NOT IN (1, 2)"
	asCSV, asJSON := ordersCSV(1<<20), ordersJSON(1<<20)
	for _, expression := range []string{everything, filterQuery, aggregateQuery, busy} {
		for r, data := range map[*Request][]byte{
			new(csvRequest(expression, csv.UseHeader)): asCSV, new(jsonRequest(expression)): asJSON,
		} {
			allocations := testing.AllocsPerRun(1, func() {
				require.NoError(t, execute(t.Context(), t, *r, &stored{data: data}, testMemory, io.Discard))
			})
			require.Less(t, allocations, 1000.0, "%s, over %d records", expression, bytes.Count(data, []byte("\n")))
		}
	}
}

func BenchmarkScan(b *testing.B) {
	const size = 32 << 20
	quoted := orders(size, ordersHeader, `"%d","c%x","%s","2024-03-%02d","%d","%d.%02d","%s"`+"\n")
	for _, input := range []struct {
		name    string
		request Request
		data    []byte
	}{
		{"CSV", csvRequest("", csv.UseHeader), ordersCSV(size)},
		{"QuotedCSV", csvRequest("", csv.UseHeader), quoted},
		{"JSON", jsonRequest(""), ordersJSON(size)},
	} {
		for _, query := range [][2]string{{"Filter", filterQuery}, {"Aggregate", aggregateQuery}, {"All", everything}} {
			b.Run(input.name+"/"+query[0], func(b *testing.B) {
				b.SetBytes(int64(len(input.data)))
				input.request.Expression = query[1]
				started := processTime(b)
				for b.Loop() {
					require.NoError(b, execute(b.Context(), b, input.request, &stored{data: input.data}, testMemory, io.Discard))
				}
				b.ReportMetric(float64(b.N*len(input.data))/(1<<20)/(processTime(b)-started).Seconds(), "MiB/CPU-s")
			})
		}
	}
}

func processTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func TestGzipCutAnywhereButBetweenMembersFails(t *testing.T) {
	var member bytes.Buffer
	w := gzip.NewWriter(&member)
	w.Name, w.Comment, w.Extra = "orders.csv", "exported", []byte("extra")
	_, err := w.Write([]byte("a\n"))
	require.NoError(t, errors.Join(err, w.Close()))
	r, data := csvRequest(countAll, csv.NoHeader), bytes.Repeat(member.Bytes(), 2)
	r.Text.Compression = text.Gzip
	for length := range len(data) + 1 {
		want := "!TruncatedInput"
		if length > 0 && length%member.Len() == 0 {
			want = fmt.Sprint(length / member.Len())
		}
		require.Equal(t, want, outcome(t, r, data[:length]), "%d bytes", length)
	}
}
