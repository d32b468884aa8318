package link

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	carrierCheckMillis = 100

	attributeIPv4Settings     = 1  // IFLA_INET_CONF
	settingPromoteSecondaries = 20 // IPV4_DEVCONF_PROMOTE_SECONDARIES
)

func withLink(name string, change func(netlink.Link) error) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	return change(link)
}

// ownLink has the group, which unlike an alias is set in the same call that makes the link.
func ownLink(name string) netlink.LinkAttrs {
	attributes := netlink.NewLinkAttrs()
	attributes.Name, attributes.Group = name, ownGroup
	return attributes
}

func addLink(link netlink.Link, module string) error {
	err := netlink.LinkAdd(link)
	if errors.Is(err, unix.EOPNOTSUPP) {
		return fmt.Errorf("%w (the kernel needs the module %s)", err, module)
	}
	return err
}

func (s addBond) apply() error {
	bond := netlink.NewLinkBond(ownLink(s.name))
	bond.HardwareAddr, _ = net.ParseMAC(s.mac) // Without one, the bond takes its first port's.
	bond.Mode, bond.Miimon = netlink.BOND_MODE_ACTIVE_BACKUP, carrierCheckMillis
	if s.options.mode == LACP { // The kernel refuses these in any other mode.
		bond.Mode = netlink.BOND_MODE_802_3AD
		bond.LacpRate = netlink.StringToBondLacpRate(string(s.options.rate))
		bond.XmitHashPolicy = netlink.StringToBondXmitHashPolicy(string(s.options.hash))
	}
	return addLink(bond, "bonding")
}

func (s addVLAN) apply() error {
	return withLink(s.parent, func(parent netlink.Link) error {
		vlan := &netlink.Vlan{LinkAttrs: ownLink(s.name), VlanId: s.id}
		vlan.ParentIndex = parent.Attrs().Index
		return addLink(vlan, "8021q")
	})
}

func (s deleteLink) apply() error { return withLink(s.name, netlink.LinkDel) }
func (s leaveBond) apply() error  { return withLink(s.name, netlink.LinkSetNoMaster) }
func (s setUp) apply() error      { return withLink(s.name, netlink.LinkSetUp) }
func (s setDown) apply() error    { return withLink(s.name, netlink.LinkSetDown) }

func (s joinBond) apply() error {
	return withLink(s.bond, func(bond netlink.Link) error {
		return withLink(s.name, func(port netlink.Link) error { return netlink.LinkSetMaster(port, bond) })
	})
}

func (s setAlias) apply() error {
	return withLink(s.name, func(link netlink.Link) error { return netlink.LinkSetAlias(link, s.alias) })
}

func (s setMTU) apply() error {
	return withLink(s.name, func(link netlink.Link) error { return netlink.LinkSetMTU(link, s.mtu) })
}

func familyOf(ip netip.Addr) int {
	if ip.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

// request is built by hand, since the library cannot set an address's protocol.
func (a address) request(kind, flags int) *nl.NetlinkRequest {
	request := nl.NewNetlinkRequest(kind, flags|unix.NLM_F_ACK)
	header := nl.NewIfAddrmsg(familyOf(a.prefix.Addr()))
	header.Index, header.Prefixlen = uint32(a.device), uint8(a.prefix.Bits())
	request.AddData(header)
	request.AddData(nl.NewRtAttr(unix.IFA_LOCAL, a.prefix.Addr().AsSlice()))
	request.AddData(nl.NewRtAttr(unix.IFA_ADDRESS, a.prefix.Addr().AsSlice()))
	return request
}

func (s putAddress) apply() error {
	if err := s.keepNeighbours(); err != nil {
		return err
	}
	request := s.request(unix.RTM_NEWADDR, unix.NLM_F_CREATE|unix.NLM_F_REPLACE)
	request.AddData(nl.NewRtAttr(attributeAddressProtocol, []byte{ownProtocol}))
	if s.prefix.Addr().Is4() && s.prefix.Bits() < 31 {
		broadcast := s.prefix.Addr().AsSlice()
		for i, bits := range net.CIDRMask(s.prefix.Bits(), 32) {
			broadcast[i] |= ^bits
		}
		request.AddData(nl.NewRtAttr(unix.IFA_BROADCAST, broadcast))
	}
	if s.lifetime > 0 {
		seconds := uint32(min(s.lifetime/time.Second, forever-1))
		preferred, valid, timestamps := nl.Uint32Attr(seconds), nl.Uint32Attr(seconds), make([]byte, 8)
		request.AddData(nl.NewRtAttr(unix.IFA_CACHEINFO, slices.Concat(preferred, valid, timestamps)))
	}
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func (s deleteAddress) apply() error {
	err := s.keepNeighbours()
	if err == nil {
		_, err = s.request(unix.RTM_DELADDR, 0).Execute(unix.NETLINK_ROUTE, 0)
	}
	return ignore(err, unix.EADDRNOTAVAIL)
}

// keepNeighbours turns promote_secondaries on. Without it, the first IPv4 address of a subnet takes the others with
// it when it goes. It is set through netlink because a hardened service cannot write to /proc/sys.
func (a address) keepNeighbours() error {
	if !a.prefix.Addr().Is4() {
		return nil
	}
	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(a.device)
	request.AddData(header)
	families := nl.NewRtAttr(unix.IFLA_AF_SPEC, nil)
	families.AddRtAttr(unix.AF_INET, nil).AddRtAttr(attributeIPv4Settings, nil).
		AddRtAttr(settingPromoteSecondaries, nl.Uint32Attr(1))
	request.AddData(families)
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func ignore(err, harmless error) error {
	if errors.Is(err, harmless) {
		return nil
	}
	return err
}

func ipNet(prefix netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())}
}

func (r route) forKernel() *netlink.Route {
	out := &netlink.Route{
		Table: r.table, Dst: ipNet(r.to), Gw: r.via.AsSlice(), LinkIndex: r.device, Priority: r.metric,
		Protocol: ownProtocol,
	}
	if !r.via.IsValid() && r.to.Addr().Is4() {
		out.Scope = netlink.SCOPE_LINK
	}
	return out
}

func (s addRoute) apply() error {
	out := s.forKernel()
	if s.offSubnet {
		out.SetFlag(netlink.FLAG_ONLINK)
	}
	return netlink.RouteAdd(out)
}

func (s deleteRoute) apply() error { return ignore(netlink.RouteDel(s.forKernel()), unix.ESRCH) }

func (r rule) forKernel() *netlink.Rule {
	out := netlink.NewRule()
	out.Priority, out.Protocol, out.Table, out.Src = rulePriority, ownProtocol, r.table, ipNet(r.from)
	out.IifName = "lo" // What the machine forwards for others is none of our business.
	return out
}

func (s addRule) apply() error    { return netlink.RuleAdd(s.forKernel()) }
func (s deleteRule) apply() error { return ignore(netlink.RuleDel(s.forKernel()), unix.ENOENT) }
