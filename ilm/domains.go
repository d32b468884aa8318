package ilm

import (
	"sgd/disk"
	"sgd/raid"
)

// fewestDomains is the number of nodes, or of sites, from which the metadata outlives the loss of one. With fewer
// there is no point in paying for data that does.
const fewestDomains = 3

// domains counts the nodes and sites that are meant to hold data, whether or not they answer.
func (d Drives) domains() (nodes, sites int) {
	if d.onOneNode() {
		return 1, 1
	}
	byNode, bySite := map[disk.NodeID]bool{}, map[string]bool{}
	for _, drive := range d {
		if !drive.Closed {
			byNode[drive.Node], bySite[drive.Site] = true, true
		}
	}
	return len(byNode), len(bySite)
}

func (d Drives) onOneNode() bool {
	for _, drive := range d {
		if drive.Node != d[0].Node {
			return false
		}
	}
	return true
}

// spreadWidth is the widest segment on the grade's healthy drives of which no node and no site has more than so many
// shards. It is raid.MaxWidth where there are too few nodes for that to matter.
func (d Drives) spreadWidth(grade disk.Grade, most int) int {
	nodes, sites := d.domains()
	if nodes < fewestDomains {
		return raid.MaxWidth
	}
	width, byNode, bySite := 0, map[disk.NodeID]int{}, map[string]int{}
	for _, drive := range d {
		if drive.Accepts() && grade.Admits(drive.Grade) && byNode[drive.Node] < most &&
			(sites < fewestDomains || bySite[drive.Site] < most) {
			byNode[drive.Node]++
			bySite[drive.Site]++
			width++
		}
	}
	return width
}

// stripeLimit is the widest default stripe that survives the loss of a node or a site. Beyond the usual width it
// leaves one of them over, so that a rebuild has somewhere to go.
func (d Drives) stripeLimit(grade disk.Grade) int {
	if nodes, _ := d.domains(); nodes == fewestDomains-1 {
		return usualData + tolerance // A third node can take its share of that without recoding.
	}
	width := d.spreadWidth(grade, tolerance)
	if width > usualData+tolerance {
		return max(width-tolerance, usualData+tolerance)
	}
	return width
}

// misfit reports an erasure code that the default replaces: one too wide to survive the loss of a node or a site, or
// one that was made narrow while a node was away. While any is away, what the grid could hold is not known.
func (d Drives) misfit(have, want raid.Placement) bool {
	if have.Data == 1 || have.Layout == want.Layout {
		return false
	}
	if nodes, _ := d.domains(); nodes < fewestDomains {
		return false
	}
	for _, drive := range d {
		if drive.Away {
			return false
		}
	}
	widest := d.spreadWidth(have.Grade, have.Parity)
	return have.Width() > widest && want.Width() <= d.spreadWidth(want.Grade, want.Parity) ||
		have.Data < usualData && want.Data >= usualData
}
