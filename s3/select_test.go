package s3

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/protocol/eventstream"
	sdk "github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"
	miniocreds "github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/require"

	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/internal/query/budget"
	"sgd/internal/query/sql"
	"sgd/internal/querytest"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

const (
	plainCSV  = "<InputSerialization><CSV/></InputSerialization><OutputSerialization><CSV/></OutputSerialization>"
	countRows = "SELECT COUNT(*) FROM S3Object"
)

func selection(expression, rest string) string {
	return "<SelectObjectContentRequest><Expression>" + expression + "</Expression><ExpressionType>SQL</ExpressionType>" +
		rest + "</SelectObjectContentRequest>"
}

func formats(input, output string) string {
	return "<InputSerialization>" + input + "</InputSerialization>" +
		"<OutputSerialization>" + output + "</OutputSerialization>"
}

func (c caller) query(path, expression, rest string, headers ...string) answer {
	c.t.Helper()
	return c.do("POST "+path+"?select&select-type=2", selection(expression, rest), headers...)
}

// events returns the kind of each event, with an error's code for its kind, and the records.
func (a answer) events() (kinds []string, records string) {
	a.t.Helper()
	for body := strings.NewReader(a.ok().body); body.Len() > 0; {
		message, err := eventstream.NewDecoder().Decode(body, nil)
		require.NoError(a.t, err)
		kind := message.Headers.Get(":event-type")
		if kind == nil {
			kind = message.Headers.Get(":error-code")
		}
		if kinds = append(kinds, kind.String()); kind.String() == "Records" {
			records += string(message.Payload)
		}
	}
	return kinds, records
}

func (a answer) selects(want string) answer {
	a.t.Helper()
	kinds, records := a.events()
	require.Equal(a.t, []string{"Stats", "End"}, kinds[max(len(kinds)-2, 0):])
	require.True(a.t, want == records, "%.200q is not %.200q", records, want)
	return a
}

// selectBySDK reads a whole result, which must end as a success does.
func selectBySDK(t *testing.T, client *sdk.Client, in *sdk.SelectObjectContentInput) (string, types.Stats, error) {
	t.Helper()
	in.ExpressionType, in.OutputSerialization = "SQL", &types.OutputSerialization{CSV: &types.CSVOutput{}}
	var records strings.Builder
	var stats types.Stats
	out, err := client.SelectObjectContent(t.Context(), in, querytest.Steadily)
	if err != nil {
		return "", stats, err
	}
	stream, ended := out.GetStream(), false
	defer stream.Close()
	for event := range stream.Events() {
		switch event := event.(type) {
		case *types.SelectObjectContentEventStreamMemberRecords:
			records.Write(event.Value.Payload)
		case *types.SelectObjectContentEventStreamMemberStats:
			stats = *event.Value.Details
		case *types.SelectObjectContentEventStreamMemberEnd:
			ended = true
		}
	}
	require.Equal(t, stream.Err() == nil, ended)
	return records.String(), stats, stream.Err()
}

func TestSelectCensus(t *testing.T) {
	r := newRig(t)
	r.overBoth("aws-sdk-go-v2", func(t *testing.T, c caller, bucket string) {
		for _, o := range querytest.CensusObjects(t) {
			c.do("PUT /"+bucket+"/"+o.Key, string(o.Data)).ok()
			input := &types.InputSerialization{CompressionType: types.CompressionType(o.Compression)}
			if input.Parquet = new(types.ParquetInput); !o.IsParquet() {
				input.Parquet, input.CSV = nil, &types.CSVInput{FileHeaderInfo: "USE", RecordDelimiter: aws.String("\n")}
			}
			records, stats, err := selectBySDK(t, c.sdk(), &sdk.SelectObjectContentInput{
				Bucket: &bucket, Key: &o.Key, Expression: aws.String(querytest.CensusQuery), InputSerialization: input,
			})
			require.NoError(t, err, o.Key)
			require.Equal(t, querytest.CensusResult, records, o.Key)
			require.EqualValues(t, len(records), *stats.BytesReturned)
			if !o.IsParquet() {
				require.EqualValues(t, len(o.Data), *stats.BytesScanned, o.Key)
				require.EqualValues(t, len(querytest.Census), *stats.BytesProcessed, o.Key)
			}
		}
	})
	r.overBoth("minio-go", func(t *testing.T, c caller, bucket string) {
		c.do("PUT /"+bucket+"/census", string(querytest.Census)).ok()
		options := minio.SelectObjectOptions{Expression: querytest.CensusQuery, ExpressionType: "SQL"}
		options.InputSerialization.CSV = &minio.CSVInputOptions{FileHeaderInfo: "USE"}
		options.OutputSerialization.CSV = &minio.CSVOutputOptions{}
		results, err := c.minio(miniocreds.NewStaticV4).SelectObjectContent(t.Context(), bucket, "census", options)
		require.NoError(t, err)
		require.Equal(t, querytest.CensusResult, readAll(t, results))
	})
}

func TestSelectNeedsTheSwitchAndGetObject(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	r.owner.do("PUT /bucket?versioning", enableVersioning).ok()
	first := r.owner.do("PUT /bucket/key", "old\n").version()
	r.owner.do("PUT /bucket/key", "new\n").ok()
	all, ofFirst := selection("SELECT * FROM S3Object", plainCSV), "POST /bucket/key?select&versionId="+first
	r.owner.do(ofFirst, all).selects("old\n").has("x-amz-version-id: " + first)
	r.owner.query("/bucket/none", countRows, plainCSV).fails(404, "NoSuchKey")

	reader := r.newUser("reader", statement("Allow", "GetObject", "bucket/*"))
	reader.do("POST /bucket/key?select", all).selects("new\n")
	reader.do(ofFirst, all).denied()
	reader.query("/bucket/none", countRows, plainCSV).denied()

	r.owner.do("PUT /bucket?policy", policyOf(statement("Allow", "GetObject", "bucket/*", everyone))).ok()
	r.anonymous.query("/bucket/key", countRows, plainCSV).denied()
	r.other.query("/bucket/key", countRows, plainCSV).selects("1\n")

	waiting := r.other.connect().begin("POST /bucket/key?select", len(all), expectContinue).awaitContinue()
	_, err := r.tenants.Update(t.Context(), r.other.account, func(s *tenant.Settings) { s.Select = false })
	require.NoError(t, err)
	waiting.send(all).answer().denied()
	refused := r.other.query("/bucket/key", countRows, plainCSV)
	refused.denied()
	require.Contains(t, refused.text("Message"), "not enabled")
}

func TestSelectRefusesBadRequests(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	r.owner.do("PUT /bucket/key", "a,b\n1,2\n").ok()
	withCSV := func(options string) string { return formats("<CSV>"+options+"</CSV>", "<CSV/>") }
	const someRange = "<ScanRange><Start>1</Start></ScanRange>"
	for _, c := range [][2]string{
		{"MissingRequiredParameter", ""},
		{"MissingRequiredParameter", formats("", "<CSV/>")},
		{"MissingRequiredParameter", formats("<CSV/>", "")},
		{"ObjectSerializationConflict", formats("<CSV/><JSON/>", "<CSV/>")},
		{"ObjectSerializationConflict", formats("<CSV/>", "<CSV/><JSON/>")},
		{"InvalidCompressionFormat", formats("<CSV/><CompressionType>ZIP</CompressionType>", "<CSV/>")},
		{"InvalidRequestParameter", formats("<Parquet/><CompressionType>GZIP</CompressionType>", "<CSV/>")},
		{"InvalidRequestParameter", withCSV("<QuoteCharacter>ab</QuoteCharacter>")},
		{"InvalidRequestParameter", withCSV("<FieldDelimiter>\n</FieldDelimiter>")},
		{"InvalidRequestParameter", withCSV("<Comments>//</Comments>")},
		{"InvalidFileHeaderInfo", withCSV("<FileHeaderInfo>YES</FileHeaderInfo>")},
		{"InvalidJsonType", formats("<JSON><Type>TREE</Type></JSON>", "<CSV/>")},
		{"InvalidQuoteFields", formats("<CSV/>", "<CSV><QuoteFields>NEVER</QuoteFields></CSV>")},
		{"MalformedXML", withCSV("<Unknown/>")},
		{"InvalidScanRange", plainCSV + "<ScanRange/>"},
		{"InvalidScanRange", plainCSV + "<ScanRange><Start>2</Start><End>1</End></ScanRange>"},
		{"InvalidScanRange", plainCSV + "<ScanRange><Start>-1</Start></ScanRange>"},
		{"UnsupportedScanRangeInput", formats("<JSON/>", "<CSV/>") + someRange},
		{"UnsupportedScanRangeInput", formats("<CSV/><CompressionType>GZIP</CompressionType>", "<CSV/>") + someRange},
		{"UnsupportedScanRangeInput", withCSV("<AllowQuotedRecordDelimiter>true</AllowQuotedRecordDelimiter>") + someRange},
		{"TruncatedInput", formats("<CSV/><CompressionType>gzip</CompressionType>", "<CSV/>")},
		{"ParquetParsingError", formats("<PARQUET>\n</PARQUET>", "<CSV/>")},
		{"JSONParsingError", formats("<JSON/>", "<JSON/>")},
	} {
		r.owner.query("/bucket/key", countRows, c[1]).fails(400, c[0])
	}
	r.owner.do("POST /bucket/key?select", "").fails(400, "EmptyRequestBody")
	r.owner.do("POST /bucket/key?select&select-type=3", selection(countRows, plainCSV)).fails(400, "InvalidArgument")
	r.owner.do("POST /bucket/key?select", strings.Replace(selection(countRows, plainCSV), ">SQL<", ">XQuery<", 1)).
		fails(400, "InvalidExpressionType")
	r.owner.query("/bucket/key", countRows, plainCSV, "Range: bytes=0-1").fails(400, "UnsupportedRangeHeader")
	wrong := r.owner.query("/bucket/key", "SELECT _1\nFROM S3Object WHERE &lt; 3", plainCSV)
	require.Contains(t, wrong.fails(400, "ParseUnexpectedOperator").text("Message"), "line 2, column 21")

	longest := countRows + " -- " + strings.Repeat("&quot;", sql.MaxBytes-len(countRows+" -- "))
	r.owner.query("/bucket/key", longest, plainCSV).selects("2\n")
	r.owner.query("/bucket/key", longest+"x", plainCSV).fails(400, "ExpressionTooLong")
	r.owner.query("/bucket/key", longest+longest, plainCSV).fails(400, "ExpressionTooLong")
	require.Zero(t, r.handler.SelectMemory.Used())
}

func TestSelectOptions(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	for _, c := range []struct{ data, input, output, want string }{
		{"#x\na,b\n", "", "", "a,b\n"},
		{"#x\n", "<Comments></Comments>", "", "#x\n"},
		{"a\x01b\n", "<FieldDelimiter>\x01</FieldDelimiter>", "<RecordDelimiter>\r\n</RecordDelimiter>", "a,b\r\n"},
		{"a\tb\n", `<FieldDelimiter>\t</FieldDelimiter>`, "<RecordDelimiter>&#xD;</RecordDelimiter>", "a,b\r"},
		{"a b\n", "<FieldDelimiter> </FieldDelimiter>", "<QuoteFields>ALWAYS</QuoteFields>", "\"a\",\"b\"\n"},
		{"\"a,b\n", "<QuoteCharacter/>", "<QuoteEscapeCharacter>#</QuoteEscapeCharacter>", "\"#\"a\",b\n"},
		{"'a''b'\n", "<QuoteCharacter>'</QuoteCharacter>", "", "a'b\n"},
	} {
		r.owner.do("PUT /bucket/key", c.data).ok()
		r.owner.query("/bucket/key", "SELECT * FROM S3Object",
			formats("<CSV>"+c.input+"</CSV>", "<CSV>"+c.output+"</CSV>")).selects(c.want)
	}
	r.owner.do("PUT /bucket/key", "{\"a\":1}\n{\"a\":2}\n{\"a\":3}\n").ok()
	kinds, records := r.owner.query("/bucket/key", "SELECT a FROM S3Object",
		formats("<JSON><Type>Lines</Type></JSON>", "<JSON><RecordDelimiter>,</RecordDelimiter></JSON>")+
			"<ScanRange><End>16</End></ScanRange><RequestProgress><Enabled>TRUE</Enabled></RequestProgress>").events()
	require.Equal(t, `{"a":2},{"a":3},`, records)
	require.Equal(t, []string{"Progress", "Stats", "End"}, kinds[len(kinds)-3:])
	r.owner.do("PUT /bucket/empty", "").ok()
	r.owner.query("/bucket/empty", countRows, plainCSV).selects("0\n")
}

// numbered is lines of 64 bytes that begin with their number.
func numbered(count int) string {
	var text bytes.Buffer
	for i := range count {
		fmt.Fprintf(&text, "%07d,%055d\n", i, i*i)
	}
	return text.String()
}

// putParts uploads an object in two parts.
func (c caller) putParts(path, data string, headers ...string) {
	id := c.do("POST "+path+"?uploads", "", headers...).ok().text("UploadId")
	var parts string
	for i, part := range []string{data[:object.MinPartSize+1], data[object.MinPartSize+1:]} {
		etag := c.do(fmt.Sprintf("PUT %s?uploadId=%s&partNumber=%d", path, id, i+1), part, headers...).ok().header.Get("ETag")
		parts += fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", i+1, etag)
	}
	c.do("POST "+path+"?uploadId="+id, "<CompleteMultipartUpload>"+parts+"</CompleteMultipartUpload>").ok()
}

func TestSelectOnEveryKindOfStoredObject(t *testing.T) {
	r := newShapedRig(t, storagetest.Shape{})
	c := r.owner.via(r.secure)
	c.do("PUT /bucket", "").ok()
	const lines = 90_000
	type row struct {
		N   int64
		Pad string `parquet:"Pad,plain"`
	}
	rows := make([]row, lines)
	for i := range rows {
		rows[i] = row{int64(i), strings.Repeat("x", 56)}
	}
	text, columns := numbered(lines), string(querytest.Parquet(t, rows, parquet.MaxRowsPerRowGroup(lines/3)))
	key := strings.Repeat("k", 32)
	const prefix = "x-amz-server-side-encryption-customer-"
	withKey := []string{
		prefix + "algorithm: AES256", prefix + "key: " + base64.StdEncoding.EncodeToString([]byte(key)),
		prefix + "key-MD5: " + md5Of(key),
	}
	c.do("PUT /bucket/sse", text, "x-amz-server-side-encryption: AES256").ok()
	c.putParts("/bucket/parts", text)
	c.putParts("/bucket/columns", columns, withKey...)
	r.setOptions(func(o *grid.Options) { o.CompressObjects = true })
	c.putParts("/bucket/packed", text, withKey...)

	check := func() {
		const sum = "SELECT COUNT(*), SUM(_1) FROM S3Object"
		want := fmt.Sprintf("%d,%d\n", lines, lines*(lines-1)/2)
		// The line that the first part ends in.
		const seam = object.MinPartSize / 64
		around := plainCSV + fmt.Sprintf("<ScanRange><Start>%d</Start><End>%d</End></ScanRange>", seam*64-1, seam*64+64)
		for name, headers := range map[string][]string{"sse": nil, "parts": nil, "packed": withKey} {
			c.query("/bucket/"+name, sum, plainCSV, headers...).selects(want)
			c.query("/bucket/"+name, "SELECT _1 + 0 FROM S3Object", around, headers...).
				selects(fmt.Sprintf("%d\n%d\n", seam, seam+1))
		}
		c.query("/bucket/columns", sum+" WHERE Pad LIKE 'x%'", formats("<Parquet/>", "<CSV/>"), withKey...).
			selects(want).has(prefix + "algorithm: AES256")
	}
	check()
	c.query("/bucket/packed", countRows, plainCSV).fails(400, "InvalidRequest")
	r.owner.query("/bucket/packed", countRows, plainCSV, withKey...).fails(400, "InvalidRequest")
	r.stack.Disk("hdd0").Disconnect()
	r.stack.Disk("hdd3").Disconnect()
	check()
}

func TestSelectReportsALateFaultAsAnEvent(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	good := numbered(10_000)
	r.owner.do("PUT /bucket/key", good+"oops\n").ok()
	const expression = "SELECT * FROM S3Object WHERE CAST(_1 AS INT) IS NOT NULL"
	a := r.owner.query("/bucket/key", expression, plainCSV)
	kinds, records := a.events()
	require.Equal(t, "CastFailed", kinds[len(kinds)-1])
	require.NotContains(t, kinds, "End")
	require.True(t, records != "" && strings.HasPrefix(good, records) && strings.HasSuffix(records, "\n"))
	require.Equal(t, "CastFailed", r.recordOf(a).ErrorCode)

	_, _, err := selectBySDK(t, r.owner.sdk(), &sdk.SelectObjectContentInput{
		Bucket: aws.String("bucket"), Key: aws.String("key"), Expression: aws.String(expression),
		InputSerialization: &types.InputSerialization{CSV: &types.CSVInput{}},
	})
	require.ErrorContains(t, err, `CastFailed: At line 1, column 30, for record 10001: "oops" cannot be cast to INT.`)
}

func TestEndlessSelectIsKeptAliveBoundedAndStopped(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	r.owner.do("PUT /bucket/key", strings.Repeat(strings.Repeat("a", 200_000)+"\n", 10)).ok()
	// This takes minutes, and its text alone most of the memory.
	endless := selection(countRows+" WHERE _1 LIKE '%"+strings.Repeat("_", 100_000)+"b%'", plainCSV)
	c := r.owner.via(r.serve(func(cfg *Config) {
		cfg.KeepAliveInterval, cfg.SelectMemory = time.Millisecond, budget.NewPool(40<<20)
	}))

	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	response, err := c.transport().RoundTrip(c.request("POST /bucket/key?select", endless).WithContext(ctx))
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, http.StatusOK, response.StatusCode)
	for range 3 {
		message, err := eventstream.NewDecoder().Decode(response.Body, nil)
		require.NoError(t, err)
		require.Equal(t, "Cont", message.Headers.Get(":event-type").String())
	}
	c.do("POST /bucket/key?select", endless).fails(503, "SlowDown")

	leave()
	ended := r.awaitRecord(func(record Record) bool { return record.RequestID == response.Header.Get("x-amz-request-id") })
	require.Equal(t, string(connectionInterrupted), ended.ErrorCode)
	c.query("/bucket/key", countRows+" -- "+strings.Repeat("_", 100_000), plainCSV).selects("10\n")
}
