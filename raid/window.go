package raid

import (
	"errors"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"sgd/disk"
)

// window is the same rows of several shards of a segment, loaded as they are needed.
type window struct {
	pool        *Pool
	priority    disk.Priority
	segment     *Segment
	first, rows int
	shards      []shardRows
	// leeway is how many times the usual patience another node's drive gets, or zero for no limit. outran says that
	// one has been given up on.
	leeway int
	outran atomic.Bool
}

// shardRows is what was read of one shard.
type shardRows struct {
	loaded bool
	// absent says that the drive could not be asked at all.
	absent bool
	// erred says that the drive answered with an error.
	erred  bool
	buffer *disk.Buffer
	// bad marks the blocks that did not verify. It is nil when all did.
	bad []bool
}

func (s *shardRows) intact(row int) bool { return s.loaded && (s.bad == nil || !s.bad[row]) }

func (p *Pool) window(priority disk.Priority, segment *Segment, first, rows int) *window {
	return &window{
		pool: p, priority: priority, segment: segment, first: first, rows: rows,
		shards: make([]shardRows, len(segment.Extents)),
	}
}

func (w *window) release() {
	for i := range w.shards {
		w.shards[i].buffer.Release()
	}
}

// load reads and verifies the given shards at the same time.
func (w *window) load(shards ...int) {
	var readers sync.WaitGroup
	for _, shard := range shards[1:] {
		readers.Go(func() { w.loadShard(shard) })
	}
	w.loadShard(shards[0])
	readers.Wait()
}

func (w *window) loadShard(shard int) {
	s, extent := &w.shards[shard], w.segment.Extents[shard]
	drive := w.pool.drive(extent.Address)
	err := ErrAbsent
	if drive.Readable() {
		s.buffer, err = w.read(drive, extent)
	}
	if errors.Is(err, ErrAbsent) || errors.Is(err, ErrAway) {
		*s = shardRows{loaded: true, absent: true, bad: slices.Repeat([]bool{true}, w.rows)}
		return
	}
	if s.loaded = true; err != nil {
		s.buffer, s.erred = w.pool.buffers.Get(w.rows), true
		clear(s.buffer.Bytes())
		w.salvage(drive, shard, 0, w.rows)
	}
	for row := range w.rows {
		if !w.segment.verify(shard, w.first+row, s.buffer.Block(row)) {
			if s.bad == nil {
				s.bad = make([]bool, w.rows)
			}
			s.bad[row] = true
		}
	}
}

// salvage halves a range that could not be read, so that one bad sector costs only its own block.
func (w *window) salvage(drive Source, shard, from, to int) {
	if to-from < 2 {
		return
	}
	middle := (from + to) / 2
	for _, half := range [][2]int{{from, middle}, {middle, to}} {
		if drive.Failure() != nil {
			return
		}
		part, err := drive.Read(w.priority, w.segment.Extents[shard].Index, w.first+half[0], half[1]-half[0])
		if err != nil {
			w.salvage(drive, shard, half[0], half[1])
			continue
		}
		copy(w.shards[shard].buffer.Bytes()[half[0]*disk.BlockSize:], part.Bytes())
		part.Release()
	}
}

// intact has a bit for each shard whose block in this row is verified.
func (w *window) intact(row int) (mask uint64) {
	for shard := range w.shards {
		if w.shards[shard].intact(row) {
			mask |= 1 << shard
		}
	}
	return mask
}

// unloaded lists the shards not read yet, those on healthy drives first.
func (w *window) unloaded() []int {
	var healthy, failed []int
	for shard, extent := range w.segment.Extents {
		if w.shards[shard].loaded {
			continue
		}
		if w.pool.healthy(extent.Address) {
			healthy = append(healthy, shard)
		} else {
			failed = append(failed, shard)
		}
	}
	return append(healthy, failed...)
}

// loadHelpers reads as few more shards as it takes to restore the target's bad blocks.
func (w *window) loadHelpers(target int) {
	for {
		lacking := 0
		for row, bad := range w.shards[target].bad {
			if bad {
				lacking = max(lacking, w.segment.Placement.Data-bits.OnesCount64(w.intact(row)))
			}
		}
		candidates := w.unloaded()
		if lacking == 0 || len(candidates) == 0 {
			return
		}
		w.load(candidates[:min(lacking, len(candidates))]...)
	}
}

// restore recomputes a loaded shard's bad blocks, and returns which they were. Those that cannot
// be recomputed stay marked as bad.
func (w *window) restore(target int) (restored []bool, err error) {
	s := &w.shards[target]
	if s.bad == nil {
		return nil, nil
	}
	w.loadHelpers(target)
	if s.buffer == nil {
		s.buffer = w.pool.buffers.Get(w.rows)
	}
	restored = make([]bool, w.rows)
	for from, to := 0, 0; from < w.rows; from = to {
		mask := w.intact(from)
		for to = from + 1; to < w.rows && w.intact(to) == mask; {
			to++
		}
		if !s.bad[from] {
			continue
		}
		if bits.OnesCount64(mask) < w.segment.Placement.Data {
			clear(s.buffer.Bytes()[from*disk.BlockSize : to*disk.BlockSize])
			continue
		}
		if err := w.recompute(target, mask, from, to); err != nil {
			return nil, err
		}
		for row := from; row < to; row++ {
			w.segment.stamp(target, w.first+row, s.buffer.Block(row))
			s.bad[row], restored[row] = false, true
		}
	}
	return restored, nil
}

// recompute fills rows of the target from the shards in mask.
func (w *window) recompute(target int, mask uint64, from, to int) error {
	part := func(shard int) []byte {
		return w.shards[shard].buffer.Bytes()[from*disk.BlockSize : to*disk.BlockSize]
	}
	layout := w.segment.Placement.Layout
	if layout.Data == 1 {
		copy(part(target), part(bits.TrailingZeros64(mask)))
		return nil
	}
	coder, err := w.pool.coders.get(layout)
	if err != nil {
		return err
	}
	memory := make([][]byte, layout.Width())
	for shard := range memory {
		if mask&(1<<shard) != 0 {
			memory[shard] = part(shard)
		}
	}
	// The coder fills an empty slice in place if it has the capacity.
	memory[target] = part(target)[:0]
	if target >= layout.Data {
		return coder.Reconstruct(memory)
	}
	wanted := make([]bool, layout.Data)
	wanted[target] = true
	return coder.ReconstructSome(memory, wanted)
}

// damaged reports whether a drive that is present returned bad blocks among the first rows.
func (w *window) damaged(rows int) bool {
	return slices.ContainsFunc(w.shards, func(s shardRows) bool {
		return !s.absent && s.bad != nil && slices.Contains(s.bad[:rows], true)
	})
}

// unreadable names the drives that lack the given row.
func (w *window) unreadable(row int) error {
	failure := &UnreadableError{Segment: w.segment.ID, Layout: w.segment.Placement.Layout}
	for shard, extent := range w.segment.Extents {
		switch s := &w.shards[shard]; {
		case s.absent:
			failure.missing(w.pool.drive(extent.Address))
		case !s.intact(row):
			failure.Faults = append(failure.Faults, w.pool.Name(extent.Address)+" is damaged or out of date")
		}
	}
	return failure
}
