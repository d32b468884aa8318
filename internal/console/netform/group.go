package netform

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sgd/internal/network"
	"sgd/net/link"
)

// Group is the form of an HA group.
type Group struct{ Name, ID, Network, Priority, Preempt, Addresses, Peers string }

// GroupOf fills the form of the group at an index. The index after the last is a new group.
func GroupOf(settings network.Settings, index int) Group {
	var group network.HAGroup
	if index < len(settings.HAGroups) {
		group = settings.HAGroups[index]
	} else {
		for role := range settings.Networks() {
			if role != link.Admin || group.Network == "" {
				group.Network = role
			}
		}
	}
	return Group{
		Name: group.Name, ID: optional(group.ID), Network: string(cmp.Or(group.Network, link.Grid)),
		Priority: optional(group.Priority), Preempt: yesNo(group.Preempt == nil || *group.Preempt),
		Addresses: Join(group.Addresses), Peers: Join(group.Peers),
	}
}

// Apply returns the settings with the group at an index as the form says.
func (f Group) Apply(settings network.Settings, index int) (_ network.Settings, err error) {
	settings.HAGroups = slices.Clone(settings.HAGroups)
	if index == len(settings.HAGroups) {
		settings.HAGroups = append(settings.HAGroups, network.HAGroup{})
	}
	group := &settings.HAGroups[index]
	group.Name, group.Network = strings.TrimSpace(f.Name), link.Role(f.Network)
	if preempt := f.Preempt == Yes; group.Preempt != nil || !preempt {
		group.Preempt = &preempt
	}
	if group.ID, err = Number(f.ID); err != nil {
		return network.Settings{}, fmt.Errorf("ID: %w", err)
	}
	if group.Priority, err = Number(f.Priority); err != nil {
		return network.Settings{}, fmt.Errorf("priority: %w", err)
	}
	if group.Addresses, err = Prefixes(f.Addresses); err != nil {
		return network.Settings{}, fmt.Errorf("addresses: %w", err)
	}
	if group.Peers, err = Addresses(f.Peers); err != nil {
		return network.Settings{}, fmt.Errorf("peers: %w", err)
	}
	// Other groups may have been left wrong by a change to their network. They are mended in their own forms.
	for _, mistake := range settings.Mistakes() {
		if strings.HasPrefix(mistake.Key, fmt.Sprintf("haGroups[%d]", index)) || mistake.Key == "haGroups" {
			return network.Settings{}, errors.New(mistake.Message)
		}
	}
	return settings, nil
}

// RemoveGroup returns the settings without the group at an index, if there is one.
func RemoveGroup(settings network.Settings, index int) network.Settings {
	if index < len(settings.HAGroups) {
		settings.HAGroups = nilIfEmpty(slices.Delete(slices.Clone(settings.HAGroups), index, index+1))
	}
	return settings
}
