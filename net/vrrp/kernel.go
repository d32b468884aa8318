package vrrp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	inboxSize = 64
	// dumpTries bounds how often a list of addresses is read again because it changed meanwhile.
	dumpTries = 10
)

// kernel is the real host.
type kernel struct {
	config    Config
	inbox     chan datagram
	link      netlink.Link
	addresses inventory
	sockets   *sockets
	renewAt   time.Time
}

func newKernel(config Config) *kernel {
	return &kernel{config: config, inbox: make(chan datagram, inboxSize)}
}

// look reads the interface and its addresses. The link is nil if there is none.
func (k *kernel) look() error {
	link, err := netlink.LinkByName(k.config.Interface)
	if _, missing := errors.AsType[netlink.LinkNotFoundError](err); missing {
		k.link, k.addresses = nil, inventory{}
		return nil
	}
	if err != nil {
		return fmt.Errorf("look up %s: %w", k.config.Interface, err)
	}
	addresses, err := netlink.AddrList(link, netlink.FAMILY_ALL)
	for try := 1; try < dumpTries && errors.Is(err, netlink.ErrDumpInterrupted); try++ {
		addresses, err = netlink.AddrList(link, netlink.FAMILY_ALL)
	}
	if err != nil {
		return fmt.Errorf("list the addresses of %s: %w", k.config.Interface, err)
	}
	k.link, k.addresses = link, takeInventory(addresses)
	return nil
}

func (k *kernel) attach() (attachment, error) {
	if err := k.look(); err != nil {
		return attachment{}, err
	}
	if k.link == nil {
		k.close()
		return attachment{}, fmt.Errorf("%s does not exist", k.config.Interface)
	}
	link := k.link.Attrs()
	switch {
	case link.RawFlags&unix.IFF_LOOPBACK != 0 || len(link.HardwareAddr) != len(macAddress{}):
		return attachment{}, fmt.Errorf("%s is not an Ethernet interface", link.Name)
	case link.Flags&net.FlagUp == 0:
		k.close() // The interface may lose its multicast memberships while it is down.
		return attachment{}, fmt.Errorf("%s is down", link.Name)
	case link.RawFlags&unix.IFF_RUNNING == 0 || link.RawFlags&unix.IFF_LOWER_UP == 0:
		return attachment{}, fmt.Errorf("%s has no carrier", link.Name)
	}
	source, err := k.addresses.source(k.config)
	if err != nil {
		return attachment{}, err
	}
	if k.sockets == nil || k.sockets.index != link.Index || k.sockets.broken() {
		k.close()
		if k.sockets, err = openSockets(link.Index, k.config.destinations()[0], k.inbox); err != nil {
			return attachment{}, explain(fmt.Errorf("open the sockets for %s: %w", link.Name, err), "CAP_NET_RAW")
		}
	}
	return attachment{index: link.Index, mac: macAddress(link.HardwareAddr), source: source}, nil
}

func explain(err error, capability string) error {
	if errors.Is(err, unix.EPERM) {
		return fmt.Errorf("%w (the process needs %s)", err, capability)
	}
	return err
}

// hold works from what attach last saw.
func (k *kernel) hold(now time.Time) error {
	var wanted []netip.Prefix
	for _, prefix := range k.config.Addresses {
		wanted = append(wanted, k.addresses.fit(prefix))
	}
	if err := k.removeExcept(wanted); err != nil {
		return err
	}
	due := !now.Before(k.renewAt)
	for _, prefix := range wanted {
		if !due && slices.Contains(k.addresses.virtual, prefix) {
			continue
		}
		if err := netlink.AddrReplace(k.link, leaseOf(prefix)); err != nil {
			return explain(fmt.Errorf("add %v to %s: %w", prefix.Addr(), k.config.Interface, err), "CAP_NET_ADMIN")
		}
	}
	if due {
		k.renewAt = now.Add(renewEvery)
	}
	return nil
}

func (k *kernel) release() error {
	k.renewAt = time.Time{}
	if err := k.look(); err != nil {
		return err
	}
	return k.removeExcept(nil)
}

// removeExcept spares the addresses of other groups too.
func (k *kernel) removeExcept(wanted []netip.Prefix) (failures error) {
	for _, prefix := range k.addresses.virtual {
		if !hasAddress(k.config.Addresses, prefix.Addr()) || slices.Contains(wanted, prefix) {
			continue
		}
		err := netlink.AddrDel(k.link, leaseOf(prefix))
		if err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) && !errors.Is(err, unix.ENODEV) {
			failures = errors.Join(failures, fmt.Errorf("remove %v from %s: %w", prefix, k.config.Interface, err))
		}
	}
	return failures
}

func (k *kernel) packets() <-chan datagram { return k.inbox }

func (k *kernel) send(d datagram) error {
	if k.sockets == nil {
		return net.ErrClosed
	}
	return k.sockets.send(d)
}

func (k *kernel) broadcast(f frame) error {
	if k.sockets == nil {
		return net.ErrClosed
	}
	return k.sockets.broadcast(f)
}

func (k *kernel) close() {
	if k.sockets != nil {
		k.sockets.close()
		k.sockets = nil
	}
}
