package federation

import (
	"context"
	"errors"
	"sync"
	"time"

	"sgd/internal/meta"
	"sgd/internal/tenant"
)

const (
	// lookEvery is how often a node looks for sources that are due, and for alerts.
	lookEvery = 10 * time.Second
	// retryAfter takes the place of a source's interval after a failure.
	retryAfter = time.Minute
)

// Run syncs the sources that are due while this node leads the grid group, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var syncs scheduled
	defer syncs.Wait()
	for {
		s.refreshAlerts()
		if s.config.Group.Leads() {
			s.startDue(ctx, &syncs)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(lookEvery):
		}
	}
}

// scheduled is the syncs that Run has started.
type scheduled struct {
	sync.WaitGroup
	owners sync.Map
}

func (s *Service) startDue(ctx context.Context, syncs *scheduled) {
	var due []tenant.AccountID
	err := s.config.Group.Read(func(view *meta.View) error {
		return each(view, sourceTable, func(owner tenant.AccountID, source sourceRecord) {
			if source.due(s.config.Now()) {
				due = append(due, owner)
			}
		})
	})
	if err != nil {
		s.config.Log.Warn("the identity sources cannot be listed", "error", err)
	}
	for _, owner := range due {
		if _, running := syncs.owners.LoadOrStore(owner, true); running {
			continue
		}
		syncs.Go(func() {
			defer syncs.owners.Delete(owner)
			if err := s.Sync(ctx, owner); err != nil && ctx.Err() == nil && !errors.Is(err, ErrNoSource) {
				s.config.Log.Warn("an identity source was not synced", "of", subjectOf(owner), "error", err)
			}
		})
	}
}

// due is also true after the clock has gone back.
func (r sourceRecord) due(now time.Time) bool {
	wait := r.Settings.interval()
	if r.Last.Error != "" {
		wait = retryAfter
	}
	return now.Sub(r.Last.Began).Abs() >= wait
}
