//go:build system

package grid

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

const (
	unavailable = "503 ServiceUnavailable"
	// promptly is how soon after a leader's death writes must work again, and a refusal must come.
	promptly = 5 * time.Second
)

// death is a way for a node to go.
type death string

const (
	// killed leaves a kernel that refuses connections at once.
	killed death = "kill"
	// powerless leaves silence, which the others have to wait out.
	powerless death = "power cut"
)

// survive ends some nodes, requires the rest to serve everything, and brings them back. It returns how long it was
// until every bucket took writes again.
func survive(t *testing.T, g *harness.Grid, s *stock, how death, lost ...*harness.GridNode) time.Duration {
	t.Helper()
	rest := g.Except(lost...)
	for _, n := range lost {
		if how == powerless {
			n.Port.Partition()
		}
	}
	died := time.Now()
	for _, n := range lost {
		n.Kill()
	}
	s.awaitWrites(rest[0])
	took := time.Since(died)
	t.Logf("Writes to every bucket resumed %v after the %s of %v", took.Round(time.Millisecond), how, lost)
	s.verify(rest[len(rest)-1])
	rest[0].Sgd.Exits(1, "status")
	for _, n := range lost {
		n.Port.Heal()
		n.Launch()
	}
	for _, n := range lost {
		n.AwaitServing()
	}
	g.AwaitHealth()
	return took
}

// requirePrompt allows for a busy machine, whose stalls, unlike the product's timeouts, do not repeat themselves.
func requirePrompt(t *testing.T, what string, measure func() time.Duration) {
	t.Helper()
	var times []time.Duration
	for range 3 {
		if times = append(times, measure()); slices.Min(times) <= promptly {
			return
		}
	}
	t.Errorf("%s took %v, and never less than %v", what, times, promptly)
}

func TestANodeWithDataGrowsIntoAGridThatCanLoseAnyNode(t *testing.T) {
	t.Parallel()
	g := harness.NewGrid(t, harness.NodeSpec{})
	first := g.Nodes[0]
	s := newStock(t, first)
	s.underLoad(g.Nodes, func() {
		g.Add(harness.NodeSpec{})
		require.Contains(t, first.Sgd.Try("status").Stdout, "two have no majority")
		g.Add(harness.NodeSpec{})
		require.Equal(t, 1, first.AwaitHealth().Grid.CanLoseNodes, "when the status first exits with 0")
	})
	// At once, and the node that had everything: the status must not have promised too early.
	survive(t, g, s, killed, first)
	s.buckets = append(s.buckets, makeBuckets(g.Nodes[1])...)
	for i, how := range []death{killed, powerless} {
		requirePrompt(t, "resuming writes", func() time.Duration {
			awaitBalance(t, g) // Every node then leads a group.
			return survive(t, g, s, how, g.Nodes[1+i])
		})
	}
}

// requireLevels requires those levels to be refused, and the others to work.
func requireLevels(t *testing.T, s *stock, node *harness.GridNode, refused ...string) {
	t.Helper()
	for _, level := range []string{"all", "strong-global", "strong-site", "read-after-new-write", "available"} {
		for _, old := range s.items()[:bucketCount] {
			if slices.Contains(refused, level) {
				_, err := s.put(node, old.bucket, small, atLevel(level))
				require.Equal(t, unavailable, harness.Refusal(err), level)
				require.Equal(t, unavailable, harness.Refusal(s.get(node, old, atLevel(level))), level)
				continue
			}
			it, err := s.put(node, old.bucket, small, atLevel(level), harness.Patiently)
			require.NoError(t, err, level)
			require.NoError(t, s.get(node, it, atLevel(level), harness.Patiently), level)
		}
	}
}

func TestSites(t *testing.T) {
	t.Parallel()
	north, south, west := harness.NodeSpec{Site: "north"}, harness.NodeSpec{Site: "south"}, harness.NodeSpec{Site: "west"}
	g := harness.NewGrid(t, north, north, south)
	first := g.Nodes[0]
	s := newStock(t, first)
	requireLevels(t, s, first)
	for n, refused := range map[*harness.GridNode][]string{g.Nodes[1]: {"all"}, g.Nodes[2]: {"all", "strong-global"}} {
		n.Stop()
		harness.Await(t, "the stop to be noticed", func() bool { return !statusOf(t, first.Overview(), n).Up })
		requireLevels(t, s, first, refused...)
		n.Start()
		g.AwaitHealth()
	}

	g.Add(south)
	g.Add(west)
	require.Equal(t, 1, first.AwaitHealth().Grid.CanLoseSites, "when the status first exits with 0")
	for _, site := range [][]*harness.GridNode{g.Nodes[:2], g.Nodes[2:4], g.Nodes[4:]} {
		survive(t, g, s, powerless, site...)
	}
}
