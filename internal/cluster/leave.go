package cluster

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"sgd/disk"
	"sgd/internal/heal"
	"sgd/internal/meta"
	"sgd/internal/roster"
	"sgd/internal/units"
)

// Find looks a node up by its ID, the short form of that, or its name.
func (c *Cluster) Find(name string) (roster.Node, error) {
	nodes := c.book.Current().Nodes
	found := slices.DeleteFunc(slices.Clone(nodes), func(node roster.Node) bool {
		return !strings.EqualFold(node.Name, name) && name != node.ID.String() && name != node.ID.Short()
	})
	switch len(found) {
	case 1:
		return found[0], nil
	case 0:
		return roster.Node{}, fmt.Errorf("%w: %.80q; the grid has %s", ErrNoSuchNode, name, describe(nodes))
	}
	return roster.Node{}, fmt.Errorf("%w: %q may be %s; give the ID", ErrRefused, name, describe(found))
}

func describe(nodes []roster.Node) string {
	names := make([]string, len(nodes))
	for i, node := range nodes {
		names[i] = fmt.Sprintf("%s (%s)", node.Name, node.ID.Short())
	}
	return strings.Join(names, ", ")
}

func (c *Cluster) changeNode(
	ctx context.Context, id disk.NodeID, change func(*roster.Roster, *roster.Node) error,
) error {
	return c.book.Change(ctx, func(r *roster.Roster) error {
		node := r.Node(id)
		if node == nil {
			return fmt.Errorf("%w: %s", ErrNoSuchNode, id.Short())
		}
		return change(r, node)
	})
}

// Drain moves all that a node holds to the others. It goes on serving.
func (c *Cluster) Drain(ctx context.Context, id disk.NodeID, exposure heal.Exposure) error {
	return c.changeNode(ctx, id, func(r *roster.Roster, node *roster.Node) error {
		if node.State != roster.Active {
			return nil
		}
		if err := c.checkRoom(r, node, exposure.Held[id]); err != nil {
			return err
		}
		node.State = roster.Draining
		return nil
	})
}

func (c *Cluster) checkRoom(r *roster.Roster, leaving *roster.Node, held int64) error {
	if leaving.Gateway {
		return nil
	}
	var room int64
	others := false
	for _, d := range c.Storage.Pool.Drives() {
		if node := r.Node(d.Node); d.Node != leaving.ID && d.Accepts() && node != nil && node.State == roster.Active {
			others, room = true, room+int64(max(d.Free-d.Reserved, 0))*c.Storage.Pool.ExtentSize()
		}
	}
	switch {
	case !others:
		return fmt.Errorf("%w: no other storage node is up to take what %s holds; add one first", ErrRefused, leaving.Name)
	case room < held:
		return fmt.Errorf("%w: the other nodes have room for %v of the %v on %s; add one first",
			ErrRefused, units.Size(room).Rounded(), units.Size(held).Rounded(), leaving.Name)
	}
	return nil
}

// Keep calls off a drain. What has been moved comes back as the grid evens itself out.
func (c *Cluster) Keep(ctx context.Context, id disk.NodeID) error {
	return c.changeNode(ctx, id, func(_ *roster.Roster, node *roster.Node) error {
		if node.State == roster.Removed {
			return fmt.Errorf("%w: %s has been removed, and can only join as a new node", ErrRefused, node.Name)
		}
		node.State, node.Replaced = roster.Active, false
		return nil
	})
}

// Remove shuts a node out for good: one that is empty, or one that is down, whose shards are then rebuilt. Unless
// acceptLoss is set, it refuses a node without which some data cannot be read.
func (c *Cluster) Remove(ctx context.Context, id disk.NodeID, exposure heal.Exposure, acceptLoss bool) error {
	return c.changeNode(ctx, id, func(_ *roster.Roster, node *roster.Node) error {
		switch up := c.silence(id) == 0; {
		case node.State == roster.Removed:
			return nil
		case up && !node.Gateway && (node.State != roster.Draining || c.holds(*node)):
			return fmt.Errorf("%w: %s is up, and is not drained. 'sgd grid drain' empties it without lowering the "+
				"redundancy", ErrRefused, node.Name)
		case exposure.Needed[id] && !acceptLoss:
			return fmt.Errorf("%w: some objects cannot be read without %s. Bring it back; or give --accept-loss, and "+
				"those are lost for good", ErrRefused, node.Name)
		}
		for _, group := range c.Storage.Meta.Status() {
			if votes := slices.Contains(group.Voters, id); votes && c.spareVoters(group) < 0 {
				return fmt.Errorf("%w: %s has no majority without %s; bring back one of its voters first",
					ErrRefused, groupName(group.Plan.ID), node.Name)
			}
		}
		shutOut(node)
		return nil
	})
}

func groupName(id meta.GroupID) string {
	if id == meta.GridGroup {
		return "the grid's own metadata"
	}
	return fmt.Sprint("metadata partition ", id)
}
