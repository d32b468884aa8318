package dhcp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv4/nclient4"
	"golang.org/x/sys/unix"
)

// wire carries messages on one interface. A socket lasts for one exchange, so no flap leaves a dead one behind.
type wire struct{ index int }

func (w wire) exchange(ctx context.Context, request *dhcpv4.DHCPv4, server netip.Addr) (*dhcpv4.DHCPv4, error) {
	conn, err := w.open(ctx, !request.ClientIPAddr.IsUnspecified())
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Unix(1, 0)) })() // It may be closed by then.
	to := &net.UDPAddr{IP: net.IPv4bcast, Port: dhcpv4.ServerPort}
	if server.IsValid() {
		to.IP = server.AsSlice()
	}
	if _, err := conn.WriteTo(request.ToBytes(), to); err != nil {
		return nil, err
	}
	buffer := make([]byte, maxMessage)
	for {
		n, _, err := conn.ReadFrom(buffer)
		if err != nil {
			return nil, err
		}
		if reply, err := dhcpv4.FromBytes(buffer[:n]); err == nil && answers(reply, request) {
			return reply, nil
		}
	}
}

// open returns a packet socket until the client has an address. From then on the kernel must find the way to the
// server, which may be behind a router.
func (w wire) open(ctx context.Context, hasAddress bool) (net.PacketConn, error) {
	device, err := net.InterfaceByIndex(w.index)
	if err != nil {
		return nil, err
	}
	if hasAddress {
		config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (failure error) {
			err := raw.Control(func(fd uintptr) {
				failure = errors.Join(unix.BindToDevice(int(fd), device.Name),
					unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
			})
			return errors.Join(err, failure)
		}}
		// If another client has the port to itself, a broadcast still reaches a server on the same link.
		if conn, err := config.ListenPacket(ctx, "udp4", fmt.Sprintf(":%d", dhcpv4.ClientPort)); err == nil {
			return conn, nil
		}
	}
	return nclient4.NewRawUDPConn(device.Name, dhcpv4.ClientPort)
}

func answers(reply, request *dhcpv4.DHCPv4) bool {
	if reply.OpCode != dhcpv4.OpcodeBootReply || reply.TransactionID != request.TransactionID ||
		!bytes.Equal(reply.ClientHWAddr, request.ClientHWAddr) {
		return false
	}
	if chosen := request.ServerIdentifier(); chosen != nil && !chosen.Equal(reply.ServerIdentifier()) {
		return false
	}
	if request.MessageType() == dhcpv4.MessageTypeDiscover {
		return reply.MessageType() == dhcpv4.MessageTypeOffer && unicast(reply.YourIPAddr).IsValid()
	}
	return reply.MessageType() == dhcpv4.MessageTypeAck || reply.MessageType() == dhcpv4.MessageTypeNak
}
