package node

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"sgd/internal/config"
	"sgd/internal/units"
)

const (
	// baseMemory is for the metadata index's tables and caches, the connections, and garbage.
	baseMemory = 208 * units.MiB
	// gcPercent lets a small heap grow well before it is collected. The limit stops a large one.
	gcPercent = 400
	// headroomDivisor keeps the limit a third above the live heap: closer, the collector would never rest.
	headroomDivisor = 3
	governEvery     = time.Second
)

// GovernMemory holds the whole process to the configured sizes with Go's soft memory limit, until ctx ends.
// GOMEMLIMIT leaves both the limit and the collector's pace alone, and GOGC the pace.
func GovernMemory(ctx context.Context, sizes config.Memory, getenv func(string) string) {
	if getenv("GOMEMLIMIT") != "" {
		return
	}
	if getenv("GOGC") == "" {
		defer debug.SetGCPercent(debug.SetGCPercent(gcPercent))
	}
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for ctx.Err() == nil {
		metrics.Read(live)
		debug.SetMemoryLimit(int64(memoryLimit(sizes, units.Size(live[0].Value.Uint64()))))
		select {
		case <-ctx.Done():
		case <-time.After(governEvery):
		}
	}
}

func memoryLimit(sizes config.Memory, live units.Size) units.Size {
	return max(baseMemory+sizes.ReadCache+sizes.TransferBuffers, live+live/headroomDivisor)
}
