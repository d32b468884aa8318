package link

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// subscribe returns a socket on which the kernel reports changes to links, addresses, routes and rules.
func subscribe() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("watch the network: %w", err)
	}
	var groups uint32
	for _, group := range []int{
		unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV4_ROUTE,
		unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_IPV6_RULE,
	} {
		groups |= 1 << (group - 1)
	}
	socket := os.NewFile(uintptr(fd), "netlink")
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		return nil, errors.Join(fmt.Errorf("watch the network: %w", err), socket.Close())
	}
	return socket, nil
}

// relay calls wake for each event that may need a repair, until the socket is closed.
func relay(socket *os.File, wake func()) {
	buffer := make([]byte, 64<<10)
	for {
		n, err := socket.Read(buffer)
		if err != nil && !errors.Is(err, unix.ENOBUFS) {
			return
		}
		if err != nil || matters(buffer[:n]) { // After an overflow, anything may have happened.
			wake()
		}
	}
}

// matters is false of addresses and routes that others add or refresh, which HA groups do many times a second.
func matters(packet []byte) bool {
	const protocolOffset = 5 // in struct rtmsg
	messages, err := syscall.ParseNetlinkMessage(packet)
	for _, message := range messages {
		switch message.Header.Type {
		case unix.RTM_NEWADDR:
			if a, _ := parseAddress(message.Data, time.Time{}); a.ours {
				return true
			}
		case unix.RTM_NEWROUTE:
			if len(message.Data) > protocolOffset && message.Data[protocolOffset] != unix.RTPROT_KERNEL {
				return true
			}
		default:
			return true
		}
	}
	return err != nil
}
