//go:build system

package system

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/units"
	"sgd/test/harness"
)

func newLoops(t *testing.T, count int, size units.Size, sectorSize int, grade disk.Grade) (loops []*harness.Loop) {
	for range count {
		loops = append(loops, harness.NewLoop(t, size, sectorSize, grade))
	}
	return loops
}

func pathsOf(loops ...[]*harness.Loop) (paths []string) {
	for _, loop := range slices.Concat(loops...) {
		paths = append(paths, loop.Path)
	}
	return paths
}

func TestNodeOnLoopDevices(t *testing.T) {
	t.Parallel()
	source := fullTree(t)
	for _, sectorSize := range []int{512, 4096} {
		t.Run(fmt.Sprintf("%d-byte sectors", sectorSize), func(t *testing.T) {
			flash := newLoops(t, 3, units.GiB, sectorSize, disk.Flash)
			spinning := newLoops(t, 6, units.GiB, sectorSize, disk.HDD)
			node := harness.Init(t, pathsOf(spinning, flash)...)
			detected := map[disk.Grade][]string{}
			for _, drive := range node.AwaitHealth().Drives {
				detected[drive.Grade] = append(detected[drive.Grade], drive.Path)
			}
			require.ElementsMatch(t, pathsOf(flash), detected[disk.Flash])
			require.ElementsMatch(t, pathsOf(spinning), detected[disk.HDD])

			source.upload(t, aws(t, node))
			source.requireDownload(t, aws(t, node))

			// This keeps the next daemon from rebuilding between the second loss and the third.
			node.Sgd.Run("grid", "options", "set", "--background-rate", "64KiB")
			node.Kill()
			spinning[1].Detach()
			spinning[4].Detach()
			node.Start()
			source.requireDownload(t, aws(t, node))

			node.Kill()
			spinning[2].Detach()
			node.Start()
			requireClearLoss(t, node, source)
		})
	}
}

func TestSecondDaemonOnTheSameDevicesIsRefused(t *testing.T) {
	t.Parallel()
	drives := pathsOf(newLoops(t, 3, harness.SmallDrives, 4096, disk.Flash))
	first := harness.Init(t, drives...)
	bucket := first.NewBucket("first")
	bucket.Put("before", units.MiB)
	first.Stop()
	// With a state directory of its own, only the drives themselves can stop the second daemon.
	second := harness.Blank(t)
	second.Recover(first.RecoveryFile(), drives...)
	first.Start()

	require.Regexp(t, "flash is in use.*another sgd", second.DaemonCommand().Exits(1).Stderr)
	require.Contains(t, harness.Blank(t).InitCommand().WithArgs("--wipe").Exits(1, drives...).Stderr,
		drives[0]+" is in use")
	bucket.Put("after", units.MiB)
	bucket.Verify()
	first.AwaitHealth()
}

func TestInitRefusesADriveWithAFileSystem(t *testing.T) {
	t.Parallel()
	drives := pathsOf(newLoops(t, 3, harness.SmallDrives, 512, disk.HDD))
	harness.Find(t, "mkfs.ext4").Run("-q", drives[1])
	sums := harness.Find(t, "cksum").WithArgs(drives...)
	before := sums.Run()

	node := harness.Blank(t)
	refusal := node.InitCommand().Exits(1, drives...).Stderr
	require.Contains(t, refusal, drives[1]+" holds an ext2, ext3 or ext4 file system")
	require.Contains(t, refusal, "--wipe")
	require.Equal(t, before, sums.Run(), "a refused init wrote to a drive")
	require.NoFileExists(t, node.Path("sgd.yaml"))

	node.InitCommand().WithArgs("--wipe").Run(drives...)
	node.Start()
	node.AwaitHealth()
}
