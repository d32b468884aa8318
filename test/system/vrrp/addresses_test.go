//go:build system

package vrrp

import (
	"errors"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"

	"sgd/net/vrrp"
	"sgd/test/harness"
)

func TestAddressesDoNotOutliveAKilledOrPausedOwner(t *testing.T) {
	t.Parallel()
	s := newSite(t, flavour{}, 2)
	a, b := s.nodes[0], s.nodes[1]
	routes := a.ns.IP("-6", "route") + a.ns.IP("route")
	config := s.config(200)
	config.Preempt = false
	a.startWith(config)
	s.awaitOwner(a)
	b.start(100)

	lapse := func(n *node, signal syscall.Signal) {
		began := time.Now()
		n.process.Signal(signal)
		harness.Await(t, "the addresses to lapse", func() bool { return n.held() == 0 })
		t.Logf("the addresses lapsed %v after %q", time.Since(began).Round(time.Millisecond), signal)
		require.Less(t, time.Since(began), 10*time.Second)
	}
	lapse(a, syscall.SIGSTOP)
	s.awaitOwner(b)
	a.process.Signal(syscall.SIGCONT)
	harness.Await(t, "a to follow b", func() bool { return a.status().ActiveNode == b.address() })
	require.Equal(t, routes, a.ns.IP("-6", "route")+a.ns.IP("route"))

	lapse(b, syscall.SIGKILL)
	s.awaitOwner(a)
	require.Equal(t, b.own, b.ns.Addresses(link))
}

func TestARestartRemovesStaleAddresses(t *testing.T) {
	t.Parallel()
	s := newSite(t, flavour{}, 1)
	a := s.nodes[0]
	config := s.config(100)
	config.Interval = 40 * time.Second // The new process stays a Backup.
	a.start(100)
	s.awaitOwner(a)
	a.process.End(syscall.SIGKILL)
	// Start the lifetimes over, so that it is not their end that removes the addresses. The last is another group's.
	for _, address := range []string{"192.0.2.100/32", "2001:db8::100/128", "192.0.2.77/32"} {
		a.ns.IP("address", "replace", address, "dev", link, "valid_lft", "2", "preferred_lft", "0")
	}
	began := time.Now()
	a.startWith(config)
	require.Zero(t, a.held())
	if left := a.ns.Addresses(link); time.Since(began) < time.Second {
		require.Contains(t, left, "192.0.2.77/32")
	}
	require.Equal(t, vrrp.Backup, a.status().State)
}

func TestVirtualAddressesAreMarkedAndNotUsedAsASource(t *testing.T) {
	t.Parallel()
	s := newSite(t, flavour{}, 1)
	a := s.nodes[0]
	a.ns.Sysctl("ipv6/conf/"+link+"/accept_dad", "1")
	a.ns.Sysctl("ipv6/conf/"+link+"/dad_transmits", "1000")
	a.ns.IP("address", "add", "203.0.113.1/24", "dev", link, "valid_lft", "600", "preferred_lft", "0")
	// The node has no address of its own in these subnets.
	s.virtual = append(s.virtual, netip.MustParsePrefix("198.51.100.9/24"), netip.MustParsePrefix("2001:db8:1::9/64"))
	s.client.IP("address", "add", "198.51.100.50/24", "dev", link)
	s.client.IP("address", "add", "2001:db8:1::50/64", "dev", link)
	updates, done := make(chan netlink.AddrUpdate, 1024), make(chan struct{})
	defer close(done)
	a.start(100)
	s.awaitOwner(a)

	var listed []netlink.Addr
	require.NoError(t, a.ns.Do(func() (err error) {
		// A renewal may interrupt the list.
		for err = netlink.ErrDumpInterrupted; errors.Is(err, netlink.ErrDumpInterrupted); {
			listed, err = netlink.AddrList(nil, netlink.FAMILY_ALL)
		}
		if err != nil {
			return err
		}
		return netlink.AddrSubscribe(updates, done)
	}))
	var marked []string
	for _, address := range listed {
		if vrrp.IsVirtual(address) {
			marked = append(marked, address.IPNet.String())
		}
	}
	require.ElementsMatch(t, []string{
		"192.0.2.100/32", "192.0.2.101/32", "2001:db8::100/128", "2001:db8::101/128", "198.51.100.9/24", "2001:db8:1::9/64",
	}, marked)
	for range 2 * len(s.virtual) {
		harness.Await(t, "a renewal", func() bool { return len(updates) > 0 })
		update := <-updates
		renewed := netlink.Addr{Flags: update.Flags, PreferedLft: update.PreferedLft, ValidLft: update.ValidLft}
		require.True(t, update.NewAddr && vrrp.IsVirtual(renewed), "%+v", update)
	}
	require.Contains(t, a.ns.IP("route", "get", "192.0.2.50"), "src 192.0.2.1 ")
	require.Contains(t, a.ns.IP("route", "get", "2001:db8::150"), "src 2001:db8::1 ")

	a.ns.IP("address", "delete", "192.0.2.100/32", "dev", link)
	s.awaitOwner(a)
	require.Zero(t, a.process.End(syscall.SIGTERM))
	require.ElementsMatch(t, append(a.own, "203.0.113.1/24"), a.ns.Addresses(link))
}

func TestAnOrdinaryAddressIsNeverTaken(t *testing.T) {
	t.Parallel()
	s := newSite(t, flavour{}, 1)
	a := s.nodes[0]
	a.ns.IP("address", "add", "192.0.2.100/24", "dev", link)
	a.start(100)
	a.awaitFault("192.0.2.100 is an ordinary address of eth0: remove it there, or from the group")
	require.Zero(t, a.process.End(syscall.SIGTERM))
	require.Contains(t, a.ns.IP("-oneline", "address", "show", "to", "192.0.2.100"), "valid_lft forever")
}

func TestAGroupHoldsAllItsAddressesOrNone(t *testing.T) {
	t.Parallel()
	s := newSite(t, flavour{}, 1)
	a := s.nodes[0]
	s.virtual = []netip.Prefix{netip.MustParsePrefix("192.0.2.100/24"), netip.MustParsePrefix("2001:db8::100/64")}
	a.ns.Sysctl("ipv6/conf/"+link+"/disable_ipv6", "1")
	a.start(100)
	harness.Await(t, "the refusal", func() bool {
		status := a.status()
		return status.State == vrrp.Fault && strings.Contains(status.Reason, "2001:db8::100") && a.held() == 0
	})
	a.ns.Sysctl("ipv6/conf/"+link+"/disable_ipv6", "0")
	s.awaitOwner(a)
}
