package scanner

import (
	"fmt"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"sgd/disk"
	"sgd/ilm"
	"sgd/raid"
)

// usage is what the drives hold, from the segments' counters alone. It never changes.
type usage struct {
	// live is the live bytes in each placement.
	live map[raid.Placement]int64
	// flashUsed is the live bytes on flash with their redundancy. Garbage is left to compaction.
	flashUsed int64
	// flashSizes is what clients may use of each flash drive, in ascending order.
	flashSizes []int64
}

// meter keeps the usage for as long as nothing changes.
type meter struct {
	mu               sync.Mutex
	usage            *usage
	revision, drives uint64
}

// fingerprint changes when a drive starts or stops taking data, in whatever order they are listed.
func fingerprint(drives ilm.Drives) (sum uint64) {
	for _, d := range drives {
		if d.Accepts() {
			sum += xxh3.HashString(fmt.Sprint(d.Address, d.Site))
		}
	}
	return sum
}

// measure returns an empty usage with its error.
func (s *Service) measure() (*usage, error) {
	m, store := &s.meter, s.cfg.Storage
	m.mu.Lock()
	defer m.mu.Unlock()
	drives, revision := s.drives(), store.Meta.Grid().Revision()
	for _, group := range store.Meta.Partitions() {
		revision += group.Revision()
	}
	present := fingerprint(drives)
	if m.usage != nil && m.revision == revision && m.drives == present {
		return m.usage, nil
	}
	live, err := store.Blobs.LiveBytes()
	if err != nil {
		return &usage{}, fmt.Errorf("count the live bytes: %w", err)
	}
	m.usage = usageOf(drives, store.Segments.Segments(), live, store.Pool.ExtentSize())
	m.revision, m.drives = revision, present
	return m.usage, nil
}

func usageOf(drives ilm.Drives, segments []raid.SegmentState, live map[raid.SegmentID]int64, extentSize int64) *usage {
	// Clients may use the extents that hold their data and the free ones outside the reserve.
	extents := map[raid.Address]int{}
	for _, d := range drives {
		if d.Grade == disk.Flash && d.Accepts() {
			extents[d.Address] = d.Free - d.Reserved
		}
	}
	u := &usage{live: map[raid.Placement]int64{}}
	for _, segment := range segments {
		u.live[segment.Placement] += live[segment.ID]
		for _, extent := range segment.Extents {
			if _, isFlash := extents[extent.Address]; isFlash {
				extents[extent.Address]++
				u.flashUsed += live[segment.ID] / int64(segment.Placement.Data)
			}
		}
	}
	for _, count := range extents {
		u.flashSizes = append(u.flashSizes, int64(max(count, 0))*extentSize*raid.Payload/disk.BlockSize)
	}
	slices.Sort(u.flashSizes)
	return u
}

func (u *usage) strays(policy *ilm.Policy, drives ilm.Drives) (total int64) {
	stray := policy.Strays(drives)
	for placement, live := range u.live {
		if stray(placement) {
			total += live
		}
	}
	return total
}

// Flash is how full the flash drives are, in live bytes with their redundancy.
type Flash struct {
	Used     int64 `json:"usedBytes"`
	Capacity int64 `json:"capacityBytes"`
	// HighWater and LowWater are percentages of Capacity.
	HighWater int `json:"highWaterPercent"`
	LowWater  int `json:"lowWaterPercent"`
}

func (u *usage) flash(policy *ilm.Policy, drives ilm.Drives) Flash {
	f := Flash{Used: u.flashUsed, HighWater: policy.Marks().High, LowWater: policy.Marks().Low}
	for _, size := range u.flashSizes {
		f.Capacity += size
	}
	// A segment puts only one shard on a drive, so the largest drives may have room that it cannot use.
	width, rest := int64(min(policy.DrainWidth(drives), len(u.flashSizes))), f.Capacity
	for large := int64(1); large < width; large++ {
		rest -= u.flashSizes[int64(len(u.flashSizes))-large]
		f.Capacity = min(f.Capacity, rest*width/(width-large))
	}
	return f
}

// room is the bytes up to the high-water mark. It is negative above it.
func (f Flash) room() int64 { return f.Capacity/100*int64(f.HighWater) - f.Used }

// excess is the bytes above the low-water mark.
func (f Flash) excess() int64 { return f.Used - f.Capacity/100*int64(f.LowWater) }
