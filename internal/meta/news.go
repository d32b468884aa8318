package meta

import (
	"slices"
	"sync"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/peer"
)

const newsVersion = 1

// Members is who has a replica of a group. Learners get the log, and do not vote.
type Members struct {
	Voters, Learners []disk.NodeID
}

// Has reports whether the node is either.
func (m Members) Has(node disk.NodeID) bool {
	return slices.Contains(m.Voters, node) || slices.Contains(m.Learners, node)
}

// report is what a node says of one of its replicas.
type report struct {
	node disk.NodeID
	// term is zero unless it leads, and Members is then empty.
	term uint64
	Members
	// lagging are the members that are down, or lack changes that are more than a moment old.
	lagging  []disk.NodeID
	changed  uint64
	learning bool
	// eager says that it would take the lead.
	eager bool
	full  bool
}

// news is the latest reports of the other nodes.
type news struct {
	mu      sync.RWMutex
	reports map[GroupID]map[disk.NodeID]report
}

func (n *news) of(node disk.NodeID, group GroupID) (report, bool) {
	n.mu.RLock()
	defer n.mu.RUnlock()
	r, found := n.reports[group][node]
	return r, found
}

func (n *news) hasReplica(node disk.NodeID, group GroupID) bool {
	_, found := n.of(node, group)
	return found
}

// leaderOf returns the report with the latest term among the nodes that are up, or an empty one.
func (n *news) leaderOf(group GroupID, peers *peer.Network) (latest report) {
	n.mu.RLock()
	defer n.mu.RUnlock()
	for node, r := range n.reports[group] {
		if r.term > latest.term && peers.Up(node) {
			latest = r
		}
	}
	return latest
}

func (n *news) anyFull(group GroupID, peers *peer.Network) bool {
	n.mu.RLock()
	defer n.mu.RUnlock()
	for node, r := range n.reports[group] {
		if r.full && peers.Up(node) {
			return true
		}
	}
	return false
}

// FullOn reports whether a node has last said that it has no room for more metadata.
func (s *Store) FullOn(node disk.NodeID) bool {
	told, _ := s.news.of(node, GridGroup)
	return told.full || node == s.config.Node && s.Full()
}

func (r *replica) report() report {
	s := r.store
	told := report{
		node: s.config.Node, changed: r.progress.changed.Load(), learning: r.learning.Load(), full: s.Full(),
		eager: !s.standingBack.Load() && r.ready(),
	}
	if term, members := r.term.Load(), r.settled.Load(); term != 0 && members != nil {
		told.term, told.Members = term, *members
		for _, node := range slices.Concat(members.Voters, members.Learners) {
			if !s.up(node) || !r.has(node, r.expected.Load()) {
				told.lagging = append(told.lagging, node)
			}
		}
	}
	return told
}

func (s *Store) tell() []byte {
	w := codec.NewWriter(newsVersion)
	for _, r := range s.replicas() {
		if r.id == localGroup || r.life.Err() != nil {
			continue
		}
		told := r.report()
		w.Uint(uint64(r.id))
		w.Uint(told.term)
		w.Uint(told.changed)
		w.Bool(told.learning)
		w.Bool(told.eager)
		w.Bool(told.full)
		for _, nodes := range [][]disk.NodeID{told.Voters, told.Learners, told.lagging} {
			w.Count(len(nodes))
			for _, node := range nodes {
				w.Fixed(node.UUID[:])
			}
		}
	}
	return w.Record()
}

func (s *Store) hear(from disk.NodeID, told []byte) error {
	in := codec.NewReader("news of metadata groups", newsVersion, told)
	nodes := func() []disk.NodeID {
		list := make([]disk.NodeID, in.Count())
		for i := range list {
			in.Fixed(list[i].UUID[:])
		}
		return list
	}
	heard := map[GroupID]report{}
	for in.More() {
		id := GroupID(in.Uint())
		heard[id] = report{
			node: from, term: in.Uint(), changed: in.Uint(), learning: in.Bool(), eager: in.Bool(), full: in.Bool(),
			Members: Members{nodes(), nodes()}, lagging: nodes(),
		}
	}
	if err := in.Finish(); err != nil {
		return err
	}
	n := &s.news
	n.mu.Lock()
	defer n.mu.Unlock()
	for id, reports := range n.reports {
		if _, still := heard[id]; !still {
			delete(reports, from)
		}
	}
	for id, r := range heard {
		if n.reports[id] == nil {
			n.reports[id] = map[disk.NodeID]report{}
		}
		if g := s.layout.Load().groups[id]; g != nil && g.replica.Load() == nil && n.reports[id][from].changed != r.changed {
			g.revision.Add(1)
		}
		n.reports[id][from] = r
	}
	return nil
}

// GroupStatus is a group as its leader last described it.
type GroupStatus struct {
	Plan Plan
	// Leader is zero if none is known. Members are then as this node last knew them.
	Leader disk.NodeID
	Members
	// Lagging are the members that are down or behind.
	Lagging []disk.NodeID
}

// Arranged reports whether the group has a leader, and just the members that its plan asks for.
func (g GroupStatus) Arranged() bool {
	return g.Leader != disk.NodeID{} && sameNodes(g.Voters, g.Plan.Voters) && sameNodes(g.Learners, g.Plan.Learners)
}

func sameNodes(a, b []disk.NodeID) bool {
	return len(a) == len(b) && !slices.ContainsFunc(a, func(node disk.NodeID) bool { return !slices.Contains(b, node) })
}

// Status describes the shared groups, in the order of their plans.
func (s *Store) Status() []GroupStatus {
	layout := s.layout.Load()
	groups := make([]GroupStatus, len(layout.planned))
	for i, g := range layout.planned {
		led := s.news.leaderOf(g.id, s.peers)
		if r := g.replica.Load(); r != nil {
			if own := r.report(); own.term > led.term {
				led = own
			}
		}
		if led.term == 0 {
			led.Voters = g.voters()
		}
		groups[i] = GroupStatus{*g.plan.Load(), led.node, led.Members, led.lagging}
	}
	return groups
}
