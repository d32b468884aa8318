package link

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMistakesNameTheirKey(t *testing.T) {
	grid := func(keys string) string { return "grid: {interface: eth0, " + keys + "}\n" }
	static := func(keys string) string { return grid("addresses: [10.1.0.2/24], " + keys) }
	for _, c := range []struct{ settings, want string }{
		{"grid: {dhcp: true}", `grid.interface: "" is not an interface`},
		{"grid: {interface: lo, dhcp: true}", `grid.interface: "lo" is not`},
		{"grid: {interface: '52:54:00:12:34', dhcp: true}", "grid.interface: "},
		{grid(""), "grid.addresses: there is no address"},
		{grid("addresses: [10.1.0.0/24]"), "grid.addresses[0]: 10.1.0.0/24 is not the address of a host"},
		{grid("addresses: [10.1.0.255/24]"), "grid.addresses[0]: "},
		{grid("addresses: ['fe80::1/64']"), "grid.addresses[0]: "},
		{grid("addresses: ['::ffff:10.1.0.2/120']"), "grid.addresses[0]: "},
		{grid("addresses: [10.1.0.2/24, 10.1.0.2/16]"), "grid.addresses[1]: 10.1.0.2 is already listed"},
		{static("dhcp: true"), "grid.addresses[0]: DHCP gives"},
		{grid("dhcp: true, gateways: [10.1.0.1]"), "grid.gateways[0]: DHCP gives"},
		{static("vlan: 4095"), "grid.vlan: "},
		{static("mtu: 1279"), "grid.mtu: "},
		{static("untrusted: true"), "grid.untrusted: "},
		{static("gateways: [10.2.0.1]"), "grid.gateways[0]: 10.2.0.1 is not a host in a subnet"},
		{static("gateways: [10.1.0.2]"), "grid.gateways[0]: 10.1.0.2 is the node's own"},
		{static("gateways: [10.1.0.1, 10.1.0.3]"), "grid.gateways[1]: 10.1.0.3 is a second"},
		{static("gateways: ['fe80::1']"), "grid.gateways[0]: "},
		{static("routes: [{to: 10.9.0.0/16}]"), "grid.routes[0]: the network has no gateway"},
		{static("routes: [{via: 10.1.0.1}]"), "grid.routes[0].to: there is no subnet"},
		{static("routes: [{to: 10.9.0.1/16}]"), "did you mean 10.9.0.0/16?"},
		{static("routes: [{to: 0.0.0.0/0, via: 10.1.0.1}]"), "is the default route"},
		{static("routes: [{to: 'fd09::/48', via: 10.1.0.1}]"), "grid.routes[0].via: "},
		{static("routes: [{to: 10.1.0.0/24, via: 10.1.0.1}]"), "is already reached through grid"},
		{plain + "admin: {interface: eth0, dhcp: true}", "admin.interface: eth0 is also that of grid"},
		{plain + "admin: {interface: eth1, addresses: [10.1.5.2/16]}", "admin.addresses[0]: 10.1.5.2/16 overlaps"},
		{plain + "admin: {interface: eth0, vlan: 2, mtu: 9000, dhcp: true}", "admin.mtu: 9000 is more than grid has"},
		{backup, "bonds[0].name: no network uses bond0"},
		{backup + onBond + "admin: {interface: eth1, dhcp: true}", "admin.interface: eth1 is a port of a bond"},
		{onBond + "bonds: [{name: bond0}]", "bonds[0].ports: 0 are listed"},
		{onBond + "bonds: [{name: bond0, ports: [bond0]}]", "bonds[0].ports[0]: bond0 is a bond"},
		{onBond + "bonds: [{name: bond0, ports: ['0A:00:00:00:00:01', 0a-00-00-00-00-01]}]", "is already a port"},
		{onBond + "bonds: [{name: bond0, ports: [eth0], lacpRate: slow}]", "bonds[0].mode: "},
		{"dns: {servers: [0.0.0.0]}", "dns.servers[0]: "},
		{"dns: {servers: [10.0.0.1, 10.0.0.2, 10.0.0.3, 10.0.0.4]}", "dns.servers: 4 are listed; allowed: up to 3"},
		{`dns: {search: ["a\nnameserver 10.6.6.6"]}`, "dns.search[0]: "},
		{"ntp: {servers: ['time.example.com iburst']}", "ntp.servers[0]: "},
		{"ntp: {servers: [10.0.0.256]}", "ntp.servers[0]: "},
	} {
		require.ErrorContains(t, parse(t, c.settings).validate(), c.want, c.settings)
	}
	for _, settings := range []string{
		grid("addresses: [10.1.0.0/31], gateways: [10.1.0.1]"),
		grid("dhcp: true, addresses: ['fd01::2/64'], gateways: ['fe80::1'], routes: [{to: 10.9.0.0/16}]"),
		"ntp: {servers: [0.pool.example.org, 10.0.0.1, 'fd00::1']}",
	} {
		require.NoError(t, parse(t, settings).validate())
	}
}
