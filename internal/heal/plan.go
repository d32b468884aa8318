package heal

import (
	"cmp"
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/meta/superblock"
	"sgd/internal/storage"
	"sgd/raid"
)

// imbalance is the difference in the used share of two drives that rebalancing leaves alone.
const imbalance = 0.1

// move is one shard that should be on another drive.
type move struct {
	kind    TaskKind
	segment *raid.Segment
	shard   int
	target  raid.Target
	// spare is how many more drives the segment can lose.
	spare int
}

// overdue returns the drives that have been lost for longer than the delay, or were given up.
func (h *Healer) overdue(drives []storage.Drive) map[disk.DriveID]bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	now, overdue, lostSince := h.Now(), map[disk.DriveID]bool{}, map[disk.DriveID]time.Time{}
	for _, d := range drives {
		if d.Failure == nil {
			continue
		}
		lostSince[d.ID] = cmp.Or(h.lostSince[d.ID], now)
		overdue[d.ID] = d.Leaving || d.Standing != superblock.In || now.Sub(lostSince[d.ID]) >= h.RebuildDelay()
	}
	h.lostSince = lostSince
	return overdue
}

// planEvacuation lists the shards on lost and leaving drives, least protected segments first.
func (h *Healer) planEvacuation(drives []storage.Drive, segments []raid.SegmentState) (moves []move) {
	overdue := h.overdue(drives)
	for _, d := range drives {
		if d.Failure == nil && !d.Leaving {
			continue
		}
		for _, segment := range segments {
			m := move{kind: Drain, segment: segment.Segment, shard: segment.ShardOn(d.ID)}
			if m.shard < 0 {
				continue
			}
			m.spare = h.Storage.Pool.Spare(segment.Segment)
			m.target = raid.Target{AnyGrade: true, AcceptLoss: d.Leaving || d.Standing == superblock.Failed}
			if d.Failure != nil {
				m.kind = Rebuild
			}
			// A segment that the next failure would end does not wait for its drives to come back.
			if d.Failure == nil || overdue[d.ID] || m.spare == 0 {
				moves = append(moves, m)
			}
		}
	}
	slices.SortStableFunc(moves, func(a, b move) int { return cmp.Compare(a.spare, b.spare) })
	return moves
}

// load is a drive's use, as it will be after the moves planned so far.
type load struct {
	raid.DriveState
	used int
}

func (l *load) share(extra int) float64 { return float64(l.used+extra) / float64(l.Extents) }

func (l *load) hasRoom() bool { return l.Extents-l.used > l.Reserved }

// planBalance brings back shards that were rebuilt onto the wrong grade, and evens out the drives
// of each grade. It takes one shard of a segment at a time, so that the moves cannot collide.
func (h *Healer) planBalance(segments []raid.SegmentState) (moves []move) {
	loads := map[raid.Address]*load{}
	var targets []*load
	for _, d := range h.Storage.Pool.Drives() {
		if d.Accepts() {
			loads[d.Address] = &load{d, d.Extents - d.Free}
			targets = append(targets, loads[d.Address])
		}
	}
	for _, segment := range segments {
		if !segment.Sealed || !h.Storage.Pool.Writable(segment.Segment) {
			continue
		}
		if shard, to := bestMove(segment.Segment, loads, targets); to != nil {
			loads[segment.Extents[shard].Address].used--
			to.used++
			moves = append(moves, move{
				kind: Rebalance, segment: segment.Segment, shard: shard, target: raid.Target{Only: to.Address},
			})
		}
	}
	return moves
}

func bestMove(segment *raid.Segment, loads map[raid.Address]*load, targets []*load) (shard int, to *load) {
	emptiest := map[disk.Grade]*load{}
	for _, l := range targets {
		if best := emptiest[l.Grade]; l.Suits(segment.Placement) && l.hasRoom() && segment.ShardOn(l.Drive) < 0 &&
			(best == nil || l.share(1) < best.share(1)) {
			emptiest[l.Grade] = l
		}
	}
	widest := imbalance
	for i, extent := range segment.Extents {
		from := loads[extent.Address]
		if from == nil {
			return 0, nil
		}
		if !from.Suits(segment.Placement) {
			if home := emptiest[segment.Placement.Grade]; home != nil {
				return i, home
			}
		}
		// Compared as they will be afterwards, so that no move is ever worth undoing.
		if home := emptiest[from.Grade]; home != nil && from.share(-1)-home.share(1) > widest {
			shard, to, widest = i, home, from.share(-1)-home.share(1)
		}
	}
	return shard, to
}
