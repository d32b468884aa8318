package node

import (
	"context"
	"fmt"
	"net/http"
	"runtime/debug"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/admission"
	"sgd/internal/config"
	"sgd/internal/object"
	"sgd/internal/units"
)

func TestMemoryLimit(t *testing.T) {
	const m = units.MiB
	sizes := config.Default().Memory
	for name, c := range map[string]struct {
		use          poolUse
		heap         heap
		cache, limit units.Size
	}{
		"quiet":                      {poolUse{m, 0}, heap{100 * m, 10 * m}, 64 * m, 400 * m},
		"a crowd":                    {poolUse{160 * m, 0}, heap{350 * m, 60 * m}, 32 * m, 400 * m},
		"Select in what others left": {poolUse{m, 127 * m}, heap{300 * m, 10 * m}, 64 * m, 400 * m},
		"Select and a cloud pool":    {poolUse{0, 288 * m}, heap{400 * m, 10 * m}, -96 * m, 496 * m},
		"buffers earn no headroom":   {poolUse{}, heap{390 * m, 10 * m}, 64 * m, 422 * m},
		"a huge segment table":       {poolUse{}, heap{3000 * m, 2000 * m}, 64 * m, 4000 * m},
	} {
		require.Equal(t, c.cache, cacheRoom(sizes, c.use), name)
		require.Equal(t, c.limit, memoryLimit(sizes, c.use, c.heap), name)
	}
	read := readHeap()
	require.Positive(t, read.live)
	require.Positive(t, read.scanned)
}

func TestTheGovernorSetsTheLimitAndPutsItBack(t *testing.T) {
	sizes, none := config.Default().Memory, func() *Node { return nil }
	before := debug.SetMemoryLimit(-1)
	overridden := func(name string) string { return map[string]string{"GOMEMLIMIT": "1GiB"}[name] }
	GovernMemory(t.Context(), sizes, none, overridden)
	require.Equal(t, before, debug.SetMemoryLimit(-1))
	ctx, stop := context.WithCancel(t.Context())
	var governor sync.WaitGroup
	governor.Go(func() { GovernMemory(ctx, sizes, none, func(string) string { return "" }) })
	require.Eventually(t, func() bool { return debug.SetMemoryLimit(-1) == int64(400*units.MiB) }, patience, tick)
	stop()
	governor.Wait()
	require.Equal(t, before, debug.SetMemoryLimit(-1))
}

func TestClientsDisplaceTheReadCacheForAWhile(t *testing.T) {
	t.Parallel()
	n := newRig(t).start()
	sizes := n.config.Memory
	_, credentials := n.bucket(object.CreateBucketRequest{Name: "bucket"})
	cacheIs := func(size units.Size) func() bool {
		return func() bool { return n.Storage.Segments.CacheLimit() == int64(size) }
	}
	require.Eventually(t, cacheIs(sizes.ReadCache), patience, tick)
	before := n.clientTraffic()
	conn, answers := halfUpload(t, n, "key", credentials)
	require.NotEqual(t, before, n.clientTraffic())

	ctx, others := n.front.clients.Open(t.Context())
	require.NoError(t, admission.Hold(ctx, admission.Brief, int64(sizes.Connections+sizes.ReadCache/2)))
	require.Eventually(t, cacheIs(sizes.ReadCache/2), patience, tick)
	others.Close()
	require.Eventually(t, cacheIs(sizes.ReadCache), patience, tick)
	fmt.Fprint(conn, "body")
	require.Equal(t, http.StatusOK, nextStatus(answers))
}
