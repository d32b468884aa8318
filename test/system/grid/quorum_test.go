//go:build system

package grid

import (
	"fmt"
	"net"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

const (
	watchdogTimeout = 3 * time.Second
	// The node stops feeding the watchdog when a probe has waited for two drive timeouts.
	driveTimeout  = 6 * time.Second
	probePatience = 2 * driveTimeout
)

// underWatchdog restarts a node as systemd would run it, and returns the count of its feeds.
func underWatchdog(t *testing.T, n *harness.GridNode) *atomic.Int64 {
	t.Helper()
	n.Stop()
	n.Configure("driveTimeout", driveTimeout.String())
	path := filepath.Join(t.TempDir(), "notify")
	socket, err := net.ListenPacket("unixgram", path)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, socket.Close()) })
	feeds := new(atomic.Int64)
	go func() {
		for message := make([]byte, 4096); ; {
			size, _, err := socket.ReadFrom(message)
			if err != nil {
				return
			}
			if string(message[:size]) == "WATCHDOG=1" {
				feeds.Add(1)
			}
		}
	}()
	n.LaunchCommand(n.Sgd.WithArgs("serve").
		WithEnv("NOTIFY_SOCKET="+path, fmt.Sprint("WATCHDOG_USEC=", watchdogTimeout.Microseconds())))
	n.AwaitServing()
	return feeds
}

// requireOnlyAvailable requires prompt refusals of all but a read at the level "available".
func requireOnlyAvailable(t *testing.T, s *stock, node *harness.GridNode, it item, when string) {
	t.Helper()
	for what, try := range map[string]func() error{
		"GET": func() error { return s.get(node, it) },
		"PUT": func() error {
			_, err := s.put(node, it.bucket, small, atLevel("available"))
			return err
		},
	} {
		requirePrompt(t, what+" "+when, func() time.Duration {
			began := time.Now()
			require.Equal(t, unavailable, harness.Refusal(try()), "%s %s", what, when)
			t.Logf("%s %s: 503 after %v", what, when, time.Since(began).Round(time.Millisecond))
			return time.Since(began)
		})
	}
	require.NoError(t, s.get(node, it, atLevel("available")), when)
}

func TestWithoutAQuorumOnlyAvailableReads(t *testing.T) {
	t.Parallel()
	g := harness.NewGrid(t, harness.PlainNodes(3)...)
	last := g.Nodes[0]
	feeds := underWatchdog(t, last)
	g.AwaitHealth()
	s := newStock(t, last)
	it, err := s.put(last, s.buckets[0], small, atLevel("all"), harness.Patiently)
	require.NoError(t, err)
	// A follower hears that an entry is committed with the next one.
	_, err = s.put(last, it.bucket, small, atLevel("all"), harness.Patiently)
	require.NoError(t, err)

	g.Isolate(last)
	cutOff := time.Now()
	requireOnlyAvailable(t, s, last, it, "on a node that is cut off")
	time.Sleep(time.Until(cutOff.Add(probePatience + watchdogTimeout)))
	fed := feeds.Load()
	harness.Await(t, "the watchdog to be fed", func() bool { return feeds.Load() > fed })
	requireOnlyAvailable(t, s, last, it, "on a node that has been cut off for long")
	g.Heal()
	g.AwaitHealth()

	g.Nodes[1].Kill()
	g.Nodes[2].Kill()
	requireOnlyAvailable(t, s, last, it, "on the last node")
	require.Contains(t, last.Sgd.Exits(1, "status").Stdout, "no majority")
	g.Nodes[2].Start()
	s.awaitWrites(last)
	s.verify(last)
	require.NotContains(t, last.Log(), "the node is stuck")
}
