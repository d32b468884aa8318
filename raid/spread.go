package raid

import "sgd/disk"

// Spread counts a segment's shards by node and by site.
type Spread struct {
	parity int
	nodes  map[disk.NodeID]int
	sites  map[string]int
}

// NewSpread returns the spread of a segment that has no shard yet.
func NewSpread(layout Layout) Spread {
	return Spread{layout.Parity, map[disk.NodeID]int{}, map[string]int{}}
}

// Add counts more shards, or fewer.
func (s Spread) Add(node disk.NodeID, site string, shards int) {
	s.nodes[node] += shards
	s.sites[site] += shards
}

// Crowding is how bad a place is for one more shard. Worst is a node that could then not be lost; after that the
// shards in the same site count, and last those on the same node.
func (s Spread) Crowding(node disk.NodeID, site string) int {
	const weight = MaxWidth + 1
	beyondParity := max(s.nodes[node]+1-max(s.parity, 1), 0)
	return (beyondParity*weight+s.sites[site])*weight + s.nodes[node]
}
