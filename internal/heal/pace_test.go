package heal_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/yield/yieldtest"
)

func withClients(t *testing.T, busy bool) (*node, *yieldtest.Clients) {
	n, clients := newNode(t, 0, 9), yieldtest.New()
	clients.Busy.Store(busy)
	n.healer.Clients = clients.Clients
	for i := range 12 {
		n.Put(fmt.Sprint(i), 250_000)
	}
	return n, clients
}

func (n *node) pullShards(shards ...int) {
	segment := n.Segments.Segments()[0]
	for _, shard := range shards {
		n.Pull(n.Pool.Name(segment.Extents[shard].Address))
	}
}

func TestARebuildRestsOnlyBesideClientsAndEndsAllTheSame(t *testing.T) {
	n, clients := withClients(t, false)
	n.pullShards(0)
	require.Equal(t, 2, n.settle().CanLose)
	require.Zero(t, clients.TakeRests())

	clients.Busy.Store(true)
	n.pullShards(1)
	require.Equal(t, 2, n.settle().CanLose)
	require.Positive(t, clients.TakeRests())
}

func TestDataWithoutRedundancyDoesNotGiveWay(t *testing.T) {
	n, clients := withClients(t, true)
	n.pullShards(0, 1)
	require.NoError(t, n.CheckDrives())
	require.Equal(t, 0, n.healer.Health().CanLose)
	require.NoError(t, n.healer.Settle(t.Context()))
	require.Equal(t, 1, n.healer.Health().CanLose)
	require.Zero(t, clients.TakeRests())
}
