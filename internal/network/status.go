package network

import (
	"fmt"
	"net/netip"
	"time"

	"sgd/net/link"
	"sgd/net/vrrp"
)

// Status is a node's network at one moment. No list is null.
type Status struct {
	Source Source `json:"source"`
	// Settings are those in force, or nil with SourceNone.
	Settings *Settings `json:"settings,omitempty"`
	// RollbackAt is when a trial ends.
	RollbackAt time.Time            `json:"rollbackAt,omitzero"`
	Networks   []link.NetworkStatus `json:"networks"`
	DNS        link.DNS             `json:"dns"`
	NTP        link.NTP             `json:"ntp"`
	HAGroups   []HAStatus           `json:"haGroups"`
	// Problems are ways in which the network is not as declared. Notices say what else there is to know.
	Problems []string `json:"problems"`
	Notices  []string `json:"notices"`
}

// HAStatus is this node's role in an HA group.
type HAStatus struct {
	Name      string         `json:"name"`
	Network   link.Role      `json:"network"`
	Priority  int            `json:"priority"`
	Addresses []netip.Prefix `json:"addresses"`
	vrrp.Status
}

// Ready reports whether every network is up.
func (s Status) Ready() bool { return link.Status{Networks: s.Networks}.Ready() }

// Status takes a fresh look.
func (m *Manager) Status() Status {
	s := m.current()
	var settings Settings
	if s.settings != nil {
		settings = *s.settings
	}
	status := s.describe(m.links.Status(), m.groups.describe(settings))
	for _, group := range status.HAGroups {
		// A node that cannot serve says so elsewhere, and a network that is down already has.
		network, _ := link.Status{Networks: status.Networks}.Network(group.Network)
		if group.State == vrrp.Fault && network.Up && m.groups.faultIsItsOwn(group.Reason) {
			status.Problems = append(status.Problems, fmt.Sprintf("HA group %s: %s.", group.Name, group.Reason))
		}
		if group.Warning != "" {
			status.Notices = append(status.Notices, fmt.Sprintf("HA group %s: %s.", group.Name, group.Warning))
		}
	}
	if err := m.shield.failure(); err != nil && status.Ready() {
		status.Problems = append(status.Problems, fmt.Sprintf("Client Network: %v.", err))
	}
	return status
}

func (s state) describe(links link.Status, groups []HAStatus) Status {
	status := Status{
		Source: s.source, Settings: s.settings, RollbackAt: s.deadline.UTC().Round(time.Second),
		Networks: links.Networks, DNS: links.DNS, NTP: links.NTP, HAGroups: groups,
		Problems: []string{}, Notices: []string{},
	}
	if s.unreadable != nil {
		status.Problems = append(status.Problems, fmt.Sprintf(
			"Network: the last confirmed change is not in force; apply it again, or remove its file: %v.", s.unreadable))
	}
	for _, problem := range links.Problems {
		status.Problems = append(status.Problems, problem.String())
	}
	if s.notice != "" {
		status.Notices = append(status.Notices, s.notice)
	}
	if s.source == SourceTrial {
		status.Notices = append(status.Notices, fmt.Sprintf(
			"A change to the network rolls back at %s, unless you run 'sgd net confirm'.",
			status.RollbackAt.Format(time.RFC3339)))
	}
	return status
}

// Addresses are those that clients may use for this node: its own, and its HA groups', whoever holds them now.
// The call is cheap.
func (m *Manager) Addresses() []netip.Addr {
	addresses := m.groups.ownAddresses()
	if settings := m.current().settings; settings != nil {
		for _, network := range settings.Networks() {
			addresses = append(addresses, hosts(network.Addresses)...)
		}
		for _, group := range settings.HAGroups {
			addresses = append(addresses, hosts(group.Addresses)...)
		}
	}
	return addresses
}

func hosts(prefixes []netip.Prefix) []netip.Addr {
	addresses := make([]netip.Addr, len(prefixes))
	for i, prefix := range prefixes {
		addresses[i] = prefix.Addr()
	}
	return addresses
}
