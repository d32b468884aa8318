package link

import (
	"fmt"
	"slices"
)

// step is one change to the kernel.
type step interface {
	fmt.Stringer
	apply() error
}

// The steps on links go by name, since a plan may use a link that it has only just made.
type (
	addBond struct {
		name, mac string
		options   bondOptions
	}
	addVLAN struct {
		name, parent string
		id           int
	}
	deleteLink struct{ name string }
	joinBond   struct{ name, bond string }
	leaveBond  struct{ name string }
	setAlias   struct{ name, alias string }
	setUp      struct{ name string }
	setDown    struct{ name string }
	setMTU     struct {
		name string
		mtu  int
	}
)

func (s addBond) String() string    { return fmt.Sprintf("make the %s bond %s", s.options.mode, s.name) }
func (s addVLAN) String() string    { return fmt.Sprintf("make the VLAN %s", s.name) }
func (s deleteLink) String() string { return "remove " + s.name }
func (s joinBond) String() string   { return fmt.Sprintf("add %s to %s", s.name, s.bond) }
func (s leaveBond) String() string  { return fmt.Sprintf("take %s out of its bond", s.name) }
func (s setAlias) String() string   { return fmt.Sprintf("set the alias of %s to %q", s.name, s.alias) }
func (s setUp) String() string      { return fmt.Sprintf("bring %s up", s.name) }
func (s setDown) String() string    { return fmt.Sprintf("take %s down", s.name) }
func (s setMTU) String() string     { return fmt.Sprintf("set the MTU of %s to %d", s.name, s.mtu) }

// planTeardown removes the bonds and VLANs that are not wanted as they are, and frees the ports that are not.
// VLANs go first, since they vanish with their bond.
func planTeardown(want desired, seen observed) []step {
	var vlans, ports, bonds []step
	for _, d := range seen.devices {
		master, _ := seen.at(d.master)
		switch {
		case d.ours && d.kind == kindVLAN && !want.keepsVLAN(d, seen):
			vlans = append(vlans, deleteLink{d.name})
		case d.ours && d.kind == kindBond && !want.keepsBond(d, seen):
			bonds = append(bonds, deleteLink{d.name})
		case master.ours && want.keepsBond(master, seen) && want.bondOf(d) != master.name:
			ports = append(ports, leaveBond{d.name})
		}
	}
	return slices.Concat(vlans, ports, bonds)
}

func (d *desired) keepsVLAN(vlan device, seen observed) bool {
	parent, _ := seen.at(vlan.parent)
	return (!parent.ours || d.keepsBond(parent, seen)) && slices.ContainsFunc(d.networks, func(n wantedNetwork) bool {
		return n.device == vlan.name && n.base == parent.name && n.VLAN == vlan.vlan
	})
}

func (d *desired) keepsBond(bond device, seen observed) bool {
	b, _ := d.base(bond.name)
	// A bond that went on with the address of a NIC that has left it would answer for that NIC.
	lends := func(nic device) bool { return nic.isNIC() && nic.permanent == bond.mac }
	borrowed := slices.ContainsFunc(seen.devices, lends) && !slices.ContainsFunc(b.ports, lends)
	return b.bond != nil && *b.bond == bond.bond && !borrowed
}

// planRelease gives back the NICs that are no longer named, in the state that they came in.
func planRelease(want desired, seen observed) []step {
	var steps []step
	for _, d := range seen.devices {
		was, noted := d.original()
		if _, isBase := want.base(d.name); !noted || isBase || want.bondOf(d) != "" {
			continue
		}
		if d.master == 0 {
			steps = append(steps, restore(d, was, seen)...)
		}
		steps = append(steps, setAlias{d.name, was.alias})
	}
	return steps
}

func restore(d device, was original, seen observed) []step {
	var steps []step
	if d.mtu != was.mtu {
		steps = append(steps, setMTU{d.name, was.mtu})
	}
	_, hasAddress := seen.foreignAddress(d)
	_, hasChild := seen.find(func(child device) bool { return child.parent == d.index })
	if was.up && !d.up {
		steps = append(steps, setUp{d.name})
	} else if !was.up && d.up && !hasAddress && !hasChild {
		steps = append(steps, setDown{d.name})
	}
	return steps
}

// planLinks builds from the bottom up, after planTeardown's steps have been taken.
func planLinks(want desired, seen observed) []step {
	var steps []step
	for _, b := range want.bases {
		d, exists := seen.named(b.name)
		if b.bond == nil {
			steps = append(steps, claim(d)...)
		} else {
			if !exists {
				// With an address of its own from the start, the bond keeps its lease, and udev leaves it alone.
				steps = append(steps, addBond{b.name, b.ports[0].permanent, *b.bond})
				d = device{name: b.name, mtu: defaultMTU}
			}
			steps = append(steps, planPorts(b, d)...)
		}
		// A bond hands its MTU to its ports. Set after they join, one that they cannot carry leaves a working bond.
		steps = append(steps, raise(d, b.mtu)...)
	}
	for _, n := range want.networks {
		if n.VLAN == 0 {
			continue
		}
		d, exists := seen.named(n.device)
		if !exists {
			steps = append(steps, addVLAN{n.device, n.base, n.VLAN})
			d = device{name: n.device}
		}
		steps = append(steps, raise(d, n.mtu)...)
	}
	return steps
}

func planPorts(b base, bond device) []step {
	var steps []step
	for _, port := range b.ports {
		steps = append(steps, claim(port)...)
		if port.master != 0 && port.master == bond.index {
			steps = append(steps, raise(port, bond.mtu)...)
			continue
		}
		if port.up { // The kernel takes only a port that is down, and brings it up itself.
			steps = append(steps, setDown{port.name})
		}
		steps = append(steps, joinBond{port.name, b.name})
	}
	return steps
}

func claim(nic device) []step {
	if _, noted := nic.original(); noted {
		return nil
	}
	return []step{setAlias{nic.name, nic.note()}}
}

func raise(d device, mtu int) []step {
	var steps []step
	if d.mtu != mtu {
		steps = append(steps, setMTU{d.name, mtu})
	}
	if !d.up {
		steps = append(steps, setUp{d.name})
	}
	return steps
}
