package vrrp

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

type macAddress [6]byte

// frame is an Ethernet frame, to which the kernel adds the sender.
type frame struct {
	to        macAddress
	etherType uint16
	payload   []byte
}

// announcement tells every neighbour and switch that an address is now at mac.
func announcement(address netip.Addr, mac macAddress) frame {
	if address.Is4() {
		return gratuitousARP(address, mac)
	}
	return neighbourAdvertisement(address, mac)
}

// gratuitousARP is a request for the sender's own address (RFC 5227).
func gratuitousARP(address netip.Addr, mac macAddress) frame {
	// Ethernet, IPv4, the sizes of their addresses, request.
	header := []byte{0, 1, 0x08, 0x00, 6, 4, 0, 1}
	return frame{
		to: macAddress{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, etherType: unix.ETH_P_ARP,
		payload: slices.Concat(header, mac[:], address.AsSlice(), make([]byte, len(mac)), address.AsSlice()),
	}
}

// neighbourAdvertisement is an unsolicited one (RFC 4861). It lacks the router flag, since a node does not route.
func neighbourAdvertisement(address netip.Addr, mac macAddress) frame {
	const icmpType, flagOverride, optionTargetMAC = 136, 0x20, 2
	allNodes := netip.IPv6LinkLocalAllNodes()
	icmp := slices.Concat(
		[]byte{icmpType, 0, 0, 0, flagOverride, 0, 0, 0}, address.AsSlice(), []byte{optionTargetMAC, 1}, mac[:])
	binary.BigEndian.PutUint16(icmp[2:], pseudoChecksum(address, allNodes, unix.IPPROTO_ICMPV6, icmp))
	header := []byte{6 << 4, 0, 0, 0, 0, byte(len(icmp)), unix.IPPROTO_ICMPV6, linkTTL}
	return frame{
		to: macAddress{0x33, 0x33, 0, 0, 0, 1}, etherType: unix.ETH_P_IPV6,
		payload: slices.Concat(header, address.AsSlice(), allNodes.AsSlice(), icmp),
	}
}
