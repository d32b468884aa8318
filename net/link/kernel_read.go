package link

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	attributeAddressProtocol = 11   // IFA_PROTO
	lacpDefaulted            = 0x40 // in a port's LACP state: it has heard no partner
	forever                  = math.MaxUint32
	dumpAttempts             = 10
)

// observe reads the kernel's state. A dump that a change interrupted may have holes, so it is taken again.
func observe(now time.Time) (seen observed, err error) {
	for range dumpAttempts {
		var failures [4]error
		seen.devices, failures[0] = readDevices()
		seen.addresses, failures[1] = readAddresses(now)
		seen.routes, failures[2] = readRoutes()
		seen.rules, failures[3] = readRules()
		if err = errors.Join(failures[:]...); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	if err != nil {
		return observed{}, fmt.Errorf("read the kernel's network state: %w", err)
	}
	return seen, nil
}

func readDevices() ([]device, error) {
	links, err := netlink.LinkList()
	devices := make([]device, len(links))
	for i, link := range links {
		devices[i] = deviceOf(link)
	}
	return devices, err
}

func deviceOf(link netlink.Link) device {
	a := link.Attrs()
	d := device{
		index: a.Index, name: a.Name, kind: link.Type(), altNames: a.AltNames, alias: a.Alias,
		mac: a.HardwareAddr.String(), permanent: a.PermHWAddr.String(), ethernet: a.EncapType == "ether",
		up: a.RawFlags&unix.IFF_UP != 0, carrier: a.RawFlags&unix.IFF_LOWER_UP != 0, mtu: a.MTU, master: a.MasterIndex,
	}
	if a.NetNsID < 0 && d.kind != "veth" { // Otherwise the index is of a peer, or from another namespace.
		d.parent = a.ParentIndex
	}
	if port, isPort := a.Slave.(*netlink.BondSlave); isPort {
		d.permanent = cmp.Or(d.permanent, port.PermHardwareAddr.String())
		d.active = port.State == netlink.BondStateActive
		d.unanswered = port.AdActorOperPortState&lacpDefaulted != 0
	}
	d.permanent = cmp.Or(d.permanent, d.mac)
	switch link := link.(type) {
	case *netlink.Vlan:
		d.ours, d.vlan = a.Group == ownGroup, link.VlanId
	case *netlink.Bond:
		d.ours, d.bond = a.Group == ownGroup, optionsOf(link)
	}
	return d
}

func optionsOf(bond *netlink.Bond) bondOptions {
	switch bond.Mode {
	case netlink.BOND_MODE_ACTIVE_BACKUP:
		return bondOptions{mode: ActiveBackup}
	case netlink.BOND_MODE_802_3AD:
		return bondOptions{LACP, LACPRate(bond.LacpRate.String()), HashPolicy(bond.XmitHashPolicy.String())}
	default:
		return bondOptions{mode: BondMode(bond.Mode.String())}
	}
}

// readAddresses parses the dump itself, since the library drops an address's protocol.
func readAddresses(now time.Time) ([]address, error) {
	request := nl.NewNetlinkRequest(unix.RTM_GETADDR, unix.NLM_F_DUMP)
	request.AddData(nl.NewIfAddrmsg(unix.AF_UNSPEC))
	messages, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWADDR)
	var addresses []address
	for _, message := range messages {
		if a, ok := parseAddress(message, now); ok {
			addresses = append(addresses, a)
		}
	}
	return addresses, err
}

func parseAddress(message []byte, now time.Time) (address, bool) {
	if len(message) < unix.SizeofIfAddrmsg {
		return address{}, false
	}
	header := nl.DeserializeIfAddrmsg(message)
	attributes, err := nl.ParseRouteAttr(message[unix.SizeofIfAddrmsg:])
	a := address{device: int(header.Index), duplicate: header.Flags&unix.IFA_F_DADFAILED != 0}
	a.learnt = header.Family == unix.AF_INET6 && header.Flags&unix.IFA_F_PERMANENT == 0
	var local, peer netip.Addr
	for _, attribute := range attributes {
		switch attribute.Attr.Type {
		case unix.IFA_LOCAL:
			local, _ = netip.AddrFromSlice(attribute.Value)
		case unix.IFA_ADDRESS:
			peer, _ = netip.AddrFromSlice(attribute.Value)
		case attributeAddressProtocol:
			a.ours = attribute.Value[0] == ownProtocol
		case unix.IFA_CACHEINFO:
			if left := nl.DeserializeIfaCacheInfo(attribute.Value).Valid; left != forever {
				a.expires = now.Add(time.Duration(left) * time.Second)
			}
		}
	}
	a.prefix = netip.PrefixFrom(cmp.Or(local, peer), int(header.Prefixlen))
	return a, err == nil && a.prefix.IsValid()
}

func readRoutes() ([]route, error) {
	var routes []route
	for _, family := range []int{unix.AF_INET, unix.AF_INET6} {
		// Filtering by the unspecified table is how the library is told to list them all.
		found, err := netlink.RouteListFiltered(family, &netlink.Route{Protocol: ownProtocol},
			netlink.RT_FILTER_PROTOCOL|netlink.RT_FILTER_TABLE)
		if err != nil {
			return nil, err
		}
		for _, r := range found {
			via, _ := netip.AddrFromSlice(r.Gw)
			if r.Family == family && (r.Priority == declaredMetric || r.Priority == leasedMetric) {
				routes = append(routes, route{r.Table, prefixOf(r.Dst), via.Unmap(), r.LinkIndex, r.Priority})
			}
		}
	}
	return routes, nil
}

func readRules() ([]rule, error) {
	found, err := netlink.RuleList(unix.AF_UNSPEC)
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EAFNOSUPPORT) {
		return nil, nil // A kernel without policy routing can still run one network.
	}
	var rules []rule
	for _, r := range found {
		if r.Protocol == ownProtocol && r.Priority == rulePriority {
			rules = append(rules, rule{prefixOf(r.Src), r.Table})
		}
	}
	return rules, err
}

func prefixOf(network *net.IPNet) netip.Prefix {
	if network == nil {
		return netip.Prefix{}
	}
	ip, _ := netip.AddrFromSlice(network.IP)
	bits, size := network.Mask.Size()
	if size == 32 {
		ip = ip.Unmap()
	}
	return netip.PrefixFrom(ip, bits)
}
