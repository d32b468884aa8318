// Package netform converts between the network's settings and the text of the console's forms.
//
// Invariants:
//   - A form that is filled from settings and applied unchanged gives the same settings.
//   - Applying never changes the settings that it is given, and returns only valid ones.
package netform

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"sgd/net/link"
)

// The values of the forms' choices, besides those of package link.
const (
	NoBond = "none"
	Static = "static"
	DHCP   = "dhcp"
	Yes    = "yes"
	No     = "no"
)

// Network is the form of one network. Lists are separated by spaces or commas.
type Network struct {
	// Ports is one NIC, or those of a bond.
	Ports                      string
	Bond, LACPRate, HashPolicy string
	VLAN, MTU                  string
	IPv4                       string
	Addresses, Gateways        string
	// Routes are subnets, each with an optional "via ROUTER".
	Routes    string
	Untrusted string
}

// NetworkOf fills the form of a network, which need not be declared.
func NetworkOf(settings link.Settings, role link.Role) Network {
	n := cmp.Or(settings.Network(role), &link.Network{})
	form := Network{
		Ports: n.Interface, Bond: NoBond, LACPRate: string(link.LACPFast), HashPolicy: string(link.HashLayer23),
		VLAN: optional(n.VLAN), MTU: optional(n.MTU), IPv4: Static,
		Addresses: Join(n.Addresses), Gateways: Join(n.Gateways), Untrusted: yesNo(n.Untrusted),
	}
	if n.DHCP {
		form.IPv4 = DHCP
	}
	if bond, found := bondNamed(settings, n.Interface); found {
		form.Ports, form.Bond = strings.Join(bond.Ports, " "), string(cmp.Or(bond.Mode, link.ActiveBackup))
		form.LACPRate, form.HashPolicy = cmp.Or(string(bond.LACPRate), form.LACPRate),
			cmp.Or(string(bond.HashPolicy), form.HashPolicy)
	}
	var routes []string
	for _, route := range n.Routes {
		text := route.To.String()
		if route.Via != nil {
			text += " via " + route.Via.String()
		}
		routes = append(routes, text)
	}
	form.Routes = strings.Join(routes, ", ")
	return form
}

// Apply returns the settings with the network as the form says. Networks with the same ports share a bond, and those
// that shared this one's interface go along with it as long as it keeps one of its ports.
func (f Network) Apply(settings link.Settings, role link.Role) (link.Settings, error) {
	network, err := f.parse()
	if err != nil {
		return link.Settings{}, err
	}
	ports := Words(f.Ports)
	switch {
	case len(ports) == 0:
		return link.Settings{}, errors.New("ports: name one, or several for a bond")
	case len(ports) > 1 && f.Bond == NoBond:
		return link.Settings{}, fmt.Errorf("bond: %d ports need one: choose active-backup or lacp", len(ports))
	}
	var shared string
	if old := settings.Network(role); old != nil && overlap(portsOf(settings, old.Interface), ports) {
		shared = old.Interface
	}
	if network.Interface = ports[0]; f.Bond != NoBond {
		settings.Bonds, network.Interface = f.withBond(settings, shared, ports)
	}
	for other, n := range settings.Networks() {
		if n.Interface == shared {
			moved := *n
			moved.Interface = network.Interface
			settings = with(settings, other, &moved)
		}
	}
	return checked(withoutUnusedBonds(with(settings, role, network)), role)
}

// Remove returns the settings without a network, and without a bond that only it used.
func Remove(settings link.Settings, role link.Role) link.Settings {
	return withoutUnusedBonds(with(settings, role, nil))
}

func (f Network) parse() (n *link.Network, err error) {
	n = &link.Network{DHCP: f.IPv4 == DHCP, Untrusted: f.Untrusted == Yes}
	if n.VLAN, err = Number(f.VLAN); err != nil {
		return nil, fmt.Errorf("VLAN: %w", err)
	}
	if n.MTU, err = Number(f.MTU); err != nil {
		return nil, fmt.Errorf("MTU: %w", err)
	}
	if n.Addresses, err = Prefixes(f.Addresses); err != nil {
		return nil, fmt.Errorf("addresses: %w", err)
	}
	if n.Gateways, err = Addresses(f.Gateways); err != nil {
		return nil, fmt.Errorf("gateways: %w", err)
	}
	if n.Routes, err = Routes(f.Routes); err != nil {
		return nil, fmt.Errorf("routes: %w", err)
	}
	if n.DHCP { // The lease takes the place of what was static.
		n.Addresses = nilIfEmpty(slices.DeleteFunc(n.Addresses, func(p netip.Prefix) bool { return p.Addr().Is4() }))
		n.Gateways = nilIfEmpty(slices.DeleteFunc(n.Gateways, netip.Addr.Is4))
	}
	return n, nil
}

func (f Network) withBond(settings link.Settings, current string, ports []string) (bonds []link.Bond, name string) {
	bonds = slices.Clone(settings.Bonds)
	at := slices.IndexFunc(bonds, func(b link.Bond) bool {
		return b.Name == current || slices.Equal(slices.Sorted(slices.Values(b.Ports)), slices.Sorted(slices.Values(ports)))
	})
	for number := 0; at < 0; number++ {
		name := "bond" + strconv.Itoa(number)
		if _, taken := bondNamed(settings, name); !taken {
			at, bonds = len(bonds), append(bonds, link.Bond{Name: name, Mode: link.BondMode(f.Bond)})
		}
	}
	bond := &bonds[at]
	bond.Ports = ports
	assign(&bond.Mode, link.BondMode(f.Bond), link.ActiveBackup)
	assign(&bond.LACPRate, link.LACPRate(f.LACPRate), link.LACPFast)
	assign(&bond.HashPolicy, link.HashPolicy(f.HashPolicy), link.HashLayer23)
	if bond.Mode != link.LACP {
		bond.LACPRate, bond.HashPolicy = "", ""
	}
	return bonds, bond.Name
}

// assign leaves a setting out if it was left out and still has its default.
func assign[T comparable](setting *T, value, usual T) {
	if cmp.Or(*setting, usual) != value {
		*setting = value
	}
}

func with(settings link.Settings, role link.Role, network *link.Network) link.Settings {
	switch role {
	case link.Grid:
		settings.Grid = network
	case link.Admin:
		settings.Admin = network
	case link.Client:
		settings.Client = network
	}
	return settings
}

func withoutUnusedBonds(settings link.Settings) link.Settings {
	settings.Bonds = nilIfEmpty(slices.DeleteFunc(slices.Clone(settings.Bonds), func(bond link.Bond) bool {
		for _, network := range settings.Networks() {
			if network.Interface == bond.Name {
				return false
			}
		}
		return true
	}))
	return settings
}

func bondNamed(settings link.Settings, name string) (link.Bond, bool) {
	if i := slices.IndexFunc(settings.Bonds, func(b link.Bond) bool { return b.Name == name }); i >= 0 {
		return settings.Bonds[i], true
	}
	return link.Bond{}, false
}

func portsOf(settings link.Settings, name string) []string {
	if bond, found := bondNamed(settings, name); found {
		return bond.Ports
	}
	return []string{name}
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(port string) bool { return slices.Contains(b, port) })
}

// checked words the first mistake for somebody who sees the form of that network, and not a file.
func checked(settings link.Settings, role link.Role) (link.Settings, error) {
	mistakes := settings.Mistakes()
	if len(mistakes) == 0 {
		return settings, nil
	}
	key := strings.TrimPrefix(mistakes[0].Key, string(role)+".")
	key, _, _ = strings.Cut(key, "[")
	labels := map[string]string{
		"interface": "ports", "bonds": "ports", "vlan": "VLAN", "mtu": "MTU",
		"dns.servers": "DNS servers", "dns.search": "search domains", "ntp.servers": "time servers",
	}
	message := strings.NewReplacer("dhcp: true", "DHCP", "the bond's name", "the same bond").Replace(mistakes[0].Message)
	return link.Settings{}, fmt.Errorf("%s: %s", cmp.Or(labels[key], key), message)
}

// Servers is the form of the DNS and time servers.
type Servers struct{ DNS, Search, NTP string }

// ServersOf fills the form.
func ServersOf(settings link.Settings) Servers {
	return Servers{
		Join(settings.DNS.Servers), strings.Join(settings.DNS.Search, " "), strings.Join(settings.NTP.Servers, " "),
	}
}

// Apply returns the settings with the servers as the form says.
func (f Servers) Apply(settings link.Settings) (link.Settings, error) {
	servers, err := Addresses(f.DNS)
	if err != nil {
		return link.Settings{}, fmt.Errorf("DNS servers: %w", err)
	}
	settings.DNS, settings.NTP = link.DNS{Servers: servers, Search: Words(f.Search)}, link.NTP{Servers: Words(f.NTP)}
	return checked(settings, "")
}
