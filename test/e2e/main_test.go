// Package e2e tests the built sgd through its commands and the AWS SDK, without root or other programs.
package e2e

import (
	"testing"

	"sgd/internal/units"
	"sgd/test/harness"
)

// By default a small object gets copies on flash, and a large one 4+2 on the spinning drives.
const small, large = 5 * units.KiB, 2*units.MiB + 1

func TestMain(m *testing.M) { harness.Main(m) }

// stockedDemo starts a demo that has seen objects of each placement, an overwrite and a delete.
func stockedDemo(t *testing.T) (*harness.Node, *harness.Bucket) {
	t.Helper()
	node := harness.Demo(t, harness.SmallDrives)
	bucket := node.NewBucket("stock")
	bucket.Put("empty", 0)
	bucket.Put("small", small)
	bucket.Put("large", large)
	bucket.Put("overwritten", large)
	bucket.Put("overwritten", small)
	bucket.Put("deleted", small)
	bucket.Delete("deleted")
	return node, bucket
}
