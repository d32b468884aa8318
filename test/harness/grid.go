package harness

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/cluster"
	"sgd/internal/units"
)

// The layout of a Grid's network. Addresses from 192.0.2.200 up are left to the test.
const (
	// GridLink is the link of every namespace.
	GridLink = "eth0"
	// ClientIP is where requests come from.
	ClientIP = "192.0.2.1"
	// GridDrives is the size of each drive, unless a NodeSpec says otherwise.
	GridDrives = 512 * units.MiB

	firstNodeHost                            = 11
	httpPort, httpsPort, adminPort, gridPort = "18080", "18082", "18443", "18500"
)

// Grid is demo nodes and their clients, each in a network namespace of its own, on one switch. It needs root.
// Its methods are for the test's own goroutine; the S3 clients are for any.
type Grid struct {
	// Nodes are those that have joined and are not forgotten, in order.
	Nodes   []*GridNode
	Switch  *Bridge
	Clients *Namespace
	// AccessKey and SecretKey are those of the first node's tenant.
	AccessKey, SecretKey string

	t        testing.TB
	made     []*GridNode
	cuts     map[cut]bool
	skewed   string
	evidence string
}

// NodeSpec is what sets a node apart. The zero value is a storage node in the default site.
type NodeSpec struct {
	Site      string
	Gateway   bool
	DriveSize units.Size
	// IP is for a node that takes the address of one that is unplugged.
	IP string
	// Skewable runs a build of sgd whose clock SetSkew can move.
	Skewable bool
}

// NewGrid starts a node for each spec, and returns when the grid is healthy.
func NewGrid(t testing.TB, specs ...NodeSpec) *Grid {
	t.Helper()
	g := &Grid{t: t, Switch: NewBridge(t), Clients: NewNamespace(t), cuts: map[cut]bool{}}
	g.Switch.Plug(g.Clients, GridLink, ClientIP+"/24")
	t.Cleanup(g.keepLogs)
	for _, spec := range specs {
		g.Add(spec)
	}
	g.AwaitHealth()
	return g
}

// PlainNodes is the specs of that many ordinary nodes.
func PlainNodes(count int) []NodeSpec { return make([]NodeSpec, count) }

// Add starts a new node, which joins the others if there are any. It returns when that node serves.
func (g *Grid) Add(spec NodeSpec) *GridNode {
	g.t.Helper()
	n := g.Machine(spec)
	if len(g.Nodes) > 0 {
		n.Join(g.Token())
		return n
	}
	n.Start()
	env := n.DemoEnv()
	g.AccessKey, g.SecretKey = env["AWS_ACCESS_KEY_ID"], env["AWS_SECRET_ACCESS_KEY"]
	g.enlist(n)
	return n
}

func (g *Grid) enlist(n *GridNode) {
	n.AccessKey, n.SecretKey = g.AccessKey, g.SecretKey
	n.client, n.inGrid = g.NewClient(n.HTTP(), n.Skew), true
	g.Nodes = append(g.Nodes, n)
}

// Forget takes a node that has left the grid out of Nodes.
func (g *Grid) Forget(n *GridNode) { g.Nodes = g.Except(n) }

// Except is Nodes without some.
func (g *Grid) Except(nodes ...*GridNode) []*GridNode {
	return slices.DeleteFunc(slices.Clone(g.Nodes), func(n *GridNode) bool { return slices.Contains(nodes, n) })
}

// Running is the Nodes that have a process which is not paused.
func (g *Grid) Running() []*GridNode {
	return slices.DeleteFunc(slices.Clone(g.Nodes), func(n *GridNode) bool { return !n.Running() || n.paused })
}

// Token asks a running node for a join token.
func (g *Grid) Token(flags ...string) string {
	g.t.Helper()
	return strings.TrimSpace(g.Running()[0].Sgd.WithArgs("grid", "token").Run(flags...))
}

// Overview is the grid as the first running node sees it.
func (g *Grid) Overview() cluster.Overview {
	g.t.Helper()
	return g.Running()[0].Overview()
}

// Leader waits for a metadata group to have a leader. Group 0 is the grid's own.
func (g *Grid) Leader(group int) (leader *GridNode) {
	g.t.Helper()
	Await(g.t, fmt.Sprint("a leader of group ", group), func() bool {
		o := g.Overview()
		for _, status := range o.Groups {
			for _, node := range o.Nodes {
				if int(status.ID) == group && node.ID == status.Leader {
					leader = g.named(node.Name)
				}
			}
		}
		return leader != nil
	})
	return leader
}

func (g *Grid) named(name string) *GridNode {
	g.t.Helper()
	i := slices.IndexFunc(g.made, func(n *GridNode) bool { return n.Name == name })
	require.GreaterOrEqual(g.t, i, 0, "the grid lists %q, which the test has not made", name)
	return g.made[i]
}

// AwaitHealth returns when 'sgd status' has exited with 0 on each running node.
func (g *Grid) AwaitHealth() {
	g.t.Helper()
	for _, n := range g.Running() {
		n.AwaitHealth()
	}
}

// Evidence is a directory that outlasts the test. The nodes' whole logs are put there if it fails.
func (g *Grid) Evidence() string {
	g.t.Helper()
	if g.evidence == "" {
		var err error
		g.evidence, err = os.MkdirTemp("", "sgd-grid-failure-")
		require.NoError(g.t, err)
	}
	return g.evidence
}

func (g *Grid) keepLogs() {
	if !g.t.Failed() {
		return
	}
	for _, n := range g.made {
		require.NoError(g.t, os.WriteFile(filepath.Join(g.Evidence(), n.Name+".log"), []byte(n.Logs()), 0o600))
	}
	g.t.Logf("The nodes' logs are kept in %s", g.Evidence())
}

// skewedBinary builds the sgd whose clock can be moved, once.
func (g *Grid) skewedBinary() string {
	g.t.Helper()
	if g.skewed == "" {
		g.skewed = filepath.Join(g.t.TempDir(), "sgd")
		require.NoError(g.t, build("sgd/test/harness/skewed", g.skewed))
	}
	return g.skewed
}

func hostAddress(index int) string { return fmt.Sprint("192.0.2.", firstNodeHost+index) }
