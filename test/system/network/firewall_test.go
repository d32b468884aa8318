//go:build system

package network

import (
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/net/firewall"
	"sgd/test/harness"
)

func (n *node) nft(args ...string) string {
	n.t.Helper()
	return n.Enter(harness.Find(n.t, "nft")).Run(args...)
}

func listen(t *testing.T, ns *harness.Namespace, address string) {
	t.Helper()
	require.NoError(t, ns.Do(func() error {
		listener, err := net.Listen("tcp", address)
		if err == nil {
			t.Cleanup(func() { require.NoError(t, listener.Close()) })
		}
		return err
	}))
}

func TestUntrustedClientNetworkAdmitsOnlyS3(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	inside, client := n.neighbour("eth0", "10.1.0.1/24"), n.neighbour("eth2", "10.3.0.1/24", "fd03::1/64")
	client.IP("route", "add", "default", "via", "10.3.0.2")
	client.IP("route", "add", "default", "via", "fd03::2")
	n.nft("add", "table", "inet", "other")
	const grid = `grid: {interface: eth0, addresses: [10.1.0.2/24, "fd01::2/64"]}`
	const trusted = `client: {interface: eth2, addresses: [10.3.0.2/24, "fd03::2/64"]}`
	forbidden := []string{
		"10.3.0.2:18443", "[fd03::2]:18443", "10.1.0.2:18443", "[fd01::2]:18443", "10.1.0.2:18082", "[fd01::2]:18082",
	}
	awaitOpen := func(endpoints ...string) {
		for _, endpoint := range endpoints {
			harness.Await(t, endpoint+" to be open", func() bool { return connects(client, endpoint) })
		}
	}
	n.serve(grid, trusted)
	awaitOpen(forbidden...)

	n.change(grid, strings.Replace(trusted, "{", "{untrusted: true, ", 1))
	client.IP("neighbour", "flush", "all")
	awaitOpen("10.3.0.2:18082", "10.3.0.2:18084", "[fd03::2]:18082", "[fd03::2]:18084")
	for _, endpoint := range forbidden {
		require.False(t, connects(client, endpoint), endpoint)
	}
	harness.Await(t, "the admin API on the Grid Network", func() bool { return connects(inside, "10.1.0.2:18443") })
	listen(t, client, "10.3.0.1:443")
	n.sgd.Run("net", "test", "10.3.0.1", "--network", "client", "--ports", "443", "--mtu", "--count", "1")
	fromClient := client.Enter(harness.Sgd(t)).WithArgs("net", "test", "--count", "1")
	fromClient.Run("10.3.0.2")
	fromClient.Run("fd03::2")
	fromClient.Exits(1, "10.1.0.2", "--timeout", "300ms")

	n.nft("flush", "table", "inet", "sgd")
	harness.Await(t, "the rules to be back", func() bool { return strings.Contains(n.nft("list", "ruleset"), "drop") })
	require.False(t, connects(client, forbidden[0]))

	n.process.End(syscall.SIGTERM)
	listen(t, n.Namespace, "10.3.0.2:22")
	require.False(t, connects(client, "10.3.0.2:22"), "the firewall outlasts the daemon")
	n.serve(grid, strings.Replace(trusted, "{", "{mtu: 1400, ", 1))
	awaitOpen("10.3.0.2:22")
	require.Equal(t, "table inet other\n", n.nft("list", "tables"))
}

// The kernel takes a table in one message, and answers for each of its rules.
func TestTheLargestRulesAreLoaded(t *testing.T) {
	t.Parallel()
	const addresses, ports = 32*32 + 17, 64 + 2
	rules := firewall.Rules{Interfaces: []string{"eth0"}}
	for address := netip.MustParseAddr("fd03::1"); len(rules.Addresses) < addresses; address = address.Next() {
		rules.Addresses = append(rules.Addresses, address)
	}
	for port := range uint16(ports) {
		rules.Ports = append(rules.Ports, 10000+port)
	}
	ns := harness.NewNamespace(t)
	require.NoError(t, ns.Do(func() error { return new(firewall.Firewall).Ensure(rules) }))
	require.NoError(t, ns.Do(func() error { return firewall.HideRefusals(rules.Addresses, rules.Ports) }))
	loaded := ns.Enter(harness.Find(t, "nft")).Run("list", "ruleset")
	require.Equal(t, 2*addresses, strings.Count(loaded, " fd03::"))
}
