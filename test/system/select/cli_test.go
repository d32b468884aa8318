//go:build system

// Package select_test tests S3 Select with the AWS CLI, and against SQLite.
package select_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/internal/querytest"
	"sgd/test/harness"
)

const bucket = "queries"

func TestMain(m *testing.M) { harness.Main(m) }

func put(t *testing.T, node *harness.Node, key string, data []byte) {
	_, err := node.S3().PutObject(t.Context(), &s3.PutObjectInput{
		Bucket: aws.String(bucket), Key: &key, Body: bytes.NewReader(data),
	})
	require.NoError(t, err)
}

// The serializations are those of the example in StorageGRID's manual.
func TestCensusThroughTheAWSCLI(t *testing.T) {
	t.Parallel()
	node := harness.Demo(t, harness.SmallDrives)
	node.NewBucket(bucket)
	cli := harness.Find(t, "aws").
		WithArgs("--endpoint-url", node.HTTPS(), "s3api", "select-object-content", "--bucket", bucket,
			"--expression-type", "SQL").
		WithEnv("AWS_ACCESS_KEY_ID="+node.AccessKey, "AWS_SECRET_ACCESS_KEY="+node.SecretKey,
			"AWS_DEFAULT_REGION="+harness.Region, "AWS_EC2_METADATA_DISABLED=true", "AWS_MAX_ATTEMPTS=1", "AWS_PAGER=",
			"AWS_CA_BUNDLE="+node.State().CACertificate())
	file := filepath.Join(t.TempDir(), "changes.csv")
	query := func(key, expression, input, output string) []string {
		return []string{
			"--key", key, "--expression", expression, "--input-serialization", input, "--output-serialization", output, file,
		}
	}
	requireResult := func(want string, args []string) {
		cli.Run(args...)
		got, err := os.ReadFile(file)
		require.NoError(t, err)
		require.Equal(t, want, string(got), args)
	}

	const dialect = `"RecordDelimiter": "\n", "FieldDelimiter": ",", "QuoteCharacter": "\""`
	for _, o := range querytest.CensusObjects(t) {
		put(t, node, o.Key, o.Data)
		input := `{"CSV": {"FileHeaderInfo": "USE", "Comments": "#", "QuoteEscapeCharacter": "\"", ` + dialect +
			`, "AllowQuotedRecordDelimiter": false}, "CompressionType": "` + o.Compression + `"}`
		output := `{"CSV": {"QuoteFields": "ASNEEDED", "QuoteEscapeCharacter": "#", ` + dialect + `}}`
		if o.IsParquet() {
			input, output = `{"Parquet":{}}`, `{"CSV": {}}`
		}
		requireResult(querytest.CensusResult, query(o.Key, querytest.CensusQuery, input, output))
	}

	put(t, node, "hive", []byte("a\x01b\n"))
	requireResult("a,b\r\n", query("hive", "SELECT * FROM S3Object", `{"CSV": {"FieldDelimiter": "\u0001"}}`,
		`{"CSV": {"RecordDelimiter": "\r\n"}}`))
	refused := cli.Try(query("hive", "SELECT FROM S3Object", `{"CSV": {}}`, `{"CSV": {}}`)...)
	require.NotZero(t, refused.Code)
	require.Regexp(t, `\(ParseEmptySelect\).*line 1, column 8`, refused.Stderr)
}
