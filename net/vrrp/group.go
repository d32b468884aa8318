package vrrp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	checkEvery = 250 * time.Millisecond
	// retryAfter keeps a node whose kernel refuses an address from disturbing the election all the time.
	retryAfter = 3 * time.Second
	// warningLasts is how long a warning is shown after its last cause, and the least time between two in the log.
	warningLasts = time.Minute
)

// attachment is how a node is attached to the link.
type attachment struct {
	index  int
	mac    macAddress
	source netip.Addr
}

// host is the machine that a group runs on.
type host interface {
	// attach looks at the interface, and says why it cannot be used. If it can, packets arrive from then on.
	attach() (attachment, error)
	// hold adds or renews the addresses, and release removes them.
	hold(now time.Time) error
	release() error
	packets() <-chan datagram
	send(datagram) error
	broadcast(frame) error
	close()
}

// Group is one node's part in an HA group.
type Group struct {
	config   Config
	canServe func() error
	log      *slog.Logger
	host     host
	machine  *machine

	attached   attachment
	holding    bool // whether the kernel may have any of the addresses
	refusal    error
	retryAt    time.Time
	warnedAt   time.Time
	loggedAt   time.Time
	nextStatus Status

	mu     sync.Mutex
	status Status
}

// New returns a group that is Stopped. While canServe returns an error the group is in Fault, with that as its reason.
// It is called four times a second and must not wait, since advertisements stop meanwhile. It may be nil.
func New(config Config, canServe func() error, log *slog.Logger) (*Group, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config = config.withDefaults()
	if canServe == nil {
		canServe = func() error { return nil }
	}
	return &Group{
		config: config, canServe: canServe, log: log.With("interface", config.Interface, "vrid", config.ID),
		host: newKernel(config), machine: newMachine(config), status: Status{State: Stopped},
	}, nil
}

// Status may be called at any time, from any goroutine.
func (g *Group) Status() Status {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.status
}

// Run takes part in the election until ctx ends, and returns when the addresses are given up. Whatever goes wrong
// meanwhile shows as Fault, and is tried again. Only one call may run at a time.
func (g *Group) Run(ctx context.Context) {
	defer g.host.close()
	g.holding = true // An earlier process may have left the addresses behind.
	timer := time.NewTimer(0)
	defer timer.Stop()
	for checkAt := time.Now(); ctx.Err() == nil; {
		if !time.Now().Before(checkAt) {
			g.check()
			checkAt = time.Now().Add(checkEvery)
		}
		g.apply(g.machine.tick(time.Now()))
		timer.Reset(time.Until(g.machine.wakeAt(checkAt)))
		select {
		case packet := <-g.host.packets():
			g.receive(packet)
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	g.apply(g.machine.leave(time.Now(), Stopped, ""))
}

// check moves the group in and out of Fault, and renews its addresses.
func (g *Group) check() {
	attached, err := g.host.attach()
	if err == nil {
		if attached != g.attached {
			g.machine.reannounce(time.Now())
		}
		g.attached, err = attached, g.canServe()
	}
	now := time.Now()
	if err == nil && now.Before(g.retryAt) {
		err = g.refusal
	}
	if err != nil {
		g.apply(g.machine.leave(now, Fault, err.Error()))
		return
	}
	g.machine.ready(now, attached.source)
	g.machine.noticePause(now)
	var out output
	if g.machine.state == Active {
		out = g.hold()
	}
	g.apply(out)
}

// hold ends in Fault if the kernel refuses an address.
func (g *Group) hold() output {
	g.holding = true
	if g.refusal = g.host.hold(time.Now()); g.refusal == nil {
		return output{}
	}
	g.retryAt = time.Now().Add(retryAfter)
	return g.machine.leave(time.Now(), Fault, g.refusal.Error())
}

func (g *Group) receive(packet datagram) {
	if packet.from == g.attached.source {
		return
	}
	heard, err := decode(packet, g.config.ID)
	if err == nil && len(g.config.Peers) > 0 && !slices.Contains(g.config.Peers, packet.from) {
		err = errors.New("the sender is not among the peers")
	}
	if err != nil {
		if !errors.Is(err, errOtherGroup) {
			g.nextStatus.Rejected++
			g.warn(fmt.Errorf("ignored a packet from %v: %w", packet.from, err))
		}
		return
	}
	// It still counts, or changing the list on one node after another would make two owners.
	if !sameAddresses(heard.addresses, g.config.advertised()) {
		g.warn(fmt.Errorf("%v lists other addresses (%d, from %v on): give all nodes the same, and each group its own ID",
			packet.from, len(heard.addresses), heard.addresses[0]))
	} else if heard.interval != g.config.Interval && heard.priority != priorityResign {
		g.warn(fmt.Errorf("%v advertises every %v, and this node every %v: give all nodes the same interval",
			packet.from, heard.interval, g.config.Interval))
	}
	g.apply(g.machine.receive(time.Now(), member{packet.from, heard.priority}, heard.interval))
}

func sameAddresses(a, b []netip.Addr) bool {
	return len(a) == len(b) && !slices.ContainsFunc(b, func(x netip.Addr) bool { return !slices.Contains(a, x) })
}

// apply makes the addresses match the state, and only then tells the network and the status.
func (g *Group) apply(out output) {
	if g.machine.state == Active && g.status.State != Active {
		if g.hold().resign {
			out = output{} // Nobody has heard of this takeover.
		} else {
			g.nextStatus.Takeovers++
		}
	}
	if g.machine.state != Active && g.holding {
		err := g.host.release()
		g.holding = err != nil
		g.warn(err)
	}
	switch {
	case out.resign:
		g.advertise(priorityResign)
	case out.advertise:
		g.advertise(g.config.Priority)
	}
	if out.announce {
		for _, prefix := range g.config.Addresses {
			g.warn(g.host.broadcast(announcement(prefix.Addr(), g.attached.mac)))
		}
	}
	g.publish()
}

func (g *Group) advertise(priority int) {
	a := advertisement{id: g.config.ID, priority: priority, interval: g.config.Interval, addresses: g.config.advertised()}
	for _, to := range g.config.destinations() {
		if to == g.attached.source {
			continue
		}
		// Giving up often fails for the very reason that it is needed, which the status already has.
		if err := g.host.send(a.encode(g.attached.source, to)); priority != priorityResign {
			g.warn(err)
		}
	}
}

// warn ignores nil.
func (g *Group) warn(problem error) {
	if problem == nil {
		return
	}
	g.nextStatus.Warning, g.warnedAt = problem.Error(), time.Now()
	if time.Since(g.loggedAt) >= warningLasts {
		g.loggedAt = g.warnedAt
		g.log.Warn("HA group has a problem", "problem", problem)
	}
}

func (g *Group) publish() {
	next, m := &g.nextStatus, g.machine
	next.State, next.Reason, next.Since, next.Source = m.state, m.reason, m.since, g.attached.source
	leader := m.leader
	if m.state == Active {
		leader = m.self
	}
	next.ActiveNode, next.ActivePriority = leader.address, leader.priority
	if time.Since(g.warnedAt) >= warningLasts {
		next.Warning = ""
	}
	if next.State != g.status.State {
		level := slog.LevelInfo
		if next.State == Fault {
			level = slog.LevelWarn
		}
		g.log.Log(context.Background(), level, "HA group changed state", "state", next.State, "reason", next.Reason)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.status = *next
}
