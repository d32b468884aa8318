package heal

import (
	"cmp"
	"time"

	"sgd/internal/meta/superblock"
	"sgd/internal/roster"
	"sgd/internal/storage"
	"sgd/raid"
)

// trouble is why shards might have to leave a drive. The zero value is none.
type trouble struct {
	lost, leaving bool
	// overdue says that it has had its time to come back, and givenUp that nobody expects it to.
	overdue, givenUp bool
	// expected says that it is only its node that is away, or that somebody is working on it.
	expected bool
}

// troubles is the state of every drive in the grid at one moment.
type troubles struct {
	drives map[raid.Address]trouble
	// nodes is for the drives that are not listed: those of a node that is away, and those that it no longer has.
	nodes map[raid.Address]trouble
}

func (t troubles) of(address raid.Address) trouble {
	if known, listed := t.drives[address]; listed {
		return known
	}
	if known, listed := t.nodes[raid.Address{Node: address.Node}]; listed {
		return known
	}
	return trouble{lost: true, overdue: true, givenUp: true}
}

// awaits reports whether some of the segment's drives are expected back.
func (t troubles) awaits(segment *raid.Segment) bool {
	for _, extent := range segment.Extents {
		if known := t.of(extent.Address); known.lost && known.expected {
			return true
		}
	}
	return false
}

func (h *Healer) troubles() troubles {
	h.mu.Lock()
	defer h.mu.Unlock()
	t := troubles{map[raid.Address]trouble{}, map[raid.Address]trouble{}}
	lostSince := map[raid.Address]time.Time{}
	for _, node := range h.Storage.Roster.Current().Nodes {
		if node.State == roster.Removed {
			continue
		}
		whole := raid.Address{Node: node.ID}
		report, heard := h.Storage.ReportOf(node.ID)
		if status := h.Storage.Peers.Status(node.ID); node.ID != h.Storage.Node && (status.Fault != nil || !heard) {
			overdue := status.Fault != nil &&
				(node.Replaced || !node.Maintenance && time.Since(status.Since) >= h.NodeDelay())
			t.nodes[whole] = trouble{lost: true, overdue: overdue, expected: true}
			continue
		}
		// A drive that is not in the report may only just have been added.
		t.nodes[whole] = trouble{lost: true, overdue: node.ID == h.Storage.Node, expected: node.ID != h.Storage.Node}
		for _, d := range report.Drives {
			address := raid.Address{Node: node.ID, Drive: d.ID}
			if d.Fault != "" {
				lostSince[address] = cmp.Or(h.lostSince[address], h.Now())
			}
			t.drives[address] = h.judge(node, d, lostSince[address])
		}
	}
	h.lostSince = lostSince
	return t
}

func (h *Healer) judge(node roster.Node, d storage.ReportedDrive, lostSince time.Time) trouble {
	known := trouble{
		lost: d.Fault != "", leaving: d.Leaving || node.State == roster.Draining,
		givenUp: d.Leaving || d.Standing == superblock.Failed,
	}
	if known.lost {
		// The node itself does not heal during maintenance, so its own entry may be out of date.
		known.expected = node.Maintenance && node.ID != h.Storage.Node
		known.overdue = known.leaving || d.Standing != superblock.In ||
			!known.expected && h.Now().Sub(lostSince) >= h.RebuildDelay()
	}
	return known
}
