package link

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"sgd/net/dhcp"
)

// desired is what the settings and the leases come to on the NICs that are there.
type desired struct {
	bases    []base
	networks []wantedNetwork
	problems []Problem
}

// base is a NIC or a bond that carries networks.
type base struct {
	name  string
	mtu   int
	bond  *bondOptions // nil for a NIC
	ports []device     // those that are there and free
}

type wantedNetwork struct {
	*Network
	role   Role
	base   string
	device string // the base, or a VLAN on it
	mtu    int
	lease  *dhcp.Lease
}

// desire leaves out, with a problem, each network that has nothing to run on.
func desire(settings Settings, leases map[Role]*dhcp.Lease, seen observed) desired {
	var d desired
	for role, network := range settings.Networks() {
		b, err := d.baseFor(role, settings, seen)
		n := wantedNetwork{Network: network, role: role, base: b.name}
		if err == nil {
			n.device, err = d.deviceFor(n, seen)
		}
		if err != nil {
			d.problem(role, "%v", err)
			continue
		}
		n.lease = d.usableLease(role, leases[role], settings)
		n.mtu = network.declaredMTU()
		if network.MTU == 0 && n.lease != nil && n.lease.MTU >= minMTU && n.lease.MTU <= maxMTU {
			n.mtu = n.lease.MTU
		}
		d.networks = append(d.networks, n)
		if _, known := d.base(b.name); !known {
			d.bases = append(d.bases, b)
		}
	}
	d.settleMTUs(seen)
	return d
}

func (d *desired) problem(role Role, format string, args ...any) {
	d.problems = append(d.problems, Problem{Network: role, Message: fmt.Sprintf(format, args...)})
}

func (d *desired) base(name string) (base, bool) {
	if i := slices.IndexFunc(d.bases, func(b base) bool { return b.name == name }); i >= 0 {
		return d.bases[i], true
	}
	return base{}, false
}

// bondOf returns the name of the bond that a NIC is to be a port of, or "".
func (d *desired) bondOf(nic device) string {
	for _, b := range d.bases {
		if b.hasPort(nic) {
			return b.name
		}
	}
	return ""
}

func (b base) hasPort(nic device) bool {
	return slices.ContainsFunc(b.ports, func(p device) bool { return p.index == nic.index })
}

func (d *desired) baseFor(role Role, settings Settings, seen observed) (base, error) {
	name := settings.Network(role).Interface
	bond, isBond := settings.bond(name)
	if !isBond {
		nic, err := d.freeNIC(name, seen)
		return base{name: nic.name}, err
	}
	if b, known := d.base(name); known {
		return b, nil
	}
	if existing, found := seen.named(name); found && !existing.ours {
		return base{}, fmt.Errorf("%s exists, and sgd did not make it; give the bond another name", name)
	}
	b := base{name: name, bond: new(bond.options())}
	for _, port := range bond.Ports {
		nic, err := d.freeNIC(port, seen)
		_, carriesNetwork := d.base(nic.name)
		foreign, inUse := seen.foreignAddress(nic)
		switch {
		case err != nil:
			d.problem(role, "%s lacks a port: %v", name, err)
		case carriesNetwork || b.hasPort(nic):
			d.problem(role, "%s lacks a port: %s is named twice, by its name and its address", name, nic.name)
		case inUse && nic.master == 0:
			// Joining a bond takes a NIC down, which loses routes that a rollback could not bring back.
			d.problem(role, "%s lacks a port: %s has the address %s, which sgd did not give it", name, nic.name, foreign)
		default:
			b.ports = append(b.ports, nic)
		}
	}
	if len(b.ports) == 0 {
		return base{}, fmt.Errorf("%s has none of its ports", name)
	}
	return b, nil
}

func (d *desired) freeNIC(name string, seen observed) (device, error) {
	nic, err := seen.nic(name)
	if err != nil {
		return nic, err
	}
	if master, found := seen.at(nic.master); found && !master.ours {
		return nic, fmt.Errorf("%s belongs to %s, which sgd did not make", nic.name, master.name)
	}
	if bond := d.bondOf(nic); bond != "" {
		return nic, fmt.Errorf("%s is a port of %s", nic.name, bond)
	}
	return nic, nil
}

func (d *desired) deviceFor(n wantedNetwork, seen observed) (string, error) {
	for _, other := range d.networks {
		if other.base == n.base && other.VLAN == n.VLAN {
			return "", fmt.Errorf("%s already carries the %s", other.device, other.role.Title())
		}
	}
	if n.VLAN == 0 {
		return n.base, nil
	}
	name := fmt.Sprintf("%s.%d", n.base, n.VLAN)
	if len(name) > maxLinkName {
		name = fmt.Sprintf("%s.%d", n.role, n.VLAN)
	}
	parent, hasParent := seen.named(n.base)
	if rival, found := seen.find(func(v device) bool {
		return !v.ours && (v.name == name || (hasParent && v.vlan == n.VLAN && v.parent == parent.index))
	}); found {
		return "", fmt.Errorf("%s exists, and sgd did not make it; name it as the interface, without vlan", rival.name)
	}
	return name, nil
}

// usableLease keeps a DHCP server from drawing another network's traffic to its own.
func (d *desired) usableLease(role Role, lease *dhcp.Lease, settings Settings) *dhcp.Lease {
	if lease == nil || !settings.Network(role).DHCP {
		return nil
	}
	for otherRole, other := range settings.Networks() {
		taken := other.Addresses
		if i := slices.IndexFunc(d.networks, func(n wantedNetwork) bool { return n.role == otherRole }); i >= 0 {
			taken = d.networks[i].addresses()
		}
		if slices.ContainsFunc(taken, lease.Address.Overlaps) {
			d.problem(role, "the leased address %s overlaps a subnet of the %s", lease.Address, otherRole.Title())
			return nil
		}
	}
	return lease
}

// settleMTUs gives each base the MTU of its untagged network, or else enough for its VLANs.
func (d *desired) settleMTUs(seen observed) {
	for i := range d.bases {
		b := &d.bases[i]
		tagged, untagged := defaultMTU, 0
		if nic, found := seen.named(b.name); found && b.bond == nil {
			// Somebody else may use the NIC untagged, so its MTU is only ever raised.
			was, noted := nic.original()
			if tagged = nic.mtu; noted {
				tagged = was.mtu
			}
		}
		for _, n := range d.networks {
			if n.base == b.name && n.VLAN == 0 {
				untagged = n.mtu
			} else if n.base == b.name {
				tagged = max(tagged, n.mtu)
			}
		}
		b.mtu = cmp.Or(untagged, tagged)
		for j := range d.networks {
			if n := &d.networks[j]; n.base == b.name {
				n.mtu = min(n.mtu, b.mtu)
			}
		}
	}
}

func (n wantedNetwork) addresses() []netip.Prefix {
	if n.lease == nil {
		return n.Addresses
	}
	return append([]netip.Prefix{n.lease.Address}, n.Addresses...)
}

func (n wantedNetwork) gateways() []netip.Addr {
	if n.lease == nil || !n.lease.Gateway.IsValid() {
		return n.Gateways
	}
	return append([]netip.Addr{n.lease.Gateway}, n.Gateways...)
}

// untrusted names the interfaces to protect. Untagged frames arrive on a VLAN's base, so that is one too, unless
// something else uses it.
func (d *desired) untrusted(seen observed) []string {
	var names []string
	for _, n := range d.networks {
		if !n.Untrusted {
			continue
		}
		names = append(names, n.device)
		nic, _ := seen.named(n.base)
		_, used := seen.foreignAddress(nic)
		if !used && !slices.ContainsFunc(d.networks, func(other wantedNetwork) bool { return other.device == n.base }) {
			names = append(names, n.base)
		}
	}
	return names
}
