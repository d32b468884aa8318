package scanner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"sgd/internal/alert"
	"sgd/internal/cloud"
)

var errPageTaken = errors.New("the lane has work for now")

// runLanes gives each lane that has work a goroutine, until ctx ends.
func (s *Service) runLanes(ctx context.Context) {
	var shifts sync.WaitGroup
	defer shifts.Wait()
	for ; ctx.Err() == nil; sleep(ctx, lookEvery/4, nil) {
		for _, l := range s.lanes.all() {
			if !l.turn.TryLock() {
				continue
			}
			shifts.Go(func() {
				defer l.turn.Unlock()
				err := s.runLane(ctx, l)
				if err != nil && ctx.Err() == nil && !errors.Is(err, errReplaced) && !s.outage(err) {
					s.cfg.Log.Warn("ILM cannot work on a cloud pool", "error", err)
					sleep(ctx, firstCloudRetry, nil)
				}
				sleep(ctx, lookEvery, l.stirred)
			})
		}
	}
}

// resumeCloudWork asks for a pass if the last leader may have had work in its lanes, which are not stored.
func (s *Service) resumeCloudWork() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.schedule.missed = s.schedule.missed || s.state.Last.ForCloud+s.state.Current.ForCloud > 0
}

// finishLanes does all that the lanes can do now.
func (s *Service) finishLanes(ctx context.Context) (failure error) {
	for _, l := range s.lanes.all() {
		l.turn.Lock()
		failure = cmp.Or(failure, s.runLane(ctx, l))
		l.turn.Unlock()
	}
	return failure
}

// tend queues the lane's jobs that are worth another try, and reports whether it has any work.
func (s *Service) tend(l *lane) bool {
	pool, err := s.cfg.Cloud.Get(l.pool)
	if errors.Is(err, cloud.ErrNotFound) {
		s.lanes.forget(l.pool)
	}
	policy, policyErr := s.active()
	if err != nil || policyErr != nil {
		return false
	}
	s.mu.Lock()
	pass := s.state.newest().Number
	s.mu.Unlock()
	l.recall(s.cfg.Now(), laneEra{
		policy: policy.Revision, pool: pool.Revision, pass: pass, healthy: s.cfg.Cloud.Health(pool).Problem == "",
	})
	return l.hasWork()
}

// runLane works until the lane is idle. The caller holds its turn.
func (s *Service) runLane(ctx context.Context, l *lane) error {
	if !s.tend(l) {
		return nil
	}
	_, err := s.work(ctx, func(ctx context.Context, w *worker) error {
		ctx, stop := context.WithCancel(ctx)
		var crew sync.WaitGroup
		defer crew.Wait()
		defer stop()
		for tended := s.cfg.Now(); ; {
			if err := w.check(ctx); err != nil {
				return err
			}
			more, err := w.refill(ctx, l)
			if err != nil {
				return err
			}
			switch job, started, idle := l.next(); {
			case started:
				move := &cloudMove{worker: w.fork(), lane: l}
				crew.Go(func() {
					err := move.run(ctx, job)
					l.finish(job, err, err != nil && (ctx.Err() != nil || errors.Is(err, errReplaced)), s.cfg.Now())
				})
			case more:
			case idle:
				return nil
			default:
				// One large object must not keep the others that failed from their next try.
				if sleep(ctx, lookEvery, l.stirred); elapsed(s.cfg.Now(), tended, lookEvery) {
					tended = s.cfg.Now()
					s.tend(l)
				}
			}
		}
	})
	return err
}

// fork returns a worker for another goroutine. Whoever moves blobs with it flushes it.
func (w *worker) fork() *worker { return w.newWorker(new(*w.survey)) }

// refill looks for the work that did not fit into the lane's queue. It reports whether it has looked.
func (w *worker) refill(ctx context.Context, l *lane) (bool, error) {
	from, due := l.walkFrom()
	if !due || w.usable(ctx, l.pool) != nil {
		return false, nil //nolint:nilerr // the walk goes on when the pool is back
	}
	err := w.walk(ctx, from, func(p page) error {
		found := false
		for i := range p.versions {
			v := &p.versions[i]
			stay := w.policy.Evaluate(&v.ILM, w.drives, w.now).Stay
			if step, pool, _ := w.nextCloudStep(p.bucket, v, &stay); step != noCloudStep && pool == l.pool {
				l.add(cloudJob{bucket: p.bucket.Name, version: v.Cursor()})
				found = true
			}
		}
		if l.walked(&p.next); found {
			return errPageTaken
		}
		return nil // What cannot be read is the pass's to report.
	})
	if err == nil {
		l.walked(nil)
	}
	if errors.Is(err, errPageTaken) {
		err = nil
	}
	return true, err
}

// addCloudStatus adds this node's lanes.
func (s *Service) addCloudStatus(status *Status) {
	for _, l := range s.lanes.all() {
		pool, err := s.cfg.Cloud.Get(l.pool)
		if err != nil {
			continue
		}
		own := l.status(pool.Name)
		status.Awaiting, status.Settling = status.Awaiting+own.Waiting, status.Settling || own.Settling
		i := slices.IndexFunc(status.Cloud, func(c CloudStatus) bool { return c.Pool == own.Pool })
		if i < 0 {
			status.Cloud = append(status.Cloud, own)
			continue
		}
		sum := &status.Cloud[i]
		sum.Waiting, sum.Restoring, sum.Failed = sum.Waiting+own.Waiting, sum.Restoring+own.Restoring, sum.Failed+own.Failed
		sum.Problem, sum.Settling = cmp.Or(sum.Problem, own.Problem), sum.Settling || own.Settling
		sum.MovedOut.add(own.MovedOut)
		sum.MovedBack.add(own.MovedBack)
	}
	slices.SortFunc(status.Cloud, func(a, b CloudStatus) int { return cmp.Compare(a.Pool, b.Pool) })
}

// CloudAlerts is an alert.Source for this node's lanes. A pool that cannot be used at all has an alert of its own.
func (s *Service) CloudAlerts() (alerts []alert.Alert) {
	for _, l := range s.lanes.all() {
		pool, err := s.cfg.Cloud.Get(l.pool)
		if err != nil || s.cfg.Cloud.Health(pool).Problem != "" {
			continue
		}
		if status := l.status(pool.Name); status.Failed > 0 {
			alerts = append(alerts, alert.Alert{
				Code: "CloudPoolStuck", Severity: alert.Major, Subject: pool.Name, Degrades: true,
				Message: fmt.Sprintf("%d of the objects cannot be moved to or from cloud pool %s.", status.Failed, pool.Name),
				Action:  "'sgd ilm show' on this node names one, and says why. The node keeps trying.",
			})
		}
	}
	slices.SortFunc(alerts, func(a, b alert.Alert) int { return cmp.Compare(a.Subject, b.Subject) })
	return alerts
}
