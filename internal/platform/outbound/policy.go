// Package outbound decides where the grid may connect to on somebody's word, and makes only those connections.
//
// The decision is about the address that is dialled, after any name has been resolved, so a name that changes its
// answer gains nothing. The HTTP client follows no redirect and uses no proxy.
package outbound

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// ErrForbidden reports an address that the policy refuses.
var ErrForbidden = errors.New("the grid may not connect to this address")

// Policy is all that the decision depends on.
type Policy struct {
	// Allowed are the administrator's exceptions.
	Allowed []netip.Prefix
	// Own are the addresses of the grid's nodes and HA groups.
	Own []netip.Addr
}

// Check returns an error that wraps ErrForbidden unless the address may be dialled. An IPv6 address that carries an
// IPv4 one must pass as both.
func (p Policy) Check(address netip.Addr) error {
	address = plain(address)
	for _, meant := range append([]netip.Addr{address}, embedded(address)...) {
		if namesNoHost(meant) {
			return fmt.Errorf("%w: %s is not one host's address", ErrForbidden, address)
		}
		allows := func(prefix netip.Prefix) bool { return prefix.Contains(address) }
		if kind := p.restriction(meant); kind != "" && !slices.ContainsFunc(p.Allowed, allows) {
			return fmt.Errorf("%w: %s leads to %s, which only the grid's administrator can allow",
				ErrForbidden, address, kind)
		}
	}
	return nil
}

// plain is the form that the kernel routes by. A prefix never contains an address with a zone.
func plain(address netip.Addr) netip.Addr { return address.WithZone("").Unmap() }

func within(address netip.Addr, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(text string) bool { return netip.MustParsePrefix(text).Contains(address) })
}

// namesNoHost is true of what no exception can allow. Linux takes the unspecified address for loopback.
func namesNoHost(address netip.Addr) bool {
	return !address.IsValid() || address.IsUnspecified() || address.IsMulticast() ||
		within(address, "0.0.0.0/8", "255.255.255.255/32")
}

// restriction says what an address is if it needs an exception.
func (p Policy) restriction(address netip.Addr) string {
	switch {
	case address.IsLoopback():
		return "loopback"
	case address.IsLinkLocalUnicast():
		return "a link-local address"
	case within(address, "fd00:ec2::/32", "fd20:ce::254/128", "100.100.100.200/32"):
		return "a cloud's metadata service"
	case slices.ContainsFunc(p.Own, func(own netip.Addr) bool { return plain(own) == address }):
		return "the grid itself"
	}
	return ""
}

// embedded returns the IPv4 addresses that a translator or a tunnel would take an IPv6 address to.
func embedded(address netip.Addr) []netip.Addr {
	if !address.Is6() || address.IsLoopback() {
		return nil
	}
	b := address.As16()
	at := func(i, j, k, l int) netip.Addr { return netip.AddrFrom4([4]byte{b[i], b[j], b[k], b[l]}) }
	last := at(12, 13, 14, 15)
	switch {
	case within(address, "::/96", "::ffff:0:0:0/96", "64:ff9b::/96"): // compatible, SIIT, NAT64
		return []netip.Addr{last}
	case within(address, "64:ff9b:1::/48"):
		// The site chooses the prefix's length, and with it the place (RFC 6052). The other places hold anything.
		places := []netip.Addr{at(6, 7, 9, 10), at(7, 9, 10, 11), at(9, 10, 11, 12), last}
		if hosts := slices.DeleteFunc(places, namesNoHost); len(hosts) > 0 {
			return hosts
		}
		return []netip.Addr{last}
	case within(address, "2002::/16"): // 6to4
		return []netip.Addr{at(2, 3, 4, 5)}
	case within(address, "2001::/32"): // Teredo: the server, and the client inverted
		return []netip.Addr{at(4, 5, 6, 7), netip.AddrFrom4([4]byte{^b[12], ^b[13], ^b[14], ^b[15]})}
	case b[8]&^2 == 0 && b[9] == 0 && b[10] == 0x5e && b[11] == 0xfe: // ISATAP
		return []netip.Addr{last}
	}
	return nil
}
