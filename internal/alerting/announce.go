package alerting

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"sgd/internal/alert"
)

// failuresToAlert is how many messages in a row must fail for an alert of its own.
const failuresToAlert = 3

// announce starts a message to each webhook that is owed one. A slow receiver holds up no other.
func (s *Service) announce(ctx context.Context) error {
	hooks, hooksErr := s.Webhooks()
	silences, silencesErr := s.Silences()
	if err := errors.Join(hooksErr, silencesErr); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.config.Now()
	// Other nodes may be about to hand over what they have sent.
	if s.office == following || !s.config.Grid.Roster().Alone() && now.Sub(s.began).Abs() < messageGap {
		return nil
	}
	maps.DeleteFunc(s.ledger.Hooks, func(id string, _ *hookState) bool {
		return !slices.ContainsFunc(hooks, func(w Webhook) bool { return w.ID == id })
	})
	s.failing = nil
	for i := range hooks {
		hook := &hooks[i]
		due, state := s.ledger.due(hook, silences, now), s.ledger.hook(hook.ID)
		if len(state.Notes) == 0 {
			state.failures = 0 // There is nothing left to deliver.
		} else if len(due) > 0 && state.ready(hook.target(), now) {
			state.sending, state.target = true, hook.target()
			s.senders.Go(func() { s.deliver(ctx, hook, due[:min(len(due), MaxInMessage)]) })
		}
		if state.failures >= failuresToAlert {
			s.failing = append(s.failing, failingAlert(hook, state.lastError))
		}
	}
	return nil
}

func (s *Service) deliver(ctx context.Context, hook *Webhook, entries []Entry) {
	err := s.send(ctx, hook, s.newMessage(entries))
	s.mu.Lock()
	if s.ledger != nil {
		s.ledger.delivered(hook.ID, entries, err, s.config.Now())
	}
	s.mu.Unlock()
	if err == nil {
		_ = s.save(ctx) // The next round tries again, and reports a failure.
	}
}

const codeWebhookFailing alert.Code = "WebhookFailing"

func failingAlert(hook *Webhook, why string) alert.Alert {
	return alert.Alert{
		Code: codeWebhookFailing, Severity: alert.Major, Subject: hook.Name, Grid: true,
		Message: fmt.Sprintf("Alerts do not reach the webhook %s: %s.", hook.Name, why),
		Action:  "Check the receiver, and try 'sgd alert webhook test " + hook.Name + "'. The grid keeps trying.",
	}
}

// Alerts is an alert.Source.
func (s *Service) Alerts() []alert.Alert {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.failing)
}
