package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/cloud"
	"sgd/internal/units"
	"sgd/test/harness"
)

func keepIn(placement string) string {
	return "rules: [{name: all, ingest: dualCommit, periods: [{fromDay: 0, toDay: forever, placements: [" +
		placement + "]}]}]"
}

// remains lists all that a bucket holds: versions, delete markers and unfinished uploads.
func remains(t *testing.T, node *harness.Node, bucket string) (keys []string) {
	versions, err := node.S3().ListObjectVersions(t.Context(), &s3.ListObjectVersionsInput{Bucket: &bucket})
	require.NoError(t, err)
	uploads, err := node.S3().ListMultipartUploads(t.Context(), &s3.ListMultipartUploadsInput{Bucket: &bucket})
	require.NoError(t, err)
	for _, version := range versions.Versions {
		keys = append(keys, *version.Key)
	}
	for _, marker := range versions.DeleteMarkers {
		keys = append(keys, "-"+*marker.Key)
	}
	for _, upload := range uploads.Uploads {
		keys = append(keys, *upload.Key+"+")
	}
	return keys
}

func TestASecondGridAsACloudPool(t *testing.T) {
	t.Parallel()
	far := harness.Demo(t, harness.SmallDrives)
	vault := far.NewBucket("vault").Name
	_, err := far.S3().PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
		Bucket: &vault, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
	})
	require.NoError(t, err)
	secretFile := filepath.Join(t.TempDir(), "secret")
	require.NoError(t, os.WriteFile(secretFile, []byte(far.SecretKey+"\n"), 0o600))

	node, bucket := stockedDemo(t)
	bucket.Put("parts", 8*units.MiB+1)
	pools := node.Sgd.WithArgs("cloud-pool")
	create := []string{
		"--url", far.HTTPS(), "--bucket", vault, "--access-key", far.AccessKey, "--secret-key-file", secretFile,
	}
	require.Contains(t, pools.WithArgs("create", "far").Exits(1, create...).Stderr, "certificate")
	create = append(create, "--ca-file", far.State().CACertificate())
	require.NotContains(t, pools.WithArgs("create", "far", "--json").Run(create...), far.SecretKey)
	require.Contains(t, far.Sgd.WithArgs("cloud-pool", "create", "own").Exits(1, create...).Stderr, "another grid's pool")
	pools.Run("test", "far")
	show := func() admin.CloudPool { return harness.Decode[admin.CloudPool](t, pools.Run("show", "far", "--json")) }

	node.ApplyPolicy(keepIn("{cloudPool: far}"))
	require.EqualValues(t, len(bucket.Keys()), show().Usage.Objects)
	require.Contains(t, pools.Run("list"), "5 objects")
	require.Contains(t, node.Sgd.Run("ilm", "explain", "stock/large"), "only in cloud pool far")
	require.Contains(t, pools.Exits(1, "delete", "far").Stderr, "the ILM policy names far")
	bucket.Verify()

	// All that it takes to read them is on the drives, and a deletion outlasts the process.
	bucket.Delete("small")
	node.Kill()
	require.Contains(t, node.Sgd.Run("check"), "only in cloud pools: 4 versions")
	require.NoError(t, os.RemoveAll(node.Path("state", "meta")))
	node.Start()
	bucket.Verify()
	harness.Await(t, "the deletion", func() bool { return len(remains(t, far, vault)) == len(bucket.Keys())+1 })

	far.Kill()
	require.Equal(t, "503 ServiceUnavailable", harness.Refusal(bucket.TryGet("large")))
	pools.Exits(1, "test", "far")
	require.Contains(t, node.Sgd.Exits(1, "status", "--json").Stdout, "CloudPoolUnreachable")
	far.Start()
	pools.Run("set", "far", "--url", far.HTTPS())

	// A new object follows without a pass, and Select reads through.
	_, err = node.S3().PutObject(t.Context(),
		&s3.PutObjectInput{Bucket: &bucket.Name, Key: new("table"), Body: strings.NewReader("a,1\nb,2\n")})
	require.NoError(t, err)
	harness.Await(t, "the new object to leave", func() bool {
		return strings.Contains(node.Sgd.Run("ilm", "explain", "stock/table"), "only in cloud pool")
	})
	require.Equal(t, "b\n", selectFrom(t, node, bucket.Name, "table", "SELECT _1 FROM S3Object WHERE _2 = '2'"))
	bucket.Delete("table")

	node.ApplyPolicy(keepIn("{erasureCoding: 4+2, pool: hdd}"))
	harness.Await(t, "the deletions", func() bool { return show().Usage.PendingDeletions == 0 })
	require.Equal(t, []string{cloud.MarkerName}, remains(t, far, vault))
	pools.Run("delete", "far")
	require.Empty(t, remains(t, far, vault))
	bucket.Verify()
}

func selectFrom(t *testing.T, node *harness.Node, bucket, key, expression string) (rows string) {
	out, err := node.S3().SelectObjectContent(t.Context(), &s3.SelectObjectContentInput{
		Bucket: &bucket, Key: &key, Expression: &expression, ExpressionType: types.ExpressionTypeSql,
		InputSerialization:  &types.InputSerialization{CSV: &types.CSVInput{}},
		OutputSerialization: &types.OutputSerialization{CSV: &types.CSVOutput{}},
	})
	require.NoError(t, err)
	defer out.GetStream().Close()
	for event := range out.GetStream().Events() {
		if records, ok := event.(*types.SelectObjectContentEventStreamMemberRecords); ok {
			rows += string(records.Value.Payload)
		}
	}
	require.NoError(t, out.GetStream().Err())
	return rows
}
