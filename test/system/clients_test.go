//go:build system

package system

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

// change edits one file and removes another, as between two runs of a backup.
func (source *tree) change(t *testing.T) {
	require.NoError(t, os.WriteFile(filepath.Join(source.dir, "dial.go"), harness.Random(100), 0o600))
	require.NoError(t, os.Remove(filepath.Join(source.dir, "pipe.go")))
	source.hashes = hashFiles(t, source.dir)
}

func TestRcloneSyncsAndChecks(t *testing.T) {
	t.Parallel()
	const remote = "sgd:rclone"
	source, node := newTree(t, "net", multipartSize), harness.Demo(t, harness.SmallDrives)
	rclone := client(t, "rclone", node).WithArgs(
		"--config", writeFile(t, fmt.Appendf(nil, `[sgd]
type = s3
provider = Other
endpoint = %s
region = %s
force_path_style = true
env_auth = false
access_key_id = %s
secret_access_key = %s
upload_cutoff = 10M
`, node.HTTPS(), harness.Region, node.AccessKey, node.SecretKey)),
		"--ca-cert", node.State().CACertificate(), "--retries", "1", "--low-level-retries", "1")

	rclone.Run("mkdir", remote)
	rclone.Run("sync", source.dir, remote)
	report := rclone.Exits(0, "check", source.dir, remote).Stderr
	require.Contains(t, report, fmt.Sprintf(" %d matching files", len(source.hashes)))
	require.NotContains(t, report, "could not be checked")

	source.change(t)
	require.Contains(t, rclone.Exits(1, "check", source.dir, remote).Stderr, " 2 differences found")
	rclone.Run("sync", source.dir, remote)
	rclone.Run("check", "--download", source.dir, remote)
	source.requireCopy(t, func(dir string) { rclone.Run("sync", remote, dir) })
	rclone.Run("purge", remote)
	require.Empty(t, rclone.Run("lsd", "sgd:"))
}

func TestS3cmdWithV2Signatures(t *testing.T) {
	t.Parallel()
	const bucket = "s3://s3cmd/"
	source, node := newTree(t, "net", multipartSize), harness.Demo(t, harness.SmallDrives)
	// Both hosts default to Amazon's. A host_bucket without a placeholder means path-style requests.
	s3cmd := client(t, "s3cmd", node).WithArgs("--no-progress", "--stop-on-error",
		"--config", writeFile(t, fmt.Appendf(nil, `[default]
host_base = %[1]s
host_bucket = %[1]s
use_https = False
signature_v2 = True
access_key = %s
secret_key = %s
`, node.Addresses.HTTP, node.AccessKey, node.SecretKey)))
	// s3cmd retries, and changes its signature version, with no more than a line in its log.
	run := func(args ...string) string {
		result := s3cmd.WithArgs("--debug").Exits(0, args...)
		require.True(t, strings.Contains(result.Stderr, "Using signature v2"), "%v", result)
		for _, unwanted := range []string{"Using signature v4", "Retrying"} {
			require.False(t, strings.Contains(result.Stderr, unwanted), "%s: %v", unwanted, result)
		}
		return result.Stdout
	}

	run("mb", bucket)
	run("sync", source.dir+"/", bucket)
	source.change(t)
	run("sync", "--delete-removed", source.dir+"/", bucket)
	require.Equal(t, len(source.hashes), strings.Count(run("ls", "--recursive", bucket), bucket))
	source.requireCopy(t, func(dir string) { run("sync", bucket, dir+"/") })
	require.Contains(t, s3cmd.Try("--access_key", node.AccessKey, "--secret_key", "wrong", "ls", bucket).Stderr,
		"SignatureDoesNotMatch")
	run("rb", "--recursive", "--force", bucket)
	require.Empty(t, run("ls"))
}

func TestResticBacksUpChecksAndRestores(t *testing.T) {
	t.Parallel()
	source, node := newTree(t, "net", multipartSize), harness.Demo(t, harness.SmallDrives)
	restic := client(t, "restic", node).
		WithEnv("RESTIC_REPOSITORY=s3:"+node.HTTPS()+"/restic", "RESTIC_PASSWORD=for this test only").
		WithArgs("--no-cache", "--cacert", node.State().CACertificate(),
			"--option", "s3.region="+harness.Region, "--option", "s3.bucket-lookup=path")

	restic.Run("init")
	restic.Run("backup", source.dir)
	source.change(t)
	restic.Run("backup", source.dir)
	restic.Run("forget", "--keep-last", "1", "--prune", "--max-unused", "0")
	require.Contains(t, restic.Run("check", "--read-data"), "no errors were found")
	target := t.TempDir()
	restic.Run("restore", "latest", "--target", target)
	require.Equal(t, source.hashes, hashFiles(t, filepath.Join(target, source.dir)))
}
