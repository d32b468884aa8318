package alerting

import (
	"context"
	"errors"
	"time"

	"sgd/disk"
	"sgd/internal/fanout"
)

// List is the alerts of all nodes. No list in it is null.
type List struct {
	// Active has the most urgent first, and Resolved the latest.
	Active   []Entry `json:"active"`
	Resolved []Entry `json:"resolved"`
	// Unanswered nodes' alerts are listed as they last were.
	Unanswered []fanout.Unanswered `json:"unanswered"`
}

// Delivery is how a webhook fares.
type Delivery struct {
	// Pending counts the alerts whose beginning or end it is still to hear of.
	Pending       int       `json:"pending"`
	LastDelivered time.Time `json:"lastDelivered,omitzero"`
	LastError     string    `json:"lastError,omitempty"`
}

type overview struct {
	List       List                `json:"list"`
	Deliveries map[string]Delivery `json:"deliveries"`
}

// List asks all nodes now.
func (s *Service) List(ctx context.Context) (List, error) {
	o, err := s.overviewAnywhere(ctx)
	return o.List, err
}

// Deliveries is by the webhooks' IDs.
func (s *Service) Deliveries(ctx context.Context) (map[string]Delivery, error) {
	o, err := s.overviewAnywhere(ctx)
	return o.Deliveries, err
}

// overviewAnywhere prefers the leader's, whose ledger is ahead of the stored one.
func (s *Service) overviewAnywhere(ctx context.Context) (overview, error) {
	if leader, _ := s.config.Leader(); leader != (disk.NodeID{}) && leader != s.config.Grid.Self {
		ctx, cancel := context.WithTimeout(ctx, 3*askPatience)
		defer cancel()
		if o, err := s.overview.Ask(ctx, leader, struct{}{}); err == nil {
			return o, nil
		}
	}
	return s.overviewHere(ctx)
}

func (s *Service) overviewHere(ctx context.Context) (overview, error) {
	hooks, hooksErr := s.Webhooks()
	silences, silencesErr := s.Silences()
	if err := errors.Join(hooksErr, silencesErr); err != nil {
		return overview{}, err
	}
	_, _ = s.takeOffice(ctx) // Without one, the stored ledger does.
	seen, now := s.observe(ctx), s.config.Now()
	s.mu.Lock()
	l, inOffice := s.ledger.clone(), s.office != following
	s.mu.Unlock()
	if !inOffice {
		var err error
		if l, err = s.load(); err != nil {
			return overview{}, err
		}
		l.observe(seen, now)
	}
	o := overview{Deliveries: map[string]Delivery{}}
	for i := range hooks {
		state := l.hook(hooks[i].ID)
		o.Deliveries[hooks[i].ID] = Delivery{len(l.due(&hooks[i], silences, now)), state.LastDelivered, state.lastError}
	}
	for i := range l.Active {
		l.Active[i].Silenced = silenced(silences, &l.Active[i], now)
	}
	o.List = List{append([]Entry{}, l.Active...), append([]Entry{}, l.Resolved...), seen.silent}
	return o, nil
}
