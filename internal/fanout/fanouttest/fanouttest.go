// Package fanouttest makes grids of nodes that have a network on loopback, and nothing else.
package fanouttest

import (
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/fanout"
	"sgd/internal/peer"
	"sgd/internal/peer/peertest"
	"sgd/internal/roster"
)

// New returns each node's way to the others, once all answer. They are named n0, n1 and so on, by rising ID.
func New(t testing.TB, count int) []fanout.Grid {
	t.Helper()
	fabric, list := peertest.NewFabric(t), &roster.Roster{}
	fabric.PingEvery = 5 * time.Second // A busy machine must not pass for a lost node.
	grids, members := make([]fanout.Grid, count), make([]peer.Member, count)
	for i := range grids {
		port := fabric.NewPort(disk.NodeID{UUID: uuid.UUID{byte(i + 1)}}, fmt.Sprint("n", i))
		grids[i] = fanout.Grid{
			Self: port.ID, Peers: port.Start(slog.New(slog.DiscardHandler)), Roster: func() *roster.Roster { return list },
		}
		members[i] = port.Member
		list.Nodes = append(list.Nodes,
			roster.Node{ID: port.ID, Profile: roster.Profile{Name: port.Name}, State: roster.Active})
	}
	for _, g := range grids {
		g.Peers.SetMembers(members)
	}
	for _, g := range grids {
		for _, other := range grids {
			up := func() bool { return g.Self == other.Self || g.Peers.Up(other.Self) }
			require.Eventually(t, up, time.Minute, 5*time.Millisecond)
		}
	}
	return grids
}
