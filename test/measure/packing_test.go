//go:build system

package measure

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/units"
	"sgd/test/harness"
)

const (
	packedObjects    = 100_000
	packedObjectSize = 16 * units.KiB
)

const packingPolicy = `rules:
  - name: pack
    periods:
      - {fromDay: 0, toDay: forever, placements: [{erasureCoding: 4+2, pool: hdd}]}
`

func usedOnHDD(n *harness.Node) (used units.Size) {
	for _, capacity := range n.AwaitHealth().Capacity {
		if capacity.Grade == disk.HDD {
			used += capacity.UsedBytes
		}
	}
	return used
}

// BenchmarkPacking stores small objects on flash, has ILM move them to 4+2, and divides the space that they take
// by their size. The goal is 1.6 or less. The "used" figure has all used extents of the spinning drives, "added" leaves
// out the journal's spares, which an empty node has too, and "written" also the empty ends. The metadata is elsewhere:
// the journal with its snapshots and mirrors on flash, and the index in the state directory.
func BenchmarkPacking(b *testing.B) {
	count := scaled(b, packedObjects)
	size := float64(count) * float64(packedObjectSize)
	for range b.N {
		n := harness.Demo(b, harness.UsualDrives)
		empty := usedOnHDD(n)
		putObjects(b, n, n.NewBucket("packed").Name, packedObjectSize, "--count", strconv.Itoa(count))
		n.ApplyPolicy(packingPolicy)
		used := usedOnHDD(n)
		b.ReportMetric(float64(used)/size, "hdd-used-bytes/byte")
		b.ReportMetric(float64(used-empty)/size, "hdd-added-bytes/byte")
		n.Stop()

		du := harness.Find(b, "du").Run("--summarize", "--block-size=1", n.State().Meta())
		index, err := strconv.ParseFloat(strings.Fields(du)[0], 64)
		require.NoError(b, err)
		b.ReportMetric(index/size, "index-bytes/byte")

		storage := openInProcess(b, n).Storage
		live, err := storage.Blobs.LiveBytes()
		require.NoError(b, err)
		var packed, written int64
		for _, segment := range storage.Segments.Segments() {
			if segment.Placement == fourPlusTwo() {
				packed += live[segment.ID]
				written += int64(segment.Rows) * int64(segment.Placement.Width()) * disk.BlockSize
			}
		}
		require.GreaterOrEqual(b, float64(packed), size, "not every object is in 4+2")
		b.ReportMetric(float64(written)/size, "hdd-written-bytes/byte")
		journal := storage.Meta.Usage()
		extents := (journal.Log + journal.Snapshots) * journal.Mirrors
		b.ReportMetric(float64(extents)*float64(storage.Pool.ExtentSize())/size, "journal-bytes/byte")
	}
	hideTime(b)
}
