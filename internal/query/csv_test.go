package query

import (
	stdcsv "encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"sgd/internal/query/csv"
	"sgd/internal/query/record"
	"sgd/internal/query/text"
	"sgd/internal/querytest"
)

const cleanCSV = "id,city,note\n1,Zürich,\"a, b\"\n2,東京 🗼,\n3,Oslo,\"say \"\"hi\"\"\"\n"

// inAnyBlocks requires the same outcome wherever the blocks of text end.
func inAnyBlocks(t testing.TB, r Request, data string) string {
	t.Helper()
	whole := outcome(t, r, data)
	for _, size := range []int{16, 17, 19, 23} {
		r.Text.BlockBytes = size
		require.Equal(t, whole, outcome(t, r, data), "%q in blocks of %d", data, size)
	}
	return whole
}

func encode(t *testing.T, e encoding.Encoding, data string) string {
	encoded, err := e.NewEncoder().String(data)
	require.NoError(t, err)
	return encoded
}

func TestCSVAsPeopleSaveIt(t *testing.T) {
	crlf := strings.ReplaceAll(cleanCSV, "\n", "\r\n")
	for name, data := range map[string]string{
		"clean":                cleanCSV,
		"byte order mark":      "\uFEFF" + cleanCSV,
		"CRLF":                 crlf,
		"CR":                   strings.ReplaceAll(cleanCSV, "\n", "\r"),
		"no last newline":      strings.TrimSpace(cleanCSV),
		"blank lines":          "\n" + strings.ReplaceAll(crlf, "\r\n", "\r\n\r\n\n"),
		"blank rows":           ",,\n" + strings.ReplaceAll(cleanCSV, "\n", "\n,,\n \t\n"),
		"short row":            strings.Replace(cleanCSV, ",\n", "\n", 1),
		"comments":             "# it's \"new\n" + cleanCSV + "#",
		"quoted header":        "\uFEFF\"id\",\"city\" ,\"note\"\r" + cleanCSV[len("id,city,note"):],
		"UTF-16 little-endian": encode(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), crlf),
		"UTF-16 big-endian":    encode(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), cleanCSV),
	} {
		for _, list := range []string{"*", "id, city, note"} {
			r := csvRequest("SELECT "+list+" FROM S3Object", csv.UseHeader)
			assert.Equal(t, cleanCSV, "id,city,note\n"+inAnyBlocks(t, r, data)+"\n", name)
			r.Text.Compression = text.Gzip
			members := querytest.Gzip(t, []byte(data[:1]), nil, []byte(data[1:20]), []byte(data[20:]))
			assert.Equal(t, cleanCSV, "id,city,note\n"+outcome(t, r, members)+"\n", name)
		}
	}
}

func TestOtherEncodingsAreRefusedByName(t *testing.T) {
	for _, c := range [][2]string{
		{"Windows-1252", encode(t, charmap.Windows1252, "id,city\n1,Zürich\n")},
		{"Windows-1251", encode(t, charmap.Windows1251, "id,city\n1,Москва\n")},
		{"Shift JIS", encode(t, japanese.ShiftJIS, "id,city\n1,東京都\n")},
		{"ISO-2022-JP", encode(t, japanese.ISO2022JP, "id,city\n1,東京都\n")},
		{"UTF-16", encode(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), cleanCSV)},
		{"UTF-32", encode(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), cleanCSV)},
		{"UTF-16, but byte 4", "\xFF\xFEa\x00\x00\xD8b\x00"},
		{"UTF-16, but byte 4", "\xFF\xFEa\x00b"},
		{"Byte 600000 (0xE6)", strings.Repeat("a\n", 300_000) + "\xE6\x9D"},
		{"GZIP", string(querytest.Gzip(t, []byte(cleanCSV)))},
		{"BZIP2", string(querytest.CensusBzip2)},
	} {
		_, err := try(t, csvRequest(countAll, csv.NoHeader), c[1])
		assert.ErrorContains(t, err, "InvalidTextEncoding")
		assert.ErrorContains(t, err, c[0])
	}
}

func TestCSVDialects(t *testing.T) {
	multiline := func(in *csv.Input) { in.Multiline = true }
	backslash := func(in *csv.Input) { in.Escape = `\` }
	for _, c := range []struct {
		data, want string
		change     func(*csv.Input)
	}{
		{",\n", `{"_1":"","_2":""}`, nil},
		{`5" nail,a"b"`, `{"_1":"5\" nail","_2":"a\"b\""}`, nil},
		{`"",""""`, `{"_1":"","_2":"\""}`, nil},
		{"\"a\rb\",c", `{"_1":"a\rb","_2":"c"}`, nil},
		{"a,b,\"c\nd\"\n", "!CSVEscapingRecordDelimiter", nil},
		{`a,"b`, "!CSVParsingError", nil},
		{`"a"b,c`, "!CSVUnescapedQuote", nil},
		{"\"a\r\n\n#b, and so\"\"\n\",c\r\nd", `{"_1":"a\r\n\n#b, and so\"\n","_2":"c"}` + "\n" + `{"_1":"d"}`, multiline},
		{"a,\"b\nc\n", "!CSVParsingError", multiline},
		{`"a\"b\\","c\d"`, `{"_1":"a\"b\\","_2":"c\\d"}`, backslash},
		{`"a\"`, "!CSVParsingError", backslash},
		{"a|b||«c||««d«<>e", `{"_1":"a|b","_2":"c||«d"}` + "\n" + `{"_1":"e"}`, func(in *csv.Input) {
			in.Dialect = csv.Dialect{FieldDelimiter: "||", RecordDelimiter: "<>", Quote: "«", Escape: "«"}
		}},
		{"a\nb,c\r\n", `{"_1":"a\nb","_2":"c"}`, func(in *csv.Input) { in.RecordDelimiter = "\r\n" }},
	} {
		for _, list := range []string{"*", "_1, _2"} {
			r := csvRequest("SELECT "+list+" FROM S3Object", csv.NoHeader).toJSON()
			if c.change != nil {
				c.change(r.CSV)
			}
			assert.Equal(t, c.want, inAnyBlocks(t, r, c.data), c.data)
		}
	}
}

func TestCSVOutput(t *testing.T) {
	const data = `{"a":"x,y","b":"q\"#","c":"l\nm","d":null,"e":[1, "z"],"f":1.5}`
	r := jsonRequest(everything).toCSV()
	assert.Equal(t, "\"x,y\",\"q\"\"#\",\"l\nm\",,\"[1,\"\"z\"\"]\",1.5", outcome(t, r, data))
	r.CSVOutput.FieldDelimiter, r.CSVOutput.Escape = ".", "#"
	assert.Equal(t, "x,y.\"q#\"##\".\"l\nm\"..\"[1,#\"z#\"]\".\"1.5\"", outcome(t, r, data))
}

func TestRecordSizeIsBounded(t *testing.T) {
	longest := strings.Repeat("x", record.MaxBytes)
	r := csvRequest(everything, csv.NoHeader)
	require.True(t, longest == outcome(t, r, longest+"\r\n"))
	require.Equal(t, "!OverMaxRecordSize", outcome(t, r, longest+"x\n"))
	r.CSV.Multiline = true
	s := &stored{data: []byte(`"` + strings.Repeat("line\n", 4<<20))}
	require.ErrorContains(t, execute(t.Context(), t, r, s, testMemory, nil), "OverMaxRecordSize")
	require.Less(t, s.read.Load(), int64(2<<20))
	require.Equal(t, "!OverMaxRecordSize", outcome(t, jsonRequest(countAll), `"`+longest+`"`))
}

func TestScanRangesShareOutEveryRecordOnce(t *testing.T) {
	twoBytes := csvRequest(everything, csv.IgnoreHeader)
	twoBytes.CSV.RecordDelimiter = "\r\n"
	long := "\uFEFF" + cleanCSV + "\n#c\n" + strings.Repeat("é", 30) + "\nlast"
	for _, c := range []struct {
		request Request
		data    string
	}{
		{csvRequest("SELECT city, id FROM S3Object", csv.UseHeader), long},
		{csvRequest(everything, csv.NoHeader), long},
		{twoBytes, strings.ReplaceAll(long, "\n", "\r\n")},
		{jsonRequest(everything), "\uFEFF{\"a\":\"東京東京東京\"}\r\n\n  {\"a\":2} 3\n[4]"},
	} {
		whole, err := try(t, c.request, c.data)
		require.NoError(t, err)
		c.request.Text.BlockBytes = 16
		for step := int64(1); step < 40; step += 6 {
			var joined string
			for start := int64(0); start < int64(len(c.data))+step; start += step {
				c.request.ScanRange = &ScanRange{Start: &start, End: new(start + step - 1)}
				part, err := try(t, c.request, c.data)
				require.NoError(t, err)
				joined += part
			}
			require.Equal(t, whole, joined, "in steps of %d", step)
		}
	}
	r := csvRequest(everything, csv.NoHeader)
	r.ScanRange = &ScanRange{Start: new(int64(1)), End: new(int64(4))}
	require.Equal(t, "C,D", outcome(t, r, "A,B\nC,D\nD,E\n"))
	require.Equal(t, "!UnsupportedScanRangeInput", outcome(t, r, "\xFF\xFEa\x00"))
}

// FuzzCSV holds the reader to encoding/csv on what both accept alike, and to itself on everything.
func FuzzCSV(f *testing.F) {
	for _, seed := range []string{
		cleanCSV, "a,\"b\nc\",d\n\n\"\"\n,,,,,,,,,,,x,\n", "\"a\"b\n", "a\r\n\"b\\\"", "\xFF\xFEa\x00",
	} {
		f.Add(seed, uint8(0))
		f.Add(seed, uint8(255))
	}
	f.Fuzz(func(t *testing.T, data string, options uint8) {
		r := csvRequest(everything, csv.NoHeader)
		r.CSV.Multiline, r.CSV.Comment, r.CSVOutput.AlwaysQuote = true, "", true
		if options&1 != 0 {
			r.CSV.Escape = `\`
		}
		if options&2 != 0 {
			r.CSV.FieldDelimiter, r.CSV.RecordDelimiter = ",,", "\r\n"
		}
		// Whether lines end in a carriage return alone is decided on the first block.
		data = "first\r\n" + data
		all := inAnyBlocks(t, r, data)
		column := int(options >> 4)
		r.Expression = fmt.Sprintf("SELECT _%d, _%d FROM S3Object", column+3, column+1)
		some := inAnyBlocks(t, r, data)
		if strings.HasPrefix(all, "!") {
			require.Equal(t, all, some)
		}
		want, err := readStandardCSV(data)
		if err != nil || options&3 != 0 || !utf8.ValidString(data) || strings.ContainsAny(data[6:], "\r\x00\x1B") {
			return
		}
		got, err := readStandardCSV(all)
		require.NoError(t, err)
		require.Equal(t, want, got)
		got, err = readStandardCSV(some)
		require.NoError(t, err)
		for i, fields := range want {
			fields = slices.Concat(fields, make([]string, column+3))
			require.Equal(t, []string{fields[column+2], fields[column]}, got[i])
		}
	})
}

func readStandardCSV(data string) ([][]string, error) {
	r := stdcsv.NewReader(strings.NewReader(data))
	r.FieldsPerRecord = -1
	return r.ReadAll()
}
