package heal

import (
	"maps"
	"slices"

	"sgd/disk"
	"sgd/raid"
)

// places knows the drives that take data.
type places map[raid.Address]raid.DriveState

func placesOf(drives []raid.DriveState) places {
	known := places{}
	for _, d := range drives {
		known[d.Address] = d
	}
	return known
}

func (p places) spreadOf(segment *raid.Segment) raid.Spread {
	spread := raid.NewSpread(segment.Placement.Layout)
	for _, extent := range segment.Extents {
		spread.Add(extent.Node, p[extent.Address].Site, 1)
	}
	return spread
}

// gain is how much less crowded the segment would be with a shard on another drive.
func (p places) gain(spread raid.Spread, from raid.Address, to raid.DriveState) int {
	site := p[from].Site
	spread.Add(from.Node, site, -1)
	defer spread.Add(from.Node, site, 1)
	return spread.Crowding(from.Node, site) - spread.Crowding(to.Node, to.Site)
}

// bestSpread finds the move that does most to spread a segment, to the emptiest of the drives that are as good.
func (p places) bestSpread(segment *raid.Segment, targets []*load) (shard int, to *load) {
	spread, most := p.spreadOf(segment), 0
	for _, l := range targets {
		if !l.Suits(segment.Placement) || segment.ShardOn(l.Drive) >= 0 {
			continue
		}
		for i, extent := range segment.Extents {
			gain := p.gain(spread, extent.Address, l.DriveState)
			if gain > most || gain == most && to != nil && l.share(1) < to.share(1) {
				shard, to, most = i, l, gain
			}
		}
	}
	return shard, to
}

// Survival is how many more nodes, and how many more sites, may be lost, whichever they are.
type Survival struct{ Nodes, Sites int }

// survival goes by the segment's healthy shards.
func (p places) survival(segment *raid.Segment) Survival {
	spare, byNode, bySite := -segment.Placement.Data, map[disk.NodeID]int{}, map[string]int{}
	for _, extent := range segment.Extents {
		if d := p[extent.Address]; d.Healthy {
			spare++
			byNode[d.Node]++
			bySite[d.Site]++
		}
	}
	return Survival{Losable(byNode, spare), Losable(bySite, spare)}
}

// Losable is how many of the holders may go, the largest first, before more than spare is gone with them.
func Losable[Holder comparable](held map[Holder]int, spare int) (count int) {
	for _, share := range slices.Backward(slices.Sorted(maps.Values(held))) {
		if spare -= share; spare < 0 {
			break
		}
		count++
	}
	return count
}

// exposed reports whether a segment would be lost with one node, or with one of three or more sites.
func (p places) exposed(segment *raid.Segment, sites int) bool {
	survives := p.survival(segment)
	return survives.Nodes == 0 || survives.Sites == 0 && sites > 2 && segment.Placement.Site == ""
}

// count returns the numbers of nodes and sites that take data.
func (p places) count() (nodes, sites int) {
	byNode, bySite := map[disk.NodeID]bool{}, map[string]bool{}
	for _, d := range p {
		if d.Accepts() {
			byNode[d.Node], bySite[d.Site] = true, true
		}
	}
	return len(byNode), len(bySite)
}

// Exposure is how the stored data stands up to the loss of nodes.
type Exposure struct {
	Survival
	// Crowded counts the segments that would be lost with one node or site, and that moving a shard would help.
	Crowded int
	// Pinned says that some data is tied to a site by its policy. Sites leaves that out.
	Pinned bool
	// Held is the bytes of shards on each node, live or not.
	Held map[disk.NodeID]int64
	// Needed has the nodes without which some data could not be read.
	Needed map[disk.NodeID]bool
}

// Exposure looks at the grid's segments.
func (h *Healer) Exposure() (Exposure, error) {
	segments := h.Storage.Segments.Segments()
	live, err := h.Storage.Blobs.LiveBytes()
	return h.exposure(segments, live), err
}

func (h *Healer) exposure(segments []raid.SegmentState, live map[raid.SegmentID]int64) Exposure {
	drives := h.Storage.Pool.Drives()
	known, targets := placesOf(drives), acceptingLoads(drives)
	nodes, sites := known.count()
	e := Exposure{
		Survival: Survival{max(nodes-1, 0), max(sites-1, 0)}, Held: map[disk.NodeID]int64{}, Needed: map[disk.NodeID]bool{},
	}
	for _, segment := range segments {
		for _, extent := range segment.Extents {
			e.Held[extent.Node] += max(h.shardBytes(segment.Segment), 1)
		}
		if live[segment.ID] == 0 {
			continue
		}
		survives := known.survival(segment.Segment)
		if e.Nodes = min(e.Nodes, survives.Nodes); segment.Placement.Site == "" {
			e.Sites = min(e.Sites, survives.Sites)
		} else {
			e.Pinned = true
		}
		if survives.Nodes == 0 {
			known.noteNeeded(segment.Segment, e.Needed)
		}
		if nodes > 1 && known.exposed(segment.Segment, sites) && h.Storage.Pool.Writable(segment.Segment) {
			if _, to := known.bestSpread(segment.Segment, targets); to != nil {
				e.Crowded++
			}
		}
	}
	return e
}

func (p places) noteNeeded(segment *raid.Segment, needed map[disk.NodeID]bool) {
	for _, doubted := range segment.Extents {
		elsewhere := 0
		for _, extent := range segment.Extents {
			if extent.Node != doubted.Node && p[extent.Address].Healthy {
				elsewhere++
			}
		}
		if elsewhere < segment.Placement.Data {
			needed[doubted.Node] = true
		}
	}
}
