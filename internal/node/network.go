package node

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/network"
)

// openNetwork brings the network up, and then takes the ports.
func (n *Node) openNetwork() (err error) {
	n.Network = network.Open(n.config.ForNetwork(), network.Env{Now: n.env.Now, Log: n.env.Log, CanServe: n.canServe})
	env := n.env
	if n.Network.Status().Source != network.SourceNone {
		env.Service.listenConfig.Control = bindAhead
	}
	if n.front, err = listen(n.config, env); err != nil {
		return err
	}
	n.Network.SetPorts(n.ownPorts())
	return nil
}

// bindAhead lets a socket have an address that the node gets later: from a lease, a late NIC or an HA group.
func bindAhead(_, _ string, raw syscall.RawConn) (failure error) {
	err := raw.Control(func(fd uintptr) { failure = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_FREEBIND, 1) })
	return errors.Join(err, failure)
}

// canServe says why the node must not hold HA addresses.
func (n *Node) canServe() error {
	switch {
	case !n.serving.Load():
		return errors.New("the node is starting")
	case n.maintenance.Active():
		return errors.New("the node is in maintenance mode")
	case !n.ready():
		return errors.New("the node cannot serve S3")
	}
	return nil
}

// networkStatus adds what bindAhead would hide: a port at an address that the node will never have.
func (n *Node) networkStatus() network.Status {
	status := n.Network.Status()
	if status.Source == network.SourceNone || !status.Ready() {
		return status
	}
	known, bound := n.Network.Addresses(), n.Addresses()
	present, _ := net.InterfaceAddrs() // Without them, only the declared addresses count.
	for _, address := range present {
		if prefix, err := netip.ParsePrefix(address.String()); err == nil {
			known = append(known, prefix.Addr())
		}
	}
	for _, address := range []string{bound.HTTPS, bound.HTTP, bound.Admin} {
		endpoint, err := netip.ParseAddrPort(address)
		if ip := endpoint.Addr().WithZone(""); err == nil && ip.IsGlobalUnicast() && !slices.Contains(known, ip) {
			status.Problems = append(status.Problems, fmt.Sprintf(
				"Network: the node listens on %s, but does not have that address; change the configuration, and restart.", address))
		}
	}
	return status
}

func (n *Node) addNetwork(status *admin.Status) {
	status.Network = n.networkStatus()
	all := alerts(status.Alerts)
	for _, problem := range status.Network.Problems {
		all.problem("NetworkFault", alert.Major, problem, "See 'sgd net show'. The node keeps trying.")
	}
	for _, notice := range status.Network.Notices {
		all.notice("NetworkNotice", alert.Minor, notice, "See 'sgd net show'.")
	}
	alert.Sort(all)
	status.Alerts = all
	status.Problems = append(status.Problems, status.Network.Problems...)
	status.Notices = append(status.Notices, status.Network.Notices...)
}
