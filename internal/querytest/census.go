// Package querytest has the objects that the tests of S3 Select share.
package querytest

import (
	"bytes"
	"compress/gzip"
	_ "embed" // for the object that Go cannot compress
	"encoding/csv"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"
)

// CensusQuery and CensusResult are the example in StorageGRID's manual.
const (
	CensusQuery = "SELECT STNAME, CENSUS2010POP, POPESTIMATE2015, " +
		"CAST((POPESTIMATE2015 - CENSUS2010POP) AS DECIMAL) / CENSUS2010POP * 100.0 FROM S3Object WHERE NAME = STNAME"
	CensusResult = `Alabama,4779736,4854803,1.5705260708959658022953568983726297854
Alaska,710231,738430,3.9703983633493891424057806544631253775
Arizona,6392017,6832810,6.8959922978928247531256565807005832431
Arkansas,2915918,2979732,2.1884703204959810255295244928012378949
California,37253956,38904296,4.4299724839960620557988526104449148971
Colorado,5029196,5454328,8.4532796097030221132761578590295546246
`
)

// Census is some rows and columns of the US Census Bureau's SUB-EST2020_ALL.csv.
//
//go:embed census.csv
var Census []byte

// CensusBzip2 is Census, compressed by the bzip2 program.
//
//go:embed census.csv.bz2
var CensusBzip2 []byte

// Gzip compresses each member on its own, and joins them.
func Gzip(t testing.TB, members ...[]byte) []byte {
	var out bytes.Buffer
	for _, member := range members {
		w := gzip.NewWriter(&out)
		_, err := w.Write(member)
		require.NoError(t, err)
		require.NoError(t, w.Close())
	}
	return out.Bytes()
}

// Parquet writes rows with a library that the reader does not use.
func Parquet[Row any](t testing.TB, rows []Row, options ...parquet.WriterOption) []byte {
	var out bytes.Buffer
	require.NoError(t, parquet.Write(&out, rows, options...))
	return out.Bytes()
}

// CensusObject is the census in one format.
type CensusObject struct {
	Key  string
	Data []byte
	// Compression is the API's CompressionType.
	Compression string
}

// IsParquet tells Parquet from CSV.
func (o CensusObject) IsParquet() bool { return strings.HasSuffix(o.Key, ".parquet") }

// CensusObjects is the census in each format that the manual names.
func CensusObjects(t testing.TB) []CensusObject {
	type place struct {
		NAME, STNAME                   string
		CENSUS2010POP, POPESTIMATE2015 int64
	}
	lines, err := csv.NewReader(bytes.NewReader(Census)).ReadAll()
	require.NoError(t, err)
	number := func(text string) int64 {
		n, err := strconv.ParseInt(text, 10, 64)
		require.NoError(t, err)
		return n
	}
	var places []place
	for _, line := range lines[1:] {
		places = append(places, place{line[2], line[3], number(line[4]), number(line[5])})
	}
	return []CensusObject{
		{"census.csv", Census, "NONE"},
		{"census.csv.gz", Gzip(t, Census), "GZIP"},
		{"census.csv.bz2", CensusBzip2, "BZIP2"},
		{"snappy.parquet", Parquet(t, places, parquet.Compression(&parquet.Snappy)), "NONE"},
		{"gzip.parquet", Parquet(t, places, parquet.Compression(&parquet.Gzip)), "NONE"},
	}
}
