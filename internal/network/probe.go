package network

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"sgd/net/link"
	"sgd/net/probe"
)

const (
	defaultPings   = 3
	maxPings       = 100
	maxTestTimeout = time.Minute
	lookupTimeout  = 15 * time.Second
)

// Test says what to try against a host. It always has a ping.
type Test struct {
	Host string // a name or an address
	// Network, if set, is the one to send from. Otherwise the routes decide.
	Network link.Role
	Pings   int // 0: three
	MTU     bool
	Ports   []uint16
	Timeout time.Duration // for each answer; 0: probe.DefaultTimeout
}

// TestResult is what a Test found.
type TestResult struct {
	// Passed is true if there are no Failures. A host that ignores pings passes a test of its ports.
	Passed    bool               `json:"passed"`
	Failures  []string           `json:"failures"`
	Address   netip.Addr         `json:"address"`
	Network   link.Role          `json:"network,omitempty"`
	Interface string             `json:"interface,omitempty"`
	Source    netip.Addr         `json:"source,omitzero"`
	Ping      *probe.PingResult  `json:"ping,omitempty"` // nil if no ping could be sent
	MTU       *probe.MTUResult   `json:"mtu,omitempty"`
	Ports     []probe.PortResult `json:"ports,omitempty"`
}

// Run needs no running node. Networks are from a Status, and matter only if the test names one.
func (t Test) Run(ctx context.Context, networks []link.NetworkStatus, now func() time.Time) (TestResult, error) {
	prober, err := t.prober(ctx, networks)
	if err != nil {
		return TestResult{}, err
	}
	prober.Now = now
	result := TestResult{
		Failures: []string{}, Address: prober.Target, Network: t.Network, Interface: prober.Interface, Source: prober.Source,
	}
	ping, err := prober.Ping(ctx, cmp.Or(t.Pings, defaultPings))
	if err == nil {
		result.Ping = &ping
	}
	switch {
	case len(t.Ports) > 0 && !t.MTU:
	case err != nil:
		result.fail("The ping was not sent: %v.", err)
	case ping.Received == 0:
		result.fail("%s does not answer a ping.", prober.Target)
	case ping.Received < ping.Sent:
		result.fail("%d of %d pings were lost.", ping.Sent-ping.Received, ping.Sent)
	}
	if t.MTU && ping.Received > 0 {
		result.testMTU(ctx, prober)
	}
	result.testPorts(ctx, prober, t.Ports)
	result.Passed = len(result.Failures) == 0
	return result, ctx.Err()
}

func (r *TestResult) fail(format string, args ...any) {
	r.Failures = append(r.Failures, fmt.Sprintf(format, args...))
}

func (r *TestResult) testMTU(ctx context.Context, prober probe.Prober) {
	mtu, err := prober.PathMTU(ctx)
	if err != nil {
		r.fail("The path's MTU was not found: %v.", err)
		return
	}
	if r.MTU = &mtu; mtu.Path < mtu.Interface {
		r.fail("Packets over %d bytes are lost: raise the MTU of the switches and the host, or lower the node's.", mtu.Path)
	}
}

func (r *TestResult) testPorts(ctx context.Context, prober probe.Prober, ports []uint16) {
	var err error
	if r.Ports, err = prober.Ports(ctx, ports); err != nil {
		r.fail("The ports were not tried: %v.", err)
	}
	shut := slices.DeleteFunc(slices.Clone(r.Ports), func(p probe.PortResult) bool { return p.State == probe.Open })
	if len(shut) == 1 {
		r.fail("Port %d is %s.", shut[0].Port, shut[0].State)
	} else if len(shut) > 1 {
		r.fail("%d of %d ports are not open.", len(shut), len(ports))
	}
}

func (t Test) check() error {
	switch {
	case t.Pings < 0 || t.Pings > maxPings:
		return fmt.Errorf("%d pings are out of range; allowed: 1 to %d", t.Pings, maxPings)
	case t.Timeout < 0 || t.Timeout > maxTestTimeout:
		return fmt.Errorf("a timeout of %v is out of range; allowed: up to 1m", t.Timeout)
	case len(t.Ports) > probe.MaxPorts:
		return fmt.Errorf("too many ports; allowed: up to %d in one test", probe.MaxPorts)
	case t.Network != "" && !slices.Contains(link.Roles(), t.Network):
		return fmt.Errorf("%.40q is not a network; allowed: %s", t.Network, strings.Join(t.Network.Allowed(), ", "))
	case t.Host == "":
		return errors.New("there is no host to test; allowed: a name or an address")
	}
	return nil
}

func (t Test) prober(ctx context.Context, networks []link.NetworkStatus) (probe.Prober, error) {
	if err := t.check(); err != nil {
		return probe.Prober{}, err
	}
	network, declared := link.Status{Networks: networks}.Network(t.Network)
	if t.Network != "" && !declared {
		return probe.Prober{}, fmt.Errorf("this node has no %s", t.Network.Title())
	}
	targets, err := resolve(ctx, t.Host)
	if err != nil {
		return probe.Prober{}, err
	}
	if t.Network == "" {
		return probe.Prober{Target: targets[0], Timeout: t.Timeout}, nil
	}
	for _, target := range targets {
		own := network.Addresses
		i := slices.IndexFunc(own, func(p netip.Prefix) bool { return p.Contains(target) })
		if i < 0 {
			i = slices.IndexFunc(own, func(p netip.Prefix) bool { return p.Addr().Is4() == target.Is4() })
		}
		if i >= 0 {
			return probe.Prober{Target: target, Interface: network.Interface, Source: own[i].Addr(), Timeout: t.Timeout}, nil
		}
	}
	return probe.Prober{}, fmt.Errorf("the %s has no address from which to reach %s; see 'sgd net show'",
		t.Network.Title(), targets[0])
}

func resolve(ctx context.Context, host string) (targets []netip.Addr, err error) {
	if address, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		targets = []netip.Addr{address}
	} else {
		ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
		defer cancel()
		if targets, err = net.DefaultResolver.LookupNetIP(ctx, "ip", host); err != nil {
			return nil, fmt.Errorf("%w; check the name and the DNS servers, or give an address", err)
		}
	}
	for i, target := range targets {
		if targets[i] = target.Unmap(); targets[i].IsUnspecified() || targets[i].IsMulticast() {
			return nil, fmt.Errorf("%s is not the address of one host", targets[i])
		}
	}
	return targets, nil
}
