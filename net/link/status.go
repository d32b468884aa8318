package link

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"sgd/net/dhcp"
)

// Status is the declared networks as the kernel has them.
type Status struct {
	Networks []NetworkStatus `json:"networks"`
	DNS      DNS             `json:"dns"`
	NTP      NTP             `json:"ntp"`
	Problems []Problem       `json:"problems"`
}

// NetworkStatus is one network.
type NetworkStatus struct {
	Role Role `json:"role"`
	// Up is true if it has a carrier and all its addresses.
	Up bool `json:"up"`
	// Interface is the kernel's name of the NIC, bond or VLAN that has the addresses; empty if that is not there.
	Interface string         `json:"interface"`
	MAC       string         `json:"mac,omitempty"`
	Carrier   bool           `json:"carrier"`
	MTU       int            `json:"mtu,omitempty"`
	VLAN      int            `json:"vlan,omitempty"`
	Addresses []netip.Prefix `json:"addresses"`
	// Gateways are all of the network's, and DefaultGateways those that have the default route.
	Gateways        []netip.Addr `json:"gateways,omitempty"`
	DefaultGateways []netip.Addr `json:"defaultGateways,omitempty"`
	DHCP            bool         `json:"dhcp"`
	LeaseExpires    time.Time    `json:"leaseExpires,omitzero"`
	Untrusted       bool         `json:"untrusted"`
	BondMode        BondMode     `json:"bondMode,omitempty"`
	Ports           []PortStatus `json:"ports,omitempty"`
}

// PortStatus is one NIC in a bond.
type PortStatus struct {
	Name    string `json:"name"`
	Carrier bool   `json:"carrier"`
	Active  bool   `json:"active"`
}

// Problem is a way in which the network is not as declared.
type Problem struct {
	Network Role   `json:"network,omitempty"` // empty if it is not of one network
	Message string `json:"message"`
}

// String returns a sentence.
func (p Problem) String() string { return p.Network.Title() + ": " + p.Message + "." }

// Title returns a name such as "Grid Network".
func (r Role) Title() string {
	if r == "" {
		return "Network"
	}
	return strings.ToUpper(string(r[:1])) + string(r[1:]) + " Network"
}

// Ready reports whether every network is up. There may still be problems, such as a bond's lost port.
func (s Status) Ready() bool {
	return !slices.ContainsFunc(s.Networks, func(n NetworkStatus) bool { return !n.Up })
}

// Network returns the status of the network with that role, if it is declared.
func (s Status) Network(role Role) (NetworkStatus, bool) {
	if i := slices.IndexFunc(s.Networks, func(n NetworkStatus) bool { return n.Role == role }); i >= 0 {
		return s.Networks[i], true
	}
	return NetworkStatus{}, false
}

// Status takes a fresh look at the kernel.
func (r *Reconciler) Status() Status {
	r.mu.Lock()
	last := r.last
	r.mu.Unlock()
	if last.settings.Grid == nil && last.settings.Admin == nil && last.settings.Client == nil {
		return describe(last, observed{})
	}
	seen, err := observe(r.options.Now())
	if err != nil {
		last.failures = []Problem{{Message: err.Error()}}
	}
	return describe(last, seen)
}

// Inspect compares the kernel's state with the settings, without a Reconciler and without changing anything.
func Inspect(settings Settings, now time.Time) (Status, error) {
	seen, err := observe(now)
	if err != nil {
		return Status{}, err
	}
	leases := map[Role]*dhcp.Lease{}
	for _, n := range desire(settings, nil, seen).networks {
		if d, exists := seen.named(n.device); exists {
			leases[n.role] = inherit(d, seen)
		}
	}
	return describe(outcome{settings: settings, leases: leases}, seen), nil
}

func describe(last outcome, seen observed) Status {
	want := desire(last.settings, last.leases, seen)
	status := Status{Networks: []NetworkStatus{}}
	status.DNS, status.NTP = want.services(last.settings)
	for role, network := range last.settings.Networks() {
		described := NetworkStatus{
			Role: role, VLAN: network.VLAN, DHCP: network.DHCP, Untrusted: network.Untrusted, Addresses: []netip.Prefix{},
		}
		if i := slices.IndexFunc(want.networks, func(n wantedNetwork) bool { return n.role == role }); i >= 0 {
			want.describeNetwork(&described, want.networks[i], seen)
		}
		status.Networks = append(status.Networks, described)
	}
	status.Problems = append(append([]Problem{}, last.failures...), want.problems...)
	return status
}

func (d *desired) describeNetwork(status *NetworkStatus, n wantedNetwork, seen observed) {
	dev, exists := seen.named(n.device)
	if !exists {
		d.problem(n.role, "%s has not been made", n.device)
		return
	}
	status.Interface, status.MAC, status.Carrier, status.MTU = dev.name, dev.mac, dev.carrier, dev.mtu
	status.Gateways = n.gateways()
	if n.lease != nil {
		status.LeaseExpires = n.lease.Expires.UTC().Truncate(time.Second)
	}
	for _, r := range seen.routes {
		if r.device == dev.index && r.table == mainTable && r.to.Bits() == 0 {
			status.DefaultGateways = append(status.DefaultGateways, r.via)
		}
	}
	d.describeBond(status, n, seen)
	var faults []string
	if !dev.carrier {
		faults = append(faults, dev.name+" has no link; check the cable and the switch")
	} else if n.DHCP && n.lease == nil {
		faults = append(faults, "no address has been leased by DHCP on "+dev.name)
	}
	for _, prefix := range n.addresses() {
		switch i := slices.IndexFunc(seen.addresses, address{device: dev.index, prefix: prefix}.same); {
		case i < 0:
			faults = append(faults, fmt.Sprintf("%s lacks the address %s", dev.name, prefix))
		case seen.addresses[i].duplicate:
			faults = append(faults, fmt.Sprintf("another host has the address %s", prefix.Addr()))
		default:
			status.Addresses = append(status.Addresses, prefix)
		}
	}
	if status.Up = len(faults) == 0; !status.Up {
		d.problem(n.role, "%s", faults[0])
	}
}

func (d *desired) describeBond(status *NetworkStatus, n wantedNetwork, seen observed) {
	b, _ := d.base(n.base)
	if b.bond == nil {
		return
	}
	bond, _ := seen.named(b.name)
	// A bond that several networks share has its problems told once.
	first := slices.IndexFunc(d.networks, func(other wantedNetwork) bool { return other.base == b.name })
	tells := d.networks[first].role == n.role
	status.BondMode = b.bond.mode
	for _, port := range b.ports {
		joined := port.master == bond.index
		status.Ports = append(status.Ports, PortStatus{port.name, port.carrier, joined && port.carrier && port.active})
		switch {
		case !tells:
		case !joined:
			d.problem(n.role, "%s has not joined %s", port.name, b.name)
		case !port.carrier:
			d.problem(n.role, "port %s of %s has no link; check the cable and the switch", port.name, b.name)
		case b.bond.mode == LACP && port.unanswered:
			d.problem(n.role, "the switch does not answer LACP on port %s of %s", port.name, b.name)
		}
	}
}
