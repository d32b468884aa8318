package cloud

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"sgd/internal/alert"
)

const (
	// A pool is checked every checkEvery, and every recheckEvery while it fails. Providers charge for each request.
	checkEvery   = time.Minute
	recheckEvery = 5 * time.Second
	lookEvery    = time.Second
)

// Health is what this node's last look at a pool's marker found.
type Health struct {
	// Checked is zero before the first look.
	Checked time.Time `json:"checked,omitzero"`
	Problem string    `json:"problem,omitempty"`
}

// watch is a link's health.
type watch struct {
	// turn is held during a check that nobody asked for by name, so that there is one at a time.
	turn sync.Mutex

	mu      sync.Mutex
	checked time.Time
	failure error
	// doubted says that a request has failed since.
	doubted bool
}

func (w *watch) suspect() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.doubted = true
}

// last returns the outcome of the last check, and whether the next is due.
func (w *watch) last(now time.Time) (due bool, failure error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	age := now.Sub(w.checked)
	if w.failure != nil {
		return age < 0 || age >= recheckEvery, w.failure
	}
	return age < 0 || age >= checkEvery || w.doubted, nil
}

func (s *Service) check(ctx context.Context, l *link) error {
	err := checkMarker(ctx, l.bucket, l.ID)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	w := &l.watch
	w.mu.Lock()
	defer w.mu.Unlock()
	if err != nil && w.failure == nil {
		s.cfg.Log.Warn("a cloud pool cannot be used", "pool", l.Name, "error", err)
	} else if err == nil && w.failure != nil {
		s.cfg.Log.Info("a cloud pool can be used again", "pool", l.Name)
	}
	w.checked, w.failure, w.doubted = s.cfg.Now(), err, false
	return err
}

// Ready returns nil if the pool answers and has its marker. It does not wait for one that is known to fail.
func (s *Service) Ready(ctx context.Context, id PoolID) error {
	return s.use(ctx, id, func(l *link) error {
		if due, failure := l.watch.last(s.cfg.Now()); failure != nil || !due {
			return failure
		}
		l.watch.turn.Lock()
		defer l.watch.turn.Unlock()
		if due, failure := l.watch.last(s.cfg.Now()); failure != nil || !due {
			return failure
		}
		return s.check(ctx, l)
	})
}

// Health reports on a pool from memory.
func (s *Service) Health(pool Pool) (health Health) {
	s.mu.Lock()
	l := s.links[pool.ID]
	s.mu.Unlock()
	if l == nil || l.Revision != pool.Revision {
		return Health{}
	}
	l.watch.mu.Lock()
	defer l.watch.mu.Unlock()
	if health.Checked = l.watch.checked.UTC(); l.watch.failure != nil {
		health.Problem = l.watch.failure.Error()
	}
	return health
}

// Run checks the pools until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var checks sync.WaitGroup
	defer checks.Wait()
	ticker := time.NewTicker(lookEvery)
	defer ticker.Stop()
	for {
		if pools, err := s.List(); err == nil {
			s.dropLinksOtherThan(pools)
			for _, pool := range pools {
				checks.Go(func() { s.checkIfDue(ctx, pool.ID) })
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func (s *Service) checkIfDue(ctx context.Context, id PoolID) {
	l, err := s.link(ctx, id)
	if err != nil || !l.watch.turn.TryLock() {
		return
	}
	defer l.watch.turn.Unlock()
	if due, _ := l.watch.last(s.cfg.Now()); due {
		_ = s.check(ctx, l) // The watch has the outcome.
	}
}

func (s *Service) dropLinksOtherThan(pools []Pool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.links, func(id PoolID, _ *link) bool {
		return !slices.ContainsFunc(pools, func(pool Pool) bool { return pool.ID == id })
	})
}

// Alerts is an alert.Source.
func (s *Service) Alerts() (alerts []alert.Alert) {
	for _, pool := range s.cached.Last() {
		if problem := s.Health(pool).Problem; problem != "" {
			alerts = append(alerts, alert.Alert{
				Code: "CloudPoolUnreachable", Severity: alert.Major, Subject: pool.Name, Degrades: true, Grid: true,
				Message: fmt.Sprintf("Objects that are only in cloud pool %s cannot be read, and none moves there: %s.",
					pool.Name, problem),
				Action: fmt.Sprintf("Check this node's route to it, its keys and its bucket, then run "+
					"'sgd cloud-pool test %s'.", pool.Name),
			})
		}
	}
	return alerts
}
