package bench

import (
	"math"
	"math/bits"
	"sync/atomic"
	"time"
)

// stepBits splits each power of two into 64 steps, so that a quantile is off by less than 1%.
const stepBits = 6

// histogram counts latencies in a fixed amount of memory. It is safe for concurrent use.
type histogram struct {
	counts [(64 - stepBits) << stepBits]atomic.Int64
}

func (h *histogram) add(latency time.Duration) {
	value := uint64(max(latency, 0))
	shift := max(bits.Len64(value)-stepBits-1, 0)
	h.counts[shift<<stepBits+int(value>>shift)].Add(1)
}

func (h *histogram) total() (total int64) {
	for i := range h.counts {
		total += h.counts[i].Load()
	}
	return total
}

// quantile returns the latency that the given share of operations did not exceed, or 0 if there were none.
func (h *histogram) quantile(share float64) time.Duration {
	rank := int64(math.Ceil(share * float64(h.total())))
	for i := range h.counts {
		if rank -= h.counts[i].Load(); rank <= 0 {
			shift := max(i>>stepBits-1, 0)
			lowest, width := int64(i-shift<<stepBits)<<shift, int64(1)<<shift
			return time.Duration(lowest + width/2)
		}
	}
	return 0
}
