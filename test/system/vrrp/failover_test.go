//go:build system

package vrrp

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/net/vrrp"
	"sgd/test/harness"
)

// requireFailover measures from a signal to the first node until the client reaches the second at every address. Two
// tries of three must be within the limit, so that one stall of a busy machine does not decide. Its tests do not run in
// parallel.
func requireFailover(t *testing.T, f flavour, signal syscall.Signal, limit time.Duration) {
	const mostTries = 3
	s := newSite(t, f, 2)
	a, b := s.nodes[0], s.nodes[1]
	b.start(vrrp.DefaultPriority)
	var times []time.Duration
	for within := 0; within < 2; {
		require.Less(t, len(times), mostTries, "failovers took %v, and the limit is %v", times, limit)
		a.start(200)
		harness.Await(t, "a to serve", func() bool { return a.isOnlyHolder() && a.serves() })
		began := time.Now()
		a.process.Signal(signal)
		harness.Await(t, "b to serve", b.serves)
		took := time.Since(began).Round(time.Millisecond)
		if times = append(times, took); took < limit {
			within++
		}
		harness.Await(t, "a to end", func() bool { return !a.process.Running() })
	}
	t.Logf("failover in %+v after %q, as the client saw it: %v", f, signal, times)
}

func TestFailoverAfterAKillTakesUnderASecond(t *testing.T) {
	requireFailover(t, flavour{}, syscall.SIGKILL, time.Second)
	requireFailover(t, flavour{ipv6Only: true, unicast: true}, syscall.SIGKILL, time.Second)
}

func TestAStopHandsOverBeforeItsSilenceWouldShow(t *testing.T) {
	// Silence would show 0.52 s after the signal at the earliest.
	requireFailover(t, flavour{}, syscall.SIGTERM, 500*time.Millisecond)
}

func TestOneOwnerOnceAPartitionHeals(t *testing.T) {
	eachFlavour(t, func(t *testing.T, f flavour) {
		s := newSite(t, f, 3)
		a, b, c := s.nodes[0], s.nodes[1], s.nodes[2]
		a.start(200)
		b.start(150)
		c.start(50)
		s.awaitOwner(a)
		a.port.Partition()
		harness.Await(t, "two owners", func() bool { return b.serves() && a.holdsAll() && c.held() == 0 })
		a.port.Heal()
		s.awaitOwner(a)
		harness.Await(t, "c to follow a", func() bool { return c.status().ActiveNode == a.status().Source })
		require.Zero(t, c.status().Rejected)
	})
}

func TestPreemptionIsOptionalAndCanWait(t *testing.T) {
	t.Parallel()
	s := newSite(t, flavour{}, 2)
	a, b := s.nodes[0], s.nodes[1]
	// A long interval keeps a stall of the machine from looking like a failure.
	slow := s.config(100)
	slow.Interval = 600 * time.Millisecond
	b.startWith(slow)
	s.awaitOwner(b)

	slow.Priority, slow.Preempt = 200, false
	a.startWith(slow)
	harness.Await(t, "a to follow b for five intervals", func() bool {
		status := a.status()
		require.Equal(t, vrrp.Backup, status.State)
		return status.ActiveNode == b.address() && time.Since(status.Since) > 5*slow.Interval
	})
	require.Zero(t, a.process.End(syscall.SIGTERM))

	slow.Preempt, slow.PreemptDelay = true, 3*time.Second
	began := time.Now()
	a.startWith(slow)
	s.awaitOwner(a)
	require.Greater(t, a.status().Since.Sub(began), slow.PreemptDelay+slow.Interval)
}
