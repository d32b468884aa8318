package link

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"sgd/net/dhcp"
)

// maxFailures bounds the problems of one pass. Later ones mostly follow from the first.
const maxFailures = 4

// outcome is what a pass worked from, and what it could not do.
type outcome struct {
	settings Settings
	leases   map[Role]*dhcp.Lease
	failures []Problem
}

// pass is one look at the kernel, and the repairs that follow.
type pass struct {
	*Reconciler
	outcome
	seen        observed
	unprotected bool
	refused     bool // The kernel refused a step.
}

// reconcile makes one pass, and reports whether the kernel did all that it was asked to.
func (r *Reconciler) reconcile(ctx context.Context, settings Settings) bool {
	p := &pass{Reconciler: r, outcome: outcome{settings: settings}}
	err := p.run(ctx)
	if err != nil {
		p.fail("", err)
	}
	r.mu.Lock()
	before := r.last.failures
	r.last = p.outcome
	r.mu.Unlock()
	for _, failure := range p.failures {
		if !slices.Contains(before, failure) {
			r.options.Log.Warn("the network is not as declared", "problem", failure.String())
		}
	}
	if r.options.Reconciled != nil {
		r.options.Reconciled(describe(p.outcome, p.seen))
	}
	return err == nil && !p.refused
}

func (p *pass) run(ctx context.Context) error {
	if err := p.acquire(); err != nil {
		return err
	}
	if err := p.look(ctx); err != nil {
		return err
	}
	p.protect(p.protected)
	for _, plan := range stages(p.options.Now) {
		if err := p.stage(ctx, plan); err != nil {
			return err
		}
	}
	p.protect(nil)
	p.writeFiles()
	return nil
}

func (p *pass) look(ctx context.Context) (err error) {
	if p.seen, err = observe(p.options.Now()); err != nil {
		return err
	}
	p.tendLeasers(ctx, p.settings, p.seen)
	p.leases = p.heldLeases(p.options.Now())
	return nil
}

func (p *pass) desire() desired {
	want := desire(p.settings, p.leases, p.seen)
	if p.unprotected {
		want.networks = slices.DeleteFunc(want.networks, func(n wantedNetwork) bool { return n.Untrusted })
		want.bases = slices.DeleteFunc(want.bases, func(b base) bool {
			return !slices.ContainsFunc(want.networks, func(n wantedNetwork) bool { return n.base == b.name })
		})
	}
	return want
}

type planner func(desired, observed) []step

// stages each plan from a fresh look, since the kernel drops and adds much by itself when something changes.
func stages(now func() time.Time) []planner {
	addresses := func(want desired, seen observed) []step { return planAddresses(want, seen, now()) }
	return []planner{planTeardown, planLinks, addresses, planRoutes, planRelease}
}

func (p *pass) stage(ctx context.Context, plan planner) error {
	if len(plan(p.desire(), p.seen)) == 0 {
		return nil
	}
	// Until the addresses have moved, both the old interfaces and the new are protected. A failure changes the plan.
	p.protect(p.protected)
	for _, s := range plan(p.desire(), p.seen) {
		switch err := s.apply(); {
		case errors.Is(err, unix.EPERM):
			return fmt.Errorf("cannot %v: sgd needs root or CAP_NET_ADMIN", s)
		case err != nil:
			p.refused = true
			p.fail("", fmt.Errorf("cannot %v: %w", s, err))
		default:
			p.options.Log.Info("changed the network", "step", s.String())
		}
	}
	return p.look(ctx)
}

func (p *pass) fail(role Role, err error) {
	problem := Problem{role, err.Error()}
	if len(p.failures) < maxFailures && !slices.Contains(p.failures, problem) {
		p.failures = append(p.failures, problem)
	}
}

func (p *pass) protect(also []string) {
	if p.unprotected {
		return
	}
	want := p.desire()
	untrusted := want.untrusted(p.seen)
	names := slices.Compact(slices.Sorted(slices.Values(slices.Concat(untrusted, also))))
	err := errors.New("there is no firewall")
	if p.options.Protect != nil {
		err = p.options.Protect(names)
	}
	switch {
	case err == nil:
		p.protected = names
	case len(untrusted) > 0:
		p.unprotected = true
		p.fail(Client, fmt.Errorf("it is untrusted, and stays off until it can be protected: %w", err))
	case p.options.Protect != nil:
		p.fail("", err)
	}
}

func (p *pass) writeFiles() {
	want := p.desire()
	dns, ntp := want.services(p.settings)
	// An inherited lease does not tell its servers, so the files stand until it is confirmed or ends.
	unknown := slices.ContainsFunc(want.networks, func(n wantedNetwork) bool {
		return n.lease != nil && !n.lease.Server.IsValid()
	})
	if !unknown || len(p.settings.DNS.Servers) > 0 {
		if err := keepFile(p.options.ResolvConf, dns.lines()); err != nil {
			p.fail("", fmt.Errorf("cannot set the DNS servers: %w", err))
		}
	}
	if !unknown || len(p.settings.NTP.Servers) > 0 {
		if err := keepFile(p.options.NTPFile, ntp.Servers); err != nil {
			p.fail("", fmt.Errorf("cannot set the time servers: %w", err))
		}
	}
}
