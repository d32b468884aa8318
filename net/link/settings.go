// Package link keeps a node's Grid, Admin and Client networks as they are declared.
//
// A Reconciler reads the kernel's links, addresses, routes and rules, works out the differences with pure functions,
// and makes them good. It does so whenever the kernel reports a change, so nothing depends on the order of events.
//
// Invariants:
//   - It changes only the interfaces that the settings name, and the bonds and VLANs that it made on them.
//   - It removes only what it made. The marks are in the kernel, so they outlast the process: protocol 83 on addresses
//     (which needs Linux 5.18), routes and rules; group 7563108 on bonds and VLANs; and on a NIC a note in its alias
//     of the state to give it back in.
//   - When it stops, the network stays as it is. A leased address ends with its lease even then.
//   - An untrusted network has no address until its interface is protected.
//   - One Reconciler at a time works in a network namespace.
package link

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
)

// Role is what a network is for.
type Role string

// The three networks.
const (
	Grid   Role = "grid"
	Admin  Role = "admin"
	Client Role = "client"
)

// Roles lists the networks in their usual order.
func Roles() []Role { return []Role{Grid, Admin, Client} }

// Allowed lists the values that a file may hold.
func (Role) Allowed() []string { return []string{string(Grid), string(Admin), string(Client)} }

// Settings declare a node's networks. The zero value declares none, so applying it removes all that was made.
type Settings struct {
	Bonds  []Bond   `yaml:"bonds,omitempty" json:"bonds,omitempty"`
	Grid   *Network `yaml:"grid,omitempty" json:"grid,omitempty"`
	Admin  *Network `yaml:"admin,omitempty" json:"admin,omitempty"`
	Client *Network `yaml:"client,omitempty" json:"client,omitempty"`
	DNS    DNS      `yaml:"dns,omitempty" json:"dns,omitzero"`
	NTP    NTP      `yaml:"ntp,omitempty" json:"ntp,omitzero"`
}

// Network is one of the three networks.
type Network struct {
	// Interface is a NIC's name or permanent MAC address, or the name of a Bond.
	Interface string `yaml:"interface" json:"interface"`
	VLAN      int    `yaml:"vlan,omitempty" json:"vlan,omitempty"` // 0: untagged
	MTU       int    `yaml:"mtu,omitempty" json:"mtu,omitempty"`   // 0: the lease's, or 1500
	// DHCP leases the IPv4 address and gateway. IPv6 ones may still be declared.
	DHCP      bool           `yaml:"dhcp,omitempty" json:"dhcp,omitempty"`
	Addresses []netip.Prefix `yaml:"addresses,omitempty" json:"addresses,omitempty"`
	Gateways  []netip.Addr   `yaml:"gateways,omitempty" json:"gateways,omitempty"` // one a family at most
	Routes    []Route        `yaml:"routes,omitempty" json:"routes,omitempty"`
	// Untrusted, on the Client Network, has Options.Protect called with its interface.
	Untrusted bool `yaml:"untrusted,omitempty" json:"untrusted,omitempty"`
}

// Route is a subnet that is reached through a network.
type Route struct {
	To  netip.Prefix `yaml:"to" json:"to"`
	Via *netip.Addr  `yaml:"via,omitempty" json:"via,omitempty"` // nil: the network's gateway
}

// Bond joins NICs into one interface.
type Bond struct {
	Name  string   `yaml:"name" json:"name"`
	Mode  BondMode `yaml:"mode,omitempty" json:"mode,omitempty"` // empty: ActiveBackup
	Ports []string `yaml:"ports" json:"ports"`                   // names or permanent MAC addresses
	// LACPRate and HashPolicy are for LACP only. Empty is LACPFast and HashLayer23.
	LACPRate   LACPRate   `yaml:"lacpRate,omitempty" json:"lacpRate,omitempty"`
	HashPolicy HashPolicy `yaml:"hashPolicy,omitempty" json:"hashPolicy,omitempty"`
}

// BondMode is how a bond uses its ports.
type BondMode string

// The bond modes.
const (
	ActiveBackup BondMode = "active-backup"
	LACP         BondMode = "lacp"
)

// Allowed lists the values that a file may hold.
func (BondMode) Allowed() []string { return []string{string(ActiveBackup), string(LACP)} }

// LACPRate is how often the switch is asked to send LACP packets.
type LACPRate string

// The rates: every second, and every 30 seconds.
const (
	LACPFast LACPRate = "fast"
	LACPSlow LACPRate = "slow"
)

// Allowed lists the values that a file may hold.
func (LACPRate) Allowed() []string { return []string{string(LACPFast), string(LACPSlow)} }

// HashPolicy is what picks the port of an outgoing packet.
type HashPolicy string

// The policies: by MAC addresses, by those and IP addresses, and by IP addresses and ports.
const (
	HashLayer2  HashPolicy = "layer2"
	HashLayer23 HashPolicy = "layer2+3"
	HashLayer34 HashPolicy = "layer3+4"
)

// Allowed lists the values that a file may hold.
func (HashPolicy) Allowed() []string {
	return []string{string(HashLayer2), string(HashLayer23), string(HashLayer34)}
}

// DNS is the resolver's settings. Each list, if empty, is taken from the leases.
type DNS struct {
	Servers []netip.Addr `yaml:"servers,omitempty" json:"servers,omitempty"`
	Search  []string     `yaml:"search,omitempty" json:"search,omitempty"`
}

// NTP names the time servers. If there are none, they are taken from the leases.
type NTP struct {
	Servers []string `yaml:"servers,omitempty" json:"servers,omitempty"`
}

// Network returns the network with that role, or nil.
func (s Settings) Network(role Role) *Network {
	return map[Role]*Network{Grid: s.Grid, Admin: s.Admin, Client: s.Client}[role]
}

// Networks yields the declared networks in the order of Roles.
func (s Settings) Networks() iter.Seq2[Role, *Network] {
	return func(yield func(Role, *Network) bool) {
		for _, role := range Roles() {
			if network := s.Network(role); network != nil && !yield(role, network) {
				return
			}
		}
	}
}

func (s Settings) bond(name string) (Bond, bool) {
	i := slices.IndexFunc(s.Bonds, func(b Bond) bool { return b.Name == name })
	if i < 0 {
		return Bond{}, false
	}
	return s.Bonds[i], true
}

// bondOptions cannot be changed on a bond that has ports or is up, so a change makes the bond anew.
type bondOptions struct {
	mode BondMode
	rate LACPRate
	hash HashPolicy
}

func (b Bond) options() bondOptions {
	if b.Mode != LACP {
		return bondOptions{mode: ActiveBackup}
	}
	return bondOptions{LACP, cmp.Or(b.LACPRate, LACPFast), cmp.Or(b.HashPolicy, HashLayer23)}
}

// ofFamily returns the address that has the family of like, if there is one.
func ofFamily(addresses []netip.Addr, like netip.Addr) netip.Addr {
	for _, address := range addresses {
		if address.Is4() == like.Is4() {
			return address
		}
	}
	return netip.Addr{}
}
