package query

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/querytest"
)

type address struct {
	City string  `parquet:"city"`
	Zip  *uint32 `parquet:"zip"`
}

type person struct {
	ID      int64            `parquet:"id,delta"`
	Name    string           `parquet:"name,delta"`
	Team    *string          `parquet:"team,dict"`
	Active  bool             `parquet:"active"`
	Score   float32          `parquet:"score,split"`
	Big     uint64           `parquet:"big"`
	Price   int64            `parquet:"price,decimal(2:18)"`
	Born    int32            `parquet:"born,date"`
	Seen    time.Time        `parquet:"seen,timestamp(millisecond)"`
	Key     uuid.UUID        `parquet:"key,uuid"`
	Raw     []byte           `parquet:"raw"`
	Home    *address         `parquet:"home"`
	Visited []address        `parquet:"visited,list"`
	Scores  []int32          `parquet:"scores"`
	Tags    map[string]int32 `parquet:"tags"`
}

func people() []person {
	return []person{
		{
			ID: -5, Name: "Zoë", Team: new("red"), Active: true, Score: 1.1, Big: math.MaxUint64, Price: -1250, Born: -1,
			Seen: testTime(), Key: uuid.UUID{15: 1}, Raw: []byte{0xFF, 0}, Home: &address{"Oslo", new(uint32(1 << 31))},
			Visited: []address{{City: "Rome"}, {"Bern", new(uint32(3000))}}, Scores: []int32{1, 2},
			Tags: map[string]int32{"a": 1},
		},
		{ID: 7, Name: "Zoltan", Score: float32(math.NaN()), Seen: time.Unix(0, 0), Raw: []byte("text")},
	}
}

func TestParquetTypesEncodingsAndCodecs(t *testing.T) {
	const want = `{"id":-5,"name":"Zoë","team":"red","active":true,"score":1.1,"big":18446744073709551615,` +
		`"price":-12.50,"born":"1969-12-31","seen":"2024-02-29T13:14:15.678Z",` +
		`"key":"00000000-0000-0000-0000-000000000001","raw":"\\xff00","home":{"city":"Oslo","zip":2147483648},` +
		`"visited":[{"city":"Rome","zip":null},{"city":"Bern","zip":3000}],"scores":[1,2],"tags":{"a":1}}` + "\n" +
		`{"id":7,"name":"Zoltan","team":null,"active":false,"score":"NaN","big":0,"price":0.00,"born":"1970-01-01",` +
		`"seen":"1970-01-01T00:00:00.000Z","key":"00000000-0000-0000-0000-000000000000","raw":"text","home":null,` +
		`"visited":[],"scores":[],"tags":{}}` + "\n"
	const copies = 150
	var rows []person
	for range copies {
		rows = append(rows, people()...)
	}
	for _, codec := range []compress.Codec{
		&parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Lz4Raw, &parquet.Brotli,
	} {
		for version := 1; version <= 2; version++ {
			data := querytest.Parquet(t, rows, parquet.Compression(codec), parquet.DataPageVersion(version),
				parquet.PageBufferSize(1000), parquet.MaxRowsPerRowGroup(199))
			got, err := try(t, parquetRequest(everything), data)
			require.NoError(t, err, codec)
			require.Equal(t, want, got[:min(len(want), len(got))], codec)
			require.True(t, strings.Repeat(want, copies) == got, codec)
		}
	}
}

func TestParquetPaths(t *testing.T) {
	data := querytest.Parquet(t, people())
	eachCase(t, `
		SELECT s.home.city, s.HOME.zip FROM S3Object s => {"city":"Oslo","zip":2147483648} | {}
		SELECT home.*, home.city c FROM S3Object LIMIT 1 => {"city":"Oslo","zip":2147483648,"c":"Oslo"}
		SELECT visited[1].city, tags.a, scores[0] FROM S3Object => {"city":"Bern","a":1,"_3":1} | {}
		SELECT _2, nothing, name.x, "ID" FROM S3Object WHERE 2 IN scores => {"_2":"Zoë"}
		SELECT id FROM S3Object WHERE team IS NULL AND team IS NOT MISSING => {"id":7}
		SELECT EXTRACT(YEAR FROM born), price * 2 FROM S3Object WHERE seen > '2000T' => {"_1":1969,"_2":-25.00}
		SELECT MAX(score), SUM(big) FROM S3Object => {"_1":1.1,"_2":18446744073709551615}
		SELECT MIN(seen) t FROM S3Object => {"t":"1970-01-01T00:00:00.000Z"}
		SELECT COUNT(*) FROM S3Object WHERE score <> CAST(1.1 AS FLOAT) => {"_1":2}`, func(expression, want string) {
		assert.Equal(t, want, outcome(t, parquetRequest(expression), data), expression)
	})
}

type reading struct {
	N    int64   `parquet:"n"`
	Name string  `parquet:"name"`
	Odd  *int32  `parquet:"odd"`
	F    float64 `parquet:"f"`
	Pad  string  `parquet:"pad,plain"`
}

const groups, groupRows = 10, 1000

func readings(t testing.TB) []byte {
	rows := make([]reading, groups*groupRows)
	for i := range rows {
		rows[i] = reading{int64(i), fmt.Sprintf("r%05d", i), nil, float64(i / groupRows), strings.Repeat("x", 200)}
		if i/groupRows%2 == 1 {
			rows[i].Odd = new(int32(-i))
		}
	}
	rows[groupRows+1].F = math.NaN()
	return querytest.Parquet(t, rows, parquet.MaxRowsPerRowGroup(groupRows))
}

func TestParquetReadsOnlyWhatItNeeds(t *testing.T) {
	data := readings(t)
	file, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data)))
	require.NoError(t, err)
	bytesOf := func(column int, wanted ...int) (total int64) {
		for _, group := range wanted {
			total += file.Metadata().RowGroups[group].Columns[column].MetaData.TotalCompressedSize
		}
		return total
	}
	read := func(r Request, want string) int64 {
		s, out := &stored{data: data}, new(strings.Builder)
		require.NoError(t, execute(t.Context(), t, r.toCSV(), s, testMemory, out))
		require.Equal(t, want+"\n", out.String(), r.Expression)
		return s.read.Load()
	}
	footer := read(parquetRequest(countAll), "10000")
	require.Less(t, footer, int64(len(data)/100))
	for _, c := range []struct {
		expression, want string
		bytes            int64
	}{
		{"SELECT SUM(n) FROM S3Object", "49995000", bytesOf(0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9)},
		{"SELECT name FROM S3Object WHERE n = 4321", "r04321", bytesOf(0, 4) + bytesOf(1, 4)},
		{"SELECT n FROM S3Object LIMIT 1", "0", bytesOf(0, 0)},
		{countAll + " WHERE n BETWEEN 999 AND 1000 OR 9998.5 < n", "3", bytesOf(0, 0, 1, 9)},
		{countAll + " WHERE name IN ('r02000', 'z')", "1", bytesOf(1, 2)},
		{countAll + " WHERE odd IS NOT NULL", "5000", bytesOf(2, 1, 3, 5, 7, 9)},
		{countAll + " WHERE NOT (n >= 0) OR absent = 1", "0", 0},
	} {
		assert.Equal(t, footer+c.bytes, read(parquetRequest(c.expression), c.want), c.expression)
	}
	ranged, start := parquetRequest("SELECT MIN(n), MAX(n) FROM S3Object"), file.Metadata().RowGroups[3].FileOffset
	ranged.ScanRange = &ScanRange{Start: new(start - 1), End: &start}
	assert.Equal(t, footer+bytesOf(0, 3), read(ranged, "3000,3999"))
}

// A condition inside COALESCE means the same, but no row group can be skipped for it.
func TestSkippingRowGroupsChangesNoResult(t *testing.T) {
	data, random := readings(t), rand.New(rand.NewPCG(3, 4))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	operand := func() string {
		return pick("0", "1", "999", "1000", "1.0", "-1999", "5e3", "9999", "NULL", "'r01000'", "'r05'", "n", "odd")
	}
	var condition func(depth int) string
	condition = func(depth int) string {
		column := pick("n", "name", "odd", "f", "absent")
		switch choice := random.IntN(4 + 3*min(depth, 1)); choice {
		case 0:
			return column + pick(" = ", " <> ", " < ", " <= ", " > ", " >= ") + operand()
		case 1:
			return operand() + pick(" = ", " <> ", " < ", " >= ") + column
		case 2:
			return column + pick(" ", " NOT ") + pick("BETWEEN "+operand()+" AND "+operand(), "IN ("+operand()+", 1)")
		case 3:
			return column + pick(" IS NULL", " IS NOT NULL")
		case 4:
			return "NOT (" + condition(depth-1) + ")"
		}
		return "(" + condition(depth-1) + pick(" AND ", " OR ") + condition(depth-1) + ")"
	}
	for range 300 {
		where := condition(2)
		require.Equal(t, outcome(t, parquetRequest(countAll+" WHERE COALESCE("+where+")"), data),
			outcome(t, parquetRequest(countAll+" WHERE "+where), data), where)
	}
}

func TestParquetLimits(t *testing.T) {
	type row struct {
		Text string   `parquet:"text"`
		List []string `parquet:"list,list"`
	}
	half := strings.Repeat("x", 600<<10)
	data := querytest.Parquet(t, []row{{half + half, []string{half, half}}}, parquet.Compression(&parquet.Snappy))
	require.Equal(t, "!OverMaxRecordSize", outcome(t, parquetRequest("SELECT COUNT(text) FROM S3Object"), data))
	require.Equal(t, "!OverMaxRecordSize", outcome(t, parquetRequest("SELECT COUNT(list) FROM S3Object"), data))
	require.ErrorContains(t, execute(t.Context(), t, parquetRequest(everything), &stored{data: data}, 1<<20, nil),
		"OverMaxParquetBlockSize")
}

const damagedMemory = 4 << 20

// readDamaged requires a result or a fault, and no error of the node's.
func readDamaged(t *testing.T, data []byte) {
	var out bytes.Buffer
	r := parquetRequest(everything + " WHERE id IS NULL OR id > -9 OR name < 'a' LIMIT 100")
	if err := execute(t.Context(), t, r, &stored{data: data}, damagedMemory, &out); err != nil {
		require.Regexp(t, `^[A-Z]\w+: `, err.Error())
	}
	requireJSONLines(t, out.String())
}

func TestDamagedParquetFailsCleanly(t *testing.T) {
	for version := 1; version <= 2; version++ {
		data := querytest.Parquet(t, people(), parquet.DataPageVersion(version))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for i, original := range data {
			for _, wrong := range []byte{original + 1, 0xFF} {
				data[i] = wrong
				readDamaged(t, data)
			}
			data[i] = original
		}
		runtime.ReadMemStats(&after)
		require.Less(t, (after.TotalAlloc-before.TotalAlloc)/uint64(2*len(data)), uint64(damagedMemory/8))
		require.Equal(t, "!ParquetParsingError", outcome(t, parquetRequest(everything), data[:len(data)-1]))
	}
}

func FuzzParquet(f *testing.F) {
	f.Add(querytest.Parquet(f, people(), parquet.DataPageVersion(1)))
	f.Add(querytest.Parquet(f, people(), parquet.Compression(&parquet.Snappy)))
	f.Fuzz(readDamaged)
}

func BenchmarkParquet(b *testing.B) {
	s := &stored{data: readings(b)}
	for b.Loop() {
		r := parquetRequest("SELECT SUM(n), MAX(name), COUNT(odd) FROM S3Object")
		require.NoError(b, execute(b.Context(), b, r, s, testMemory, io.Discard))
	}
	b.ReportMetric(float64(b.N*groups*groupRows)/b.Elapsed().Seconds(), "rows/s")
}
