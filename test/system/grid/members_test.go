//go:build system

package grid

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/cluster"
	"sgd/test/harness"
)

func statusOf(t *testing.T, o cluster.Overview, n *harness.GridNode) cluster.NodeStatus {
	t.Helper()
	i := slices.IndexFunc(o.Nodes, func(s cluster.NodeStatus) bool { return s.Name == n.Name })
	require.GreaterOrEqual(t, i, 0, "%s is not listed", n)
	return o.Nodes[i]
}

// shareOf is a node's part of all shards. Their bytes say less: meanwhile garbage is reclaimed and stripes are recoded.
func shareOf(t *testing.T, o cluster.Overview, n *harness.GridNode) float64 {
	t.Helper()
	var total float64
	for _, node := range o.Nodes {
		total += float64(node.HeldBytes)
	}
	return float64(statusOf(t, o, n).HeldBytes) / total
}

// awaitBalance returns when there is a partition for each node, and the nodes differ by at most one vote and one lead.
func awaitBalance(t *testing.T, g *harness.Grid) {
	t.Helper()
	var votes, leads []int
	defer func() { t.Logf("Votes %v, leads %v", votes, leads) }()
	harness.Await(t, "replicas and leaders to be balanced", func() bool {
		time.Sleep(time.Second / 4)
		o := g.Overview()
		votes, leads = nil, nil
		for _, n := range o.Nodes {
			votes, leads = append(votes, n.Votes), append(leads, n.Leads)
		}
		return len(o.Groups) > len(o.Nodes) && slices.Max(votes)-slices.Min(votes) <= 1 &&
			slices.Min(leads) > 0 && slices.Max(leads)-slices.Min(leads) <= 1 &&
			!slices.ContainsFunc(o.Groups, func(group cluster.GroupStatus) bool { return !group.Settled })
	})
}

func awaitGone(t *testing.T, g *harness.Grid, n *harness.GridNode) {
	t.Helper()
	g.Forget(n)
	harness.Await(t, n.Name+" to leave the grid", func() bool {
		time.Sleep(time.Second / 4)
		return !n.Running() &&
			!slices.ContainsFunc(g.Overview().Nodes, func(s cluster.NodeStatus) bool { return s.Name == n.Name })
	})
	for _, rest := range g.Running() {
		// From the same answer: a lead that moves just afterwards lowers the figure for a moment.
		require.Equal(t, 1, rest.AwaitHealth().Grid.CanLoseNodes)
	}
}

// requireShutOut starts a node that has been removed.
func requireShutOut(t *testing.T, s *stock, n *harness.GridNode) {
	t.Helper()
	n.Launch()
	harness.Await(t, n.Name+" to be refused", func() bool {
		return !n.Running() || strings.Contains(n.Log(), "majority") || strings.Contains(n.Log(), "removed")
	})
	require.Error(t, s.get(n, s.items()[0], atLevel("available")))
	require.NotContains(t, n.Log(), "msg=serving")
	n.Finish()
}

func TestNodesComeAndGo(t *testing.T) {
	t.Parallel()
	g := harness.NewGrid(t, harness.PlainNodes(3)...)
	founder, operator := g.Nodes[0], g.Nodes[1]
	s := newStock(t, founder)
	require.Len(t, g.Overview().Groups, 1+3)
	s.underLoad(g.Nodes[1:2], func() {
		g.Add(harness.NodeSpec{})
		g.Add(harness.NodeSpec{})
		awaitBalance(t, g)
	})
	s.buckets = append(s.buckets, makeBuckets(operator)...)
	s.fill(g.Nodes[4])

	t.Log("A node is drained and removed")
	require.Contains(t, operator.Sgd.Exits(1, "grid", "remove", founder.Name).Stderr, "not drained")
	require.Contains(t, operator.Sgd.Exits(1, "grid", "drain", "nobody").Stderr, founder.Name)
	operator.Sgd.Run("grid", "drain", "--no-wait", operator.Name)
	operator.Sgd.Run("grid", "drain", "--cancel", operator.Name)
	require.Equal(t, cluster.NodeUp, statusOf(t, operator.Overview(), operator).State)
	s.underLoad([]*harness.GridNode{founder, operator}, func() { operator.Sgd.Run("grid", "drain", founder.Name) })
	require.Regexp(t, founder.Name+` +default +drained +yes +9 +0 ?B .* 0 +0 `, operator.Sgd.Run("grid", "nodes"))
	s.underLoad(g.Nodes[1:2], func() {
		operator.Sgd.Run("grid", "remove", founder.Name)
		awaitGone(t, g, founder)
	})
	requireShutOut(t, s, founder)

	t.Log("A dead node is removed, and the others share its rebuild")
	dead, before := g.Nodes[3], operator.Overview()
	dead.Kill()
	harness.Await(t, "the death to be noticed", func() bool { return !statusOf(t, operator.Overview(), dead).Up })
	s.awaitWrites(operator) // It may have led the grid group.
	operator.Sgd.Run("grid", "remove", dead.Name)
	awaitGone(t, g, dead)
	after, grown := operator.Overview(), 0
	for _, n := range g.Nodes {
		if shareOf(t, after, n) > shareOf(t, before, n) {
			grown++
		}
	}
	require.Greater(t, grown, 1, "before: %+v\nafter: %+v", before.Nodes, after.Nodes)
	requireShutOut(t, s, dead)

	t.Log("A live node is replaced")
	replace := func(old, successor *harness.GridNode) {
		successor.Join(strings.TrimSpace(operator.Sgd.Run("grid", "replace", old.Name)))
		awaitGone(t, g, old)
	}
	s.underLoad(g.Nodes[:1], func() { replace(g.Nodes[1], g.Machine(harness.NodeSpec{})) })

	t.Log("A dead node is replaced by one with its address")
	dead = g.Nodes[1]
	dead.Kill()
	dead.Port.Unplug()
	s.awaitWrites(operator)
	replace(dead, g.Machine(harness.NodeSpec{IP: dead.IP}))
	awaitBalance(t, g)
	// Only nodes that came after the data are left.
	survive(t, g, s, killed, operator)
}
