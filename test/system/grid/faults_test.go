//go:build system

package grid

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/units"
	"sgd/test/harness"
)

const (
	clientsOnNode = 2
	// leastAnswers is for each kind of answer and for each node. With fewer, a check that passes says little.
	leastAnswers = 10
)

func numberFromEnv(t *testing.T, name string, otherwise uint64) uint64 {
	t.Helper()
	if os.Getenv(name) == "" {
		return otherwise
	}
	number, err := strconv.ParseUint(os.Getenv(name), 10, 64)
	require.NoError(t, err, name)
	return number
}

func TestFaultsOnThreeNodes(t *testing.T) { soak(t, 3) }

func TestFaultsOnFiveNodes(t *testing.T) { soak(t, 5) }

// soak makes SGD_GRIDS grids, one after another, with the seeds from SGD_SEED up.
func soak(t *testing.T, size int) {
	t.Parallel()
	first := numberFromEnv(t, "SGD_SEED", uint64(rand.Uint32()))
	for run := range numberFromEnv(t, "SGD_GRIDS", 1) {
		if !t.Run(fmt.Sprint("SGD_SEED=", first+run), func(t *testing.T) { sufferFaults(t, size, first+run) }) {
			return
		}
	}
}

func sufferFaults(t *testing.T, size int, seed uint64) {
	specs := harness.PlainNodes(size)
	// The grid goes by the clocks of most nodes.
	for i := range size / 2 {
		specs[size-1-i].Skewable = true
	}
	g := harness.NewGrid(t, specs...)
	for _, n := range g.Nodes {
		n.Configure("logLevel", "debug") // It says why a request got 503.
	}
	require.Len(t, g.Overview().Groups, 1+size)
	empty := usedOnSpinningDrives(g)
	// A clock that is wrong at a start, before there is any lock, is believed by its node.
	for _, n := range g.Nodes[size-size/2:] {
		n.Stop()
		n.SetSkew(daysAhead)
		n.Start()
	}
	g.AwaitHealth()
	h, buckets, locked := newHistory(), makeBuckets(g.Nodes[0]), newVault(t, g.Nodes[0])

	stop, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	finish := func() { cancel(); clients.Wait() }
	defer finish()
	for id := range size * clientsOnNode {
		clients.Go(func() { newClient(t, h, g.Nodes[id%size], id, seed).run(stop, buckets) })
	}
	for i, n := range g.Nodes {
		clients.Go(func() { locked.run(stop, n, rand.New(rand.NewPCG(^seed, uint64(i)))) })
	}
	nemesis{t, g, rand.New(rand.NewPCG(seed, ^uint64(size)))}.round()
	for _, n := range g.Nodes {
		n.AwaitServing()
	}
	finish()
	t.Logf("Answers on %d shelves: %v", len(h.shelves()), h.answered)
	requireEnoughAnswers(t, g, h)
	// Whatever the faults have let through, each wrong clock gets its chance at the locks.
	for _, n := range g.Nodes[size-size/2:] {
		n.SetSkew(daysAhead)
		locked.awaitRefusal(n)
		n.SetSkew(0)
	}
	g.AwaitHealth()

	readEverything(t, g, h, seed)
	require.Empty(t, h.violations(t, g.Evidence), "the history is not linearizable")
	kept := units.Size(locked.verify(g.Nodes[0]) * lockedSize)
	for _, bucket := range buckets {
		deleteBucket(t, g.Nodes[0], bucket)
	}
	awaitSpace(t, g, empty, kept)
	locked.verify(g.Nodes[1])
}

func requireEnoughAnswers(t *testing.T, g *harness.Grid, h *history) {
	t.Helper()
	kinds := []string{
		"PUT done", "PUT If-Match done", "PUT If-Match 412", "PUT If-None-Match done", "PUT If-None-Match 412",
		"DELETE done", "GET done", "GET 404", "LIST done",
	}
	for _, n := range g.Nodes {
		kinds = append(kinds, n.Name)
	}
	for _, kind := range kinds {
		if h.answered[kind] < leastAnswers {
			t.Errorf("only %d answers for %s", h.answered[kind], kind)
		}
	}
}

// readEverything ends each shelf's history with reads that must succeed, so that a lost write makes it illegal.
func readEverything(t *testing.T, g *harness.Grid, h *history, seed uint64) {
	t.Helper()
	for i, s := range h.shelves() {
		c := newClient(t, h, g.Nodes[i%len(g.Nodes)], 0, seed)
		c.options = append(c.options, harness.Patiently)
		require.Equal(t, done, c.do(request{verb: verbList, shelf: s}, harness.Patience).outcome, "list %v", s)
		for key := range keysOnShelf {
			a := c.do(request{verb: verbGet, shelf: s, key: key}, harness.Patience)
			require.Contains(t, []outcome{done, noSuchKey}, a.outcome, "get %d of %v from %s", key, s, c.node)
		}
	}
}

func deleteBucket(t *testing.T, node *harness.GridNode, bucket string) {
	t.Helper()
	for _, key := range listKeys(t, node, bucket) {
		_, err := node.S3().DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &bucket, Key: &key}, harness.Patiently)
		require.NoError(t, err)
	}
	_, err := node.S3().DeleteBucket(t.Context(), &s3.DeleteBucketInput{Bucket: &bucket}, harness.Patiently)
	require.NoError(t, err)
}

// usedOnSpinningDrives leaves out flash, where the journal grows and shrinks.
func usedOnSpinningDrives(g *harness.Grid) (used units.Size) {
	for _, n := range g.Nodes {
		for _, c := range n.Status().Capacity {
			if c.Grade == disk.HDD {
				used += c.UsedBytes
			}
		}
	}
	return used
}

func held(g *harness.Grid) (bytes units.Size) {
	for _, n := range g.Overview().Nodes {
		bytes += n.HeldBytes
	}
	return bytes
}

// awaitSpace returns when the grid stores only the locked bytes, and has given the rest of its extents back.
func awaitSpace(t *testing.T, g *harness.Grid, empty, locked units.Size) {
	t.Helper()
	// Each node may have a few segments open or half full, in three copies, for the locked versions.
	mostHeld := units.Size(len(g.Nodes)) * 2 * 3 * units.Size(disk.ExtentSizeFor(int64(harness.GridDrives)))
	// Extents that a killed writer had asked for are taken back after two minutes, which only a soak waits for.
	last, soaking := "", os.Getenv("SGD_GRIDS") != ""
	harness.Await(t, "the space to return", func() bool {
		stored, shards, used := g.Nodes[0].Status().StoredBytes, held(g), usedOnSpinningDrives(g)
		now := fmt.Sprintf("stored %v (locked %v), in shards %v (at most %v), on spinning drives %v (at first %v)",
			stored, locked, shards.Rounded(), mostHeld, used, empty)
		if now != last {
			last = now
			t.Log(now)
		}
		time.Sleep(time.Second / 2)
		return stored < 2*locked && shards <= mostHeld && (used <= empty || !soaking)
	})
}

func TestTheCheckerCatchesStaleReads(t *testing.T) {
	t.Parallel()
	g := harness.NewGrid(t, harness.PlainNodes(3)...)
	h, s := newHistory(), shelf{bucket: g.Nodes[0].NewBucket("stale").Name}
	writer, reader := newClient(t, h, g.Nodes[0], 0, 0), newClient(t, h, g.Nodes[2], 1, 0)
	reader.options = append(reader.options, harness.Patiently)
	require.Equal(t, done, reader.do(request{verb: verbPut, shelf: s}, harness.Patience).outcome)
	require.Equal(t, done, reader.do(request{verb: verbGet, shelf: s}, harness.Patience).outcome)
	reader.options = nil
	g.AwaitHealth()
	g.Isolate(reader.node)
	harness.Await(t, "the majority to write", func() bool {
		return writer.do(request{verb: verbPut, shelf: s}, harness.Patience).outcome == done
	})
	for _, v := range []verb{verbGet, verbList} {
		require.Equal(t, unknown, reader.do(request{verb: v, shelf: s}, harness.Patience).outcome)
	}
	require.Empty(t, h.violations(t, t.TempDir))

	reader.options = append(reader.options, atLevel("available"))
	require.Equal(t, done, reader.do(request{verb: verbList, shelf: s}, harness.Patience).outcome)
	pictures := h.violations(t, t.TempDir)
	require.Len(t, pictures, 1)
	require.FileExists(t, pictures[0])
}
