package raid

import (
	"context"
	"slices"
	"time"

	"sgd/disk"
)

// How many rows scrub and rebuild handle at a time, in a full step and in a short one.
const repairRows, shortRepairRows = 256, 64

// Pace is called before background work reads or writes so many bytes. It may wait, and ends
// the work by returning an error.
type Pace func(ctx context.Context, bytes int) error

// Repairs counts what a scrub or a rebuild found.
type Repairs struct {
	// Mended is the number of blocks that were wrong and have been rewritten.
	Mended int
	// Lost is the number of acknowledged rows that too few intact shards are left of.
	Lost int
}

// rowsToCheck is how far data may reach in a segment whose writer has gone.
func (p *Pool) rowsToCheck(segment *Segment) int {
	if segment.Sealed {
		return segment.Rows
	}
	return p.extentRows
}

// eachWindow visits the first rows of a segment, a window at a time.
func (p *Pool) eachWindow(
	ctx context.Context, segment *Segment, rows, shards int, pace Pace, visit func(*window) error,
) error {
	stride := p.Stride()
	for first := 0; first < rows; {
		step := repairRows
		if stride.Short() {
			step = shortRepairRows
		}
		w := p.window(disk.Background, segment, first, min(step, rows-first))
		first += w.rows
		err := pace(ctx, w.rows*disk.BlockSize*shards)
		if err == nil {
			began := time.Now()
			err = visit(w)
			stride.Took(time.Since(began))
		}
		w.release()
		if err != nil {
			return err
		}
	}
	return nil
}

// lost counts the acknowledged rows in which the shard is still bad. Past them an unreadable row
// is one that a crash tore, or that was never written.
func (w *window) lost(shard int) (count int) {
	for row, bad := range w.shards[shard].bad {
		if bad && w.first+row < w.segment.Rows {
			count++
		}
	}
	return count
}

// Scrub verifies the first rows of every shard and rewrites the wrong blocks. The caller keeps
// the extents from being freed meanwhile.
func (p *Pool) Scrub(ctx context.Context, segment *Segment, rows int, pace Pace) (Repairs, error) {
	var repairs Repairs
	err := p.eachWindow(ctx, segment, rows, len(segment.Extents), pace, func(w *window) error {
		w.load(w.unloaded()...)
		lost := 0
		for shard, extent := range segment.Extents {
			if !p.healthy(extent.Address) {
				continue
			}
			restored, err := w.restore(shard)
			if err != nil {
				return err
			}
			repairs.Mended += w.rewrite(shard, restored)
			lost = max(lost, w.lost(shard))
		}
		repairs.Lost += lost
		return nil
	})
	return repairs, err
}

// rewrite stores the restored blocks and no others. A write error fails the drive, whose shard
// is then rebuilt whole.
func (w *window) rewrite(shard int, restored []bool) (written int) {
	for from, to := 0, 0; from < len(restored); from = to {
		for to = from + 1; to < len(restored) && restored[to] == restored[from]; {
			to++
		}
		if !restored[from] {
			continue
		}
		part := w.pool.buffers.Get(to - from)
		copy(part.Bytes(), w.shards[shard].buffer.Bytes()[from*disk.BlockSize:])
		err := w.pool.write(disk.Background, w.segment, w.segment.Extents[shard], w.first+from, part)
		part.Release()
		if err != nil {
			break
		}
		written += to - from
	}
	return written
}

// Target says where a shard may move to.
type Target struct {
	// AnyGrade allows drives of another grade when none of the segment's own has room.
	AnyGrade bool
	// Only, unless zero, is the one drive that may be used.
	Only Address
	// AcceptLoss goes on past rows that cannot be recomputed. Without it the shard stays where it
	// is, since its drive may come back with them.
	AcceptLoss bool
}

// newHome takes an extent for a shard on a drive that the segment does not use yet.
func (p *Pool) newHome(segment *Segment, shard int, target Target) (Extent, error) {
	kept := slices.Delete(slices.Clone(segment.Extents), shard, shard+1)
	avoided := []Extent{segment.Extents[shard]}
	if target.Only != (Address{}) {
		for _, drive := range p.Drives() {
			if drive.Address != target.Only {
				avoided = append(avoided, Extent{Address: drive.Address})
			}
		}
	}
	placement := segment.Placement
	extents, err := p.allocate(placement, Move, 1, kept, avoided)
	if err != nil && target.AnyGrade {
		placement.Grade = disk.AnyGrade
		extents, err = p.allocate(placement, Move, 1, kept, avoided)
	}
	if err != nil {
		return Extent{}, err
	}
	return extents[0], nil
}

// copyShard fills home with a shard, read from its drive or else recomputed from the others.
func (p *Pool) copyShard(
	ctx context.Context, segment *Segment, shard int, home Extent, acceptLoss bool, pace Pace,
) (Repairs, error) {
	var repairs Repairs
	err := p.eachWindow(ctx, segment, p.rowsToCheck(segment), 1, pace, func(w *window) error {
		w.load(shard)
		if _, err := w.restore(shard); err != nil {
			return err
		}
		lost := w.lost(shard)
		if row := slices.Index(w.shards[shard].bad, true); row >= 0 && (w.inDoubt() || lost > 0 && !acceptLoss) {
			return w.unreadable(row)
		}
		repairs.Lost += lost
		return p.write(disk.Background, segment, home, w.first, w.shards[shard].buffer)
	})
	return repairs, err
}

// inDoubt reports whether too few drives answer to say what the window holds.
func (w *window) inDoubt() bool {
	answering := 0
	for shard, extent := range w.segment.Extents {
		if !w.shards[shard].absent && w.pool.healthy(extent.Address) {
			answering++
		}
	}
	return answering < w.segment.Placement.Data
}
