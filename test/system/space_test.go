//go:build system

package system

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/internal/units"
	"sgd/test/harness"
)

func TestOverwritingThreeTimesTheRawCapacityNeverFillsTheNode(t *testing.T) {
	t.Parallel()
	const writers, keysEach = 4, 4
	node := harness.Demo(t, harness.SmallestDrives)
	bucket := node.NewBucket("churn")
	rawCapacity := harness.SmallestDrives * units.Size(len(harness.DemoDrives()))
	var group errgroup.Group
	for writer := range writers {
		group.Go(func() error {
			random := rand.New(rand.NewPCG(uint64(writer), 0))
			for written := units.Size(0); written < 3*rawCapacity/writers; {
				// Low keys are overwritten often and high ones seldom, which leaves segments partly live.
				key := fmt.Sprint(writer, "/", min(random.IntN(keysEach), random.IntN(keysEach)))
				size := units.Size(random.Int64N(int64(3 * units.MiB)))
				if err := bucket.TryPut(key, size); err != nil {
					return fmt.Errorf("writer %d, after %s: %w", writer, written.Rounded(), err)
				}
				written += size
			}
			return nil
		})
	}
	require.NoError(t, group.Wait())
	bucket.Verify()
	node.AwaitHealth()
}
