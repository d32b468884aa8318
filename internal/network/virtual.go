package network

import (
	"net/netip"
	"slices"
)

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
