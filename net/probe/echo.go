package probe

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

const (
	icmpHeader = 8
	maxPacket  = 65535
)

// echoer sends ICMP echo requests that may not be fragmented.
type echoer struct {
	Prober
	conn     net.PacketConn
	to       net.Addr
	sequence uint16
	buffer   []byte
}

// openEchoer prefers a raw socket, and else takes the ping socket that the kernel may grant to any user.
func (p Prober) openEchoer() (*echoer, error) {
	family, protocol := unix.AF_INET, unix.IPPROTO_ICMP
	if p.Target.Is6() {
		family, protocol = unix.AF_INET6, unix.IPPROTO_ICMPV6
	}
	e := &echoer{Prober: p, buffer: make([]byte, maxPacket)}
	e.to = &net.IPAddr{IP: p.Target.AsSlice(), Zone: p.Target.Zone()}
	fd, err := unix.Socket(family, unix.SOCK_RAW|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		e.to = net.UDPAddrFromAddrPort(netip.AddrPortFrom(p.Target, 0))
		fd, err = unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, protocol)
	}
	if err != nil {
		return nil, fmt.Errorf("a ping needs root or CAP_NET_RAW: %w", err)
	}
	file := os.NewFile(uintptr(fd), "icmp")
	defer file.Close()
	if err = p.prepare(fd); err == nil {
		e.conn, err = net.FilePacketConn(file)
	}
	if err != nil {
		return nil, fmt.Errorf("prepare a ping: %w", err)
	}
	return e, nil
}

// prepare has the kernel ignore the path MTU that it remembers, since that is what is to be measured.
func (p Prober) prepare(fd int) error {
	var source unix.Sockaddr
	err := p.bindToInterface(fd)
	if p.Target.Is4() {
		err = errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE))
	} else {
		err = errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_PROBE),
			unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_DONTFRAG, 1))
	}
	if p.Source.Is4() {
		source = &unix.SockaddrInet4{Addr: p.Source.As4()}
	} else if p.Source.Is6() {
		source = &unix.SockaddrInet6{Addr: p.Source.As16()}
	}
	if err != nil || source == nil {
		return err
	}
	return unix.Bind(fd, source)
}

// echo sends an IP packet of size bytes, and reports whether it came back. One too large to send does not.
func (e *echoer) echo(ctx context.Context, size int, wait time.Duration) (time.Duration, bool, error) {
	protocol, header := unix.IPPROTO_ICMP, ipv4.HeaderLen
	var request, reply icmp.Type = ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply
	if e.Target.Is6() {
		protocol, header = unix.IPPROTO_ICMPV6, ipv6.HeaderLen
		request, reply = ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply
	}
	e.sequence++
	sent := e.Now()
	// The payload tells our replies from those to other pings, since a ping socket overwrites the ID.
	payload := make([]byte, size-header-icmpHeader)
	binary.BigEndian.PutUint64(payload, uint64(sent.UnixNano()))
	outgoing := icmp.Message{Type: request, Body: &icmp.Echo{ID: 1, Seq: int(e.sequence), Data: payload}}
	packet, err := outgoing.Marshal(nil)
	if err != nil {
		return 0, false, err
	}
	if err := errors.Join(ctx.Err(), e.conn.SetDeadline(time.Now().Add(wait))); err != nil {
		return 0, false, err
	}
	defer context.AfterFunc(ctx, func() { _ = e.conn.SetDeadline(time.Unix(1, 0)) })() // It may be closed by then.
	_, err = e.conn.WriteTo(packet, e.to)
	for err == nil {
		var n int
		if n, _, err = e.conn.ReadFrom(e.buffer); err != nil {
			break
		}
		if message, err := icmp.ParseMessage(protocol, e.buffer[:n]); err == nil && message.Type == reply {
			if body, ok := message.Body.(*icmp.Echo); ok && body.Seq == int(e.sequence) && bytes.Equal(body.Data, payload) {
				return e.Now().Sub(sent), true, nil
			}
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, unix.EMSGSIZE) || errors.Is(err, unix.EHOSTUNREACH) ||
		errors.Is(err, unix.ENOBUFS) {
		return 0, false, ctx.Err()
	}
	if errno, ok := errors.AsType[unix.Errno](err); ok {
		err = errno
	}
	return 0, false, fmt.Errorf("ping %s: %w", e.Target, err)
}
