package vrrp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

const (
	// networkControl is the traffic class CS6, which queues serve before the data that may fill the link.
	networkControl = 0xc0
	// maxPacket has room for the longest IPv4 header and advertisement.
	maxPacket = 60 + headerSize + 255*net.IPv6len
	// sendBuffer has room for the advertisements that wait for the MAC addresses of dead peers.
	sendBuffer = 4 << 20
)

// sockets are a group's sockets on one interface. Sending never waits.
type sockets struct {
	index         int
	ip            *net.IPConn
	raw           syscall.RawConn
	ethernet      int
	closing, done chan struct{}
}

// openSockets starts to pass packets to the inbox. The destination tells the family, and the multicast group if any.
func openSockets(index int, destination netip.Addr, inbox chan<- datagram) (*sockets, error) {
	family := "ip4"
	if destination.Is6() {
		family = "ip6"
	}
	ip, err := net.ListenIP(fmt.Sprintf("%s:%d", family, Protocol), nil)
	if err != nil {
		return nil, err
	}
	s := &sockets{index: index, ip: ip, closing: make(chan struct{}), done: make(chan struct{})}
	if s.raw, err = ip.SyscallConn(); err == nil {
		err = s.control(func(fd int) error { return configure(fd, index, destination) })
	}
	if err == nil {
		// With protocol 0 it receives nothing.
		s.ethernet, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	}
	if err != nil {
		return nil, errors.Join(err, ip.Close())
	}
	go s.read(destination.Is4(), inbox)
	return s, nil
}

func (s *sockets) control(use func(fd int) error) (err error) {
	if closed := s.raw.Control(func(fd uintptr) { err = use(int(fd)) }); closed != nil {
		return closed
	}
	return err
}

func configure(fd, index int, destination netip.Addr) error {
	type option struct{ level, name, value int }
	options := []option{
		{unix.IPPROTO_IP, unix.IP_TTL, linkTTL}, {unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, linkTTL},
		{unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0}, {unix.IPPROTO_IP, unix.IP_TOS, networkControl},
		{unix.IPPROTO_IP, unix.IP_PKTINFO, 1},
	}
	if destination.Is6() {
		options = []option{
			{unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, linkTTL}, {unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, linkTTL},
			{unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_LOOP, 0}, {unix.IPPROTO_IPV6, unix.IPV6_TCLASS, networkControl},
			{unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1}, {unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT, 1},
		}
	}
	for _, o := range append(options, option{unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index}) {
		if err := unix.SetsockoptInt(fd, o.level, o.name, o.value); err != nil {
			return fmt.Errorf("set socket option %d of level %d: %w", o.name, o.level, err)
		}
	}
	// A container may refuse this, and the usual size does for a few peers.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, sendBuffer)
	switch {
	case !destination.IsMulticast():
		return nil
	case destination.Is4():
		return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP,
			&unix.IPMreqn{Multiaddr: destination.As4(), Ifindex: int32(index)})
	default:
		return unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP,
			&unix.IPv6Mreq{Multiaddr: destination.As16(), Interface: uint32(index)})
	}
}

func (s *sockets) read(is4 bool, inbox chan<- datagram) {
	defer close(s.done)
	packet, control := make([]byte, maxPacket), make([]byte, 128)
	for {
		n, controlSize, _, sender, err := s.ip.ReadMsgIP(packet, control)
		if err != nil {
			return
		}
		var d datagram
		var index int
		if is4 {
			d, index = parseIPv4(packet[:n], control[:controlSize])
		} else {
			d, index = parseIPv6(packet[:n], control[:controlSize], sender.IP)
		}
		if index != s.index { // Until it was bound, the socket heard every interface.
			continue
		}
		select {
		case inbox <- d:
		case <-s.closing:
			return
		}
	}
}

// parseIPv4 also returns the interface that the packet came by, or 0 if it makes no sense.
func parseIPv4(packet, control []byte) (datagram, int) {
	var info ipv4.ControlMessage
	header, err := ipv4.ParseHeader(packet)
	if err != nil || info.Parse(control) != nil {
		return datagram{}, 0
	}
	from, _ := netip.AddrFromSlice(header.Src.To4())
	to, _ := netip.AddrFromSlice(header.Dst.To4())
	return datagram{from: from, to: to, ttl: header.TTL, payload: slices.Clone(packet[header.Len:])}, info.IfIndex
}

// parseIPv6 is like parseIPv4, but the kernel has taken the header off.
func parseIPv6(payload, control []byte, sender net.IP) (datagram, int) {
	var info ipv6.ControlMessage
	if info.Parse(control) != nil {
		return datagram{}, 0
	}
	from, _ := netip.AddrFromSlice(sender)
	to, _ := netip.AddrFromSlice(info.Dst)
	return datagram{from: from, to: to, ttl: info.HopLimit, payload: slices.Clone(payload)}, info.IfIndex
}

// broken reports whether reading has failed.
func (s *sockets) broken() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

func (s *sockets) send(d datagram) error {
	var to unix.Sockaddr
	var source []byte
	if d.to.Is4() {
		to = &unix.SockaddrInet4{Addr: d.to.As4()}
		source = unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(s.index), Spec_dst: d.from.As4()})
	} else {
		to = &unix.SockaddrInet6{Addr: d.to.As16(), ZoneId: uint32(s.index)}
		source = unix.PktInfo6(&unix.Inet6Pktinfo{Ifindex: uint32(s.index), Addr: d.from.As16()})
	}
	err := s.control(func(fd int) error { return unix.Sendmsg(fd, d.payload, source, to, unix.MSG_DONTWAIT) })
	if err != nil {
		return fmt.Errorf("advertise to %v: %w", d.to, err)
	}
	return nil
}

func (s *sockets) broadcast(f frame) error {
	to := &unix.SockaddrLinklayer{
		Protocol: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, f.etherType)),
		Ifindex:  s.index, Halen: uint8(len(f.to)),
	}
	copy(to.Addr[:], f.to[:])
	if err := unix.Sendto(s.ethernet, f.payload, 0, to); err != nil {
		return fmt.Errorf("announce an address: %w", err)
	}
	return nil
}

// close has nothing to flush, and so nothing to report.
func (s *sockets) close() {
	close(s.closing)
	_ = s.ip.Close()
	_ = unix.Close(s.ethernet)
	<-s.done
}
