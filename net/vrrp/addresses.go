package vrrp

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// addressLifetime is how long the kernel keeps an address that is not renewed. It looks about once a second.
	addressLifetime = 2 * time.Second
	lifetimeSeconds = int(addressLifetime / time.Second)
	renewEvery      = 2 * checkEvery
)

// IsVirtual reports whether an address that netlink has listed belongs to a group. The mark is in its lifetimes: not
// preferred, and valid for at most 2 s. Any other address that looks so is about to vanish anyway.
func IsVirtual(address netlink.Addr) bool {
	return address.Flags&unix.IFA_F_PERMANENT == 0 && address.Flags&unix.IFA_F_DEPRECATED != 0 &&
		address.PreferedLft == 0 && address.ValidLft >= 0 && address.ValidLft <= lifetimeSeconds
}

// inventory is the addresses of an interface.
type inventory struct {
	// own are those that no group has added. usable are the ones of them that can send, the permanent ones first.
	own, usable []netip.Prefix
	virtual     []netip.Prefix
}

func takeInventory(addresses []netlink.Addr) (found inventory) {
	var leased []netip.Prefix
	for _, address := range addresses {
		ip, _ := netip.AddrFromSlice(address.IP)
		bits, _ := address.Mask.Size()
		prefix := netip.PrefixFrom(ip.Unmap(), bits)
		if IsVirtual(address) {
			found.virtual = append(found.virtual, prefix)
			continue
		}
		found.own = append(found.own, prefix)
		switch {
		case address.Flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) != 0:
		case address.Flags&unix.IFA_F_PERMANENT != 0:
			found.usable = append(found.usable, prefix)
		default:
			leased = append(leased, prefix)
		}
	}
	found.usable = append(found.usable, leased...)
	return found
}

// source picks the address to advertise from, or says why the group cannot run on the interface.
func (in inventory) source(config Config) (netip.Addr, error) {
	for _, prefix := range config.Addresses {
		if hasAddress(in.own, prefix.Addr()) {
			return netip.Addr{}, fmt.Errorf("%v is an ordinary address of %s: remove it there, or from the group",
				prefix.Addr(), config.Interface)
		}
	}
	near, kind := config.advertised()[0], "IPv4"
	if len(config.Peers) > 0 {
		near = config.Peers[0]
	}
	linkLocal := near.Is6() && (len(config.Peers) == 0 || near.IsLinkLocalUnicast())
	if linkLocal {
		kind = "link-local IPv6"
	} else if near.Is6() {
		kind = "global IPv6"
	}
	candidates := slices.DeleteFunc(slices.Clone(in.usable), func(p netip.Prefix) bool {
		return p.Addr().Is4() != near.Is4() || near.Is6() && p.Addr().IsLinkLocalUnicast() != linkLocal
	})
	if len(candidates) == 0 {
		return netip.Addr{}, fmt.Errorf("%s has no usable %s address of its own", config.Interface, kind)
	}
	best := slices.IndexFunc(candidates, func(p netip.Prefix) bool { return slices.Contains(config.Peers, p.Addr()) })
	if best < 0 {
		best = slices.IndexFunc(candidates, func(p netip.Prefix) bool { return p.Contains(near) })
	}
	return candidates[max(best, 0)].Addr(), nil
}

// fit gives a virtual address the form in which it is added. Sharing a subnet with an own address would tie the two
// together: IPv4 removes the others with the subnet's first, and IPv6 gives the subnet's route the latest lifetime.
func (in inventory) fit(virtual netip.Prefix) netip.Prefix {
	covers := func(own netip.Prefix) bool { return own.Bits() <= virtual.Bits() && own.Contains(virtual.Addr()) }
	if slices.ContainsFunc(in.own, covers) {
		return netip.PrefixFrom(virtual.Addr(), virtual.Addr().BitLen())
	}
	return virtual
}

// leaseOf is a virtual address as netlink takes it.
func leaseOf(prefix netip.Prefix) *netlink.Addr {
	address := &netlink.Addr{
		IPNet:    &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())},
		ValidLft: lifetimeSeconds,
	}
	if prefix.Addr().Is6() {
		address.Flags = unix.IFA_F_NODAD
	}
	if prefix.IsSingleIP() {
		address.Flags |= unix.IFA_F_NOPREFIXROUTE
	}
	return address
}
