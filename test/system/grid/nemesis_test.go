//go:build system

package grid

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"sgd/test/harness"
)

// pastFencing is longer than a node may be silent before the grid gives up its uploads.
const pastFencing = 14 * time.Second

// nemesis does to a grid what a seed says. The pauses here are the faults' lengths, not waits for anything.
type nemesis struct {
	t      *testing.T
	grid   *harness.Grid
	random *rand.Rand
}

// round inflicts each kind of fault once, and leaves everything running.
func (m nemesis) round() {
	faults := []func(){
		m.killMinority, m.killAll, m.pauseBriefly, m.pausePastFencing, m.isolateMinority, m.cutOneWay, m.bridge,
		m.killDuringPartition,
	}
	for _, i := range m.random.Perm(len(faults)) {
		m.jumpClocks()
		faults[i]()
		// The next fault may strike a grid that has not recovered.
		m.last(time.Second, 3*time.Second)
	}
}

func (m nemesis) say(format string, args ...any) {
	m.t.Log(time.Now().Format(time.StampMilli), fmt.Sprintf(format, args...))
}

func (m nemesis) last(least, most time.Duration) {
	time.Sleep(least + time.Duration(m.random.Int64N(int64(most-least))))
}

func (m nemesis) shuffled() []*harness.GridNode {
	nodes := slices.Clone(m.grid.Nodes)
	m.random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	return nodes
}

// minority has a leader in it, since every node leads a group.
func (m nemesis) minority() []*harness.GridNode {
	return m.shuffled()[:1+m.random.IntN(len(m.grid.Nodes)/2)]
}

func (m nemesis) jumpClocks() {
	for _, n := range m.grid.Nodes {
		if n.Skewable {
			n.SetSkew(pick(m.random, []time.Duration{daysAhead, daysAhead, daysAhead, 10 * time.Minute, -daysAhead}))
			m.say("the clock of %s is off by %v", n, n.Skew())
		}
	}
}

func (m nemesis) kill(nodes []*harness.GridNode, least, most time.Duration) {
	m.say("kill %v", nodes)
	for _, n := range nodes {
		n.Kill()
	}
	m.last(least, most)
	for _, n := range nodes {
		n.Launch()
	}
}

func (m nemesis) killMinority() { m.kill(m.minority(), time.Second, 4*time.Second) }

func (m nemesis) killAll() {
	m.kill(m.shuffled(), 0, time.Second)
	for _, n := range m.grid.Nodes {
		n.AwaitServing()
	}
}

func (m nemesis) pause(least, most time.Duration) {
	nodes := m.minority()
	m.say("pause %v for at least %v", nodes, least)
	for _, n := range nodes {
		n.Pause()
	}
	m.last(least, most)
	for _, n := range nodes {
		n.Resume()
	}
}

func (m nemesis) pauseBriefly()     { m.pause(time.Second, 4*time.Second) }
func (m nemesis) pausePastFencing() { m.pause(pastFencing, pastFencing+time.Second) }

func (m nemesis) heal() {
	m.last(3*time.Second, 6*time.Second)
	m.say("heal")
	m.grid.Heal()
}

func (m nemesis) isolateMinority() {
	nodes := m.minority()
	m.say("isolate %v", nodes)
	m.grid.Isolate(nodes...)
	m.heal()
}

func (m nemesis) cutOneWay() {
	nodes, deaf := m.shuffled(), m.random.IntN(2) == 0
	m.say("cut %s one way; incoming: %t", nodes[0], deaf)
	for _, other := range nodes[1:] {
		if deaf {
			m.grid.Cut(other, nodes[0])
		} else {
			m.grid.Cut(nodes[0], other)
		}
	}
	m.heal()
}

// bridge leaves one node that sees two halves which do not see each other.
func (m nemesis) bridge() {
	nodes := m.shuffled()
	half := len(nodes) / 2
	m.say("split %v from %v", nodes[:half], nodes[half+1:])
	m.grid.Split(nodes[:half], nodes[half+1:])
	m.heal()
}

func (m nemesis) killDuringPartition() {
	nodes := m.shuffled()
	m.say("isolate %s", nodes[0])
	m.grid.Isolate(nodes[0])
	m.last(0, 2*time.Second)
	m.kill(nodes[1:2], 0, time.Second)
	m.heal()
}
