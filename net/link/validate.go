package link

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"sgd/net/dhcp"
)

const (
	maxBonds      = 3
	maxPorts      = 8
	maxAddresses  = 16
	maxRoutes     = 256
	maxDNSServers = 3 // as many as resolvers read
	maxSearch     = 6
	maxNTPServers = 8
	maxVLAN       = 4094
	minMTU        = 1280 // below this the kernel turns IPv6 off
	maxMTU        = 9216
	defaultMTU    = 1500
	maxLinkName   = 15
	maxAltName    = 127
)

// Mistake is what is wrong with one value of the settings.
type Mistake struct {
	Key     string // as in a file: "grid.addresses[0]"
	Message string
}

func (m Mistake) Error() string { return m.Key + ": " + m.Message }

// validate joins the Mistakes into one error.
func (s Settings) validate() error {
	var all []error
	for _, mistake := range s.Mistakes() {
		all = append(all, mistake)
	}
	return errors.Join(all...)
}

// Mistakes lists what is wrong whatever the machine. A NIC that is not there is none: it may still appear.
func (s Settings) Mistakes() []Mistake {
	c := &checker{}
	c.bonds(s)
	for role, network := range s.Networks() {
		c.network(role, network)
	}
	if len(c.mistakes) == 0 {
		c.conflicts(s)
	}
	c.services(s)
	return c.mistakes
}

type checker struct{ mistakes []Mistake }

func (c *checker) fail(key, format string, args ...any) {
	c.mistakes = append(c.mistakes, Mistake{key, fmt.Sprintf(format, args...)})
}

func (c *checker) fits(key string, count, limit int) bool {
	if count > limit {
		c.fail(key, "%d are listed; allowed: up to %d", count, limit)
	}
	return count <= limit
}

func (c *checker) choice(key, value string, allowed []string) {
	if value != "" && !slices.Contains(allowed, value) {
		c.fail(key, "unknown value %.40q; allowed: %s", value, strings.Join(allowed, ", "))
	}
}

func item(key string, i int) string { return fmt.Sprintf("%s[%d]", key, i) }

// asMAC returns the usual spelling of a MAC address, or "" for anything else.
func asMAC(text string) string {
	if mac, err := net.ParseMAC(text); err == nil && len(mac) == 6 {
		return mac.String()
	}
	return ""
}

func sameInterface(a, b string) bool { return a == b || (asMAC(a) != "" && asMAC(a) == asMAC(b)) }

func isLinkName(name string, limit int) bool {
	odd := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("/:%", r) }
	return name != "" && name != "lo" && name != "." && name != ".." && len(name) <= limit &&
		!strings.ContainsFunc(name, odd)
}

func (c *checker) nic(key, name string) {
	if asMAC(name) == "" && !isLinkName(name, maxAltName) {
		c.fail(key, "%.40q is not an interface; allowed: a name such as eno1, or a MAC address such as "+
			"52:54:00:12:34:56", name)
	}
}

func (c *checker) bonds(s Settings) {
	if !c.fits("bonds", len(s.Bonds), maxBonds) {
		return
	}
	var taken []string
	for i, bond := range s.Bonds {
		key, used := item("bonds", i), false
		for _, network := range s.Networks() {
			used = used || network.Interface == bond.Name
		}
		switch {
		case !isLinkName(bond.Name, maxLinkName) || asMAC(bond.Name) != "":
			c.fail(key+".name", "%.40q is not a name; allowed: up to %d letters and digits, such as bond0",
				bond.Name, maxLinkName)
		case slices.ContainsFunc(s.Bonds[:i], func(b Bond) bool { return b.Name == bond.Name }):
			c.fail(key+".name", "%s is already a bond; allowed: each name once", bond.Name)
		case !used:
			c.fail(key+".name", "no network uses %s; allowed: a bond that is the interface of a network", bond.Name)
		}
		c.choice(key+".mode", string(bond.Mode), bond.Mode.Allowed())
		c.choice(key+".lacpRate", string(bond.LACPRate), bond.LACPRate.Allowed())
		c.choice(key+".hashPolicy", string(bond.HashPolicy), bond.HashPolicy.Allowed())
		if bond.Mode != LACP && (bond.LACPRate != "" || bond.HashPolicy != "") {
			c.fail(key+".mode", "lacpRate or hashPolicy is set; allowed with them: lacp")
		}
		if len(bond.Ports) == 0 || len(bond.Ports) > maxPorts {
			c.fail(key+".ports", "%d are listed; allowed: 1 to %d NICs", len(bond.Ports), maxPorts)
			continue
		}
		for j, port := range bond.Ports {
			c.port(s, item(key+".ports", j), port, taken)
			taken = append(taken, port)
		}
	}
}

func (c *checker) port(s Settings, key, port string, taken []string) {
	c.nic(key, port)
	if _, isBond := s.bond(port); isBond {
		c.fail(key, "%s is a bond; allowed: a NIC", port)
	} else if slices.ContainsFunc(taken, func(other string) bool { return sameInterface(other, port) }) {
		c.fail(key, "%s is already a port; allowed: each NIC once", port)
	}
	for role, network := range s.Networks() {
		if sameInterface(network.Interface, port) {
			c.fail(string(role)+".interface", "%s is a port of a bond; allowed: the bond's name", port)
		}
	}
}

func (c *checker) network(role Role, n *Network) {
	key := string(role)
	c.nic(key+".interface", n.Interface)
	if n.VLAN < 0 || n.VLAN > maxVLAN {
		c.fail(key+".vlan", "%d is out of range; allowed: 1 to %d, or 0 for untagged", n.VLAN, maxVLAN)
	}
	if n.MTU != 0 && (n.MTU < minMTU || n.MTU > maxMTU) {
		c.fail(key+".mtu", "%d is out of range; allowed: %d to %d", n.MTU, minMTU, maxMTU)
	}
	if n.Untrusted && role != Client {
		c.fail(key+".untrusted", "only the Client Network can be untrusted")
	}
	if !n.DHCP && len(n.Addresses) == 0 {
		c.fail(key+".addresses", "there is no address; allowed: addresses such as 192.0.2.10/24, or dhcp: true")
	}
	before := len(c.mistakes)
	if c.fits(key+".addresses", len(n.Addresses), maxAddresses) {
		for i := range n.Addresses {
			c.address(item(key+".addresses", i), n, i)
		}
	}
	if len(c.mistakes) > before || !c.fits(key+".gateways", len(n.Gateways), 2) {
		return // gateways and routes are judged by the addresses
	}
	for i, gateway := range n.Gateways {
		switch key := item(key+".gateways", i); {
		case ofFamily(n.Gateways[:i], gateway).IsValid():
			c.fail(key, "%s is a second gateway; allowed: one for IPv4 and one for IPv6", gateway)
		case n.DHCP && gateway.Is4():
			c.fail(key, "DHCP gives the IPv4 gateway; allowed with dhcp: an IPv6 gateway")
		default:
			c.router(key, n, gateway)
		}
	}
	if c.fits(key+".routes", len(n.Routes), maxRoutes) {
		for i, route := range n.Routes {
			c.route(item(key+".routes", i), n, route)
		}
	}
}

func (c *checker) address(key string, n *Network, i int) {
	switch address := n.Addresses[i]; {
	case !dhcp.IsHostAddress(address):
		c.fail(key, "%s is not the address of a host; allowed: one such as 192.0.2.10/24 or 2001:db8::10/64", address)
	case n.DHCP && address.Addr().Is4():
		c.fail(key, "DHCP gives the IPv4 address; allowed with dhcp: IPv6 addresses")
	case slices.ContainsFunc(n.Addresses[:i], func(p netip.Prefix) bool { return p.Addr() == address.Addr() }):
		c.fail(key, "%s is already listed; allowed: each address once", address.Addr())
	}
}

func (c *checker) router(key string, n *Network, router netip.Addr) {
	inSubnet := slices.ContainsFunc(n.Addresses, func(p netip.Prefix) bool {
		return p.Contains(router) && dhcp.IsHostAddress(netip.PrefixFrom(router, p.Bits()))
	})
	hasIPv6 := slices.ContainsFunc(n.Addresses, func(p netip.Prefix) bool { return p.Addr().Is6() })
	switch {
	case slices.ContainsFunc(n.Addresses, func(p netip.Prefix) bool { return p.Addr() == router }):
		c.fail(key, "%s is the node's own address; allowed: a router's, or none", router)
	case inSubnet, n.DHCP && router.Is4() && router.IsGlobalUnicast():
	case hasIPv6 && router.Is6() && router.IsLinkLocalUnicast() && router.Zone() == "":
	default:
		c.fail(key, "%s is not a host in a subnet of this network; allowed: a router next to one of its addresses", router)
	}
}

func (c *checker) route(key string, n *Network, route Route) {
	to := route.To
	switch {
	case !to.IsValid() || to.Addr().Is4In6():
		c.fail(key+".to", "there is no subnet; allowed: one such as 198.51.100.0/24")
	case to.Bits() == 0:
		c.fail(key+".to", "%s is the default route, which follows from the gateways; allowed: a smaller subnet", to)
	case to != to.Masked():
		c.fail(key+".to", "%s is not the start of a subnet; did you mean %s?", to, to.Masked())
	case route.Via != nil && route.Via.Is4() != to.Addr().Is4():
		c.fail(key+".via", "%s cannot lead to %s; allowed: a router of the same IP version", route.Via, to)
	case route.Via != nil:
		c.router(key+".via", n, *route.Via)
	case !ofFamily(n.Gateways, to.Addr()).IsValid() && (!n.DHCP || to.Addr().Is6()):
		c.fail(key, "the network has no gateway that leads to %s; allowed: a gateway, or via", to)
	}
}

func (c *checker) conflicts(s Settings) {
	routed := map[netip.Prefix]Role{}
	for role, n := range s.Networks() {
		for _, address := range n.Addresses {
			routed[address.Masked()] = role
		}
	}
	for role, n := range s.Networks() {
		for otherRole, other := range s.Networks() {
			if otherRole != role {
				c.pair(role, n, otherRole, other)
			}
		}
		for i, route := range n.Routes {
			if first, taken := routed[route.To]; taken {
				c.fail(item(string(role)+".routes", i), "%s is already reached through %s; allowed: each subnet once",
					route.To, first)
			}
			routed[route.To] = role
		}
	}
}

func (c *checker) pair(role Role, n *Network, otherRole Role, other *Network) {
	key, shared := string(role), sameInterface(n.Interface, other.Interface)
	if shared && other.VLAN == 0 && n.VLAN != 0 && n.MTU > other.declaredMTU() {
		c.fail(key+".mtu", "%d is more than %s has untagged on the same interface; allowed: up to %d",
			n.MTU, otherRole, other.declaredMTU())
	}
	if slices.Index(Roles(), role) < slices.Index(Roles(), otherRole) {
		return // the rest is blamed on the later of the two
	}
	if shared && n.VLAN == other.VLAN {
		c.fail(key+".interface", "%s is also that of %s; allowed: an interface or a VLAN of its own", n.Interface, otherRole)
	}
	for i, address := range n.Addresses {
		if slices.ContainsFunc(other.Addresses, address.Overlaps) {
			c.fail(item(key+".addresses", i), "%s overlaps a subnet of %s; allowed: a subnet of its own", address, otherRole)
		}
	}
}

func (n *Network) declaredMTU() int {
	if n.MTU == 0 {
		return defaultMTU
	}
	return n.MTU
}

func (c *checker) services(s Settings) {
	if c.fits("dns.servers", len(s.DNS.Servers), maxDNSServers) {
		for i, server := range s.DNS.Servers {
			if (!server.IsGlobalUnicast() && !server.IsLoopback()) || server.Zone() != "" {
				c.fail(item("dns.servers", i), "%.60q is not the address of a server; allowed: one such as 192.0.2.53", server)
			}
		}
	}
	if c.fits("dns.search", len(s.DNS.Search), maxSearch) {
		for i, domain := range s.DNS.Search {
			if !dhcp.IsDomainName(domain) {
				c.fail(item("dns.search", i), "%.60q is not a domain; allowed: one such as example.com", domain)
			}
		}
	}
	if c.fits("ntp.servers", len(s.NTP.Servers), maxNTPServers) {
		for i, server := range s.NTP.Servers {
			if address, err := netip.ParseAddr(server); (err != nil || address.Zone() != "") && !dhcp.IsDomainName(server) {
				c.fail(item("ntp.servers", i), "%.60q is not a server; allowed: a host name or an IP address", server)
			}
		}
	}
}
