package e2e

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

func TestDataSurvivesKillAndTwoDeletedDrives(t *testing.T) {
	t.Parallel()
	for _, lost := range [][]string{{"flash0", "flash2"}, {"flash1", "hdd0"}, {"hdd1", "hdd4"}} {
		t.Run(lost[0]+"+"+lost[1], func(t *testing.T) {
			t.Parallel()
			node, bucket := stockedDemo(t)
			node.Kill()
			node.Start()
			bucket.Verify()

			bucket.Put("small before the loss", small)
			bucket.Put("large before the loss", large)
			node.Kill()
			node.DeleteDrives(lost...)
			node.Start()
			bucket.Verify()

			bucket.Put("small after the loss", small)
			bucket.Put("large after the loss", large)
			bucket.Verify()
		})
	}
}

func TestThreeDrivesOfASegmentGone(t *testing.T) {
	t.Parallel()
	node, bucket := stockedDemo(t)
	node.Kill()
	putBack := node.PullDrives("hdd0", "hdd2", "hdd5")
	node.Start()
	require.Equal(t, "500 InternalError", harness.Refusal(bucket.TryGet("large")))
	require.NoError(t, bucket.TryGet("small"))
	require.Equal(t, bucket.Keys(), bucket.List(1000))
	require.Contains(t, node.Sgd.Exits(1, "status").Stdout, "cannot be read")
	node.Stop()

	report := node.Sgd.Exits(1, "check").Stdout
	require.Contains(t, report, `Unreadable: "stock/large"`)
	require.Contains(t, report, " 1 cannot be read")

	putBack()
	node.Start()
	bucket.Verify()
	node.AwaitHealth()
}

func TestAllMirrorsOfTheJournalGone(t *testing.T) {
	t.Parallel()
	node, bucket := stockedDemo(t)
	node.Kill()
	lost := []string{"flash0", "flash1", "flash2"}
	putBack := node.PullDrives(lost...)
	refusal := node.DaemonCommand().Exits(1)
	for _, name := range lost {
		require.Contains(t, refusal.Stderr, name)
	}

	putBack()
	node.Start()
	bucket.Verify()
}

func TestIndexIsRebuiltFromTheDrives(t *testing.T) {
	t.Parallel()
	node, bucket := stockedDemo(t)
	for _, end := range []func(){node.Kill, node.Stop} {
		bucket.Put("latest", small)
		end()
		require.DirExists(t, node.State().Meta())
		require.NoError(t, os.RemoveAll(node.State().Meta()))
		node.Start()
		bucket.Verify()
	}
	node.AwaitHealth()
}

func TestRecoverNeedsOnlyTheDrivesAndTheRecoveryFile(t *testing.T) {
	t.Parallel()
	node, bucket := stockedDemo(t)
	node.Sgd.Run("grid", "options", "set", "--encrypt")
	bucket.Put("encrypted", large)
	node.Kill()
	require.NoError(t, os.RemoveAll(string(node.State())))
	require.Contains(t, node.DaemonCommand().Exits(1).Stderr, "sgd recover")

	require.NoError(t, os.Remove(node.Path("sgd.yaml")))
	node.Recover(node.RecoveryFile(), node.Drive("*"))
	node.Start()
	bucket.Verify()
	bucket.Put("afterwards", small)
	node.AwaitHealth()
}
