package vrrp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

const (
	// Protocol is VRRP's IP protocol number, which a firewall must admit.
	Protocol = 112
	// DefaultPriority is the priority of a node that is given none.
	DefaultPriority = 100
	// DefaultInterval keeps a failover under a second at any priority.
	DefaultInterval = 200 * time.Millisecond

	// maxPriority leaves out 255, which is for a router whose own address is the virtual one.
	maxPriority     = 254
	maxID           = 255
	maxAddresses    = 32
	maxPeers        = 32
	maxPreemptDelay = time.Hour
)

// Config is one node's part in a group. ID and Addresses must be the same on all its nodes.
type Config struct {
	// Interface names the link. It need not exist yet.
	Interface string
	// ID is the virtual router ID.
	ID int
	// Priority decides the election: the highest wins. Zero means DefaultPriority.
	Priority int
	// Addresses are the virtual addresses, each with the prefix length of its subnet.
	Addresses []netip.Prefix
	// Peers are the nodes' own addresses, for unicast. This node's may be among them.
	Peers []netip.Addr
	// Interval is the time between advertisements. Zero means DefaultInterval.
	Interval time.Duration
	// Preempt lets this node take the addresses from a working node of lower priority.
	Preempt bool
	// PreemptDelay is how long it first leaves them there. It does not delay a failover.
	PreemptDelay time.Duration
}

func (c Config) withDefaults() Config {
	c.Priority, c.Interval = cmp.Or(c.Priority, DefaultPriority), cmp.Or(c.Interval, DefaultInterval)
	c.Addresses, c.Peers = slices.Clone(c.Addresses), slices.Clone(c.Peers)
	return c
}

// Validate says what is wrong with the configuration. It does not look at the machine.
func (c Config) Validate() error {
	c = c.withDefaults()
	switch {
	case c.Interface == "":
		return errors.New("the group needs an interface")
	case c.ID < 1 || c.ID > maxID:
		return fmt.Errorf("the ID is %d, and must be 1 to %d", c.ID, maxID)
	case c.Priority < 1 || c.Priority > maxPriority:
		return fmt.Errorf("the priority is %d, and must be 1 to %d", c.Priority, maxPriority)
	case c.Interval < intervalUnit || c.Interval > maxInterval || c.Interval%intervalUnit != 0:
		return fmt.Errorf("the interval is %v, and must be %v to %v in steps of %[2]v",
			c.Interval, intervalUnit, maxInterval)
	case c.PreemptDelay < 0 || c.PreemptDelay > maxPreemptDelay:
		return fmt.Errorf("the preemption delay is %v, and must be 0 to %v", c.PreemptDelay, maxPreemptDelay)
	case c.PreemptDelay > 0 && !c.Preempt:
		return errors.New("a preemption delay needs preemption: turn that on, or remove the delay")
	}
	if err := c.validateAddresses(); err != nil {
		return err
	}
	return c.validatePeers()
}

func (c Config) validateAddresses() error {
	if len(c.Addresses) < 1 || len(c.Addresses) > maxAddresses {
		return fmt.Errorf("the group has %d virtual addresses, and must have 1 to %d", len(c.Addresses), maxAddresses)
	}
	for i, prefix := range c.Addresses {
		switch {
		case !prefix.IsValid() || prefix.Bits() == 0:
			return fmt.Errorf("virtual address %d needs the prefix length of its subnet, as in 192.0.2.100/24", i+1)
		case !isUnicast(prefix.Addr()) || namesSubnet(prefix):
			return fmt.Errorf("the virtual address %v is not one that a host can have", prefix)
		case hasAddress(c.Addresses[:i], prefix.Addr()):
			return fmt.Errorf("the virtual address %v is listed twice", prefix.Addr())
		}
	}
	return nil
}

func (c Config) validatePeers() error {
	if len(c.Peers) > maxPeers {
		return fmt.Errorf("the group has %d peers, and may have %d", len(c.Peers), maxPeers)
	}
	for i, peer := range c.Peers {
		switch {
		case !isUnicast(peer):
			return fmt.Errorf("the peer %v is not an address that a host can have", peer)
		case peer.Zone() != "":
			return fmt.Errorf("the peer %q has a zone: leave it out, since the group names the interface", peer)
		case peer.Is6() && c.overIPv4():
			return fmt.Errorf("the peer %v must be an IPv4 address, since the group has IPv4 addresses", peer)
		case peer.Is4() && !c.overIPv4():
			return fmt.Errorf("the peer %v must be an IPv6 address, since the group has only those", peer)
		case hasAddress(c.Addresses, peer):
			return fmt.Errorf("the peer %v is a virtual address: give the node's own", peer)
		case slices.Contains(c.Peers[:i], peer):
			return fmt.Errorf("the peer %v is listed twice", peer)
		}
	}
	return nil
}

// overIPv4 tells the family of the election.
func (c Config) overIPv4() bool {
	return slices.ContainsFunc(c.Addresses, func(p netip.Prefix) bool { return p.Addr().Is4() })
}

// advertised are the addresses that advertisements list.
func (c Config) advertised() (addresses []netip.Addr) {
	for _, prefix := range c.Addresses {
		if prefix.Addr().Is4() == c.overIPv4() {
			addresses = append(addresses, prefix.Addr())
		}
	}
	return addresses
}

// destinations are where advertisements go.
func (c Config) destinations() []netip.Addr {
	switch {
	case len(c.Peers) > 0:
		return c.Peers
	case c.overIPv4():
		return []netip.Addr{netip.MustParseAddr("224.0.0.18")}
	default:
		return []netip.Addr{netip.MustParseAddr("ff02::12")}
	}
}

func isUnicast(a netip.Addr) bool {
	return (a.IsGlobalUnicast() || a.IsLinkLocalUnicast()) && !a.Is4In6()
}

// namesSubnet reports whether an address is its subnet's first, or its broadcast address.
func namesSubnet(p netip.Prefix) bool {
	if p.Bits() >= p.Addr().BitLen()-1 {
		return false
	}
	return p == p.Masked() || p.Addr().Is4() && !p.Contains(p.Addr().Next())
}

func hasAddress(prefixes []netip.Prefix, a netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Addr() == a })
}
