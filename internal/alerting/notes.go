package alerting

import (
	"slices"
	"time"

	"sgd/internal/alert"
)

const (
	// holdFor is how old an alert must be to be announced, so that one which passes at once is not.
	holdFor = 15 * time.Second
	// messageGap is the least time between two messages to a webhook, and the first wait after a failure.
	messageGap  = 10 * time.Second
	latestRetry = 5 * time.Minute
	// MaxInMessage is how many alerts one message has. The others follow in the next.
	MaxInMessage = 100
)

// hookState is a webhook's part of the ledger. Messages are not queued: each is made of the difference between what
// holds and what the receiver knows. So a receiver that is away for long gets the outcome, and not every step.
type hookState struct {
	// Notes is by the alerts' IDs.
	Notes         map[string]note `json:"notes"`
	LastDelivered time.Time       `json:"lastDelivered,omitzero"`

	lastError string
	failures  int
	tried     time.Time
	// sending says that a message is under way. target is the settings that the last one was sent with.
	sending bool
	target  string
}

// note is an alert that a webhook has to hear of, or has heard of.
type note struct {
	// Told is the severity that the receiver knows it by. It is empty while the first message is owed.
	Told alert.Severity `json:"told,omitempty"`
	// Code words its end if the ledger has forgotten it by then.
	Code alert.Code `json:"code"`
}

// due notes the alerts that a webhook is to hear of, and returns what it does not know yet.
func (l *ledger) due(hook *Webhook, silences []Silence, now time.Time) (due []Entry) {
	state := l.hook(hook.ID)
	for _, e := range l.Active {
		n, noted := state.Notes[e.ID]
		ownFailure := e.Code == codeWebhookFailing && e.Subject == hook.Name
		wanted := e.Severity.Rank() >= hook.MinSeverity.Rank() && !ownFailure && !silenced(silences, &e, now)
		switch {
		case !wanted && noted && n.Told == "":
			delete(state.Notes, e.ID)
		case !wanted, !noted && (now.Sub(e.Since).Abs() < holdFor || len(state.Notes) >= MaxActive+MaxResolved):
		case e.Severity.Rank() > n.Told.Rank():
			state.Notes[e.ID], due = note{n.Told, e.Code}, append(due, e)
			l.changed = l.changed || !noted
		}
	}
	firing := len(due)
	for id, n := range state.Notes {
		if indexOf(l.Active, id) >= 0 || l.calming(id, now) >= 0 {
			continue
		}
		ended := Entry{ID: id, Alert: alert.Alert{Code: n.Code, Severity: n.Told}, Resolved: now.UTC()}
		if i := indexOf(l.Resolved, id); i >= 0 {
			ended = l.Resolved[i]
		}
		due = append(due, ended)
	}
	slices.SortFunc(due[firing:], byUrgency)
	return due
}

// ready reports whether a message may be sent now. New settings are tried at once.
func (s *hookState) ready(target string, now time.Time) bool {
	wait := min(messageGap<<min(max(s.failures-1, 0), 10), latestRetry)
	return !s.sending && (target != s.target || now.Sub(s.tried).Abs() >= wait)
}

// delivered records how a message fared.
func (l *ledger) delivered(hookID string, entries []Entry, failure error, now time.Time) {
	state := l.hook(hookID)
	if state.sending, state.tried = false, now; failure != nil {
		state.failures, state.lastError = state.failures+1, failure.Error()
		return
	}
	state.failures, state.lastError, state.LastDelivered, l.changed = 0, "", now.UTC().Truncate(time.Second), true
	for _, e := range entries {
		if e.Resolved.IsZero() {
			state.Notes[e.ID] = note{e.Severity, e.Code}
		} else {
			delete(state.Notes, e.ID)
		}
	}
}
