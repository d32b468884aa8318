package scanner

import (
	"context"
	"slices"
	"time"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/object"
	"sgd/raid"
)

// drain takes flash from above its high-water mark to its low-water mark. One walk finds out how old
// the bytes are that may leave, and a second moves the oldest.
func (s *Service) drain(ctx context.Context) (Counts, error) {
	s.drainTurn.Lock()
	defer s.drainTurn.Unlock()
	began, ran, enough := s.cfg.Now(), false, false
	counts, err := s.work(ctx, func(ctx context.Context, w *worker) error {
		if w.flashRoom >= 0 || w.policy.DrainWidth(w.drives) == 0 {
			return nil
		}
		ran = true
		w.beginDrain()
		var ages histogram
		everything := func(time.Time) bool { return true }
		err := w.eachDrainable(ctx, everything, func(d drainable) { ages.add(d.warmed, d.onFlash) })
		if enough = ages.total >= -w.flashRoom; err != nil || ages.total == 0 {
			return err
		}
		return w.drainOldest(ctx, &ages)
	})
	if !ran {
		return counts, err
	}
	now := s.cfg.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.schedule.draining, s.schedule.lastDrain = false, counts
	s.schedule.drainEnded, s.schedule.drainRest = now, 0
	if !enough || counts.stuck() || counts.Drained.Objects == 0 {
		s.schedule.drainRest = max(fruitlessDrainRest, restAfter(began, now))
	}
	return counts, err
}

func (w *worker) beginDrain() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.schedule.draining, w.schedule.drainedBy = true, w.policy.Revision
}

func (w *worker) drainOldest(ctx context.Context, ages *histogram) error {
	use, err := w.measure()
	excess := use.flash(w.policy.Policy, w.drives).excess()
	if err != nil || excess <= 0 {
		return err
	}
	oldest := ages.oldest(excess)
	// First, or a pass would take what is drained for hot and bring it back.
	err = w.save(ctx, func(st *state) {
		through := oldest.end.Add(-time.Millisecond).UTC()
		// A mark from the future is from a clock that was wrong, and would keep everything off flash.
		if through.After(st.DrainedThrough) || st.DrainedThrough.After(w.now) {
			st.DrainedThrough = through
		}
	})
	if err != nil {
		return err
	}
	w.counts = Counts{} // The second walk meets the failures of the first again.
	return w.eachDrainable(ctx, oldest.reaches, func(d drainable) {
		oldest.take(d.warmed, d.onFlash)
		w.place(ctx, d.bucket, d.version, d.rule, d.wants, &w.counts.Drained)
	})
}

// drainable is a version whose rule lets it leave flash.
type drainable struct {
	bucket  *object.Bucket
	version *object.Scanned
	rule    string
	warmed  time.Time
	wants   []blob.Want
	// onFlash is what moving it frees.
	onFlash int64
}

func (w *worker) eachDrainable(ctx context.Context, oldEnough func(time.Time) bool, visit func(drainable)) error {
	return w.walk(ctx, position{}, func(p page) error {
		if err := w.check(ctx); err != nil {
			return err
		}
		if p.err != nil {
			w.fail(ctx, p.bucket, "", p.err)
		}
		for i := 0; i < len(p.versions) && ctx.Err() == nil; i++ {
			v := &p.versions[i]
			decision := w.policy.Evaluate(&v.ILM, w.drives, w.now)
			decision.Targets = w.gridTargets(v, &decision.Stay)
			if v.Size == 0 || !slices.ContainsFunc(decision.Targets, ilm.Target.Drains) || !oldEnough(decision.Warmed) {
				continue
			}
			d, err := w.weigh(p.bucket, v, &decision)
			if err != nil {
				w.fail(ctx, p.bucket, v.Key, err)
			} else if d.onFlash > 0 {
				visit(d)
			}
		}
		return context.Cause(ctx)
	})
}

func (sv *survey) weigh(b *object.Bucket, v *object.Scanned, decision *ilm.Decision) (drainable, error) {
	d := drainable{bucket: b, version: v, rule: decision.Rule, warmed: decision.Warmed}
	if decision.Cloud != "" && !sv.isInPool(v, decision.Cloud) {
		d.rule = notMetYet
	}
	for _, target := range decision.Targets {
		d.wants = append(d.wants, sv.want(target.Drained(), target.Drained()))
	}
	err := sv.eachRun(b, v, func(scope blob.Scope, run raid.Run, segment *raid.Segment) {
		if !slices.ContainsFunc(d.wants, func(want blob.Want) bool { return want.Accepts(segment) }) {
			size := run.Length + len(scope.Name) + len(blob.ID{}) + raid.FragmentOverhead
			d.onFlash += int64(size) * int64(sv.drives.OnFlash(segment)) / int64(segment.Placement.Data)
		}
	})
	return d, err
}
