package query

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func requireJSONLines(t *testing.T, result string) {
	t.Helper()
	for line := range strings.Lines(result) {
		require.True(t, json.Valid([]byte(line)), line)
	}
}

func TestJSONPaths(t *testing.T) {
	const data = "\uFEFF" + `{ "Rules": [ {"id": "1"}, {"expr": "y > x"}, {"id": "2", "n": null} ],
		"caf\u00e9": "\ud83d\ude00\n\/", "o": {"a": 1.50, "A": 1E3, "l": [1, 2]} }` + "\r\n" + `{"created": "June 27"}`
	eachCase(t, `
		SELECT id FROM S3Object[*].Rules[*].id => {"id":"1"} | {} | {"id":"2"} | {}
		SELECT id FROM S3Object[*].Rules[*].id WHERE id IS NOT MISSING => {"id":"1"} | {"id":"2"}
		SELECT _1.id, n FROM S3Object[*].rules[*] WHERE id > '1' => {"id":"2","n":null}
		SELECT * FROM S3Object[*]['Rules'][1] => {"expr":"y > x"} | {}
		SELECT * FROM S3Object[*].o.* => {"_1":1.50} | {"_1":1E3} | {"_1":[1,2]} | {}
		SELECT COUNT(*), COUNT(r.id), COUNT(r.n) FROM S3Object[*].Rules[*] r => {"_1":3,"_2":2,"_3":0}
		SELECT SUM(v) FROM S3Object[*].o.l[*] AS v => {"_1":3}
		SELECT s.Rules[2].id, s.Rules[3], s.o.l[0] FROM S3Object s LIMIT 1 => {"id":"2","_3":1}
		SELECT s.o, s.CAFÉ FROM S3Object s LIMIT 1 => {"o":{"a":1.50,"A":1E3,"l":[1,2]},"CAFÉ":"😀\n/"}
		SELECT s.o."a" * 2, s.o."A" + 1 FROM S3Object s => {"_1":3.00,"_2":1001} | {"_1":null,"_2":null}
		SELECT s.Rules[0] AS r, s.o.l.x, s.o[0], s."rules" FROM S3Object s LIMIT 1 => {"r":{"id":"1"}}
		SELECT s.o.* FROM S3Object s WHERE 2 IN s.o.l => {"a":1.50,"A":1E3,"l":[1,2]}
		SELECT s FROM S3Object s WHERE created LIKE 'J%' => {"s":{"created":"June 27"}}
		SELECT created FROM S3Object WHERE S3Object.o IS NULL => {"created":"June 27"}
		SELECT s.o.a FROM S3Object s => !AmbiguousFieldName
		SELECT a FROM S3Object[*].o => !AmbiguousFieldName
		SELECT * FROM S3Object[*].o.a => !AmbiguousFieldName`, func(expression, want string) {
		assert.Equal(t, want, inAnyBlocks(t, jsonRequest(expression), data), expression)
	})
	assert.Equal(t, `{"a":1}`+"\n"+`{"a":2}`, outcome(t, jsonRequest(everything+"[*][*]"), `[{"a":1},{"a":2}]`))
	assert.Equal(t, "true,false,false", outcome(t, jsonRequest("SELECT a = b, a = c, a = d FROM S3Object").toCSV(),
		`{"a":{"x":1,"y":"a"}, "b":{ "\u0079":"\u0061" , "x":1.0}, "c":{"x":1}, "d":{"y":"a","x":2}}`))
}

func TestBadJSON(t *testing.T) {
	for _, data := range []string{
		`{"a":1`, `{"a":1,}`, `{"a" 1}`, `{a:1}`, `[1,]`, `[1 2]`, `[01]`, `01`, `[1.]`, `[-]`, `[1e]`, `[tru]`, `nullx`,
		`"a`, `["\x"]`, `["\u12g4"]`, "[\"a\nb\"]", `{"a":1},{"a":2}`, `[1}`, `]`, "[1,\x00                ]", `NaN`,
		strings.Repeat("[", 200) + strings.Repeat("]", 200),
	} {
		for _, from := range []string{"", "[*].b", "[*][*]"} {
			assert.Equal(t, "!JSONParsingError", inAnyBlocks(t, jsonRequest(countAll+from), data), data)
		}
	}
}

func TestLargeJSONDocumentIsStreamed(t *testing.T) {
	rows := "[" + strings.Repeat(`{"n":1,"text":"some words to fill the record"},`, 50_000) + `{"n":2}]`
	s := &stored{data: []byte(`{"before":` + rows + `,"rows":` + rows + "}")}
	var out strings.Builder
	require.NoError(t, execute(t.Context(), t, jsonRequest("SELECT SUM(n) FROM S3Object[*].rows[*]"), s, 1<<20, &out))
	require.Equal(t, `{"_1":50002}`+"\n", out.String())
	require.ErrorContains(t, execute(t.Context(), t, jsonRequest(countAll), s, testMemory, nil), "OverMaxRecordSize")
}

// FuzzJSON holds the reader to encoding/json, both where it takes records whole and where it streams past them.
func FuzzJSON(f *testing.F) {
	for _, seed := range []string{`{"a":[1,-2.5e+3,{"b":null}],"\u00e9\n":"\ud83d\ude00\ud83d"}`, ` [true , "x"] `, `1`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, item string) {
		data := `[{"v":` + item + "}]"
		if !utf8.ValidString(item) || strings.ContainsAny(item, "\x00\x1B") || len(item) > 120 {
			return
		}
		got := inAnyBlocks(t, jsonRequest(everything+"[*][*]"), data)
		skipped := inAnyBlocks(t, jsonRequest(countAll+"[*].none"), data)
		if got == "!NumberFormatError" {
			return
		}
		require.Equal(t, got == "!JSONParsingError", skipped == "!JSONParsingError")
		if !json.Valid([]byte(item)) {
			// Unless the item breaks out of its place, and so makes several values.
			require.True(t, got == "!JSONParsingError" || strings.ContainsAny(item, ",}"), got)
			return
		}
		var want, found any
		if json.Unmarshal([]byte(`{"v":`+item+"}"), &want) == nil {
			require.NoError(t, json.Unmarshal([]byte(got), &found))
			require.Equal(t, want, found)
		}
	})
}
