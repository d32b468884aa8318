package meta

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/meta/journal"
)

// Plan is where a group's replicas should be.
type Plan struct {
	ID GroupID
	// Members starts with the voter that should lead.
	Members
	// Founder is the node that starts the group, once, as its only voter.
	Founder disk.NodeID
	// Open says that the group may hold objects.
	Open bool
}

// Arrangement is the plans of all shared groups, and the site of each node.
type Arrangement struct {
	Plans []Plan
	// NextID is the ID of the next partition. A lower one that has no plan was given up before it opened.
	NextID GroupID
	Sites  map[disk.NodeID]string
}

// layout is the groups that this node knows of. It never changes.
type layout struct {
	groups              map[GroupID]*Group
	planned, partitions []*Group
	nextID              GroupID
	sites               map[disk.NodeID]string
}

// Arrange puts new plans in force. Their groups can be used at once; replicas follow in the background.
// Calls do not overlap.
func (s *Store) Arrange(arrangement Arrangement) {
	next := &layout{groups: maps.Clone(s.layout.Load().groups), nextID: arrangement.NextID, sites: arrangement.Sites}
	plans := map[GroupID]Plan{}
	for _, id := range s.config.Journal.Groups() {
		plans[id] = Plan{ID: id}
	}
	for id := range next.groups {
		plans[id] = Plan{ID: id}
	}
	for _, plan := range arrangement.Plans {
		plans[plan.ID] = plan
	}
	for id, plan := range plans {
		if next.groups[id] == nil {
			next.groups[id] = newGroup(s, id)
		}
		next.groups[id].plan.Store(&plan)
	}
	for _, plan := range arrangement.Plans {
		next.planned = append(next.planned, next.groups[plan.ID])
		if plan.Open && plan.ID != GridGroup {
			next.partitions = append(next.partitions, next.groups[plan.ID])
		}
	}
	s.layout.Store(next)
	select {
	case s.rearrange <- struct{}{}:
	default:
	}
}

// standing is what a node remembers of its part in a group, among the group's stable values.
type standing string

const (
	standingKey = "standing"

	voting   standing = ""
	learning standing = "learning"
	dropped  standing = "dropped"
)

func standingOf(storage *journal.Group) standing {
	value, _ := storage.Get([]byte(standingKey)) // It reads memory.
	return standing(value)
}

func (s *Store) setStanding(id GroupID, to standing) error {
	return s.config.Journal.Group(id).Set([]byte(standingKey), []byte(to))
}

// clearAway removes what is left of a replica whose standing is dropped, or that never had anything.
func (s *Store) clearAway(id GroupID) error {
	return errors.Join(s.config.Journal.Group(id).Clear(), s.index.forget(id))
}

func (s *Store) makeEmptyReplica(id GroupID) error {
	if err := s.clearAway(id); err != nil {
		return err
	}
	return s.setStanding(id, learning)
}

// startReplicas starts those that the plans or the journal call for.
func (s *Store) startReplicas() error {
	s.arranging.Lock()
	defer s.arranging.Unlock()
	stored := s.stored()
	for id, g := range s.layout.Load().groups {
		plan := g.plan.Load()
		var err error
		switch {
		case g.replica.Load() != nil:
		case plan.Has(s.config.Node) || slices.Contains(stored, id):
			err = g.startReplica(plan.Founder == s.config.Node)
		case slices.Contains(s.config.Journal.Groups(), id):
			err = s.config.Journal.Group(id).Clear()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// keepArranged brings the replicas in line with the plans until ctx ends. Each is tended on its own, since any step
// may have to wait for other nodes.
func (s *Store) keepArranged(ctx context.Context) {
	for reported := ""; ctx.Err() == nil; {
		if err := s.startReplicas(); err != nil && err.Error() != reported && s.Err() == nil {
			reported = err.Error()
			s.config.Log.Error("cannot start a replica", "error", err)
		}
		for _, r := range s.replicas() {
			if r.id != localGroup && !r.tending.Swap(true) {
				s.background.Go(func() {
					defer r.tending.Store(false)
					if err := r.tend(); err != nil {
						s.config.Log.Debug("a metadata group is not as planned yet", "group", r.id, "error", err)
					}
				})
			}
		}
		select {
		case <-ctx.Done():
		case <-s.rearrange:
		case <-time.After(max(s.config.ElectionTimeout/4, leastTendEvery)):
		}
	}
}

const leastTendEvery = 50 * time.Millisecond

// drop gives up a replica that its group no longer has.
func (r *replica) drop() error {
	s := r.store
	s.compacting.Lock()
	defer s.compacting.Unlock()
	s.arranging.Lock()
	defer s.arranging.Unlock()
	r.group.replica.Store(nil)
	r.shutDown()
	r.progress.reset()
	if err := s.setStanding(r.id, dropped); err != nil {
		return err
	}
	s.config.Log.Info("metadata replica given up", "group", r.id)
	return s.clearAway(r.id)
}

// StandBack says whether this node would rather lead nothing, as before a stop.
func (s *Store) StandBack(standBack bool) { s.standingBack.Store(standBack) }

// Resign passes on the lead of every group that has another voter to take it, and gives the other nodes a moment to
// finish what they are reading here.
func (s *Store) Resign(ctx context.Context) {
	s.StandBack(true)
	for _, r := range s.replicas() {
		for attempt := 0; attempt < 3 && r.term.Load() != 0 && ctx.Err() == nil; attempt++ {
			if heir, found := r.heir(); found {
				_ = r.handOver(heir) // Without it the others hold an election.
			}
		}
	}
	ctx, cancel := context.WithTimeout(ctx, handOverPatience)
	defer cancel()
	_ = s.poll(ctx, func() bool { return s.sessions.Load() == 0 }) // A long download does without its view.
}
