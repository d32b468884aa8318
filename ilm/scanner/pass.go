package scanner

import (
	"context"
	"time"

	"sgd/internal/yield"
)

const (
	// checkpointEvery is how much of a pass a restart repeats. A checkpoint ends the writes being gathered.
	checkpointEvery = 30 * time.Second
	// A routine pass rests this many times as long as it has computed, even on a node without clients.
	routineRest = 4
)

// passOrder says how to make a pass.
type passOrder struct {
	reason Reason
	// background carries on an interrupted pass if it can, and leaves most of the CPU to clients.
	background bool
}

// pass looks at every object. The caller holds passTurn.
func (s *Service) pass(ctx context.Context, order passOrder) (Counts, error) {
	return s.work(ctx, func(ctx context.Context, w *worker) error {
		current, err := w.beginPass(ctx, order)
		if err != nil {
			return err
		}
		w.counts, w.manner = current.Counts, yield.Single
		shown := progress{pass: current.Pass, began: w.now, scannedBefore: current.Scanned}
		w.report = func() {
			shown.pass.Counts = w.counts
			s.publish(shown)
		}
		w.report()
		defer s.publish(progress{})
		checkpointed, pageBegan := w.now, time.Now()
		err = w.walk(ctx, current.Position, func(p page) error {
			if err := w.passPage(ctx, p); err != nil {
				return err
			}
			current.Position = p.next
			if now := s.cfg.Now(); elapsed(now, checkpointed, checkpointEvery) {
				checkpointed = now
				if err := w.checkpoint(ctx, &current, func(st *state) { st.Current = current }); err != nil {
					return err
				}
			}
			w.report()
			if order.background {
				w.restAfterPage(ctx, time.Since(pageBegan)-w.waited)
			}
			pageBegan, w.waited = time.Now(), 0
			return nil
		})
		if err != nil {
			return err
		}
		return w.finishPass(ctx, &current)
	})
}

func (w *worker) beginPass(ctx context.Context, order passOrder) (storedPass, error) {
	w.mu.Lock()
	current := w.state.Current
	w.mu.Unlock()
	if order.background && current.Number > 0 && current.PolicyRevision == w.policy.Revision {
		return current, nil
	}
	total, err := w.countObjects()
	if err != nil {
		return current, err
	}
	use, err := w.measure()
	if err != nil {
		return current, err
	}
	err = w.save(ctx, func(st *state) {
		current = storedPass{Drives: fingerprint(w.drives), Strays: use.strays(w.policy.Policy, w.drives), Pass: Pass{
			Number: st.newest().Number + 1, Reason: order.reason, PolicyRevision: w.policy.Revision,
			Started: w.now.UTC(), Total: total,
		}}
		st.Current, w.schedule.missed = current, false
		w.queue.forgetOverflow()
	})
	return current, err
}

func (s *Service) countObjects() (total int64, err error) {
	buckets, err := s.objects.AllBuckets()
	for _, b := range buckets {
		// A bucket that cannot be counted cannot be walked either, and the walk reports that.
		usage, _ := s.objects.BucketUsage(b)
		total += usage.Objects
	}
	return total, err
}

func (w *worker) passPage(ctx context.Context, p page) error {
	if p.err != nil {
		w.fail(ctx, p.bucket, "", p.err)
	}
	if err := w.settle(ctx, p.bucket, p.versions); err != nil {
		return err
	}
	if p.next.Bucket != p.bucket.Name {
		w.abortUploads(ctx, p.bucket)
	}
	return context.Cause(ctx)
}

// checkpoint finishes the moves so far, and then stores the pass.
func (w *worker) checkpoint(ctx context.Context, current *storedPass, store func(*state)) error {
	if err := w.flush(ctx); err != nil {
		return err
	}
	defer w.wait(time.Now())
	current.Counts, current.Total = w.counts, max(current.Total, w.counts.Scanned)
	return w.save(ctx, store)
}

func (w *worker) finishPass(ctx context.Context, current *storedPass) error {
	if err := w.flush(ctx); err != nil {
		return err
	}
	current.Finished, current.Position = w.cfg.Now().UTC(), position{}
	err := w.checkpoint(ctx, current, func(st *state) {
		st.Current, st.Last, st.SettledStrays = storedPass{}, *current, current.Strays
		if current.Moved.Objects > 0 {
			// Which of the strays that are left came in behind the cursor only another pass can tell.
			st.SettledStrays = 0
		}
		w.schedule.straysSince = time.Time{}
	})
	if c := &w.counts; err == nil && *c != (Counts{Scanned: c.Scanned}) {
		w.cfg.Log.Info("ILM pass finished", "reason", current.Reason, "scanned", c.Scanned, "moved", c.Moved.Objects,
			"expired", c.Expired.Objects, "autoDeleted", c.AutoDeleted.Objects, "deleted", c.Deleted.Objects,
			"uploadsAborted", c.UploadsAborted, "unachievable", c.Unachievable, "failed", c.Failed, "problem", c.Problem)
	}
	return err
}

// restAfterPage gives way to clients, and keeps a pass that nobody waits for from taking a whole core.
func (w *worker) restAfterPage(ctx context.Context, computed time.Duration) {
	began := time.Now()
	w.job.Rest(ctx)
	w.mu.Lock()
	routine := !w.state.Current.Reason.urgent() && w.schedule.asked <= w.state.Current.Number
	w.mu.Unlock()
	if rest := computed*routineRest - time.Since(began); routine && rest > time.Millisecond {
		sleep(ctx, rest, nil)
		w.job.Resume()
	}
}
