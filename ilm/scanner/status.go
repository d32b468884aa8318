package scanner

import (
	"cmp"
	"slices"
	"time"
)

// Status is the scanner at one moment.
type Status struct {
	PolicyRevision uint64 `json:"policyRevision"`
	BuiltIn        bool   `json:"builtIn"`
	// Settling says that objects may not be where the policy wants them yet, and that the scanner is
	// seeing to it. A routine pass is not settling.
	Settling bool `json:"settling"`
	// Awaiting counts the objects that are known to wait for their placement. A pass may find more.
	Awaiting int64 `json:"awaiting"`
	// Unachievable and Failed count the objects that the last pass had to leave as they were, and
	// Problem words the first. They call for an administrator, and do not make Settling true.
	Unachievable int64  `json:"unachievable"`
	Failed       int64  `json:"failed"`
	Problem      string `json:"problem,omitempty"`
	// Current is the pass under way, and Last the last whole one. Either may be nil.
	Current *Pass `json:"current,omitempty"`
	Last    *Pass `json:"last,omitempty"`
	// SecondsLeft is what the rest of Current takes at its rate so far, or 0 if that is not known.
	SecondsLeft int64 `json:"secondsLeft"`
	Flash       Flash `json:"flash"`
	Draining    bool  `json:"draining"`
	// LastDrain is since the node started.
	LastDrain Counts `json:"lastDrain,omitzero"`
	// Cloud has the pools that have had work: on the node that runs the scanner, or on the one that answers.
	Cloud []CloudStatus `json:"cloud,omitempty"`
}

// progress is a running pass, which is ahead of its checkpoint.
type progress struct {
	pass Pass
	// began and scannedBefore are of this start of the pass.
	began         time.Time
	scannedBefore int64
}

func (s *Service) publish(p progress) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.schedule.progress = p
}

func (s *Service) statusHere() (Status, error) {
	o, err := s.look()
	if err != nil {
		return Status{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	last := s.state.Last.Pass
	status := Status{
		PolicyRevision: o.policy.Revision, BuiltIn: o.policy.BuiltIn(),
		Awaiting:     int64(o.backlog.waiting) + s.moving.Load() + last.Deferred,
		Unachievable: last.Unachievable, Failed: last.Failed, Problem: last.Problem,
		Flash:    o.usage.flash(o.policy.Policy, o.drives),
		Draining: s.schedule.draining || s.drainDue(o), LastDrain: s.schedule.lastDrain,
	}
	if status.Flash.room() < 0 {
		status.Problem = cmp.Or(status.Problem, status.LastDrain.Problem)
	}
	if last.Number > 0 {
		status.Last = &last
	}
	if current := s.state.Current.Pass; current.Number > 0 {
		if p := s.schedule.progress; p.pass.Number == current.Number {
			current = p.pass
			current.Total = max(current.Total, current.Scanned)
			if done := current.Scanned - p.scannedBefore; done > 0 {
				status.SecondsLeft = int64(o.now.Sub(p.began).Seconds() * float64(current.Total-current.Scanned) / float64(done))
			}
		}
		status.Current = &current
	}
	status.Settling = status.Draining || s.settling(o)
	s.addCloudStatus(&status)
	return status, nil
}

// settling is called with mu held.
func (s *Service) settling(o outlook) bool {
	// Under the default the queue has only objects that are as safe as they will be.
	if o.backlog.waiting > 0 && !o.policy.BuiltIn() {
		return true
	}
	next, _ := s.nextPass(o)
	return slices.ContainsFunc([]Reason{s.state.Current.Reason, next}, func(reason Reason) bool {
		// Without strays, other drives can make a placement cheaper but not safer.
		return reason.urgent() && (reason != DrivesChanged || o.usage.strays(o.policy.Policy, o.drives) > 0)
	})
}
