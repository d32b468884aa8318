package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

func TestFullNodeRefusesWritesAndDeletesItsWayOut(t *testing.T) {
	t.Parallel()
	// Four drives fill much sooner than the demo's nine, and still have stripes.
	var drives []string
	for range 4 {
		drives = append(drives, "--hdd", harness.NewDriveFile(t, harness.SmallestDrives))
	}
	node := harness.Init(t, drives...)
	bucket := node.NewBucket("full")
	bucket.Put("previous", small)
	fillers := bucket.Fill()
	require.Equal(t, harness.Full, harness.Refusal(bucket.TryPut("previous", 4*large)))
	bucket.Verify()

	node.Kill()
	node.Start()
	// Every other one, so that it takes compaction to make room.
	for i := 0; i < len(fillers); i += 2 {
		bucket.Delete(fillers[i])
	}
	bucket.Put("previous", 4*large)
	bucket.Verify()
}
