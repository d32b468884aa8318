package node

import (
	"net"
	"net/netip"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/peer"
	"sgd/internal/platform/outbound"
)

const addressesVersion = 1

// gridAddresses knows the addresses of all nodes and HA groups. Each node tells the others its own with every ping.
type gridAddresses struct {
	node   *Node
	reread rate.Sometimes
	told   atomic.Pointer[[]byte]
	heard  sync.Map // by disk.NodeID, a []netip.Addr
}

// openOutbound makes the guard of every connection to an address that came through the API.
func (n *Node) openOutbound() {
	known := &gridAddresses{node: n, reread: rate.Sometimes{Interval: rereadInterfaces}}
	n.Storage.Peers.Share(peer.TopicAddresses, peer.Gossip{Tell: known.tell, Hear: known.hear})
	n.Outbound = outbound.NewGuard(func() outbound.Policy {
		return outbound.Policy{Allowed: n.Grid.Options().AllowedDestinations, Own: known.all()}
	})
}

func (g *gridAddresses) local() []netip.Addr {
	addresses := g.node.Network.Addresses()
	interfaces, err := net.InterfaceAddrs()
	if err != nil {
		g.node.env.Log.Warn("the interfaces' addresses do not count as the grid's own", "error", err)
	}
	for _, address := range interfaces {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil {
			addresses = append(addresses, prefix.Addr())
		}
	}
	return addresses
}

func (g *gridAddresses) all() []netip.Addr {
	addresses := g.local()
	for _, node := range g.node.Storage.Roster.Current().Nodes {
		if listed, err := netip.ParseAddrPort(node.Address); err == nil {
			addresses = append(addresses, listed.Addr())
		}
		if heard, ok := g.heard.Load(node.ID); ok {
			addresses = append(addresses, heard.([]netip.Addr)...)
		}
	}
	return addresses
}

func (g *gridAddresses) tell() []byte {
	g.reread.Do(func() {
		w := codec.NewWriter(addressesVersion)
		for _, address := range g.local() {
			w.Bytes(address.AsSlice())
		}
		g.told.Store(new(w.Record()))
	})
	return *g.told.Load()
}

// hear keeps what it knew of a node that it does not understand. An error would count that node as down.
func (g *gridAddresses) hear(from disk.NodeID, told []byte) error {
	var addresses []netip.Addr
	r := codec.NewReader("a node's addresses", addressesVersion, told)
	for r.More() {
		if address, ok := netip.AddrFromSlice(r.Bytes()); ok {
			addresses = append(addresses, address)
		}
	}
	if r.Finish() == nil {
		g.heard.Store(from, addresses)
	}
	return nil
}
