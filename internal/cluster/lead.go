package cluster

import (
	"context"
	"errors"
	"slices"
	"time"

	"sgd/disk"
	"sgd/internal/meta"
	"sgd/internal/roster"
	"sgd/raid"
)

// This file is what the leader of the grid group does for all.

// fenceAfter is how long a node may be silent before its uploads are given up, and its open segments taken over.
const fenceAfter = 10 * time.Second

func (c *Cluster) whileLeading(step func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		if !c.Storage.Meta.Grid().Leads() {
			return nil
		}
		return step(ctx)
	}
}

// planned returns what the roster should become, or nil if it is as it should be.
func (c *Cluster) planned(r *roster.Roster, groups []meta.GroupStatus) *roster.Roster {
	next := r.Clone()
	next.Replan(func(id disk.NodeID) roster.Presence {
		switch silence := c.silence(id); {
		case silence == 0 && !c.Storage.Meta.FullOn(id):
			return roster.Present
		case silence < c.NodeDelay() || r.Node(id).Maintenance:
			return roster.Away
		}
		return roster.Lost
	}, func(id meta.GroupID) bool {
		i := slices.IndexFunc(groups, func(g meta.GroupStatus) bool { return g.Plan.ID == id })
		return i >= 0 && groups[i].Arranged()
	})
	if slices.EqualFunc(next.Groups, r.Groups, roster.Group.Equal) {
		return nil
	}
	return next
}

func (c *Cluster) replan(ctx context.Context) error {
	if c.planned(c.book.Current(), c.Storage.Meta.Status()) == nil {
		return nil
	}
	return c.book.Change(ctx, func(r *roster.Roster) error {
		if next := c.planned(r, c.Storage.Meta.Status()); next != nil {
			*r = *next
		}
		return nil
	})
}

// fence ends the sessions of silent nodes that have segments to themselves, and fences all that have ended.
func (c *Cluster) fence(ctx context.Context) (failure error) {
	for _, node := range c.book.Current().Nodes {
		writes := func(s raid.SegmentState) bool { return s.Writer == node.ID && s.Session == node.Session }
		if node.State != roster.Removed && c.silence(node.ID) > fenceAfter &&
			slices.ContainsFunc(c.Storage.Segments.Segments(), writes) {
			c.Log.Warn("giving up a silent node's uploads", "node", node.Name)
			failure = errors.Join(failure, c.book.Change(ctx, func(r *roster.Roster) error {
				if now := r.Node(node.ID); now != nil && now.Session == node.Session {
					now.Session++
				}
				return nil
			}))
		}
		if !c.notices.pending(node, c.silence(node.ID) == 0, time.Now()) {
			failure = errors.Join(failure, c.book.Fence(ctx, node.ID))
		}
	}
	return failure
}

// notices has the time at which each removed node was first seen still running.
type notices map[disk.NodeID]time.Time

// pending reports whether a removed node gets more time to hear of it and stop. Once fenced, it hears nothing.
func (n notices) pending(node roster.Node, running bool, now time.Time) bool {
	if node.State != roster.Removed || !running {
		delete(n, node.ID)
		return false
	}
	if n[node.ID].IsZero() {
		n[node.ID] = now
	}
	return now.Sub(n[node.ID]) < fenceAfter
}

// retire removes replaced nodes that are empty, and forgets removed ones.
func (c *Cluster) retire(ctx context.Context) error {
	done := func(node roster.Node) bool {
		if node.State == roster.Removed {
			return node.Fenced+1 >= node.Session && !c.holds(node)
		}
		return node.State == roster.Draining && node.Replaced && !c.holds(node)
	}
	if !slices.ContainsFunc(c.book.Current().Nodes, done) {
		return nil
	}
	return c.book.Change(ctx, func(r *roster.Roster) error {
		i := slices.IndexFunc(r.Nodes, done)
		switch {
		case i < 0:
		case r.Nodes[i].State == roster.Removed:
			c.Log.Info("nothing is left of a removed node", "node", r.Nodes[i].Name)
			r.Nodes = slices.Delete(r.Nodes, i, i+1)
		default:
			shutOut(&r.Nodes[i])
		}
		return nil
	})
}

func shutOut(node *roster.Node) { node.State, node.Session = roster.Removed, node.Session+1 }

// holds reports whether the node has a shard or a vote, or may have.
func (c *Cluster) holds(node roster.Node) bool {
	for _, group := range c.Storage.Meta.Status() {
		// Every node is a learner of the grid group until it is removed.
		learns := slices.Contains(group.Learners, node.ID) &&
			(group.Plan.ID != meta.GridGroup || node.State == roster.Removed)
		if learns || group.Leader == (disk.NodeID{}) || slices.Contains(group.Voters, node.ID) ||
			slices.Contains(group.Plan.Voters, node.ID) {
			return true
		}
	}
	return slices.ContainsFunc(c.Storage.Segments.Segments(), func(segment raid.SegmentState) bool {
		return slices.ContainsFunc(segment.Extents, func(extent raid.Extent) bool { return extent.Node == node.ID })
	})
}
