//go:build system

// Package grid tests grids of real processes in network namespaces. It needs root.
package grid

import (
	"flag"
	"testing"

	"sgd/test/harness"
)

func TestMain(m *testing.M) {
	// The tests mostly wait for timeouts, so more of them run at once than there are cores. -parallel overrides this.
	if err := flag.Set("test.parallel", "4"); err != nil {
		panic(err)
	}
	harness.Main(m)
}
