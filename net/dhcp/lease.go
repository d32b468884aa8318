package dhcp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
)

const (
	// minLease keeps a server from making the client spin.
	minLease = 4 * time.Second
	// maxLease stands in for an endless lease, so that every leased address has an end in the kernel.
	maxLease  = 365 * 24 * time.Hour
	maxRoutes = 64
)

// Lease is what a server has granted. It is not changed once it is handed out.
type Lease struct {
	Address netip.Prefix
	Gateway netip.Addr // not valid if there is none
	Routes  []Route
	MTU     int // 0 if the server names none
	DNS     []netip.Addr
	Search  []string
	NTP     []netip.Addr
	Server  netip.Addr // not valid in a lease that was only handed over in Config.Held
	Expires time.Time

	renew, rebind time.Time
}

// Route is a classless static route (RFC 3442).
type Route struct {
	To  netip.Prefix
	Via netip.Addr // not valid: directly on the link
}

// IsHostAddress reports whether a host can have the address in its subnet.
func IsHostAddress(p netip.Prefix) bool {
	ip := p.Addr()
	if !p.IsValid() || p.Bits() == 0 || ip.Is4In6() || (!ip.IsGlobalUnicast() && (ip.Is6() || !ip.IsLinkLocalUnicast())) {
		return false
	}
	first, last := ip == p.Masked().Addr(), !p.Contains(ip.Next())
	return ip.Is6() || p.Bits() >= 31 || (!first && !last)
}

var domainPattern = regexp.MustCompile(`^(\w[\w-]{0,62}\.)*\w[\w-]{0,62}\.?$`)

// IsDomainName reports whether name is one, and so is safe in a configuration file.
func IsDomainName(name string) bool {
	return len(name) <= 253 && domainPattern.MatchString(name) && strings.Trim(name, "0123456789.") != ""
}

// unicast returns the address, or one that is not valid if no host could have it.
func unicast(ip net.IP) netip.Addr {
	address, _ := netip.AddrFromSlice(ip.To4())
	if !address.IsGlobalUnicast() && !address.IsLinkLocalUnicast() {
		return netip.Addr{}
	}
	return address
}

func unicasts(ips []net.IP) []netip.Addr {
	var addresses []netip.Addr
	for _, ip := range ips {
		if address := unicast(ip); address.IsValid() {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

// leaseFrom reads an acknowledgement. Its times count from when the request was sent.
func leaseFrom(ack *dhcpv4.DHCPv4, sent time.Time) (*Lease, error) {
	mask := ack.SubnetMask()
	if mask == nil {
		mask = ack.YourIPAddr.DefaultMask()
	}
	bits, _ := mask.Size()
	lease := &Lease{
		Address: netip.PrefixFrom(unicast(ack.YourIPAddr), bits), Server: unicast(ack.ServerIdentifier()),
		DNS: unicasts(ack.DNS()), NTP: unicasts(ack.NTPServers()),
	}
	length := min(ack.IPAddressLeaseTime(0), maxLease)
	switch {
	case !IsHostAddress(lease.Address):
		return nil, fmt.Errorf("%v with the mask %v is not the address of a host", ack.YourIPAddr, net.IP(mask))
	case !lease.Server.IsValid():
		return nil, errors.New("the server does not name itself")
	case length < minLease:
		return nil, fmt.Errorf("a lease of %v is too short", length)
	}
	renew, rebind := ack.IPAddressRenewalTime(length/2), ack.IPAddressRebindingTime(length/8*7)
	if renew < minLease/2 || renew > rebind || rebind >= length {
		renew, rebind = length/2, length/8*7
	}
	lease.renew, lease.rebind, lease.Expires = sent.Add(renew), sent.Add(rebind), sent.Add(length)
	if mtu, err := dhcpv4.GetUint16(dhcpv4.OptionInterfaceMTU, ack.Options); err == nil {
		lease.MTU = int(mtu)
	}
	domains := strings.Fields(ack.DomainName())
	if search := ack.DomainSearch(); search != nil {
		domains = search.Labels
	}
	for _, domain := range domains {
		if IsDomainName(domain) {
			lease.Search = append(lease.Search, domain)
		}
	}
	lease.readRoutes(ack)
	return lease, nil
}

// readRoutes ignores the router option if there are classless routes, as RFC 3442 demands.
func (l *Lease) readRoutes(ack *dhcpv4.DHCPv4) {
	classless := ack.ClasslessStaticRoute()
	if routers := unicasts(ack.Router()); len(classless) == 0 && len(routers) > 0 {
		l.Gateway = routers[0]
	}
	for _, route := range classless {
		start, _ := netip.AddrFromSlice(route.Dest.IP.To4())
		bits, _ := route.Dest.Mask.Size()
		if to := netip.PrefixFrom(start, bits).Masked(); bits == 0 {
			l.Gateway = unicast(route.Router)
		} else if to.IsValid() && len(l.Routes) < maxRoutes {
			l.Routes = append(l.Routes, Route{to, unicast(route.Router)})
		}
	}
	if l.Gateway == l.Address.Addr() {
		l.Gateway = netip.Addr{}
	}
}
