//go:build system

package network

import (
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/network"
	"sgd/test/harness"
)

func gridAt(address string) string { return "grid: {interface: eth0, addresses: [" + address + "]}" }

func TestUnconfirmedChangeRollsBack(t *testing.T) {
	t.Parallel()
	const old, next = "10.1.0.2/24", "10.5.0.2/24"
	n := newNode(t)
	n.neighbour("eth0")
	n.serve(gridAt(old))
	try := func(timeout time.Duration) {
		// On a busy machine a short trial may be over before it has been looked at.
		harness.Await(t, "a look at the trial", func() bool {
			began := time.Now()
			applied, addresses := n.apply(timeout.String(), gridAt(next)), n.Addresses("eth0")
			if time.Since(began) >= timeout {
				return false
			}
			require.Contains(t, applied.Stdout, "unless you run 'sgd net confirm'")
			require.Equal(t, []string{next}, addresses)
			return true
		})
	}

	try(3 * time.Second)
	n.awaitAddresses(old)
	require.Contains(t, n.sgd.Exits(1, "net", "confirm").Stderr, "has rolled back")
	require.Contains(t, n.sgd.Try("status").Stdout, "because it was not confirmed")

	try(10 * time.Minute)
	n.sgd.Run("net", "rollback")
	require.Equal(t, []string{old}, n.Addresses("eth0"))

	try(10 * time.Minute)
	require.Zero(t, n.process.End(syscall.SIGTERM))
	require.Equal(t, []string{old}, n.Addresses("eth0"), "after a stop")
	n.start()

	try(10 * time.Minute)
	n.process.End(syscall.SIGKILL)
	n.start()
	require.Equal(t, []string{old}, n.Addresses("eth0"), "after a kill and a start")

	try(10 * time.Minute)
	n.process.End(syscall.SIGKILL)
	require.Contains(t, n.sgd.Run("net", "show"), "is still in force")
	n.sgd.Run("net", "rollback")
	require.Equal(t, []string{old}, n.Addresses("eth0"), "by hand, without the daemon")
	n.start()

	try(3 * time.Second)
	n.process.End(syscall.SIGKILL)
	n.awaitAddresses(old) // with nobody to start the daemon
}

func TestFirstChangeRollsBackToNothing(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	n.neighbour("eth0")
	n.IP("link", "set", "eth0", "up")
	n.IP("address", "add", "10.1.0.2/24", "dev", "eth0")
	n.IP("route", "add", "default", "via", "10.1.0.1")
	before := n.IP("-4", "-oneline", "address") + n.IP("route")
	n.start()
	n.apply("10m", "client: {interface: eth0, mtu: 9000, untrusted: true, addresses: [10.1.0.2/24, 10.5.0.2/24], "+
		"gateways: [10.5.0.1]}")
	require.Len(t, n.Addresses("eth0"), 2)
	n.process.End(syscall.SIGKILL)
	n.start()
	require.Equal(t, before, n.IP("-4", "-oneline", "address")+n.IP("route"))
	require.Contains(t, n.IP("link", "show", "up", "dev", "eth0"), "mtu 1500")
	require.Empty(t, n.nft("list", "tables"))
	require.Equal(t, network.SourceNone, n.show().Source)
}

func TestWhatWasChangedLastIsInForce(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	n.neighbour("eth0")
	n.serve(gridAt("10.1.0.2/24"))
	n.change(gridAt("10.2.0.2/24"))
	n.sgd.Run("reload")
	n.process.End(syscall.SIGKILL)
	n.IP("address", "flush", "eth0")
	n.start()
	require.Equal(t, []string{"10.2.0.2/24"}, n.Addresses("eth0"))
	require.Equal(t, network.SourceApplied, n.show().Source)

	require.NoError(t, os.WriteFile(n.path("shown.yaml"), []byte(n.sgd.Run("net", "show", "--yaml")), 0o600))
	n.sgd.Run("net", "apply", n.path("shown.yaml"))
	require.Equal(t, []string{"10.2.0.2/24"}, n.Addresses("eth0"))

	n.configure(section(gridAt("10.3.0.2/24")))
	require.Contains(t, n.sgd.Run("reload"), "network")
	require.Equal(t, []string{"10.3.0.2/24"}, n.Addresses("eth0"))
	require.Equal(t, network.SourceConfig, n.show().Source)

	refused := n.apply("1m", gridAt("10.4.0.2"))
	require.Equal(t, 1, refused.Code)
	require.Contains(t, refused.Stderr, `change.yaml:2: network.grid.addresses[0]: found "10.4.0.2"; allowed:`)
	require.Equal(t, network.SourceConfig, n.show().Source)
}
