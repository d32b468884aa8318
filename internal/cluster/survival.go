package cluster

import (
	"fmt"
	"slices"
)

// Survival is a sentence on what the grid can lose now.
func (o Overview) Survival() string {
	if slices.ContainsFunc(o.Groups, func(g GroupStatus) bool { return g.Spare < 0 }) {
		return "The grid has no majority: too many of its nodes are down."
	}
	anyOf := func(count int, noun string) string {
		if count == 1 {
			return "any one " + noun
		}
		return fmt.Sprintf("any %d %ss", count, noun)
	}
	text := fmt.Sprintf("The grid of %d nodes", len(o.Nodes))
	if len(o.Nodes) == 1 {
		text = "The grid of 1 node"
	}
	survives := text + " survives the loss of " + anyOf(o.CanLoseNodes, "node")
	switch {
	case o.CanLoseNodes == 0 && o.StorageNodes == 2:
		return text + " does not survive the loss of a node: two have no majority after a loss."
	case o.CanLoseNodes == 0:
		return text + " does not survive the loss of another node now."
	case o.CanLoseSites == 0 && o.Sites > 1:
		return survives + ", but not of a site."
	case o.CanLoseSites == 0:
		return survives + "."
	}
	return survives + ", or of " + anyOf(o.CanLoseSites, "site") + "."
}
