//go:build system

package measure

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/disk"
	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/meta"
	"sgd/internal/node"
	"sgd/internal/units"
	"sgd/raid"
	"sgd/test/harness"
)

const (
	// Seven drives of this size hold rebuildData in 4+2 as fully as leaves room to rebuild one of them.
	rebuildDriveSize = 1 * units.GiB
	rebuildData      = 3 * units.GiB
	rebuildRounds    = 5
)

// BenchmarkRebuild compares the rebuild of a drive of 4 KiB objects with that of 16 MiB objects. A rate counts the
// objects' share of the drive, so padding and headers count against it. The goal is a ratio of 0.7 or more.
func BenchmarkRebuild(b *testing.B) {
	small, large := loadedNode(b, 4*units.KiB, 1024), loadedNode(b, 16*units.MiB, 4)
	var smallRates, largeRates []float64
	for range b.N * rebuildRounds {
		smallRates = append(smallRates, rebuildADrive(b, small))
		largeRates = append(largeRates, rebuildADrive(b, large))
	}
	b.Logf("MiB/s by round: 4 KiB %.0f, 16 MiB %.0f", smallRates, largeRates)
	hideTime(b)
	b.ReportMetric(median(smallRates), "4KiB-MiB/s")
	b.ReportMetric(median(largeRates), "16MiB-MiB/s")
	b.ReportMetric(median(smallRates)/median(largeRates), "4KiB/16MiB")
}

func loadedNode(b *testing.B, objectSize units.Size, writers int) *node.Node {
	stopped := harness.Blank(b)
	var drives []string
	for _, grade := range slices.Concat(slices.Repeat([]string{"--flash"}, 3), slices.Repeat([]string{"--hdd"}, 7)) {
		drives = append(drives, grade, harness.NewDriveFile(b, rebuildDriveSize))
	}
	stopped.InitCommand().Run(drives...)
	n, content := openInProcess(b, stopped), harness.Random(objectSize)
	var group errgroup.Group
	group.SetLimit(writers)
	for i := range scaled(b, rebuildData) / objectSize {
		group.Go(func() error { return storeBlob(b.Context(), n, fmt.Appendf(nil, "object%09d\x00", int64(i)), content) })
	}
	require.NoError(b, group.Wait())
	return n
}

// storeBlob stores an object's bytes without its S3 record, which a rebuild never reads.
func storeBlob(ctx context.Context, n *node.Node, name, content []byte) error {
	scope := blob.Scope{Group: n.Storage.Meta.Partitions()[0], Name: name}
	plan := ilm.Plan{Replicas: []raid.Placement{fourPlusTwo()}}
	pending, err := n.Storage.Blobs.Write(ctx, scope, plan, bytes.NewReader(content))
	if err != nil {
		return err
	}
	defer pending.Close()
	return scope.Group.Update(ctx, name, func(txn *meta.Txn) error {
		pending.Commit(txn)
		return nil
	})
}

// liveShares is the objects' bytes, with parity, on each drive that has any.
func liveShares(b *testing.B, n *node.Node) (shares map[disk.DriveID]int64, fullest disk.DriveID) {
	live, err := n.Storage.Blobs.LiveBytes()
	require.NoError(b, err)
	shares = map[disk.DriveID]int64{}
	for _, segment := range n.Storage.Segments.Segments() {
		require.Equal(b, fourPlusTwo(), segment.Placement)
		for _, extent := range segment.Extents {
			shares[extent.Drive] += live[segment.ID] / int64(segment.Placement.Data)
			if shares[extent.Drive] > shares[fullest] {
				fullest = extent.Drive
			}
		}
	}
	return shares, fullest
}

// rebuildADrive fails the fullest drive, and returns the rebuild's MiB/s. A new drive then takes its place.
func rebuildADrive(b *testing.B, n *node.Node) float64 {
	shares, lost := liveShares(b, n)
	require.NoError(b, n.Storage.FailDrive(lost))
	onLost := func(segment raid.SegmentState) bool { return segment.ShardOn(lost) >= 0 }
	began := time.Now()
	for slices.ContainsFunc(n.Storage.Segments.Segments(), onLost) {
		progress, err := n.Healer.MoveShards(b.Context())
		require.NoError(b, err)
		require.True(b, progress, "the rebuild is stuck")
	}
	rate := float64(shares[lost]) / float64(units.MiB) / time.Since(began).Seconds()
	require.Equal(b, 2, n.Healer.Health().CanLose)

	_, err := n.Storage.AddDrive(harness.NewDriveFile(b, rebuildDriveSize), disk.HDD, false)
	require.NoError(b, err)
	return rate
}
