//go:build system

package network

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/network"
	"sgd/net/probe"
	"sgd/test/harness"
)

func TestNetTestWithoutTheDaemon(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	peer := n.neighbour("eth0", "10.1.0.1/24", "fd01::1/64")
	n.neighbour("eth1")
	listen(t, peer, "10.1.0.1:80")
	peer.Enter(harness.Find(t, "nft")).
		Run("table inet t { chain c { type filter hook input priority 0; tcp dport 82 drop; }; }")
	n.serve(`grid: {interface: eth0, mtu: 9000, addresses: [10.1.0.2/24, "fd01::2/64"]}`,
		"admin: {interface: eth1, addresses: [10.2.0.2/24]}")
	n.awaitAnswer(peer, "fd01::2")
	n.process.End(syscall.SIGTERM)
	test := func(code int, args ...string) network.TestResult {
		output := n.sgd.WithArgs("net", "test", "--json", "--count", "1").Exits(code, args...).Stdout
		return harness.Decode[network.TestResult](t, output)
	}

	// A veth, like many a NIC, takes four bytes more than its MTU, for a VLAN tag. IPv6 would fragment the reply.
	for _, host := range []string{"10.1.0.1", "fd01::1"} {
		peer.IP("link", "set", "wire", "mtu", "9000")
		require.Equal(t, &probe.MTUResult{Path: 9000, Interface: 9000}, test(0, host, "--mtu").MTU)
		peer.IP("link", "set", "wire", "mtu", "4000")
		require.InDelta(t, 4002, test(1, host, "--mtu", "--network", "grid").MTU.Path, 2)
	}
	require.Equal(t,
		[]probe.PortResult{{Port: 80, State: probe.Open}, {Port: 81, State: probe.Closed}, {Port: 82, State: probe.Filtered}},
		test(1, "10.1.0.1", "--network", "grid", "--ports", "80-82").Ports)
	require.Zero(t, test(1, "10.1.0.1", "--network", "admin", "--timeout", "300ms").Ping.Received)
	require.Contains(t, test(1, "203.0.113.1").Failures[0], "network is unreachable")
	require.Contains(t, n.sgd.Exits(1, "net", "test", "10.1.0.1", "--network", "client").Stderr, "has no Client Network")
	require.Contains(t, n.sgd.Run("net", "test", "10.1.0.1", "--ports", "80"), "Port 80:  open")
}
