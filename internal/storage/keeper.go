package storage

import (
	"maps"
	"slices"

	"github.com/zeebo/xxh3"

	"sgd/disk"
	"sgd/internal/roster"
	"sgd/raid"
)

// SetHealing tells the other nodes whether this one looks after its share of the segments.
func (s *Storage) SetHealing(healing bool) { s.healing.Store(healing) }

// Kept lists the segments that are this node's to rebuild, compact and scrub, oldest first: those that it has written
// and not handed on, and its share of all that nobody is writing.
//
// Nodes that disagree on who is up may for a moment both keep a segment. That only wastes work: each change to the
// table is refused unless the segment is as it was read.
func (s *Storage) Kept() []raid.SegmentState {
	healers := map[disk.NodeID]bool{}
	for _, node := range s.Roster.Current().Nodes {
		if node.Gateway || node.State == roster.Removed {
			continue
		}
		if node.ID == s.Node {
			healers[node.ID] = true
		} else if report, _ := s.ReportOf(node.ID); report.Healing && s.Peers.Up(node.ID) {
			healers[node.ID] = true
		}
	}
	all := slices.Collect(maps.Keys(healers))
	return slices.DeleteFunc(s.Segments.Segments(), func(segment raid.SegmentState) bool {
		if segment.Own || segment.Foreign {
			return segment.Foreign
		}
		// A node that has a shard reads one fewer over the network.
		var holders []disk.NodeID
		for _, extent := range segment.Extents {
			if healers[extent.Node] {
				holders = append(holders, extent.Node)
			}
		}
		if len(holders) == 0 {
			holders = all
		}
		return draw(segment.Nonce, holders) != s.Node
	})
}

// draw picks the same node wherever it is done, and another only if that one is missing.
func draw(nonce uint64, nodes []disk.NodeID) (winner disk.NodeID) {
	var best uint64
	for _, node := range nodes {
		if lot := xxh3.HashSeed(node.UUID[:], nonce); lot >= best {
			winner, best = node, lot
		}
	}
	return winner
}
