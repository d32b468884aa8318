package harness

import (
	"fmt"
	"strings"
	"testing"
)

const bridgeName = "switch"

// Bridge is an Ethernet switch, in a namespace of its own.
type Bridge struct {
	t     testing.TB
	ns    *Namespace
	ports int
}

// NewBridge makes a switch without ports.
func NewBridge(t testing.TB) *Bridge {
	t.Helper()
	b := &Bridge{t: t, ns: NewNamespace(t)}
	// Snooping would make multicast depend on when a member last reported its groups.
	b.ns.IP("link", "add", bridgeName, "up", "type", "bridge", "mcast_snooping", "0")
	return b
}

// Port is a switch's end of a cable.
type Port struct {
	bridge *Bridge
	name   string
}

// Plug gives a namespace a link to the switch. The link is up, and its addresses ("192.0.2.1/24") can be used at once.
func (b *Bridge) Plug(ns *Namespace, link string, addresses ...string) *Port {
	b.t.Helper()
	port := b.Cable(ns, link)
	ns.Sysctl("ipv6/conf/"+link+"/accept_dad", "0")
	for _, address := range addresses {
		ns.IP("address", "add", address, "dev", link)
	}
	ns.IP("link", "set", link, "up")
	Await(b.t, link+" to come up", func() bool {
		return strings.Contains(ns.IP("link", "show", link), "state UP") &&
			strings.Contains(b.ns.IP("-details", "link", "show", port.name), "state forwarding")
	})
	return port
}

// Cable gives a namespace a link to the switch, and leaves it down and untouched, like a NIC after a boot.
func (b *Bridge) Cable(ns *Namespace, link string) *Port {
	b.t.Helper()
	b.ports++
	port := &Port{bridge: b, name: fmt.Sprintf("port%d", b.ports)}
	b.ns.Veth(port.name, ns, link)
	port.set("master", bridgeName, "up")
	return port
}

// Partition stops all traffic through the port. The member keeps its carrier, and so does not notice.
func (p *Port) Partition() { p.set("nomaster") }

// Heal ends a partition.
func (p *Port) Heal() { p.set("master", bridgeName) }

// Unplug takes the member's carrier away.
func (p *Port) Unplug() { p.set("down") }

// Replug brings the carrier back.
func (p *Port) Replug() { p.set("up") }

func (p *Port) set(args ...string) {
	p.bridge.t.Helper()
	p.bridge.ns.IP(append([]string{"link", "set", p.name}, args...)...)
}
