package link

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"sgd/net/dhcp"
)

// leaser is the DHCP client of one network.
type leaser struct {
	index   int
	mac     string
	carrier bool
	client  *dhcp.Client
	stop    func()
}

// inherit rebuilds the lease of an earlier process from what that left in the kernel, so that a restart takes
// nothing away, even if the DHCP server is down.
func inherit(d device, seen observed) *dhcp.Lease {
	for _, a := range seen.addresses {
		if a.device != d.index || !a.ours || a.expires.IsZero() {
			continue
		}
		lease := &dhcp.Lease{Address: a.prefix, Expires: a.expires, MTU: d.mtu}
		for _, r := range seen.routes {
			switch {
			case r.device != d.index || !r.to.Addr().Is4():
			case r.to.Bits() == 0:
				lease.Gateway = r.via
			case r.table == mainTable && r.metric == leasedMetric:
				lease.Routes = append(lease.Routes, dhcp.Route{To: r.to, Via: r.via})
			}
		}
		return lease
	}
	return nil
}

// tendLeasers runs a DHCP client for each network that wants one and has its interface, and no others.
func (r *Reconciler) tendLeasers(ctx context.Context, settings Settings, seen observed) {
	running := map[Role]*leaser{}
	for _, n := range desire(settings, nil, seen).networks {
		d, exists := seen.named(n.device)
		if !n.DHCP || !exists {
			continue
		}
		l := r.leasers[n.role]
		if l == nil || l.index != d.index || l.mac != d.mac {
			l = r.startLeaser(ctx, n, d, inherit(d, seen))
		} else if d.carrier && !l.carrier {
			l.client.Recheck() // The cable may now lead to another subnet.
		}
		l.carrier, running[n.role] = d.carrier, l
	}
	for role, l := range r.leasers {
		if running[role] != l {
			l.stop()
		}
	}
	r.leasers = running
}

func (r *Reconciler) startLeaser(ctx context.Context, n wantedNetwork, d device, held *dhcp.Lease) *leaser {
	config := dhcp.Config{
		Interface: d.index, Held: held, Changed: r.wake, Jitter: rand.N[time.Duration], Now: r.options.Now,
		Log: r.options.Log.With("network", n.role, "interface", d.name),
	}
	config.MAC, _ = net.ParseMAC(d.mac) // Without one, no server answers, and the status says so.
	if n.VLAN != 0 {
		// VLANs share their base's MAC address, and some servers keep only one lease for each.
		config.ClientID = fmt.Sprintf("%s.%d", d.mac, n.VLAN)
	}
	client := dhcp.NewClient(config)
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { client.Run(ctx) })
	return &leaser{index: d.index, mac: d.mac, client: client, stop: func() { cancel(); running.Wait() }}
}

func (r *Reconciler) heldLeases(now time.Time) map[Role]*dhcp.Lease {
	leases := map[Role]*dhcp.Lease{}
	for role, l := range r.leasers {
		if lease := l.client.Lease(); lease != nil && lease.Expires.After(now) {
			leases[role] = lease
		}
	}
	return leases
}
