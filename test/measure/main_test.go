//go:build system

// Package measure has benchmarks of the storage's design goals. They report figures and judge none. They need root.
//
// SGD_SCALE, from 1 to 100 (the default), is the percentage of the full amounts and durations to use.
package measure

import (
	"cmp"
	"crypto/rand"
	"log/slog"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/bench"
	"sgd/internal/config"
	"sgd/internal/lockclock"
	"sgd/internal/node"
	"sgd/internal/units"
	"sgd/raid"
	"sgd/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// fourPlusTwo is the placement that is measured.
func fourPlusTwo() raid.Placement {
	return raid.Placement{Layout: raid.Layout{Data: 4, Parity: 2}, Grade: disk.HDD}
}

func scaled[T ~int | ~int64](b *testing.B, full T) T {
	percent, err := strconv.Atoi(cmp.Or(os.Getenv("SGD_SCALE"), "100"))
	require.True(b, err == nil && percent >= 1 && percent <= 100, "SGD_SCALE is a number from 1 to 100")
	return full * T(percent) / 100
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// hideTime drops ns/op, which would be mostly the time of setting up.
func hideTime(b *testing.B) { b.ReportMetric(0, "ns/op") }

// putObjects runs 'sgd bench' on a bucket, leaves the objects there, and returns its rate.
func putObjects(b *testing.B, n *harness.Node, bucket string, size units.Size, limit ...string) float64 {
	report := n.Sgd.WithEnv("AWS_ACCESS_KEY_ID="+n.AccessKey, "AWS_SECRET_ACCESS_KEY="+n.SecretKey).
		WithArgs("bench", "--json", "--keep", "--phases", "put", "--endpoint", n.HTTP(), "--bucket", bucket).
		WithArgs("--size", size.String(), "--connections", strconv.Itoa(connections)).Run(limit...)
	return harness.Decode[bench.Report](b, report).Results[0].OperationsPerSecond
}

// connections is how many requests a client has under way.
const connections = 64

// openInProcess opens a stopped node with no background work, so that only what is called runs.
func openInProcess(b *testing.B, stopped *harness.Node) *node.Node {
	settings, err := config.Load(stopped.Path("sgd.yaml"))
	require.NoError(b, err)
	opened, err := node.Open(b.Context(), settings, node.Env{
		Now: time.Now, Boot: lockclock.SystemBoot(), Random: rand.Reader, Log: slog.New(slog.DiscardHandler),
	})
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, opened.Close()) })
	return opened
}
