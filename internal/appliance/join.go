package appliance

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"sgd/internal/cluster"
	"sgd/internal/config"
	"sgd/internal/node"
	"sgd/internal/peer"
	"sgd/internal/roster"
	"sgd/net/link"
)

// ErrNotJoined is wrapped by a set-up that the grid has refused or not answered. It has written to no drive.
var ErrNotJoined = errors.New("no drive was changed")

// GridAddress is where other nodes will reach this one: the plan's own, or else the first fixed address of the Grid
// Network. It is empty if there is neither; such a node can neither join nor be joined.
func (p Plan) GridAddress() string {
	host := strings.TrimSpace(p.Grid.Address)
	if host == "" {
		return node.GridAddressOn(p.Network)
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return net.JoinHostPort(host, config.UsualGridPort)
	}
	return host
}

// CheckToken says whether text is a whole join token. Its error does not quote the text.
func CheckToken(text string) error {
	_, err := cluster.ParseToken(text)
	return err
}

func (p Plan) joinMistakes(note func(key string, err error)) {
	if address := p.GridAddress(); address != "" {
		if _, err := netip.ParseAddrPort(address); err != nil {
			note("grid.address", fmt.Errorf("%.50q is not an address; allowed: an IP address of this machine, "+
				"with a port if that is not %s", address, config.UsualGridPort))
		}
	}
	if p.Join == "" {
		if p.Gateway {
			note("gateway", errors.New("a gateway needs a grid to join: give a join token"))
		}
		return
	}
	note("join", CheckToken(p.Join))
	switch {
	case p.Network != nil && p.Network.Grid == nil:
		note("network", errors.New("a node that joins needs a Grid Network"))
	case p.GridAddress() == "":
		note("join", errors.New("a node that joins needs an address that stays: give the Grid Network a fixed one, "+
			"or give the one that DHCP reserves for this machine as grid.address"))
	}
}

// gridNetwork is the part of the node's network that it needs to join. Clients are kept out until it runs.
func (m *Machine) gridNetwork(plan Plan) link.Settings {
	if plan.Network == nil {
		return dhcpOn(m.options.BootPort())
	}
	settings := plan.Network.Settings
	settings.Admin, settings.Client = nil, nil
	settings.Bonds = slices.DeleteFunc(slices.Clone(settings.Bonds), func(b link.Bond) bool {
		return b.Name != settings.Grid.Interface
	})
	return settings
}

// reachGrid brings the Grid Network up until disconnect is called, and finds out whether the grid would take the node.
// The token stays unused.
func (m *Machine) reachGrid(ctx context.Context, plan Plan, progress Progress) (disconnect func(), err error) {
	if plan.Join == "" {
		return func() {}, nil
	}
	token, err := cluster.ParseToken(plan.Join)
	if err != nil {
		return nil, err
	}
	progress.say("Asking the grid at %s", token.Address)
	if disconnect, err = m.connect(ctx, m.gridNetwork(plan)); err != nil {
		return nil, fmt.Errorf("the Grid Network cannot be set up, and %w: %w", ErrNotJoined, err)
	}
	if err := m.enquire(ctx, plan, token); err != nil {
		disconnect()
		return nil, fmt.Errorf("the node has not joined, and %w: %w", ErrNotJoined, err)
	}
	return disconnect, nil
}

// enquire outwaits a switch, which may take half a minute to forward on a port that has just come up.
func (m *Machine) enquire(ctx context.Context, plan Plan, token cluster.Token) error {
	env, self := m.options.Env, plan.settings("", "").Node
	profile := roster.Profile{Name: self.Name, Site: self.Site, Address: plan.GridAddress(), Gateway: plan.Gateway}
	applicant, err := cluster.NewApplicant(token, profile, env.Now, env.Random)
	if err != nil {
		return err
	}
	const patiencesToReach = 3
	waiting, cancel := context.WithTimeout(ctx, patiencesToReach*m.options.Patience)
	defer cancel()
	for {
		_, err := applicant.Enquire(ctx)
		if !errors.Is(err, peer.ErrUnreachable) || !pause(waiting, time.Second) {
			return err
		}
	}
}
