//go:build system

package system

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

// treeBucket is where a tree is uploaded to.
const treeBucket = "tree"

// installedAWS lists Debian's AWS CLI and the one in PATH, as far as they exist and differ.
func installedAWS(t *testing.T) (paths []string) {
	t.Helper()
	var first os.FileInfo
	for _, name := range []string{"/usr/bin/aws", "aws"} {
		path, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		info, err := os.Stat(path)
		require.NoError(t, err)
		if first == nil || !os.SameFile(first, info) {
			first, paths = info, append(paths, path)
		}
	}
	require.NotEmpty(t, paths, "this test needs the AWS CLI")
	return paths
}

// awsAt is an AWS CLI that never retries, since that would hide an error.
func awsAt(t *testing.T, path string, node *harness.Node, endpoint string) harness.Program {
	return client(t, path, node).WithArgs("--endpoint-url", endpoint).
		WithEnv("AWS_CA_BUNDLE="+node.State().CACertificate(), "AWS_MAX_ATTEMPTS=1", "AWS_PAGER=")
}

// aws is the preferred AWS CLI, for the node's latest daemon.
func aws(t *testing.T, node *harness.Node) harness.Program {
	return awsAt(t, installedAWS(t)[0], node, node.HTTP())
}

func (source tree) upload(t *testing.T, cli harness.Program) {
	t.Helper()
	cli.Run("s3", "mb", "s3://"+treeBucket)
	cli.Run("s3", "sync", "--only-show-errors", source.dir, "s3://"+treeBucket)
	head := harness.Decode[struct{ ETag string }](t,
		cli.Run("s3api", "head-object", "--bucket", treeBucket, "--key", "big"))
	require.Regexp(t, `^"[0-9a-f]{32}-\d+"$`, head.ETag, "the big file did not go up in parts")
}

func (source tree) requireDownload(t *testing.T, cli harness.Program) {
	t.Helper()
	source.requireCopy(t, func(dir string) { cli.Run("s3", "sync", "--only-show-errors", "s3://"+treeBucket, dir) })
}

// The CLI's versions differ in checksums and chunking, and each does so between HTTP and HTTPS.
func TestEachAWSCLISyncsOverHTTPAndHTTPS(t *testing.T) {
	t.Parallel()
	source := newTree(t, "net", multipartSize)
	for _, path := range installedAWS(t) {
		version, _, _ := strings.Cut(harness.Find(t, path).Run("--version"), " ")
		for _, scheme := range []string{"http", "https"} {
			t.Run(version+"/"+scheme, func(t *testing.T) {
				node := harness.Demo(t, harness.SmallDrives)
				cli := awsAt(t, path, node, map[string]string{"http": node.HTTP(), "https": node.HTTPS()}[scheme])
				source.upload(t, cli)
				require.Empty(t, cli.Run("s3", "sync", source.dir, "s3://"+treeBucket), "a second sync has work to do")
				source.requireDownload(t, cli)
				cli.Run("s3", "rb", "--force", "s3://"+treeBucket)
				require.Empty(t, cli.Run("s3", "ls"))
			})
		}
	}
}

func TestOddKeysThroughTheAWSCLI(t *testing.T) {
	t.Parallel()
	node := harness.Demo(t, harness.SmallDrives)
	// A CLI on Python 3.13 or later verifies as strictly as this.
	harness.Find(t, "openssl").Run("verify", "-x509_strict", "-purpose", "sslserver",
		"-CAfile", node.State().CACertificate(), node.State().ServerCertificate())
	api, bucket := aws(t, node).WithArgs("s3api"), "--bucket="+node.NewBucket("odd").Name
	for _, key := range harness.OddKeys() {
		api.Run("put-object", bucket, "--key="+key, "--body", writeFile(t, []byte(key)))
	}
	for _, list := range []string{"list-objects", "list-objects-v2"} {
		listed := api.Run(list, bucket, "--page-size", "3", "--query", "Contents[].Key")
		require.Equal(t, harness.OddKeys(), harness.Decode[[]string](t, listed), list)
	}
	for _, key := range harness.OddKeys() {
		path := filepath.Join(t.TempDir(), "object")
		api.Run("get-object", bucket, "--key="+key, path)
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, key, string(content))
	}
}

func TestAWSCLIIsToldWhyAnUploadIsRefused(t *testing.T) {
	t.Parallel()
	node := harness.Demo(t, harness.SmallestDrives)
	bucket := node.NewBucket("refusals")
	bucket.Put("previous", 100)
	put := aws(t, node).WithArgs("s3api", "put-object", "--bucket", bucket.Name, "--key", "previous")
	body := "--body=" + writeFile(t, harness.Random(multipartSize))
	requireRefusal := func(code string, result harness.Result) {
		require.NotZero(t, result.Code)
		require.Contains(t, result.Stderr, "("+code+")")
		bucket.Verify()
	}
	requireRefusal("SignatureDoesNotMatch", put.WithEnv("AWS_SECRET_ACCESS_KEY=wrong").Try(body))
	requireRefusal("BadDigest", put.Try(body, "--content-md5", "AAAAAAAAAAAAAAAAAAAAAA=="))
	bucket.Fill()
	requireRefusal("InsufficientStorage", put.Try(body))
}
