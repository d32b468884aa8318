package heal

import (
	"cmp"
	"slices"

	"sgd/disk"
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

// planEvacuation lists the shards on lost and leaving drives, least protected segments first.
func (h *Healer) planEvacuation(state troubles, segments []raid.SegmentState) (moves []move) {
	for _, segment := range segments {
		for shard, extent := range segment.Extents {
			drive := state.of(extent.Address)
			if !drive.lost && !drive.leaving {
				continue
			}
			m := move{kind: Drain, segment: segment.Segment, shard: shard, spare: h.Storage.Pool.Spare(segment.Segment)}
			m.target = raid.Target{AnyGrade: true, AcceptLoss: drive.givenUp && !state.awaits(segment.Segment)}
			if drive.lost {
				m.kind = Rebuild
			}
			// A segment that the next failure would end does not wait for its drives to come back. It does wait for a
			// node, or every reboot would move all that the node holds.
			if !drive.lost || drive.overdue || m.spare == 0 && !drive.expected {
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

func (l *load) full() bool { return l.Extents-l.used <= l.Reserved }

func acceptingLoads(drives []raid.DriveState) (loads []*load) {
	for _, d := range drives {
		if d.Accepts() {
			loads = append(loads, &load{d, d.Extents - d.Free})
		}
	}
	return loads
}

// planBalance spreads segments over nodes and sites, brings back shards that were rebuilt onto the wrong grade, and
// evens out the drives of each grade. It takes one shard of a segment at a time, so that the moves cannot collide.
func (h *Healer) planBalance(segments []raid.SegmentState) (moves []move) {
	drives := h.Storage.Pool.Drives()
	known, targets, loads := placesOf(drives), acceptingLoads(drives), map[raid.Address]*load{}
	for _, l := range targets {
		loads[l.Address] = l
	}
	nodes, sites := known.count()
	for _, segment := range segments {
		if segment.Abandoned() || !h.Storage.Pool.Writable(segment.Segment) {
			continue
		}
		m, to, weight := move{kind: Rebalance, segment: segment.Segment, spare: 1}, (*load)(nil), 1
		if nodes > 1 {
			m.shard, to = known.bestSpread(m.segment, slices.DeleteFunc(slices.Clone(targets), (*load).full))
		}
		if to != nil && known.exposed(m.segment, sites) {
			m.kind, m.spare = Spread, 0
		} else if to == nil && segment.Sealed {
			// Every node is evening out the same drives with its own segments.
			m.shard, to = bestMove(m.segment, known, loads, targets)
			weight = nodes
		}
		if to == nil {
			continue
		}
		h.Storage.Segments.Seal(segment.ID)
		loads[segment.Extents[m.shard].Address].used -= weight
		to.used += weight
		m.target = raid.Target{Only: to.Address}
		moves = append(moves, m)
	}
	slices.SortStableFunc(moves, func(a, b move) int { return cmp.Compare(a.spare, b.spare) })
	return moves
}

func bestMove(
	segment *raid.Segment, known places, loads map[raid.Address]*load, targets []*load,
) (shard int, to *load) {
	type shelf struct {
		node  disk.NodeID
		grade disk.Grade
	}
	emptiest := map[shelf]*load{}
	for _, l := range targets {
		if best := emptiest[shelf{l.Node, l.Grade}]; l.Suits(segment.Placement) && !l.full() &&
			segment.ShardOn(l.Drive) < 0 && (best == nil || l.share(1) < best.share(1)) {
			emptiest[shelf{l.Node, l.Grade}] = l
		}
	}
	widest, spread := imbalance, known.spreadOf(segment)
	for i, extent := range segment.Extents {
		from := loads[extent.Address]
		if from == nil {
			return 0, nil
		}
		for _, home := range emptiest {
			// Compared as they will be afterwards, so that no move is ever worth undoing.
			switch difference := from.share(-1) - home.share(1); {
			case known.gain(spread, extent.Address, home.DriveState) < 0:
			case !from.Suits(segment.Placement):
				return i, home
			case home.Grade == from.Grade && difference > widest:
				shard, to, widest = i, home, difference
			}
		}
	}
	return shard, to
}
