//go:build system

package vrrp

import (
	"net"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/net/ipv4"

	"sgd/net/vrrp"
	"sgd/test/harness"
)

func TestAFaultMovesTheAddressesUntilItIsOver(t *testing.T) {
	t.Parallel()
	faults := []struct {
		reason     string
		begin, end func(*node)
	}{
		{sickness, func(n *node) { n.ask("/sick") }, func(n *node) { n.ask("/well") }},
		{"eth0 has no carrier", func(n *node) { n.port.Unplug() }, func(n *node) { n.port.Replug() }},
		{"eth0 is down", func(n *node) { n.ns.IP("link", "set", link, "down") }, func(n *node) {
			n.ns.IP("link", "set", link, "up")
			n.ns.IP("address", "replace", n.own[len(n.own)-1], "dev", link)
		}},
		{"eth0 does not exist", func(n *node) { n.ns.IP("link", "delete", link) }, (*node).plug},
	}
	for name, f := range map[string]flavour{"mixed": {}, "IPv6": {ipv6Only: true}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, f, 2)
			a, b := s.nodes[0], s.nodes[1]
			a.start(200)
			b.start(100)
			for _, fault := range faults {
				harness.Await(t, "a to serve", func() bool { return a.isOnlyHolder() && a.serves() })
				fault.begin(a)
				a.awaitFault(fault.reason)
				require.NotContains(t, a.ns.IP("address"), "deprecated")
				harness.Await(t, "b to serve", b.serves)
				fault.end(a)
			}
			s.awaitOwner(a)

			// The sockets on the new interface must also hear.
			b.process.End(syscall.SIGTERM)
			b.start(250)
			s.awaitOwner(b)
		})
	}
}

func TestANewMACAddressIsAnnounced(t *testing.T) {
	t.Parallel()
	s := newSite(t, flavour{}, 1)
	a := s.nodes[0]
	a.start(100)
	s.awaitOwner(a)
	a.ns.IP("link", "set", link, "address", "02:00:00:00:00:01")
	s.awaitOwner(a)
}

func TestAPacketThatMayHaveBeenRoutedDoesNotCount(t *testing.T) {
	t.Parallel()
	s := newSite(t, flavour{}, 1)
	a := s.nodes[0]
	a.start(100)
	s.awaitOwner(a)
	var conn *net.IPConn
	require.NoError(t, s.client.Do(func() (err error) {
		conn, err = net.DialIP("ip4:112", nil, &net.IPAddr{IP: a.address().AsSlice()})
		return err
	}))
	defer conn.Close()
	send := func(ttl int) {
		require.NoError(t, ipv4.NewConn(conn).SetTTL(ttl))
		// Priority 254 and an interval of 40 s, with the checksum of RFC 9568.
		_, err := conn.Write([]byte{0x31, groupID, 254, 1, 0x0f, 0xa0, 0xfe, 0xc5, 192, 0, 2, 100})
		require.NoError(t, err)
	}
	send(254)
	harness.Await(t, "the rejection", func() bool { return a.status().Rejected == 1 })
	require.Contains(t, a.status().Warning, "its TTL is 254")
	require.NotEqual(t, 254, a.status().ActivePriority)
	send(255)
	harness.Await(t, "a to yield", func() bool { return a.status().ActivePriority == 254 })
	require.Equal(t, vrrp.Backup, a.status().State)
}
