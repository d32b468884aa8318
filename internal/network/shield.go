package network

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"sgd/net/firewall"
	"sgd/net/link"
)

// shieldCheck is how soon a table that somebody has flushed is back.
const shieldCheck = time.Second

// shield gathers the firewall's rules from the settings, the links and the node's ports, which all change apart.
type shield struct {
	mu         sync.Mutex
	ensure     func(firewall.Rules) error
	interfaces []string
	ports      []uint16
	settings   Settings
	current    []netip.Prefix // the Client Network's addresses at the last pass
	err        error

	// hide is firewall.HideRefusals, or nil. It waits for declared: a node without settings touches nothing.
	hide     func([]netip.Addr, []uint16)
	declared bool
}

func newShield(ports []uint16) *shield {
	return &shield{ensure: new(firewall.Firewall).Ensure, ports: ports}
}

func (s *shield) rules() firewall.Rules {
	rules := firewall.Rules{Interfaces: s.interfaces, Ports: s.ports}
	client := s.settings.Client
	if client == nil {
		return rules
	}
	rules.DHCP, rules.Addresses = client.DHCP, hosts(slices.Concat(client.Addresses, s.current))
	for _, group := range s.settings.HAGroups {
		if group.Network == link.Client {
			rules.VRRP, rules.Addresses = true, append(rules.Addresses, hosts(group.Addresses)...)
		}
	}
	slices.SortFunc(rules.Addresses, netip.Addr.Compare)
	rules.Addresses = slices.Compact(rules.Addresses)
	return rules
}

func (s *shield) protect(interfaces []string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.interfaces = interfaces
	s.err = s.ensure(s.rules())
	return s.err
}

// update leaves nftables alone unless something is untrusted.
func (s *shield) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if change(); len(s.interfaces) > 0 {
		s.err = s.ensure(s.rules())
	}
}

func (s *shield) declare(settings Settings) {
	s.update(func() {
		s.settings, s.declared = settings, true
		s.hideRefusals()
	})
}

func (s *shield) setPorts(ports []uint16) {
	s.update(func() {
		s.ports = slices.Clone(ports)
		s.hideRefusals()
	})
}

func (s *shield) hideRefusals() {
	if s.hide == nil || !s.declared {
		return
	}
	var addresses []netip.Addr
	for _, group := range s.settings.HAGroups {
		addresses = append(addresses, hosts(group.Addresses)...)
	}
	s.hide(addresses, s.ports)
}

func (s *shield) follow(links link.Status) {
	client, _ := links.Network(link.Client)
	s.update(func() { s.current = client.Addresses })
}

func (s *shield) watch(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(shieldCheck):
			s.update(func() {})
		}
	}
}

func (s *shield) failure() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}
