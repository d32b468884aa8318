package netform

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/network"
	"sgd/internal/yamlfile"
	"sgd/net/link"
)

func parse(t *testing.T, text string) (settings link.Settings) {
	t.Helper()
	_, err := yamlfile.Decode("test", []byte(text), &settings)
	require.NoError(t, err)
	return settings
}

const rack = `
bonds: [{name: uplink, mode: lacp, ports: [eth0, "52:54:00:00:00:02"], hashPolicy: layer3+4}]
grid:
  interface: uplink
  vlan: 10
  mtu: 9000
  addresses: [192.0.2.10/24, "2001:db8::10/64"]
  gateways: [192.0.2.1, "2001:db8::1"]
  routes: [{to: 10.1.0.0/16}, {to: 10.2.0.0/16, via: 192.0.2.2}]
admin: {interface: eth2, dhcp: true}
client: {interface: uplink, vlan: 20, addresses: [198.51.100.10/24], untrusted: true}
dns: {servers: [192.0.2.53], search: [example.com]}
ntp: {servers: [time.example.com, 192.0.2.123]}
`

func TestAnUnchangedFormChangesNothing(t *testing.T) {
	for _, text := range []string{rack, "bonds: [{name: b, ports: [eth0]}]\ngrid: {interface: b, dhcp: true}"} {
		settings := parse(t, text)
		for role := range settings.Networks() {
			applied, err := NetworkOf(settings, role).Apply(settings, role)
			require.NoError(t, err)
			require.Equal(t, parse(t, text), applied)
		}
		applied, err := ServersOf(settings).Apply(settings)
		require.NoError(t, err)
		require.Equal(t, parse(t, text), applied)
	}
}

func TestForms(t *testing.T) {
	const pair = "bonds: [{name: bond0, mode: lacp, ports: [a, b]}]\ngrid: {interface: bond0, dhcp: true}\n"
	const shared = pair + "client: {interface: bond0, vlan: 7, dhcp: true}\n"
	for name, c := range map[string]struct {
		before string
		edit   func(*Network)
		after  string
	}{
		"a bond with a VLAN": {
			"{}", func(f *Network) { f.Ports, f.Bond, f.VLAN, f.Addresses = " a,b ", "active-backup", "7", "192.0.2.9/24" },
			"bonds: [{name: bond0, mode: active-backup, ports: [a, b]}]\n" +
				"client: {interface: bond0, vlan: 7, addresses: [192.0.2.9/24]}",
		},
		"the same ports share a bond": {
			pair, func(f *Network) { f.Ports, f.Bond, f.VLAN, f.IPv4 = "a b", "lacp", "7", DHCP }, shared,
		},
		"other ports leave the shared bond alone": {
			shared, func(f *Network) { f.Ports, f.Bond = "c d", "active-backup" },
			"bonds: [{name: bond0, mode: lacp, ports: [a, b]}, {name: bond1, mode: active-backup, ports: [c, d]}]\n" +
				"grid: {interface: bond0, dhcp: true}\nclient: {interface: bond1, vlan: 7, dhcp: true}",
		},
		"a shared bond is undone for both": {
			shared, func(f *Network) { f.Ports, f.Bond = "a", NoBond },
			"grid: {interface: a, dhcp: true}\nclient: {interface: a, vlan: 7, dhcp: true}",
		},
		"a shared port becomes a bond for both": {
			"grid: {interface: a, dhcp: true}\nclient: {interface: a, vlan: 7, dhcp: true}",
			func(f *Network) { f.Ports, f.Bond = "a b", "lacp" }, shared,
		},
		"DHCP replaces only IPv4": {
			"client: {interface: a, addresses: [192.0.2.9/24, '2001:db8::9/64'], gateways: [192.0.2.1]}",
			func(f *Network) { f.IPv4 = DHCP }, "client: {interface: a, dhcp: true, addresses: ['2001:db8::9/64']}",
		},
	} {
		t.Run(name, func(t *testing.T) {
			before := parse(t, c.before)
			form := NetworkOf(before, link.Client)
			c.edit(&form)
			after, err := form.Apply(before, link.Client)
			require.NoError(t, err)
			require.Equal(t, parse(t, c.after), after)
			require.Equal(t, parse(t, c.before), before)
		})
	}
	require.Equal(t, parse(t, pair), Remove(parse(t, shared), link.Client))
	require.Zero(t, Remove(parse(t, pair), link.Grid))
}

func TestMistakesNameTheField(t *testing.T) {
	for want, edit := range map[string]func(*Network){
		"ports: name one":                        func(f *Network) { f.Ports = " , " },
		"bond: 2 ports need one":                 func(f *Network) { f.Bond = NoBond },
		"ports: eth0 is already a port":          func(f *Network) { f.Ports = "eth0 eth0" },
		`VLAN: "-1" is not a number`:             func(f *Network) { f.VLAN = "-1" },
		"VLAN: 4095 is out of range":             func(f *Network) { f.VLAN = "4095" },
		"MTU: 100 is out of range":               func(f *Network) { f.MTU = "100" },
		`addresses: "192.0.2.10" is not`:         func(f *Network) { f.Addresses = "192.0.2.10" },
		"addresses: there is no address":         func(f *Network) { f.Addresses = "" },
		"gateways: 203.0.113.1 is not a host":    func(f *Network) { f.Gateways = "203.0.113.1" },
		`routes: "via" is not a subnet`:          func(f *Network) { f.Routes = "10.0.0.0/8 via" },
		`routes: "x" is not an IP address`:       func(f *Network) { f.Routes = "10.0.0.0/8 via x" },
		"client.interface: uplink is also that ": func(f *Network) { f.VLAN = "20" },
	} {
		form := NetworkOf(parse(t, rack), link.Grid)
		edit(&form)
		_, err := form.Apply(parse(t, rack), link.Grid)
		require.ErrorContains(t, err, want)
	}
	_, err := Servers{DNS: "ns.example.com"}.Apply(link.Settings{})
	require.ErrorContains(t, err, `DNS servers: "ns.example.com" is not an IP address`)
	_, err = Servers{NTP: "a_b!"}.Apply(link.Settings{})
	require.ErrorContains(t, err, "time servers: ")
}

func TestGroups(t *testing.T) {
	settings := network.Settings{Settings: parse(t, rack)}
	form := GroupOf(settings, 0)
	require.Equal(t, Group{Network: "client", Preempt: Yes}, form)
	form.Name, form.ID, form.Addresses, form.Peers, form.Preempt = " s3 ", "7", "192.0.2.100/24", "198.51.100.11", No
	_, err := form.Apply(settings, 0)
	require.ErrorContains(t, err, "is in no subnet of client")

	form.Addresses = "198.51.100.100/24"
	added, err := form.Apply(settings, 0)
	require.NoError(t, err)
	require.Empty(t, settings.HAGroups)
	require.Equal(t, []network.HAGroup{{
		Name: "s3", ID: 7, Network: link.Client, Preempt: new(false),
		Addresses: []netip.Prefix{netip.MustParsePrefix("198.51.100.100/24")},
		Peers:     []netip.Addr{netip.MustParseAddr("198.51.100.11")},
	}}, added.HAGroups)

	unchanged, err := GroupOf(added, 0).Apply(added, 0)
	require.NoError(t, err)
	require.Equal(t, added, unchanged)
	_, err = form.Apply(added, 1)
	require.ErrorContains(t, err, "s3 is already a group")
	require.Equal(t, settings, RemoveGroup(added, 0))
	require.Len(t, added.HAGroups, 1)
}
