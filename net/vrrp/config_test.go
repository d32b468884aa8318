package vrrp

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func prefixes(list string) (parsed []netip.Prefix) {
	for text := range strings.FieldsSeq(list) {
		parsed = append(parsed, netip.MustParsePrefix(text))
	}
	return parsed
}

func ips(list string) (parsed []netip.Addr) {
	for text := range strings.FieldsSeq(list) {
		parsed = append(parsed, ip(text))
	}
	return parsed
}

func testConfig(priority int) Config {
	return Config{
		Interface: "eth0", ID: testID, Priority: priority, Preempt: true,
		Addresses: prefixes("2001:db8::100/64 192.0.2.100/24"),
	}.withDefaults()
}

func TestValidate(t *testing.T) {
	for _, list := range []string{"192.0.2.0/31", "192.0.2.255/32", "192.0.2.255/22", "fe80::1/64", "2001:db8::/127"} {
		require.NoError(t, Config{Interface: "eth0", ID: 255, Addresses: prefixes(list)}.Validate())
	}
	for want, change := range map[string]func(*Config){
		"needs an interface":      func(c *Config) { c.Interface = "" },
		"ID is 0":                 func(c *Config) { c.ID = 0 },
		"ID is 256":               func(c *Config) { c.ID = 256 },
		"priority is 255":         func(c *Config) { c.Priority = 255 },
		"priority is -1":          func(c *Config) { c.Priority = -1 },
		"in steps of 10ms":        func(c *Config) { c.Interval = 15 * time.Millisecond },
		"must be 10ms to 40.95s":  func(c *Config) { c.Interval = 41 * time.Second },
		"delay is -1ns":           func(c *Config) { c.PreemptDelay = -1 },
		"needs preemption":        func(c *Config) { c.Preempt, c.PreemptDelay = false, time.Second },
		"has 0 virtual":           func(c *Config) { c.Addresses = nil },
		"has 33 virtual":          func(c *Config) { c.Addresses = make([]netip.Prefix, 33) },
		"needs the prefix length": func(c *Config) { c.Addresses = make([]netip.Prefix, 1) },
		"192.0.2.0/24 is not":     func(c *Config) { c.Addresses = prefixes("192.0.2.0/24") },
		"192.0.2.255/24 is not":   func(c *Config) { c.Addresses = prefixes("192.0.2.255/24") },
		"127.0.0.2/8 is not":      func(c *Config) { c.Addresses = prefixes("127.0.0.2/8") },
		"ff02::1/64 is not":       func(c *Config) { c.Addresses = prefixes("ff02::1/64") },
		"2.9/120 is not":          func(c *Config) { c.Addresses = prefixes("::ffff:192.0.2.9/120") },
		"2.9 is listed twice":     func(c *Config) { c.Addresses = prefixes("192.0.2.9/24 192.0.2.9/32") },
		"has 33 peers":            func(c *Config) { c.Peers = make([]netip.Addr, 33) },
		"224.0.0.18 is not":       func(c *Config) { c.Peers = ips("224.0.0.18") },
		"has a zone":              func(c *Config) { c.Peers = ips("fe80::1%eth0") },
		"must be an IPv4":         func(c *Config) { c.Peers = ips("2001:db8::1") },
		"must be an IPv6":         func(c *Config) { c.Peers, c.Addresses = ips("192.0.2.1"), c.Addresses[:1] },
		"is a virtual address":    func(c *Config) { c.Peers = ips("192.0.2.100") },
		"2.1 is listed twice":     func(c *Config) { c.Peers = ips("192.0.2.1 192.0.2.1") },
	} {
		config := testConfig(0)
		change(&config)
		require.ErrorContains(t, config.Validate(), want)
	}
}

func TestSourceAddress(t *testing.T) {
	listed := func(text string, flags, lifetime int) netlink.Addr {
		return netlink.Addr{IPNet: leaseOf(prefixes(text)[0]).IPNet, Flags: flags, ValidLft: lifetime}
	}
	found := takeInventory([]netlink.Addr{
		listed("192.0.2.77/32", unix.IFA_F_DEPRECATED, 2),
		listed("198.51.100.1/24", unix.IFA_F_PERMANENT, -1),
		listed("192.0.2.1/24", unix.IFA_F_PERMANENT, -1),
		listed("192.0.2.5/24", unix.IFA_F_PERMANENT, -1),
		listed("2001:db8::aaaa/64", 0, 600),
		listed("2001:db8::bad/64", unix.IFA_F_PERMANENT|unix.IFA_F_TENTATIVE, -1),
		listed("2001:db8::1/64", unix.IFA_F_PERMANENT, -1),
		listed("fe80::1/64", unix.IFA_F_PERMANENT, -1),
	})
	require.Equal(t, prefixes("192.0.2.77/32"), found.virtual)
	for _, c := range []struct{ virtual, peers, want string }{
		{"2001:db8::100/64 192.0.2.100/24", "", "192.0.2.1"},
		{"203.0.113.9/24", "", "198.51.100.1"},
		{"192.0.2.100/24", "198.51.100.2", "198.51.100.1"},
		{"192.0.2.100/24", "192.0.2.4 192.0.2.5", "192.0.2.5"},
		{"2001:db8::100/64", "", "fe80::1"},
		{"2001:db8::100/64", "fe80::2", "fe80::1"},
		{"2001:db8::100/64", "2001:db8::2", "2001:db8::1"},
	} {
		source, err := found.source(Config{Addresses: prefixes(c.virtual), Peers: ips(c.peers)})
		require.NoError(t, err)
		require.Equal(t, ip(c.want), source, "%+v", c)
	}
	_, err := inventory{}.source(testConfig(0))
	require.EqualError(t, err, "eth0 has no usable IPv4 address of its own")
}
