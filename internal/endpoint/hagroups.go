package endpoint

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"sgd/disk"
	"sgd/internal/fanout"
)

const askTimeout = 5 * time.Second

// CheckHAGroups refuses a name that no node has. Groups are part of each node's own network settings, so it asks them.
func (s *Service) CheckHAGroups(ctx context.Context, names []string) error {
	if len(names) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	var known []string
	silent := s.haGroups.AskAll(ctx, s.grid().Nodes(disk.NodeID{}), struct{}{}, func(_ fanout.Node, groups []string) {
		known = append(known, groups...)
	})
	known = slices.Compact(slices.Sorted(slices.Values(known)))
	for _, name := range names {
		if slices.Contains(known, name) {
			continue
		}
		doubt := ""
		if len(silent) > 0 {
			doubt = ", unless " + silent[0].Name + " or another that does not answer"
		}
		return invalid("no node is in the HA group %.80q%s; allowed: %.500s", name, doubt,
			cmp.Or(strings.Join(known, ", "), "a group from the nodes' network settings, which have none yet"))
	}
	return nil
}

func (s *Service) grid() fanout.Grid {
	return fanout.Grid{Self: s.config.Self, Peers: s.config.Peers, Roster: s.config.Roster}
}
