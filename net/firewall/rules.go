package firewall

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

const (
	protocolVRRP   = 112
	dhcpServerPort = 67
	dhcpClientPort = 68

	// The ICMPv6 types from "multicast listener query" to "neighbour advertisement". Redirects are not among them.
	firstDiscoveryType = 130
	lastDiscoveryType  = 136

	directionReply = 1
	register       = 1
)

type (
	rule  = []expr.Any
	chain struct {
		*nftables.Chain
		rules []rule
	}
)

func (r Rules) chains(table *nftables.Table) []chain {
	hooked := func(name string, hook *nftables.ChainHook) chain {
		return chain{Chain: &nftables.Chain{
			Table: table, Name: name, Type: nftables.ChainTypeFilter, Hooknum: hook, Priority: nftables.ChainPriorityFilter,
		}}
	}
	input, forward := hooked("input", nftables.ChainHookInput), hooked("forward", nftables.ChainHookForward)
	untrusted := chain{Chain: &nftables.Chain{Table: table, Name: "untrusted"}}
	services := chain{Chain: &nftables.Chain{Table: table, Name: "services"}}
	accept := rule{&expr.Verdict{Kind: expr.VerdictAccept}}
	drop := rule{&expr.Counter{}, &expr.Verdict{Kind: expr.VerdictDrop}}

	for _, name := range r.Interfaces {
		input.add(arrivesOn(name), jump(untrusted))
		forward.add(arrivesOn(name), drop)
	}

	// Only replies count as established, or a connection from before the rules would outlive them.
	untrusted.add(equals(&expr.Ct{Key: expr.CtKeyDIRECTION, Register: register}, directionReply), accept)
	untrusted.add(protocol(unix.IPPROTO_ICMPV6), rule{transport(0, 1), &expr.Range{
		Op: expr.CmpOpEq, Register: register, FromData: []byte{firstDiscoveryType}, ToData: []byte{lastDiscoveryType},
	}}, accept)
	untrusted.add(protocol(unix.IPPROTO_IGMP), accept)
	if r.DHCP {
		untrusted.add(family(unix.NFPROTO_IPV4), protocol(unix.IPPROTO_UDP),
			equals(transport(0, 4), 0, dhcpServerPort, 0, dhcpClientPort), accept)
	}
	if r.VRRP {
		untrusted.add(protocol(protocolVRRP), accept)
	}
	for _, address := range r.Addresses {
		untrusted.add(destination(address), jump(services))
	}
	untrusted.add(drop)

	services.add(protocol(unix.IPPROTO_ICMP), accept)
	services.add(protocol(unix.IPPROTO_ICMPV6), accept)
	for _, port := range r.Ports {
		services.add(protocol(unix.IPPROTO_TCP), equals(transport(2, 2), binary.BigEndian.AppendUint16(nil, port)...), accept)
	}
	return []chain{input, forward, untrusted, services}
}

func (c *chain) add(parts ...rule) { c.rules = append(c.rules, slices.Concat(parts...)) }

func jump(to chain) rule { return rule{&expr.Verdict{Kind: expr.VerdictJump, Chain: to.Name}} }

func equals(load expr.Any, value ...byte) rule {
	return rule{load, &expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: value}}
}

func meta(key expr.MetaKey) expr.Any { return &expr.Meta{Key: key, Register: register} }
func family(number byte) rule        { return equals(meta(expr.MetaKeyNFPROTO), number) }
func protocol(number byte) rule      { return equals(meta(expr.MetaKeyL4PROTO), number) }

func arrivesOn(name string) rule {
	padded := make([]byte, unix.IFNAMSIZ)
	copy(padded, name)
	return equals(meta(expr.MetaKeyIIFNAME), padded...)
}

func transport(offset, length uint32) expr.Any {
	return &expr.Payload{DestRegister: register, Base: expr.PayloadBaseTransportHeader, Offset: offset, Len: length}
}

// Where an IPv4 and an IPv6 header have each address.
func source(address netip.Addr) rule      { return addressAt(address, 12, 8) }
func destination(address netip.Addr) rule { return addressAt(address, 16, 24) }

func addressAt(address netip.Addr, inIPv4, inIPv6 uint32) rule {
	version := byte(unix.NFPROTO_IPV4)
	field := &expr.Payload{DestRegister: register, Base: expr.PayloadBaseNetworkHeader, Offset: inIPv4, Len: 4}
	if address.Is6() {
		version, field.Offset, field.Len = unix.NFPROTO_IPV6, inIPv6, 16
	}
	return slices.Concat(family(version), equals(field, address.AsSlice()...))
}
