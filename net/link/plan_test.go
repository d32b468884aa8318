package link

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/net/dhcp"
)

const (
	plain     = "grid: {interface: eth0, addresses: [10.1.0.2/24], gateways: [10.1.0.1]}\n"
	onBond    = "grid: {interface: bond0, addresses: [10.1.0.2/24], gateways: [10.1.0.1]}\n"
	twoVLANs  = "grid: {interface: bond0, vlan: 10, mtu: 9000, addresses: [10.1.0.2/24]}\n" + clientVLAN
	lacp      = "bonds: [{name: bond0, mode: lacp, ports: [eth0, '02:00:00:00:00:01']}]\n"
	backup    = "bonds: [{name: bond0, ports: [eth0, eth1]}]\n"
	aggregate = lacp + twoVLANs

	clientVLAN = "client: {interface: bond0, vlan: 30, untrusted: true, addresses: [10.3.0.2/24]}\n"
)

func TestBondWithVLANsIsBuiltInTheKernelsOrder(t *testing.T) {
	m := newMachine(t, 3)
	m.device("eth0").up = true
	require.Equal(t, []string{
		"make the lacp bond bond0",
		`set the alias of eth0 to "[sgd: was up, mtu 1500]"`, "take eth0 down", "add eth0 to bond0",
		`set the alias of eth1 to "[sgd: was down, mtu 1500]"`, "add eth1 to bond0",
		"set the MTU of bond0 to 9000", "bring bond0 up",
		"make the VLAN bond0.10", "set the MTU of bond0.10 to 9000", "bring bond0.10 up",
		"make the VLAN bond0.30", "set the MTU of bond0.30 to 1500", "bring bond0.30 up",
		"give bond0.10 the address 10.1.0.2/24", "give bond0.30 the address 10.3.0.2/24",
	}, m.reconcile(aggregate))
	require.Equal(t, bondOptions{LACP, LACPFast, HashLayer23}, m.device("bond0").bond)
	require.Equal(t, "02:00:00:00:00:00", m.device("bond0").mac)
	require.Empty(t, m.status(aggregate).Problems)

	want := desire(parse(t, aggregate), nil, m.observed)
	require.Equal(t, []string{"bond0.30", "bond0"}, want.untrusted(m.observed), "untagged frames arrive on the bond")
	want = desire(parse(t, lacp+onBond+clientVLAN), nil, m.observed)
	require.Equal(t, []string{"bond0.30"}, want.untrusted(m.observed), "unless they are the Grid Network's")
}

// summary leaves out the indexes, and the MAC addresses that a bond may have kept from its first port.
func (m *machine) summary() (lines []string) {
	name := func(index int) string { d, _ := m.at(index); return d.name }
	for _, d := range m.devices {
		lines = append(lines, fmt.Sprintln(d.name, d.alias, d.up, d.mtu, name(d.master), name(d.parent), d.vlan, d.bond))
	}
	for _, a := range m.addresses {
		lines = append(lines, fmt.Sprintln(name(a.device), a.prefix))
	}
	for _, r := range m.routes {
		lines = append(lines, fmt.Sprintln(name(r.device), r))
	}
	for _, r := range m.rules {
		lines = append(lines, fmt.Sprintln(r.from, r.table))
	}
	slices.Sort(lines)
	return lines
}

// This is what makes a rollback whole.
func TestOutcomeDoesNotDependOnWhatCameBefore(t *testing.T) {
	all := []string{
		"{}", plain, aggregate, backup + onBond, lacp + onBond + clientVLAN, backup + twoVLANs,
		"bonds: [{name: bond0, mode: lacp, lacpRate: slow, hashPolicy: layer3+4, ports: [eth0, eth1]}]\n" + twoVLANs,
		"bonds: [{name: bond0, ports: [eth1, eth2]}]\n" + onBond + "admin: {interface: eth0, addresses: [10.2.0.2/24]}",
		"bonds: [{name: bond0, ports: [eth0, eth3]}, {name: fifteen-letters, ports: [eth1, eth2]}]\n" + onBond +
			"client: {interface: fifteen-letters, vlan: 4094, addresses: [10.3.0.2/24], gateways: [10.3.0.1]}",
		"grid: {interface: eth0, vlan: 10, mtu: 9000, addresses: [10.1.0.2/16, 'fd01::2/64'], gateways: ['fe80::1']}",
		"admin: {interface: eth3, vlan: 10, addresses: [10.1.0.2/24], gateways: [10.1.0.9], routes: [{to: 10.8.0.0/16}]}",
	}
	fresh := func() *machine {
		m := newMachine(t, 4)
		m.device("eth0").up, m.device("eth0").carrier = true, true
		m.device("eth3").mtu, m.device("eth3").alias = 4000, "rack 7"
		return m
	}
	for _, after := range all {
		direct := fresh()
		direct.reconcile(after)
		for _, before := range all {
			m := fresh()
			m.reconcile(before)
			m.reconcile(after)
			require.Equal(t, direct.summary(), m.summary(), "from\n%s\nto\n%s", before, after)
			require.Empty(t, m.status(after).Problems)
		}
	}
}

func TestBondOutlivesItsPorts(t *testing.T) {
	m := newMachine(t, 1)
	m.reconcile(aggregate)
	status := m.status(aggregate)
	require.True(t, status.Ready())
	require.Equal(t, []Problem{{Grid, "bond0 lacks a port: there is no NIC 02:00:00:00:00:01"}}, status.Problems)

	m.plug(1)
	require.Equal(t, "add eth1 to bond0", m.reconcile(aggregate)[1])
	m.remove("eth0")
	require.Empty(t, m.reconcile(aggregate), "the NIC that lent its address is gone")
	m.plug(0)
	require.Len(t, m.reconcile(aggregate), 2)

	m.device("eth0").carrier, m.device("eth1").unanswered = false, true
	require.Equal(t, []Problem{
		{Grid, "port eth0 of bond0 has no link; check the cable and the switch"},
		{Grid, "the switch does not answer LACP on port eth1 of bond0"},
	}, m.status(aggregate).Problems)
}

func TestBondGivesBackTheAddressOfAPortThatLeaves(t *testing.T) {
	m := newMachine(t, 3)
	m.reconcile(backup + onBond)
	require.NotContains(t, m.reconcile("bonds: [{name: bond0, ports: [eth2, eth0]}]\n"+onBond), "remove bond0")
	require.Contains(t, m.reconcile("bonds: [{name: bond0, ports: [eth2]}]\n"+onBond), "remove bond0")
	require.Equal(t, "02:00:00:00:00:02", m.device("bond0").mac)

	m.device("eth1").permanent = "02:00:00:00:00:02"
	require.Empty(t, m.reconcile("bonds: [{name: bond0, ports: [eth2]}]\n"+onBond), "a twin outside the bond")
}

func TestWhatOthersMadeIsLeftAlone(t *testing.T) {
	const single = "bonds: [{name: bond0, ports: [eth0]}]\n" + onBond
	for problem, c := range map[string]struct {
		settings string
		prepare  func(*machine)
	}{
		"bond0 exists, and sgd did not make it": {single, func(m *machine) { m.add(device{name: "bond0", kind: kindBond}) }},
		"eth0 has the address 192.0.2.1/24":     {single, func(m *machine) { m.giveForeignAddress("eth0", "192.0.2.1/24") }},
		"eth0 belongs to br0": {plain, func(m *machine) {
			m.add(device{name: "br0", kind: "bridge"})
			m.device("eth0").master = m.device("br0").index
		}},
		"vlan10 exists": {"grid: {interface: eth0, vlan: 10, dhcp: true}", func(m *machine) {
			m.add(device{name: "vlan10", kind: kindVLAN, vlan: 10, parent: m.device("eth0").index})
		}},
		"both eth0 and eth1 have the address": {"grid: {interface: '02:00:00:00:00:00', dhcp: true}", func(m *machine) {
			m.device("eth1").permanent = "02:00:00:00:00:00"
		}},
	} {
		m := newMachine(t, 2)
		c.prepare(m)
		require.Empty(t, m.reconcile(c.settings), problem)
		require.Contains(t, m.status(c.settings).Problems[0].Message, problem)
	}
}

func TestOneNICUnderTwoNamesCarriesOneNetwork(t *testing.T) {
	const settings = plain + "admin: {interface: '02:00:00:00:00:00', addresses: [10.2.0.2/24]}"
	m := newMachine(t, 1)
	m.reconcile(settings)
	require.Equal(t, []Problem{{Admin, "eth0 already carries the Grid Network"}}, m.status(settings).Problems)
}

func TestEachIPVersionHasItsOwnDefaultRoute(t *testing.T) {
	m := newMachine(t, 3)
	m.reconcile(`
grid: {interface: eth0, addresses: [10.1.0.2/24, "fd01::2/64"], gateways: [10.1.0.1, "fd01::1"]}
admin: {interface: eth1, addresses: [10.2.0.2/24], gateways: [10.2.0.1], routes: [{to: 10.8.0.0/16, via: 10.2.0.8}]}
client: {interface: eth2, addresses: [10.3.0.2/24], gateways: [10.3.0.1]}`)
	require.ElementsMatch(t, []string{
		"0.0.0.0/0 via 10.3.0.1", "::/0 via fd01::1", "10.8.0.0/16 via 10.2.0.8",
		"10.1.0.0/24 in table 8301", "0.0.0.0/0 via 10.1.0.1 in table 8301",
		"fd01::/64 in table 8301", "::/0 via fd01::1 in table 8301",
		"10.2.0.0/24 in table 8302", "10.8.0.0/16 via 10.2.0.8 in table 8302", "0.0.0.0/0 via 10.2.0.1 in table 8302",
		"10.3.0.0/24 in table 8303", "0.0.0.0/0 via 10.3.0.1 in table 8303",
	}, m.routeTexts())
	require.Len(t, m.rules, 4)
}

func TestLeaseIsAppliedInheritedAndKeptInItsPlace(t *testing.T) {
	const settings = plain + "client: {interface: eth1, dhcp: true}"
	prefix, router := netip.MustParsePrefix, netip.MustParseAddr("10.3.0.1")
	m := newMachine(t, 2)
	m.reconcile(settings)
	require.Contains(t, m.routeTexts(), "0.0.0.0/0 via 10.1.0.1", "until there is a lease")

	lease := dhcp.Lease{
		Address: prefix("10.3.0.50/32"), Gateway: router, MTU: 9000, Expires: m.now.Add(time.Hour),
		Routes: []dhcp.Route{{To: prefix("10.9.0.0/16"), Via: router}, {To: prefix("10.1.0.128/25"), Via: router}},
	}
	m.leases = map[Role]*dhcp.Lease{Client: &lease}
	m.reconcile(settings)
	require.Subset(t, m.routeTexts(), []string{"0.0.0.0/0 via 10.3.0.1", "10.9.0.0/16 via 10.3.0.1"})
	require.NotContains(t, m.routeTexts(), "10.1.0.128/25 via 10.3.0.1", "that is the Grid Network's")
	require.Equal(t, 9000, m.device("eth1").mtu)

	lease.Expires = lease.Expires.Add(time.Hour)
	require.Equal(t, []string{"give eth1 the address 10.3.0.50/32"}, m.reconcile(settings))

	m.leases[Client] = inherit(*m.device("eth1"), m.observed)
	require.Empty(t, m.reconcile(settings), "after a restart")

	m.leases[Client].Address = prefix("10.1.0.50/25")
	m.reconcile(settings)
	require.Len(t, m.addresses, 1)
	require.Contains(t, m.status(settings).Problems[0].Message, "overlaps a subnet of the Grid Network")
}
