//go:build system

// Package parquet_test reads the files that other programs wrote for apache/parquet-testing. Start it with ./run.
package parquet_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/query"
	"sgd/internal/query/budget"
	querycsv "sgd/internal/query/csv"
	"sgd/internal/query/fault"
	"sgd/internal/query/record"
)

const everything = "SELECT * FROM S3Object"

// refusals are the files that must not be read. All others must, but for those that are encrypted.
var refusals = map[string]fault.Code{
	"bad_data/ARROW-GH-41317.parquet":                     fault.ParquetParsingError,
	"bad_data/ARROW-GH-41321.parquet":                     fault.ParquetParsingError,
	"bad_data/ARROW-GH-45185.parquet":                     fault.ParquetParsingError,
	"bad_data/ARROW-GH-47662.parquet":                     fault.ParquetParsingError,
	"bad_data/ARROW-RS-GH-6229-DICTHEADER.parquet":        fault.ParquetParsingError,
	"bad_data/ARROW-RS-GH-6229-LEVELS.parquet":            fault.ParquetParsingError,
	"bad_data/PARQUET-1481.parquet":                       fault.ParquetParsingError,
	"data/datapage_v1-corrupt-checksum.parquet":           fault.ParquetParsingError,
	"data/rle-dict-uncompressed-corrupt-checksum.parquet": fault.ParquetParsingError,
	"data/large_string_map.brotli.parquet":                fault.OverMaxParquetBlockSize,
}

func find(t *testing.T, patterns ...string) (names []string) {
	dir := os.Getenv("PARQUET_TESTING")
	require.NotEmpty(t, dir, "PARQUET_TESTING must name a checkout of apache/parquet-testing")
	for _, pattern := range patterns {
		paths, err := filepath.Glob(filepath.Join(dir, pattern))
		require.NoError(t, err)
		require.NotEmpty(t, paths, pattern)
		for _, path := range paths {
			names = append(names, strings.TrimPrefix(path, dir+"/"))
		}
	}
	return names
}

func load(t *testing.T, name string) []byte {
	data, err := os.ReadFile(filepath.Join(os.Getenv("PARQUET_TESTING"), name))
	require.NoError(t, err)
	return data
}

func run(t *testing.T, name string, request query.Request) (string, error) {
	data := load(t, name)
	request.Parquet = true
	q, err := query.Prepare(t.Context(), &request, budget.NewPool(64<<20), time.Now)
	require.NoError(t, err)
	defer q.Close()
	open := func(_ context.Context, offset, length int64) io.ReadCloser {
		return io.NopCloser(bytes.NewReader(data[offset : offset+length]))
	}
	var out strings.Builder
	err = q.Run(t.Context(), record.Object{Size: int64(len(data)), Open: open}, &out)
	return out.String(), err
}

func readCSV(t *testing.T, text string) [][]string {
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	return records
}

func selectAll(t *testing.T, name string) ([][]string, error) {
	output := &querycsv.Output{Dialect: querycsv.DefaultDialect(), AlwaysQuote: true}
	text, err := run(t, name, query.Request{Expression: everything, CSVOutput: output})
	return readCSV(t, text), err
}

func TestEveryFileIsReadOrRefused(t *testing.T) {
	read, refused, compared := 0, 0, 0
	for _, name := range find(t, "data/*.parquet*", "data/*/*.parquet*", "bad_data/*.parquet") {
		if strings.HasSuffix(name, ".json") {
			continue
		}
		rows, err := selectAll(t, name)
		code, bad := refusals[name]
		if strings.HasSuffix(name, ".encrypted") {
			code, bad = fault.UnsupportedParquetType, true
		}
		if bad {
			refused++
			assert.ErrorContains(t, err, string(code)+": ", name)
		} else if assert.NoError(t, err, name) {
			read++
			compared += compareWithLibrary(t, name, rows)
		}
	}
	t.Logf("%d files read and %d refused; %d values agree with parquet-go", read, refused, compared)
	require.Greater(t, compared, 100_000)
}

// compareWithLibrary checks the top-level columns whose values need no interpretation, where parquet-go can read them.
func compareWithLibrary(t *testing.T, name string, rows [][]string) (compared int) {
	data := load(t, name)
	file, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data)), parquet.SkipPageIndex(true))
	if err != nil {
		t.Logf("parquet-go cannot open %s: %v", name, err)
		return 0
	}
	for field, column := range file.Root().Columns() {
		if !column.Leaf() || column.Repeated() {
			continue
		}
		want, err := textsOf(column)
		if err != nil {
			t.Logf("parquet-go cannot read %s of %s: %v", column.Name(), name, err)
		} else if want != nil {
			got := make([]string, len(rows))
			for i := range rows {
				got[i] = rows[i][field]
			}
			assert.True(t, slices.EqualFunc(want, got, sameText), "%s of %s", column.Name(), name)
			compared += len(want)
		}
	}
	return compared
}

// sameText allows for floats that are written with or without an exponent.
func sameText(a, b string) bool {
	x, errX := strconv.ParseFloat(a, 64)
	y, errY := strconv.ParseFloat(b, 64)
	return a == b || strings.ContainsAny(a, "eI") && errX == nil && errY == nil && x == y
}

// textsOf is nil for a column of any other type.
func textsOf(column *parquet.Column) (texts []string, err error) {
	kind := column.Type().String()
	plain := []string{"BOOLEAN", "INT32", "INT64", "FLOAT", "DOUBLE", "STRING"}
	if !slices.Contains(plain, kind) && !strings.HasSuffix(kind, ",true)") || strings.HasPrefix(kind, "TIME") {
		return nil, nil
	}
	pages := column.Pages()
	defer pages.Close()
	for {
		page, err := pages.ReadPage()
		if errors.Is(err, io.EOF) {
			return texts, nil
		} else if err != nil {
			return nil, err
		}
		values := make([]parquet.Value, page.NumValues())
		if n, err := page.Values().ReadValues(values); n < len(values) {
			return nil, fmt.Errorf("%d of %d values: %w", n, len(values), err)
		}
		for _, v := range values {
			switch {
			case v.IsNull():
				texts = append(texts, "")
			case v.Kind() == parquet.Double:
				texts = append(texts, fmt.Sprint(v.Double()))
			default:
				texts = append(texts, v.String())
			}
		}
	}
}

func TestValuesAreThoseOfTheExpectedFiles(t *testing.T) {
	for _, name := range find(t, "data/*_expect.csv") {
		got, err := selectAll(t, strings.Replace(name, "_expect.csv", ".parquet", 1))
		require.NoError(t, err)
		require.Equal(t, readCSV(t, string(load(t, name)))[1:], got, name)
	}
}

// These values are in the set's notes on its files.
func TestValuesAreThoseOfTheNotes(t *testing.T) {
	var unequal []string
	for _, kind := range []string{"float16", "float", "double", "int32", "int64", "flba5", "decimal"} {
		unequal = append(unequal, kind+"_plain <> "+kind+"_byte_stream_split")
	}
	micros := func(n int64) string { return time.UnixMicro(n).UTC().Format(`{"a":"2006-01-02T15:04:05.000000000Z"} `) }
	for _, c := range [][3]string{
		{"byte_stream_split_extended.gzip", "SELECT 1 FROM S3Object WHERE " + strings.Join(unequal, " OR "), ""},
		{"old_list_structure", everything, `{"a":[[1,2],[3,4]]} `},
		{"incorrect_map_schema", "SELECT my_map.parent, my_map.name FROM S3Object", `{"parent":"another","name":"report"} `},
		{
			"map_no_value", everything + " LIMIT 1",
			`{"my_map":{"1":null,"2":null,"3":null},"my_map_no_v":[1,2,3],"my_list":[1,2,3]} `,
		},
		{
			"int96_from_spark", everything, micros(1704141296123456) + micros(1704070800000000) +
				micros(253402225200000000) + micros(1735599600000000) + `{"a":null} ` + micros(9089380393200000000),
		},
		{
			"float16_nonzeros_and_nans", everything,
			`{"x":null} {"x":1} {"x":-2} {"x":"NaN"} {"x":0} {"x":-1} {"x":-0} {"x":2} `,
		},
		{
			"int32_with_null_pages", "SELECT COUNT(*) - COUNT(_1) n, MIN(_1) a, MAX(_1) b FROM S3Object",
			`{"n":275,"a":-2136906554,"b":2145722375} `,
		},
		{"nan_in_stats", everything + " WHERE x < 2", `{"x":1} `},
	} {
		got, err := run(t, "data/"+c[0]+".parquet",
			query.Request{Expression: c[1], JSONOutput: &query.JSONOutput{RecordDelimiter: " "}})
		require.NoError(t, err, c[0])
		assert.Equal(t, c[2], got, c[0])
	}
}
