package link

import (
	"fmt"
	"slices"
	"time"
)

// expirySlack is how far the kernel's end of an address may be from its lease's. The kernel counts whole seconds.
const expirySlack = 3 * time.Second

type (
	// putAddress adds an address, or changes its lifetime.
	putAddress struct {
		address
		name     string
		lifetime time.Duration // 0: for ever
	}
	deleteAddress struct {
		address
		name string
	}
)

func (s putAddress) String() string    { return fmt.Sprintf("give %s the address %s", s.name, s.prefix) }
func (s deleteAddress) String() string { return fmt.Sprintf("remove %s from %s", s.prefix, s.name) }

func (d *desired) addresses(seen observed) []address {
	var wanted []address
	for _, n := range d.networks {
		dev, exists := seen.named(n.device)
		if !exists {
			continue
		}
		if n.lease != nil {
			wanted = append(wanted, address{device: dev.index, prefix: n.lease.Address, expires: n.lease.Expires})
		}
		for _, prefix := range n.Addresses {
			wanted = append(wanted, address{device: dev.index, prefix: prefix})
		}
	}
	return wanted
}

func (a address) same(other address) bool {
	return a.device == other.device && a.prefix == other.prefix
}

// planAddresses removes before it adds, since IPv6 refuses an address that is there with another prefix length.
// An address that somebody else put there serves as well as ours, and stays theirs.
func planAddresses(want desired, seen observed, now time.Time) []step {
	var steps []step
	wanted := want.addresses(seen)
	for _, a := range seen.addresses {
		if a.ours && !slices.ContainsFunc(wanted, a.same) {
			d, _ := seen.at(a.device)
			steps = append(steps, deleteAddress{a, d.name})
		}
	}
	for _, a := range wanted {
		if i := slices.IndexFunc(seen.addresses, a.same); i >= 0 {
			if there := seen.addresses[i]; !there.ours || there.expires.Sub(a.expires).Abs() <= expirySlack {
				continue
			}
		}
		d, _ := seen.at(a.device)
		if a.expires.IsZero() {
			steps = append(steps, putAddress{address: a, name: d.name})
		} else if left := a.expires.Sub(now); left >= time.Second {
			steps = append(steps, putAddress{a, d.name, left})
		}
	}
	return steps
}
