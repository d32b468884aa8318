package scanner

import (
	"maps"
	"slices"
	"time"
)

// maxBins bounds a histogram's memory, however many objects there are.
const maxBins = 1 << 14

// histogram sums bytes by time. Its bins start a millisecond wide, and double when there are too many.
type histogram struct {
	bins  map[int64]int64
	shift int
	total int64
}

func (h *histogram) add(t time.Time, bytes int64) {
	if h.bins == nil {
		h.bins = map[int64]int64{}
	}
	h.bins[t.UnixMilli()>>h.shift] += bytes
	h.total += bytes
	for len(h.bins) > maxBins {
		wider := make(map[int64]int64, maxBins)
		for bin, sum := range h.bins {
			wider[bin>>1] += sum
		}
		h.bins, h.shift = wider, h.shift+1
	}
}

// cut selects everything before one bin, and enough from that bin.
type cut struct {
	start, end time.Time
	budget     int64
}

// oldest selects the oldest bytes, up to the given number. The histogram must not be empty.
func (h *histogram) oldest(bytes int64) (c cut) {
	for _, bin := range slices.Sorted(maps.Keys(h.bins)) {
		c = cut{start: time.UnixMilli(bin << h.shift), end: time.UnixMilli((bin + 1) << h.shift), budget: bytes}
		if bytes -= h.bins[bin]; bytes <= 0 {
			break
		}
	}
	return c
}

// reaches reports whether anything of this age can still be selected.
func (c *cut) reaches(t time.Time) bool { return t.Before(c.start) || t.Before(c.end) && c.budget > 0 }

// take counts bytes that the cut has reached.
func (c *cut) take(t time.Time, bytes int64) {
	if !t.Before(c.start) {
		c.budget -= bytes
	}
}
