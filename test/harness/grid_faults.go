package harness

import (
	"fmt"
	"strings"
)

// cut is a caller that cannot reach a callee's grid port.
type cut struct{ from, to *GridNode }

// Cut silently drops the grid connections that one node makes to another. Those made the other way still work, and
// clients still reach both.
func (g *Grid) Cut(from, to *GridNode) {
	g.t.Helper()
	g.cuts[cut{from, to}] = true
	g.filter(from)
	g.filter(to)
}

// Split drops all grid traffic between two sets of nodes. A node that is in neither still sees both.
func (g *Grid) Split(some, others []*GridNode) {
	g.t.Helper()
	for _, a := range some {
		for _, b := range others {
			g.cuts[cut{a, b}], g.cuts[cut{b, a}] = true, true
		}
	}
	for _, n := range g.made {
		g.filter(n)
	}
}

// Isolate splits some nodes from all the others.
func (g *Grid) Isolate(nodes ...*GridNode) {
	g.t.Helper()
	g.Split(nodes, g.Except(nodes...))
}

// Heal ends every Cut and Split.
func (g *Grid) Heal() {
	g.t.Helper()
	clear(g.cuts)
	for _, n := range g.made {
		g.filter(n)
	}
}

// filter replaces a node's rules. Packets are dropped where they arrive, so that the sender learns nothing.
func (g *Grid) filter(n *GridNode) {
	g.t.Helper()
	var rules strings.Builder
	rules.WriteString("add table ip cuts; flush table ip cuts; " +
		"add chain ip cuts input { type filter hook input priority -10; }; ")
	for c := range g.cuts {
		switch n {
		case c.to:
			fmt.Fprintf(&rules, "add rule ip cuts input ip saddr %s tcp dport %s drop; ", c.from.IP, gridPort)
		case c.from:
			fmt.Fprintf(&rules, "add rule ip cuts input ip saddr %s tcp sport %s drop; ", c.to.IP, gridPort)
		}
	}
	n.inside("nft", rules.String())
}

// Throttle limits what the node sends to a rate in tc's words, such as "2mbit", until the result is called.
func (n *GridNode) Throttle(rate string) (lift func()) {
	n.t.Helper()
	n.inside("tc", "qdisc", "add", "dev", GridLink, "root", "tbf", "rate", rate, "burst", "16kb", "latency", "100ms")
	return func() { n.inside("tc", "qdisc", "del", "dev", GridLink, "root") }
}

func (n *GridNode) inside(program string, args ...string) {
	n.t.Helper()
	Find(n.t, "nsenter").WithArgs("--net="+n.Namespace.Path(), Find(n.t, program).path).Run(args...)
}
