//go:build system

package system

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

// requireSurvival starts a copy of a killed demo without some drives, and downloads the tree.
func requireSurvival(t *testing.T, restore func(testing.TB) *harness.Node, source tree, lost ...string) {
	t.Run(strings.Join(lost, "+"), func(t *testing.T) {
		node := restore(t)
		node.DeleteDrives(lost...)
		node.Start()
		source.requireDownload(t, aws(t, node))
	})
}

// requireClearLoss is for a node that lacks three drives of the big file's segments, and none of the other files'.
func requireClearLoss(t *testing.T, node *harness.Node, source tree) {
	t.Helper()
	dir := t.TempDir()
	result := aws(t, node).Exits(1, "s3", "sync", "--only-show-errors", "s3://"+treeBucket, dir)
	require.Regexp(t, `download failed: s3://tree/big .*\(InternalError\).*cannot be read`, result.Stderr)
	arrived := hashFiles(t, dir)
	require.NotContains(t, arrived, "big")
	arrived["big"] = source.hashes["big"]
	require.Equal(t, source.hashes, arrived)
	require.Contains(t, node.Sgd.Exits(1, "status").Stdout, "cannot be read")
}

func TestTreeAndGibibyteSurviveKillAndTwoDeletedDrives(t *testing.T) {
	t.Parallel()
	source, node := fullTree(t), harness.Demo(t, harness.UsualDrives)
	source.upload(t, aws(t, node))
	source.requireDownload(t, aws(t, node))
	node.Kill()
	restore := node.Snapshot()
	requireSurvival(t, restore, source, "flash0", "flash1")
	requireSurvival(t, restore, source, "flash2", "hdd3")
	requireSurvival(t, restore, source, "hdd0", "hdd5")

	node = restore(t)
	putBack := node.PullDrives("hdd1", "hdd2", "hdd4")
	node.Start()
	requireClearLoss(t, node, source)
	node.Kill()
	putBack()
	node.Start()
	source.requireDownload(t, aws(t, node))
}

func TestEveryPairOfDrivesCanBeLost(t *testing.T) {
	t.Parallel()
	source, node := smallTree(t), harness.Demo(t, harness.SmallDrives)
	source.upload(t, aws(t, node))
	node.Kill()
	restore, drives := node.Snapshot(), harness.DemoDrives()
	for i, first := range drives {
		for _, second := range drives[i+1:] {
			requireSurvival(t, restore, source, first, second)
		}
	}
}
