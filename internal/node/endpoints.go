package node

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
	"sync"

	"sgd/disk"
	"sgd/internal/config"
	"sgd/internal/endpoint"
	"sgd/internal/secret"
)

// openEndpoints makes the node a load balancer, and a backend of the others. The ports have their servers.
func (n *Node) openEndpoints(keyring *secret.Keyring) {
	// S3's own ports serve every tenant, so they may be kept to one network while endpoints are on all. A node that
	// has them on loopback, as a demo does, shows nothing to other machines.
	host, _, _ := net.SplitHostPort(n.front.addresses.HTTPS) // It is a listener's.
	if !net.ParseIP(host).IsLoopback() {
		host = ""
	}
	own := n.ownPorts()
	n.Endpoints = endpoint.New(endpoint.Config{
		Store: endpoint.NewStore(n.Storage.Meta.Grid(), keyring, n.env.Now, n.env.Random),
		Self:  n.Storage.Node, Peers: n.Storage.Peers, Roster: n.Storage.Roster.Current,
		S3: &n.front.forS3, Gate: n.maintenance, Ready: func() bool { return n.serving.Load() && n.ready() },
		Host: host, HAGroups: n.Network.HAGroups, VirtualAddresses: n.Network.VirtualAddresses, Listen: n.listenForEndpoint,
		Listening:   func(ports []uint16) { n.Network.SetPorts(slices.Concat(own, ports)) },
		Certificate: n.shown.forEndpoints(), Now: n.env.Now, Log: n.env.Log,
	})
	n.AddAlerts(n.Endpoints.Alerts)
}

// ownPorts are those of the node's own S3 listeners.
func (n *Node) ownPorts() []uint16 {
	var addresses []string
	for _, p := range n.front.ports {
		for _, listener := range p.listeners {
			if p != n.front.admin {
				addresses = append(addresses, listener.Addr().String())
			}
		}
	}
	return config.Ports(addresses...)
}

// listenForEndpoint takes a port whose connections count as S3's.
func (n *Node) listenForEndpoint(address string, virtual bool) (net.Listener, error) {
	// The firewall admits a port on all of the Client Network's addresses, whichever the endpoint has.
	for _, private := range config.Ports(n.Addresses().Admin, n.Addresses().Grid) {
		if slices.Contains(config.Ports(address), private) {
			return nil, fmt.Errorf("port %d is the node's admin or grid port", private)
		}
	}
	settings := n.front.env.Service.listenConfig
	if virtual {
		settings.Control = bindAhead
	}
	listener, err := settings.Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, err
	}
	return n.front.clients.Listen(listener.(*net.TCPListener)), nil
}

// drain ends the requests on the node's own ports, on its endpoints, and from other nodes, all in the same time.
func (n *Node) drain() {
	ctx, cancel := context.WithTimeout(context.Background(), cmp.Or(n.env.DrainTimeout, DefaultDrainTimeout))
	defer cancel()
	var endpoints sync.WaitGroup
	if n.Endpoints != nil {
		endpoints.Go(func() { n.Endpoints.Stop(ctx) })
	}
	n.front.drain()
	endpoints.Wait()
}

// FindNode implements admin.Cluster.
func (n *Node) FindNode(name string) (disk.NodeID, error) {
	found, err := n.Cluster.Find(name)
	return found.ID, err
}
