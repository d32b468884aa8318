package node

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"sgd/internal/config"
	"sgd/internal/units"
)

// The parts of the memory limit that are not configured. The pools are never all full, and what they leave is room for
// the metadata index and for garbage.
const (
	md5Memory     = 20 * units.MiB
	auditMemory   = 24 * units.MiB
	runtimeMemory = 36 * units.MiB
)

const (
	// gcPercent lets a small heap grow well before it is collected. The limit stops a large one.
	gcPercent = 400
	// The limit stays above what is live by half of what a collection must scan, and by at least leastHeadroom. Closer,
	// the collector would never rest. Buffers cost it nothing, and so earn no headroom.
	headroomDivisor = 2
	leastHeadroom   = 32 * units.MiB
	governEvery     = 100 * time.Millisecond
	// Smaller changes of the limit and of the read cache are not worth making.
	limitStep, cacheStep = 2 * units.MiB, units.MiB
)

// GovernMemory holds the whole process to the configured sizes with Go's soft memory limit, until ctx ends. running
// returns nil until the node is open.
// GOMEMLIMIT leaves both the limit and the collector's pace alone, and GOGC the pace.
func GovernMemory(ctx context.Context, sizes config.Memory, running func() *Node, getenv func(string) string) {
	if getenv("GOMEMLIMIT") != "" {
		return
	}
	if getenv("GOGC") == "" {
		defer debug.SetGCPercent(debug.SetGCPercent(gcPercent))
	}
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	var set units.Size
	govern(ctx, func() {
		var use poolUse
		if n := running(); n != nil {
			use = n.poolUse()
		}
		// Setting it stops the world.
		if limit := memoryLimit(sizes, use, readHeap()); max(limit-set, set-limit) >= limitStep {
			debug.SetMemoryLimit(int64(limit))
			set = limit
		}
	})
}

func govern(ctx context.Context, step func()) {
	tick := time.NewTicker(governEvery)
	defer tick.Stop()
	for ctx.Err() == nil {
		step()
		select {
		case <-ctx.Done():
		case <-tick.C:
		}
	}
}

// heap is what the last collection found.
type heap struct {
	// live includes the stacks and the runtime's own records, which count against the limit too.
	live, scanned units.Size
}

func readHeap() heap {
	samples := []metrics.Sample{
		{Name: "/gc/scan/total:bytes"},
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/heap/stacks:bytes"},
		{Name: "/memory/classes/metadata/other:bytes"},
		{Name: "/memory/classes/metadata/mspan/inuse:bytes"},
	}
	metrics.Read(samples)
	h := heap{scanned: units.Size(samples[0].Value.Uint64())}
	for _, sample := range samples[1:] {
		h.live += units.Size(sample.Value.Uint64())
	}
	return h
}

// poolUse is what the pools that may displace the read cache have now.
type poolUse struct {
	clients units.Size
	// occasional is for S3 Select and the uploads to cloud pools. Most nodes never use those, so they are counted
	// only while they hold memory: room kept for them would fill with garbage.
	occasional units.Size
}

func (n *Node) poolUse() poolUse {
	return poolUse{units.Size(n.front.clients.Usage().Bytes), units.Size(n.selectMemory.Used() + n.Cloud.Buffered())}
}

// clientMemory is the most that connections and their requests can have.
func clientMemory(sizes config.Memory) units.Size { return sizes.Connections + sizes.ReadCache }

// cacheRoom is what the other pools leave of the read cache. Below zero, they need more than all of it.
func cacheRoom(sizes config.Memory, use poolUse) units.Size {
	return sizes.ReadCache - max(use.clients+use.occasional-sizes.Connections, 0)
}

func memoryLimit(sizes config.Memory, use poolUse, h heap) units.Size {
	pools := sizes.TransferBuffers + clientMemory(sizes) + md5Memory + auditMemory + runtimeMemory
	return max(pools+max(-cacheRoom(sizes, use), 0), h.live+max(h.scanned/headroomDivisor, leastHeadroom))
}

// lendCache shrinks the read cache for as long as others need its memory.
func (n *Node) lendCache(ctx context.Context) {
	sizes := n.config.Memory
	govern(ctx, func() {
		lent := sizes.ReadCache - max(cacheRoom(sizes, n.poolUse()), 0)
		n.Storage.Segments.LimitCache(int64(sizes.ReadCache - lent/cacheStep*cacheStep))
	})
}
