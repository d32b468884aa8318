//go:build system

package select_test

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"

	"sgd/internal/querytest"
	"sgd/test/harness"
)

const (
	tableRows = 60
	queries   = 500
)

func cell[T any](v *T) string {
	if v == nil {
		return ""
	}
	return fmt.Sprint(*v)
}

// table is the rows in one format.
type table struct {
	data  []byte
	input types.InputSerialization
	// columns turns what the format has into what SQLite has.
	columns *strings.Replacer
}

func tablesOf(t *testing.T, rows []row) map[string]table {
	var lines, text bytes.Buffer
	records := [][]string{{"id", "a", "b", "f", "s"}}
	for _, r := range rows {
		require.NoError(t, json.NewEncoder(&lines).Encode(r))
		records = append(records, []string{cell(&r.ID), cell(r.A), cell(r.B), cell(r.F), cell(r.S)})
	}
	require.NoError(t, csv.NewWriter(&text).WriteAll(records))
	typed := strings.NewReplacer("‹", "", "›", "")
	return map[string]table{
		"json": {lines.Bytes(), types.InputSerialization{JSON: &types.JSONInput{Type: "LINES"}}, typed},
		"parquet": {
			querytest.Parquet(t, rows, parquet.MaxRowsPerRowGroup(7)), types.InputSerialization{Parquet: &types.ParquetInput{}},
			typed,
		},
		"csv": {
			text.Bytes(), types.InputSerialization{CSV: &types.CSVInput{FileHeaderInfo: "USE"}},
			strings.NewReplacer("‹id›", "(id + 0)", "‹", "NULLIF(", "›", ", '')"),
		},
	}
}

// decodeRows reads JSON objects as lists of their values, since the two engines name columns differently.
func decodeRows(t *testing.T, text string) (rows [][]json.Token) {
	decoder := json.NewDecoder(strings.NewReader(text))
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		if token != json.Delim('{') {
			continue
		}
		var values []json.Token
		for decoder.More() {
			_, err := decoder.Token()
			require.NoError(t, err)
			v, err := decoder.Token()
			require.NoError(t, err)
			if number, is := v.(float64); is {
				// An average is a float there and a decimal here, and adding 0 makes -0 into 0.
				v = json.Number(strconv.FormatFloat(number+0, 'g', 12, 64))
			}
			values = append(values, v)
		}
		rows = append(rows, values)
	}
	return rows
}

// askSQLite returns the result of each query.
func askSQLite(t *testing.T, lines []byte, statements []string) []string {
	const separator = "--------"
	script := "PRAGMA case_sensitive_like = ON;\nCREATE TABLE t(id INT, a INT, b INT, f REAL, s TEXT);\n"
	for line := range strings.Lines(string(lines)) {
		script += "INSERT INTO t SELECT j->>'id', j->>'a', j->>'b', j->>'f', j->>'s' FROM (SELECT " + quote(line) + " j);\n"
	}
	script += ".mode json\n" + strings.Join(statements, ";\n.print "+separator+"\n") + ";\n"
	path := filepath.Join(t.TempDir(), "script.sql")
	require.NoError(t, os.WriteFile(path, []byte(script), 0o600))
	results := strings.Split(harness.Find(t, "sqlite3").Run("-bail", ":memory:", ".read "+path), separator)
	require.Len(t, results, len(statements))
	return results
}

func askNode(t *testing.T, node *harness.Node, key string, input types.InputSerialization, expression string) string {
	out, err := node.S3().SelectObjectContent(t.Context(), &s3.SelectObjectContentInput{
		Bucket: aws.String(bucket), Key: &key, Expression: &expression, ExpressionType: "SQL",
		InputSerialization: &input, OutputSerialization: &types.OutputSerialization{JSON: &types.JSONOutput{}},
	}, querytest.Steadily)
	require.NoError(t, err, expression)
	stream := out.GetStream()
	defer stream.Close()
	var result []byte
	for event := range stream.Events() {
		if records, is := event.(*types.SelectObjectContentEventStreamMemberRecords); is {
			result = append(result, records.Value.Payload...)
		}
	}
	require.NoError(t, stream.Err(), expression)
	return string(result)
}

// SGD_SEED chooses other queries.
func TestRandomQueriesAgreeWithSQLite(t *testing.T) {
	t.Parallel()
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("SGD_SEED"), "1"), 10, 64)
	require.NoError(t, err)
	g := generator{rand.New(rand.NewPCG(seed, 0))}
	tables := tablesOf(t, g.rows(tableRows))
	spellings := regexp.MustCompile(`«([^¦]*)¦([^»]*)»`)
	var ours, theirs []string
	for range queries {
		query := g.query()
		ours = append(ours, strings.Replace(spellings.ReplaceAllString(query, "$1"), "@", "S3Object", 1))
		theirs = append(theirs,
			strings.NewReplacer("@", "t", "‹", "", "›", "").Replace(spellings.ReplaceAllString(query, "$2")))
	}
	wanted := askSQLite(t, tables["json"].data, theirs)

	node := harness.Demo(t, harness.SmallDrives)
	node.NewBucket(bucket)
	compared := 0
	for key, table := range tables {
		put(t, node, key, table.data)
		for i, query := range ours {
			query = table.columns.Replace(query)
			want := decodeRows(t, wanted[i])
			require.Equal(t, want, decodeRows(t, askNode(t, node, key, table.input, query)), "%s: %s", key, query)
			compared += len(want)
		}
	}
	require.Greater(t, compared, 10*len(tables)*queries, "too few rows match to show anything")
}
