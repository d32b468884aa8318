package meta

import (
	"slices"

	"github.com/hashicorp/raft"

	"sgd/disk"
)

// configuration is the latest members that this replica knows of. They may not be committed.
func (r *replica) configuration() (members Members) {
	for _, server := range r.raft.GetConfiguration().Configuration().Servers {
		if server.Suffrage == raft.Voter {
			members.Voters = append(members.Voters, nodeOf(server.ID))
		} else {
			members.Learners = append(members.Learners, nodeOf(server.ID))
		}
	}
	return members
}

// noteMembers is for a leader whose configuration is committed.
func (r *replica) noteMembers() {
	members := r.configuration()
	r.settled.Store(&members)
	r.alone.Store(len(members.Voters)+len(members.Learners) == 1)
}

// ready reports whether the replica could lead without first having to catch up or to read itself through.
func (r *replica) ready() bool {
	return !r.learning.Load() && r.progress.whole.Load() && (r.verified.Load() || r.examined.Load())
}

// tend takes the replica one step towards its plan.
func (r *replica) tend() error {
	s, plan := r.store, r.group.plan.Load()
	if s.Err() != nil {
		r.giveUp()
		return nil //nolint:nilerr // The store reports its own failure.
	}
	if len(plan.Voters) == 0 && r.id < s.layout.Load().nextID {
		return r.drop()
	}
	if r.term.Load() != 0 {
		return r.lead(plan)
	}
	if led := s.news.leaderOf(r.id, s.peers); led.term != 0 && !led.Has(s.config.Node) {
		if plan.Has(s.config.Node) || r.id == GridGroup || led.term < r.raft.CurrentTerm() {
			return nil
		}
		return r.drop()
	}
	if r.ready() || r.knownLeader() == (disk.NodeID{}) {
		return nil
	}
	return r.getReady()
}

func (r *replica) getReady() error {
	if err := r.group.passBarrier(); err != nil {
		return err
	}
	if r.learning.Load() {
		if err := r.store.setStanding(r.id, voting); err != nil {
			return err
		}
		r.learning.Store(false)
	}
	if r.verified.Load() {
		return nil
	}
	_, matches, err := r.matches()
	r.verified.Store(matches)
	r.examined.Store(err == nil)
	return err
}

// lead adds members before it takes any away, so that a group is never less safe on its way to a plan.
func (r *replica) lead(plan *Plan) error {
	s, members := r.store, r.configuration()
	r.expected.Store(r.committedBefore.Swap(r.raft.CommitIndex()))
	if len(plan.Voters) == 0 {
		return nil
	}
	for _, node := range slices.Concat(plan.Voters, plan.Learners) {
		told, running := s.news.of(node, r.id)
		id, present := serverID(node), running && s.up(node)
		switch {
		case present && !members.Has(node):
			r.alone.Store(false)
			return r.reconfigure(r.raft.AddNonvoter(id, raft.ServerAddress(id), 0, patience))
		case present && slices.Contains(plan.Voters, node) && !slices.Contains(members.Voters, node) &&
			!told.learning && r.has(node, r.expected.Load()):
			return r.reconfigure(r.raft.AddVoter(id, raft.ServerAddress(id), 0, patience))
		}
	}
	complete := !slices.ContainsFunc(plan.Voters, func(n disk.NodeID) bool { return !slices.Contains(members.Voters, n) })
	for _, node := range slices.Concat(members.Learners, members.Voters) {
		votes := slices.Contains(members.Voters, node)
		switch {
		case node == s.config.Node || slices.Contains(plan.Voters, node):
		case votes && (!complete || !r.hasMajorityWithout(node, members.Voters)):
		case !plan.Has(node):
			return r.reconfigure(r.raft.RemoveServer(serverID(node), 0, patience))
		case votes:
			return r.reconfigure(r.raft.DemoteVoter(serverID(node), 0, patience))
		}
	}
	heir, found := r.heir()
	if found && (heir == plan.Voters[0] || s.standingBack.Load() || !slices.Contains(plan.Voters, s.config.Node)) {
		return r.handOver(heir)
	}
	return nil
}

func (r *replica) hasMajorityWithout(leaving disk.NodeID, voters []disk.NodeID) bool {
	rest := slices.DeleteFunc(slices.Clone(voters), func(node disk.NodeID) bool { return node == leaving })
	return r.store.countUp(rest) > len(rest)/2
}

func (r *replica) reconfigure(change raft.Future) error {
	err := r.await(change)
	if err == nil {
		r.noteMembers()
	}
	return err
}

// heir returns the other voter that is best placed to lead, if any is.
func (r *replica) heir() (disk.NodeID, bool) {
	s, voters := r.store, r.configuration().Voters
	for _, node := range r.group.plan.Load().Voters {
		told, _ := s.news.of(node, r.id)
		if told.eager && s.peers.Up(node) && slices.Contains(voters, node) && r.has(node, r.expected.Load()) {
			return node, true
		}
	}
	return disk.NodeID{}, false
}
