//go:build system

package grid

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/units"
	"sgd/test/harness"
)

func TestMovesToACloudPoolOutlastTheLeader(t *testing.T) {
	t.Parallel()
	g := harness.NewGrid(t, harness.PlainNodes(3)...)
	far := g.Neighbour()
	vault, dir := far.NewBucket("vault"), t.TempDir()
	write := func(name, text string) string {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		return filepath.Join(dir, name)
	}
	leader := g.Leader(0)
	other := g.Except(leader)[0]
	bucket := other.NewBucket("data")
	for i := range 40 {
		bucket.Put(fmt.Sprint("key", i), 100*units.KiB)
	}
	other.Sgd.Run("cloud-pool", "create", "far", "--url", far.HTTP(), "--bucket", vault.Name,
		"--access-key", far.AccessKey, "--secret-key-file", write("secret", far.SecretKey))
	// It shows nothing during an election.
	usage := func() (pool admin.CloudPool) {
		if shown := other.Sgd.Try("cloud-pool", "show", "far", "--json"); shown.Code == 0 {
			pool = harness.Decode[admin.CloudPool](t, shown.Stdout)
		}
		return pool
	}

	// The leader dies with uploads under way, and the pool takes them afterwards.
	leader.Sgd.Run("cloud-pool", "test", "far")
	far.Pause()
	other.Sgd.Run("ilm", "apply", write("policy.yaml",
		"rules: [{name: all, ingest: dualCommit, periods: [{fromDay: 0, toDay: forever, placements: [{cloudPool: far}]}]}]"))
	harness.Await(t, "uploads to begin", func() bool { return usage().Usage.PendingDeletions > 0 })
	leader.Kill()
	far.Resume()
	harness.Await(t, "the next leader to go on", func() bool { return len(vault.List(1000)) > 20 })
	leader.Start()
	harness.Await(t, "all to be moved, and nothing else to be left", func() bool {
		pool := usage()
		return pool.Usage.Objects == 40 && pool.Usage.PendingDeletions == 0 && len(vault.List(1000)) == 40+1
	})
	g.AwaitHealth()
	bucket.Via(leader).Verify()
	listed, err := other.S3().ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &bucket.Name}, harness.Patiently)
	require.NoError(t, err)
	require.EqualValues(t, "GLACIER", listed.Contents[0].StorageClass)
}
