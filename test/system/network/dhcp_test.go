//go:build system

package network

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

// serveDHCP leases one address, for dnsmasq's shortest time, and has it renewed every two seconds.
func serveDHCP(t *testing.T, ns *harness.Namespace, address string, options ...string) harness.Resident {
	t.Helper()
	return ns.Start(harness.Find(t, "dnsmasq"), append([]string{
		"--no-daemon", "--conf-file=/dev/null", "--port=0", "--no-resolv", "--no-hosts", "--no-ping",
		"--dhcp-authoritative", "--dhcp-leasefile=" + filepath.Join(t.TempDir(), "leases"),
		"--dhcp-range=" + address + "," + address + ",255.255.255.0,2m", "--dhcp-option=option:T1,3",
	}, options...)...)
}

func TestDHCP(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	peer := n.neighbour("eth0", "10.1.0.1/24")
	n.configure(section("client: {interface: eth0, dhcp: true, untrusted: true, routes: [{to: 10.8.0.0/16}]}"))
	n.start()
	n.awaitProblem("Client Network: no address has been leased by DHCP on eth0")

	server := serveDHCP(t, peer, "10.1.0.50",
		"--dhcp-option=option:dns-server,10.1.0.53", "--dhcp-option=option:mtu,1450",
		"--dhcp-option=option:domain-search,example.com", "--dhcp-option=option:ntp-server,10.1.0.123",
		"--dhcp-option=option:classless-static-route,10.9.0.0/16,10.1.0.9,0.0.0.0/0,10.1.0.1")
	n.awaitProblem("")
	n.awaitAnswer(peer, "10.1.0.50")
	harness.Await(t, "the time servers", func() bool {
		return strings.Contains(n.runtimeFile("ntp-servers"), "10.1.0.123\n")
	})
	require.Contains(t, n.runtimeFile("resolv.conf"), "\nnameserver 10.1.0.53\nsearch example.com\n")
	require.Regexp(t, `(?s)mtu 1450.*valid_lft \d+sec`, n.IP("-4", "address", "show", "eth0"))
	routes := n.IP("route")
	for _, route := range []string{"default via 10.1.0.1", "10.8.0.0/16 via 10.1.0.1", "10.9.0.0/16 via 10.1.0.9"} {
		require.Contains(t, routes, route)
	}
	first := n.show().Networks[0].LeaseExpires
	harness.Await(t, "a renewal through the firewall", func() bool {
		return n.show().Networks[0].LeaseExpires.After(first)
	})

	server.End(syscall.SIGKILL)
	n.process.End(syscall.SIGKILL)
	n.start()
	n.awaitAnswer(peer, "10.1.0.50")
	require.NotContains(t, n.process.Log(), "changed the network", "a restart without the server keeps the lease")
	require.Contains(t, n.runtimeFile("resolv.conf"), "10.1.0.53")

	// The cable is moved to another subnet.
	peer.IP("link", "set", "wire", "down")
	n.awaitProblem("no link")
	peer.IP("address", "flush", "wire")
	peer.IP("address", "add", "10.2.0.1/24", "dev", "wire")
	serveDHCP(t, peer, "10.2.0.60")
	peer.IP("link", "set", "wire", "up")
	n.awaitAddresses("10.2.0.60/24")
	n.awaitAnswer(peer, "10.2.0.60")
	n.awaitIP("via 10.2.0.1", "route", "show", "default")
	require.NotContains(t, n.IP("route"), "10.1.0.")

	n.change("client: {interface: eth0, addresses: [10.2.0.60/24]}")
	require.Contains(t, n.IP("-4", "address", "show", "eth0"), "valid_lft forever")
}
