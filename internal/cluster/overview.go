package cluster

import (
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/heal"
	"sgd/internal/meta"
	"sgd/internal/meta/superblock"
	"sgd/internal/roster"
	"sgd/internal/units"
)

// Overview is the grid as one node sees it.
type Overview struct {
	// CanLoseNodes and CanLoseSites are how many more, whichever they are, may go now with everything still served.
	CanLoseNodes int `json:"canLoseNodes"`
	CanLoseSites int `json:"canLoseSites"`
	// StorageNodes and Sites count those that are meant to hold data.
	StorageNodes int           `json:"storageNodes"`
	Sites        int           `json:"sites"`
	Nodes        []NodeStatus  `json:"nodes"`
	Groups       []GroupStatus `json:"groups"`

	exposure heal.Exposure
	// replanning says that the leader is about to move replicas.
	replanning bool
}

// FromGateway reports whether the node whose view this is holds no data.
func (o Overview) FromGateway() bool {
	return slices.ContainsFunc(o.Nodes, func(n NodeStatus) bool { return n.Self && n.Gateway })
}

// NodeState is the one thing about a node that matters most.
type NodeState string

// The states.
const (
	NodeUp NodeState = "up"
	// NodeJoining has never been started.
	NodeJoining     NodeState = "joining"
	NodeStarting    NodeState = "starting"
	NodeDown        NodeState = "down"
	NodeMaintenance NodeState = "maintenance"
	NodeDraining    NodeState = "draining"
	// NodeDrained holds nothing, and can be removed.
	NodeDrained NodeState = "drained"
	NodeRemoved NodeState = "removed"
)

// NodeStatus is one node.
type NodeStatus struct {
	ID      disk.NodeID `json:"id"`
	Name    string      `json:"name"`
	Site    string      `json:"site"`
	Address string      `json:"address"`
	Gateway bool        `json:"gateway"`
	Self    bool        `json:"self"`
	State   NodeState   `json:"state"`
	// Up says that it answers. If not, Fault says why, and DownSeconds for how long this node has known that.
	Up          bool   `json:"up"`
	Fault       string `json:"fault,omitempty"`
	DownSeconds int64  `json:"downSeconds,omitempty"`
	// CanStop says that everything would still be served without it.
	CanStop bool `json:"canStop"`
	// ClockSkewSeconds is how far its clock is ahead of the answering node's.
	ClockSkewSeconds int64 `json:"clockSkewSeconds"`
	// Drives counts those that it has, and LostDrives those among them that it still has to rebuild.
	Drives     int        `json:"drives"`
	LostDrives int        `json:"lostDrives"`
	TotalBytes units.Size `json:"totalBytes"`
	FreeBytes  units.Size `json:"freeBytes"`
	// Grades divides the space of its working drives by their grade.
	Grades []GradeSpace `json:"grades,omitempty"`
	// HeldBytes is the shards that the grid has on it, with their parity and garbage.
	HeldBytes units.Size `json:"heldBytes"`
	// Votes counts the metadata groups that it votes in, and Leads those that it leads.
	Votes int `json:"votes"`
	Leads int `json:"leads"`
}

// GroupStatus is one metadata group. Group 0 is the grid's own; the others are partitions.
type GroupStatus struct {
	ID     meta.GroupID  `json:"id"`
	Leader disk.NodeID   `json:"leader,omitzero"`
	Voters []disk.NodeID `json:"voters"`
	// Spare is how many more voters it can lose. Below zero it has no majority.
	Spare int `json:"spare"`
	// Settled says that it has the replicas that it should have, and that those which are up are current.
	Settled bool `json:"settled"`
}

// counted reports whether a voter would count towards a majority now.
func (c *Cluster) counted(group meta.GroupStatus, voter disk.NodeID) bool {
	return c.silence(voter) == 0 && !slices.Contains(group.Lagging, voter)
}

func (c *Cluster) spareVoters(group meta.GroupStatus) int {
	spare := -(len(group.Voters)/2 + 1)
	for _, voter := range group.Voters {
		if c.counted(group, voter) {
			spare++
		}
	}
	return spare
}

// Overview describes the grid. The exposure is the healer's.
func (c *Cluster) Overview(exposure heal.Exposure) Overview {
	r, groups := c.book.Current(), c.Storage.Meta.Status()
	o := Overview{
		CanLoseNodes: exposure.Nodes, CanLoseSites: exposure.Sites, exposure: exposure,
		replanning: c.planned(r, groups) != nil,
	}
	sites := map[string]bool{}
	for _, node := range r.Nodes {
		o.Nodes = append(o.Nodes, c.describeNode(node, exposure))
		if !node.Gateway && node.State == roster.Active {
			o.StorageNodes, sites[node.Site] = o.StorageNodes+1, true
		}
	}
	o.Sites = len(sites)
	for _, group := range groups {
		c.addGroup(&o, group)
	}
	return o
}

func (c *Cluster) addGroup(o *Overview, group meta.GroupStatus) {
	spare := c.spareVoters(group)
	behind := slices.ContainsFunc(group.Lagging, func(id disk.NodeID) bool { return c.silence(id) == 0 })
	o.Groups = append(o.Groups, GroupStatus{
		ID: group.Plan.ID, Leader: group.Leader, Voters: group.Voters, Spare: spare,
		Settled: group.Plan.Open && group.Arranged() && !behind,
	})
	bySite := map[string]int{}
	for i := range o.Nodes {
		node := &o.Nodes[i]
		if node.ID == group.Leader {
			node.Leads++
		}
		if !slices.Contains(group.Voters, node.ID) {
			continue
		}
		if node.Votes++; group.Plan.Open && c.counted(group, node.ID) {
			bySite[node.Site]++
			node.CanStop = node.CanStop && spare > 0
		}
	}
	if group.Plan.Open {
		o.CanLoseNodes = min(o.CanLoseNodes, max(spare, 0))
		o.CanLoseSites = min(o.CanLoseSites, heal.Losable(bySite, spare))
	}
}

func (c *Cluster) describeNode(node roster.Node, exposure heal.Exposure) NodeStatus {
	silence := c.silence(node.ID)
	s := NodeStatus{
		ID: node.ID, Name: node.Name, Site: node.Site, Address: node.Address, Gateway: node.Gateway,
		Self: node.ID == c.book.Self(), Up: silence == 0, CanStop: !exposure.Needed[node.ID],
		ClockSkewSeconds: int64(c.skewOf(node.ID) / time.Second), HeldBytes: units.Size(exposure.Held[node.ID]),
	}
	if fault := c.peers.Status(node.ID).Fault; !s.Up && node.State != roster.Removed && fault != nil {
		s.Fault, s.DownSeconds = fault.Error(), int64(silence/time.Second)
	}
	report, heard := c.Storage.ReportOf(node.ID)
	if !node.Gateway {
		s.Grades = spaceByGrade(report.Drives, c.Storage.Pool.ExtentSize())
	}
	for _, d := range report.Drives {
		if node.Gateway {
			break
		}
		if s.Drives++; d.Fault == "" {
			s.TotalBytes += units.Size(int64(d.Extents) * c.Storage.Pool.ExtentSize())
			s.FreeBytes += units.Size(int64(max(d.Free-d.Reserved, 0)) * c.Storage.Pool.ExtentSize())
		} else if d.Standing == superblock.In {
			s.LostDrives++
		}
	}
	switch {
	case node.State == roster.Removed:
		s.State = NodeRemoved
	case node.State == roster.Draining && c.holds(node):
		s.State = NodeDraining
	case node.State == roster.Draining:
		s.State = NodeDrained
	case node.Starts == 0:
		s.State = NodeJoining
	case node.Maintenance:
		s.State = NodeMaintenance
	case !s.Up:
		s.State = NodeDown
	case !heard || !s.Self && !report.Healing:
		s.State = NodeStarting
	default:
		s.State = NodeUp
	}
	return s
}
