package roster

import (
	"cmp"
	"slices"

	"sgd/disk"
	"sgd/internal/meta"
)

const (
	usualVoters = 3
	// gridVoters is for the grid group, without which nothing works, where there are nodes for them.
	gridVoters = 5
)

// Presence is whether a node can be counted on.
type Presence uint8

// The presences.
const (
	// Away nodes keep their replicas, and get no new ones.
	Away Presence = iota
	Present
	// Lost nodes have been away for so long that their replicas go to others, if there are any.
	Lost
)

// planner is a roster that is being changed, with the counts that it is judged by.
type planner struct {
	*Roster
	nodes           map[disk.NodeID]*Node
	presence        func(disk.NodeID) Presence
	replicas, leads map[disk.NodeID]int
	// busy are the nodes that get a new replica in this round.
	busy map[disk.NodeID]bool
}

// Replan gives every group its voters, the grid a partition for each storage node, and each node an even share of
// replicas and leaders. arranged reports whether a group is as it was last planned: only then is it opened, or moved
// for the sake of balance.
func (r *Roster) Replan(presence func(disk.NodeID) Presence, arranged func(meta.GroupID) bool) {
	p := &planner{
		Roster: r, nodes: map[disk.NodeID]*Node{}, presence: presence,
		replicas: map[disk.NodeID]int{}, leads: map[disk.NodeID]int{}, busy: map[disk.NodeID]bool{},
	}
	for i := range r.Nodes {
		p.nodes[r.Nodes[i].ID] = &r.Nodes[i]
	}
	r.Groups = slices.DeleteFunc(r.Groups, func(g Group) bool { return !g.Open && !p.available(g.Founder) })
	calm := true
	for i := range r.Groups {
		g := &r.Groups[i]
		g.Open = g.Open || arranged(g.ID)
		calm = calm && arranged(g.ID)
		p.count(g, +1)
	}
	for i := range r.Groups {
		p.staff(&r.Groups[i])
	}
	// A partition that is founded on fewer than three nodes would only have to move.
	for available := len(p.candidates(nil)); available >= usualVoters && len(r.Groups) <= available; {
		g := Group{ID: r.NextGroup}
		p.staff(&g)
		p.chooseLeader(&g)
		g.Founder = g.Voters[0]
		r.Groups, r.NextGroup = append(r.Groups, g), r.NextGroup+1
	}
	calm = calm && len(p.busy) == 0
	for i := range r.Groups {
		if calm {
			p.improve(&r.Groups[i])
		}
		p.chooseLeader(&r.Groups[i])
	}
}

func (p *planner) count(g *Group, sign int) {
	for i, voter := range g.Voters {
		p.replicas[voter] += sign
		if i == 0 {
			p.leads[voter] += sign
		}
	}
}

// stays reports whether a node is meant to go on holding metadata.
func (p *planner) stays(id disk.NodeID) bool {
	node := p.nodes[id]
	return node != nil && node.State == Active && !node.Gateway && node.Starts > 0
}

func (p *planner) available(id disk.NodeID) bool {
	return p.stays(id) && p.presence(id) == Present && !p.nodes[id].Maintenance
}

// candidates are the nodes that could become voters beside the given ones, best first.
func (p *planner) candidates(voters []disk.NodeID) (nodes []disk.NodeID) {
	for _, node := range p.Nodes {
		if p.available(node.ID) && !slices.Contains(voters, node.ID) {
			nodes = append(nodes, node.ID)
		}
	}
	slices.SortStableFunc(nodes, func(a, b disk.NodeID) int {
		return cmp.Or(cmp.Compare(p.crowding(a, voters), p.crowding(b, voters)), cmp.Compare(p.replicas[a], p.replicas[b]))
	})
	return nodes
}

// crowding counts the other voters in a node's site.
func (p *planner) crowding(id disk.NodeID, voters []disk.NodeID) (count int) {
	for _, voter := range voters {
		if voter != id && p.nodes[voter].Site == p.nodes[id].Site {
			count++
		}
	}
	return count
}

// wanted is five voters for the grid group, unless three of them would be in one of three or more sites.
func (p *planner) wanted(g *Group) int {
	nodes, spread, sites := 0, 0, map[string]int{}
	for _, node := range p.Nodes {
		if p.stays(node.ID) {
			nodes++
			if sites[node.Site]++; sites[node.Site] <= gridVoters/2 {
				spread++
			}
		}
	}
	if g.ID == meta.GridGroup && nodes >= gridVoters && (len(sites) < usualVoters || spread >= gridVoters) {
		return gridVoters
	}
	return usualVoters
}

func without(voters []disk.NodeID, id disk.NodeID) []disk.NodeID {
	return slices.DeleteFunc(slices.Clone(voters), func(voter disk.NodeID) bool { return voter == id })
}

// staff gives a group as many voters as it should have, in place of those that are leaving or lost.
func (p *planner) staff(g *Group) {
	p.count(g, -1)
	defer p.count(g, +1)
	var voters, lost []disk.NodeID
	for _, voter := range g.Voters {
		switch {
		case !p.stays(voter):
		case p.presence(voter) == Lost:
			lost = append(lost, voter)
		default:
			voters = append(voters, voter)
		}
	}
	wanted := p.wanted(g)
	for len(voters) < wanted {
		if candidates := p.candidates(voters); len(candidates) > 0 {
			voters, p.busy[candidates[0]] = append(voters, candidates[0]), true
		} else if len(lost) > 0 {
			voters, lost = append(voters, lost[0]), lost[1:]
		} else {
			break
		}
	}
	for len(voters) > wanted {
		voters = without(voters, slices.MaxFunc(voters, func(a, b disk.NodeID) int {
			return cmp.Or(cmp.Compare(p.crowding(a, voters), p.crowding(b, voters)), cmp.Compare(p.replicas[a], p.replicas[b]))
		}))
	}
	// Four voters survive no more than three, and need one more to answer.
	if len(voters) == usualVoters+1 && len(g.Voters) <= usualVoters {
		voters = voters[:usualVoters]
	}
	if len(voters) > 0 {
		g.Voters = voters
	}
}

// improve moves one replica, if that spreads the group over more sites or evens out the nodes.
func (p *planner) improve(g *Group) {
	byLoad := slices.SortedStableFunc(slices.Values(g.Voters), func(a, b disk.NodeID) int {
		return cmp.Compare(p.replicas[b], p.replicas[a])
	})
	for _, from := range byLoad {
		rest := without(g.Voters, from)
		for _, to := range p.candidates(rest) {
			gain := cmp.Or(p.crowding(from, rest)-p.crowding(to, rest), p.replicas[from]-p.replicas[to]-1)
			if to != from && gain > 0 && !p.busy[to] {
				p.count(g, -1)
				g.Voters, p.busy[to] = slices.Concat(rest, []disk.NodeID{to}), true
				p.count(g, +1)
				return
			}
		}
	}
}

// chooseLeader goes by who is meant to be there. A group finds itself another leader while that one is away.
func (p *planner) chooseLeader(g *Group) {
	p.count(g, -1)
	defer p.count(g, +1)
	best := 0
	for i, voter := range g.Voters {
		if p.available(voter) && p.leads[voter] < p.leads[g.Voters[best]] {
			best = i
		}
	}
	g.Voters[0], g.Voters[best] = g.Voters[best], g.Voters[0]
}
