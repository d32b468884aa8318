package network

import (
	"cmp"
	"context"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"

	"sgd/net/link"
	"sgd/net/vrrp"
)

// groups runs each HA group on the interface that its network has at the moment.
type groups struct {
	env Env
	// excuse is the last reason that CanServe gave.
	excuse atomic.Pointer[string]

	mu       sync.Mutex
	settings Settings
	links    link.Status
	running  map[string]*runningGroup
	resigned bool
}

type runningGroup struct {
	*vrrp.Group
	declared HAGroup
	device   string
	cancel   context.CancelFunc
	done     chan struct{}
}

func newGroups(env Env) *groups { return &groups{env: env, running: map[string]*runningGroup{}} }

// declare stops the groups that change or move, before their interfaces do. The others keep their addresses.
func (g *groups) declare(next Settings) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.stopIf(func(r *runningGroup) bool {
		if !slices.ContainsFunc(next.HAGroups, func(group HAGroup) bool { return reflect.DeepEqual(group, r.declared) }) {
			return true
		}
		before, after := g.settings.Network(r.declared.Network), next.Network(r.declared.Network)
		return before.Interface != after.Interface || before.VLAN != after.VLAN
	})
	g.settings = next
}

func (g *groups) follow(links link.Status) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.links = links
	deviceOf := func(group HAGroup) string {
		network, _ := links.Network(group.Network)
		return network.Interface
	}
	g.stopIf(func(r *runningGroup) bool { return r.device != deviceOf(r.declared) })
	for _, declared := range g.settings.HAGroups {
		device := deviceOf(declared)
		if g.resigned || g.env.CanServe == nil || device == "" || g.running[declared.Name] != nil {
			continue
		}
		log := g.env.Log.With("group", declared.Name)
		group, err := vrrp.New(declared.on(device), g.canServe, log)
		if err != nil {
			log.Error("cannot run an HA group", "error", err)
			continue
		}
		ctx, cancel := context.WithCancel(context.Background())
		r := &runningGroup{group, declared, device, cancel, make(chan struct{})}
		g.running[declared.Name] = r
		go func() {
			defer close(r.done)
			group.Run(ctx)
		}()
	}
}

func (g *groups) canServe() error {
	err := g.env.CanServe()
	if err != nil {
		g.excuse.Store(new(err.Error()))
	}
	return err
}

// faultIsItsOwn is false of a fault that only follows from the node's being unable to serve.
func (g *groups) faultIsItsOwn(reason string) bool {
	excuse := g.excuse.Load()
	return excuse == nil || *excuse != reason
}

func (g *groups) stopIf(stale func(*runningGroup) bool) {
	var stopping []*runningGroup
	for name, r := range g.running {
		if stale(r) {
			r.cancel()
			stopping = append(stopping, r)
			delete(g.running, name)
		}
	}
	for _, r := range stopping {
		<-r.done
	}
}

func (g *groups) resign() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.resigned = true
	g.stopIf(func(*runningGroup) bool { return true })
}

func (g *groups) describe(settings Settings) []HAStatus {
	g.mu.Lock()
	defer g.mu.Unlock()
	described := []HAStatus{}
	for _, declared := range settings.HAGroups {
		status := vrrp.Status{State: vrrp.Stopped}
		if r := g.running[declared.Name]; r != nil {
			status = r.Status()
		} else if !g.resigned && g.env.CanServe != nil {
			status = vrrp.Status{State: vrrp.Fault, Reason: "the " + declared.Network.Title() + " has no interface"}
		}
		described = append(described, HAStatus{
			Name: declared.Name, Network: declared.Network, Priority: cmp.Or(declared.Priority, vrrp.DefaultPriority),
			Addresses: declared.Addresses, Status: status,
		})
	}
	return described
}

// ownAddresses are those that the networks had at the last pass.
func (g *groups) ownAddresses() (addresses []netip.Addr) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, network := range g.links.Networks {
		addresses = append(addresses, hosts(network.Addresses)...)
	}
	return addresses
}
