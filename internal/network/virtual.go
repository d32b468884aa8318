package network

import (
	"net/netip"
	"slices"
)

// HAGroups names those that this node is in.
func (m *Manager) HAGroups() (names []string) {
	if settings := m.current().settings; settings != nil {
		for _, group := range settings.HAGroups {
			names = append(names, group.Name)
		}
	}
	return names
}

// VirtualAddresses are those of the named HA groups that this node is in, whoever holds them now. The call is cheap.
func (m *Manager) VirtualAddresses(names []string) (addresses []netip.Addr) {
	if settings := m.current().settings; settings != nil {
		for _, group := range settings.HAGroups {
			if slices.Contains(names, group.Name) {
				addresses = append(addresses, hosts(group.Addresses)...)
			}
		}
	}
	return addresses
}
