//go:build system

package network

import (
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/network"
	"sgd/test/harness"
)

const staticGrid = `grid: {interface: eth0, mtu: 1400, addresses: [10.1.0.2/24, "fd01::2/64"], ` +
	`gateways: [10.1.0.1, "fd01::1"], routes: [{to: 10.9.0.0/16}, {to: "fd09::/48"}]}`

func TestStaticNetworkIsRepairedAndOutlastsTheDaemon(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	peer := n.neighbour("eth0", "10.1.0.1/24", "fd01::1/64")
	n.serve(staticGrid, "dns: {servers: [10.1.0.1], search: [example.com]}", "ntp: {servers: [time.example.com]}")
	n.awaitAnswer(peer, "10.1.0.2")
	n.awaitAnswer(peer, "fd01::2")
	require.Contains(t, n.runtimeFile("resolv.conf"), "\nnameserver 10.1.0.1\nsearch example.com\n")
	require.Contains(t, n.runtimeFile("ntp-servers"), "\ntime.example.com\n")
	require.Contains(t, n.IP("route", "show", "default"), "via 10.1.0.1")
	require.Contains(t, n.IP("-6", "route", "show", "fd09::/48"), "via fd01::1")
	routing := n.ownRouting()
	require.Len(t, routing, 4)

	for _, damage := range []string{
		"address del 10.1.0.2/24 dev eth0", "address del fd01::2/64 dev eth0", "route del default",
		"-6 route del fd09::/48", "link set eth0 mtu 1300", "link set eth0 down",
	} {
		n.IP(strings.Fields(damage)...)
		n.awaitIP("mtu 1400", "link", "show", "up")
		n.awaitAddresses("10.1.0.2/24", "fd01::2/64")
		harness.Await(t, "the routes after "+damage, func() bool { return len(n.ownRouting()) == len(routing) })
	}
	peer.IP("link", "set", "wire", "down")
	n.awaitProblem("Grid Network: eth0 has no link")
	peer.IP("link", "set", "wire", "up")
	n.awaitProblem("")
	n.awaitAnswer(peer, "10.1.0.2")

	require.Zero(t, n.process.End(syscall.SIGTERM))
	require.True(t, n.show().Ready(), "the network stays up, and can be shown")
	n.start()
	require.NotContains(t, n.process.Log(), "changed the network", "a restart disturbs nothing")
}

func TestNICThatComesLateIsFoundByItsMAC(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	n.https = "10.1.0.2:18082"
	n.configure(section(`grid: {interface: "02:00:00:AA:00:01", addresses: [10.1.0.2/24]}`))
	n.start()
	n.awaitProblem("Grid Network: there is no NIC 02:00:00:AA:00:01")
	for _, name := range []string{"late0", "swapped0"} {
		peer := n.neighbour(name, "10.1.0.1/24")
		n.IP("link", "set", name, "address", "02:00:00:aa:00:01")
		n.awaitAnswer(peer, "10.1.0.2")
		n.awaitProblem("")
		n.IP("link", "delete", name)
		n.awaitProblem("there is no NIC")
	}
	n.neighbour("eth0")
	n.change("grid: {interface: eth0, addresses: [10.1.0.3/24]}")
	n.awaitProblem("listens on 10.1.0.2:18082, but does not have that address")
}

func TestOnlyWhatSgdMadeIsRemoved(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	for _, nic := range []string{"eth0", "eth1", "other"} {
		n.neighbour(nic)
	}
	n.IP("link", "set", "eth1", "mtu", "2000", "alias", "rack 7")
	n.IP("link", "set", "other", "up")
	n.awaitIP("state UP", "link", "show", "other") // The kernel gets to that in its own time.
	n.IP("address", "add", "10.7.0.2/24", "dev", "other")
	n.IP("route", "add", "10.77.0.0/16", "via", "10.7.0.1")
	state := func() string {
		return n.IP("-4", "address") + n.IP("-4", "route", "show", "table", "all") + n.IP("rule")
	}
	before, eth1 := state(), n.IP("-brief", "link", "show", "eth1")

	n.start()
	require.Equal(t, network.SourceNone, n.show().Source)
	require.Equal(t, before, state(), "without a section")
	require.NoDirExists(t, n.path("run"))
	n.process.End(syscall.SIGTERM)

	n.serve(staticGrid, "admin: {interface: eth1, addresses: [10.2.0.2/24], gateways: [10.2.0.1]}",
		"dns: {servers: [10.1.0.1]}")
	n.IP("address", "add", "10.1.0.99/24", "dev", "eth0") // It would go with the first address of its subnet.
	n.process.End(syscall.SIGKILL)
	n.serve("grid: {interface: eth0, addresses: [10.1.0.3/24]}")
	require.Equal(t, []string{"10.1.0.3/24", "10.1.0.99/24"}, n.Addresses("eth0"))
	require.Empty(t, n.Addresses("eth1"))
	require.Empty(t, n.ownRouting())
	require.NoFileExists(t, n.path("run/resolv.conf"))
	require.Equal(t, eth1, n.IP("-brief", "link", "show", "eth1"))
	require.Regexp(t, `(?s)mtu 2000 .*alias rack 7\n`, n.IP("link", "show", "eth1"))

	n.IP("address", "del", "10.1.0.99/24", "dev", "eth0")
	n.change("{}")
	require.Equal(t, before, state())
}

// Three routers each have the same client behind them, which hears a reply only if it comes back the same way.
func TestRepliesLeaveByTheNetworkOfTheRequest(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	n.Sysctl("ipv4/conf/all/rp_filter", "1")
	var routers []*harness.Namespace
	var lines []string
	for i, role := range []string{"grid", "admin", "client"} {
		at := strings.NewReplacer("N", string(rune('1'+i))).Replace
		router := n.neighbour(at("ethN"), at("10.N.0.1/24"), at("fd0N::1/64"), "198.51.100.7/32", "fd99::7/128")
		router.IP("route", "add", at("10.N.0.2"), "dev", "wire", "src", "198.51.100.7")
		router.IP("route", "add", at("fd0N::2"), "dev", "wire", "src", "fd99::7")
		routers = append(routers, router)
		lines = append(lines,
			role+at(`: {interface: ethN, addresses: [10.N.0.2/24, "fd0N::2/64"], gateways: [10.N.0.1, "fd0N::1"]}`))
	}
	n.serve(lines...)
	for i, router := range routers {
		n.awaitAnswer(router, "10."+string(rune('1'+i))+".0.2")
		n.awaitAnswer(router, "fd0"+string(rune('1'+i))+"::2")
	}
	require.Contains(t, n.IP("route", "get", "203.0.113.1"), "via 10.3.0.1")
	require.Contains(t, n.IP("-6", "route", "get", "2001:db8::1"), "via fd03::1")
	n.change(lines[:2]...)
	require.Contains(t, n.IP("route", "get", "203.0.113.1"), "via 10.1.0.1")
	n.change(lines[1])
	require.Empty(t, n.IP("route", "show", "default"), "the Admin Network never has it")
	n.awaitAnswer(routers[1], "10.2.0.2")
}

func TestSecondDaemonLeavesTheNetworkToTheFirst(t *testing.T) {
	t.Parallel()
	n, other := newNode(t), newNode(t)
	n.neighbour("eth0")
	n.serve("grid: {interface: eth0, addresses: [10.1.0.2/24]}")
	other.configure(section("grid: {interface: eth0, addresses: [10.1.0.3/24]}"))
	// It gets as far as the ports, which are taken.
	result := n.sgd.Exits(1, "serve", "--config", other.path("sgd.yaml"))
	require.Contains(t, result.Stderr, "another sgd process manages this machine's network")
	require.Equal(t, []string{"10.1.0.2/24"}, n.Addresses("eth0"))
}
