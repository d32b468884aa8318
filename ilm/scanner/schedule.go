package scanner

import (
	"context"
	"errors"
	"sync"
	"time"

	"sgd/ilm"
)

const (
	// lookEvery is how often each job asks whether it has work. On an idle node that reads only memory.
	lookEvery = time.Second
	// passEvery is the time between routine passes, and retryEvery that after one that left objects stuck.
	passEvery  = time.Hour
	retryEvery = 5 * time.Minute
	// settleDelay gathers the changes that call for a pass, and lets the queue deal with those it knows of.
	settleDelay = 3 * time.Second
	// fruitlessDrainRest follows a drain that could not do its job.
	fruitlessDrainRest = 30 * time.Second
	// restFactor keeps a job that is called for over and over to a small part of the time.
	restFactor = 9
)

// Reason says why a pass runs.
type Reason string

// The reasons.
const (
	Asked         Reason = "asked"
	PolicyChanged Reason = "policy"
	DrivesChanged Reason = "drives"
	// Leftovers are interim copies, fallbacks and moves that have to be tried again.
	Leftovers Reason = "leftovers"
	Routine   Reason = "routine"
)

func (r Reason) urgent() bool { return r != Routine && r != "" }

// schedule is what the jobs know only until the next restart.
type schedule struct {
	// asked is the number of the pass that somebody waits for.
	asked uint64
	// missed says that a second look at a key has left work for a pass.
	missed bool
	// straysSince is when stray bytes appeared that no pass has seen. It is zero if there are none.
	straysSince time.Time
	progress    progress

	draining   bool
	lastDrain  Counts
	drainEnded time.Time
	drainRest  time.Duration
	// drainedBy is the revision of the policy that the last drain went by.
	drainedBy uint64
}

// elapsed is also true once the clock has been set back, so that this does not put work off.
func elapsed(now, since time.Time, wait time.Duration) bool {
	return now.Sub(since) >= wait || now.Before(since)
}

func restAfter(began, ended time.Time) time.Duration {
	return min(min(ended.Sub(began), passEvery)*restFactor, passEvery)
}

// restAfterPass is short after a change of drives. That pass competes with the rebuild, and an object that it had to
// leave may not survive the loss of a node.
func restAfterPass(last Pass) time.Duration {
	if last.Reason == DrivesChanged {
		return settleDelay
	}
	return max(settleDelay, restAfter(last.Started, last.Finished))
}

// outlook is what the need for work is judged by.
type outlook struct {
	now     time.Time
	policy  *activePolicy
	drives  ilm.Drives
	usage   *usage
	backlog backlog
}

func (s *Service) look() (outlook, error) {
	o := outlook{now: s.cfg.Now(), drives: s.drives(), backlog: s.queue.backlog()}
	var err error
	if o.policy, err = s.active(); err == nil {
		o.usage, err = s.measure()
	}
	return o, err
}

// nextPass says why the pass after the newest one will run, and whether its time has come. The caller holds mu.
func (s *Service) nextPass(o outlook) (reason Reason, due bool) {
	last, plan := s.state.newest(), &s.schedule
	strays := o.usage.strays(o.policy.Policy, o.drives)
	if s.state.SettledStrays = min(s.state.SettledStrays, strays); strays == s.state.SettledStrays {
		plan.straysSince = time.Time{}
	} else if plan.straysSince.IsZero() {
		plan.straysSince = o.now
	}
	rested := elapsed(o.now, last.Finished, restAfterPass(last.Pass))
	switch {
	case plan.asked > last.Number:
		return Asked, true
	case last.PolicyRevision != o.policy.Revision:
		return PolicyChanged, true
	case last.Number == 0:
		return Routine, true
	case last.Drives != fingerprint(o.drives):
		return DrivesChanged, elapsed(o.now, last.Finished, settleDelay)
	case plan.missed, o.backlog.overflowed, last.Deferred > 0, last.stuck() && last.Moved.Objects > 0:
		return Leftovers, rested
	}
	every := passEvery
	if last.stuck() {
		every = retryEvery
	}
	due = rested && elapsed(o.now, last.Finished, every)
	if plan.straysSince.IsZero() {
		return Routine, due
	}
	// While interim copies keep coming, the strays are those that the queue is about to deal with.
	return Leftovers, due || rested && elapsed(o.now, plan.straysSince, settleDelay) &&
		elapsed(o.now, o.backlog.lastIngest, settleDelay)
}

// drainDue is called with mu held.
func (s *Service) drainDue(o outlook) bool {
	return o.policy.DrainWidth(o.drives) > 0 && o.usage.flash(o.policy.Policy, o.drives).room() < 0 &&
		(elapsed(o.now, s.schedule.drainEnded, s.schedule.drainRest) || o.policy.Revision != s.schedule.drainedBy)
}

func (s *Service) askHere() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.schedule.asked = s.state.newest().Number + 1
	s.wakePasses()
	return s.schedule.asked
}

func (s *Service) wakePasses() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Run works until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var jobs sync.WaitGroup
	jobs.Go(func() { s.runWhileLeading(ctx) })
	jobs.Go(func() { s.runLanes(ctx) })
	jobs.Go(func() {
		s.repeat(ctx, "place new objects", nil, func(ctx context.Context) (bool, error) {
			_, err := s.revisit(ctx)
			return true, err
		})
	})
	jobs.Wait()
}

// repeat runs a step, which says whether it had work, about once a second.
func (s *Service) repeat(
	ctx context.Context, what string, wake <-chan struct{}, step func(context.Context) (bool, error),
) {
	for reported := ""; ctx.Err() == nil; {
		began, pause := time.Now(), lookEvery
		worked, err := step(ctx)
		if !worked {
			pause = max(pause, s.cfg.Storage.Segments.RestAfter(time.Since(began)))
		}
		if err != nil && ctx.Err() == nil && !errors.Is(err, errReplaced) && !s.outage(err) && err.Error() != reported {
			reported = err.Error()
			s.cfg.Log.Warn("ILM cannot "+what, "error", err)
		}
		sleep(ctx, pause, wake)
	}
}

func sleep(ctx context.Context, pause time.Duration, wake <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-wake:
	case <-time.After(pause):
	}
}

func (s *Service) passIfDue(ctx context.Context) (bool, error) {
	s.passTurn.Lock()
	defer s.passTurn.Unlock()
	o, err := s.look()
	if err != nil {
		return false, err
	}
	s.mu.Lock()
	reason, due := s.nextPass(o)
	due = due || s.state.Current.Number > 0
	s.mu.Unlock()
	if due {
		_, err = s.pass(ctx, passOrder{reason: reason, background: true})
	}
	return due, err
}

func (s *Service) drainIfDue(ctx context.Context) (bool, error) {
	o, err := s.look()
	if err != nil {
		return false, err
	}
	s.mu.Lock()
	due := s.drainDue(o)
	s.mu.Unlock()
	if due {
		_, err = s.drain(ctx)
	}
	return due, err
}
