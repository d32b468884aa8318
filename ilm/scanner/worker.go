package scanner

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/object"
	"sgd/internal/yield"
	"sgd/raid"
)

const (
	// concurrentRemovals lets removals share flushes of the journal.
	concurrentRemovals = 128
	// maxLoggedFailures is for one job, so that a lost segment does not flood the log.
	maxLoggedFailures = 10
)

// worker acts on a survey. It is for one goroutine.
type worker struct {
	*survey
	mover *blob.Mover
	// job rests in the worker's manner, before each read of the mover and after each page of a pass.
	job    *yield.Job
	manner yield.Manner
	counts Counts
	// full has the destinations that have run out of room, so that no more is read only to be dropped.
	full map[destination]error
	// waited is the time that moves and removals have taken.
	waited time.Duration
	// report, if set, shows the counts, since a page of large objects can take hours.
	report func()
	// confirms says that the keys have just changed, so that a current version is told of even if it need not move.
	confirms bool
}

type destination [ilm.MaxPlacements]raid.Placement

func (s *Service) newWorker(sv *survey) *worker {
	w := &worker{survey: sv, manner: yield.KeepUp, full: map[destination]error{}}
	w.job = s.cfg.Clients.Begin(func() yield.Manner { return w.manner })
	w.mover = s.cfg.Storage.Blobs.NewMover(w.job.Pace(s.cfg.Pace))
	return w
}

// work runs a job under the policy in force, and finishes the moves that it has started.
func (s *Service) work(ctx context.Context, job func(context.Context, *worker) error) (counts Counts, err error) {
	err = s.fence.work(ctx, func(ctx context.Context) error {
		policy, err := s.active()
		if err != nil {
			return err
		}
		sv, err := s.newSurvey(policy)
		if err != nil {
			return err
		}
		ctx, stop := context.WithCancelCause(underPolicy(ctx, policy.Revision))
		defer stop(nil)
		w := s.newWorker(sv)
		if err = job(ctx, w); err == nil {
			err = w.check(ctx)
		}
		if err != nil {
			stop(err) // The mover then swaps nothing.
		}
		w.mover.Flush(ctx)
		counts = w.counts
		return context.Cause(ctx)
	})
	return counts, err
}

// check comes before each batch.
func (w *worker) check(ctx context.Context) error {
	policy, err := w.active()
	if err == nil && policy.Revision != w.policy.Revision {
		err = errReplaced
	}
	return cmp.Or(context.Cause(ctx), err)
}

func (w *worker) flush(ctx context.Context) error {
	if err := w.check(ctx); err != nil {
		return err
	}
	defer w.wait(time.Now())
	w.mover.Flush(ctx)
	return context.Cause(ctx)
}

func (w *worker) wait(since time.Time) { w.waited += time.Since(since) }

func (w *worker) fail(ctx context.Context, b *object.Bucket, key string, err error) {
	if ctx.Err() != nil {
		return
	}
	if w.counts.Failed++; w.counts.Failed <= maxLoggedFailures {
		w.cfg.Log.Warn("ILM cannot deal with an object", "bucket", b.Name, "key", key, "error", err)
	}
	w.noteProblem(b, key, err.Error())
}

func (w *worker) unachievable(b *object.Bucket, key, why string) {
	w.counts.Unachievable++
	w.noteProblem(b, key, why)
}

func (w *worker) noteProblem(b *object.Bucket, key, why string) {
	if w.counts.Problem == "" {
		w.counts.Problem = pathOf(b, key) + ": " + why
	}
}

// settle removes the versions whose end has come, and starts to move the misplaced among the rest.
func (w *worker) settle(ctx context.Context, b *object.Bucket, versions []object.Scanned) error {
	if err := w.check(ctx); err != nil {
		return err
	}
	fates := make([]fate, len(versions))
	var due []int
	for i := range versions {
		fates[i] = w.fateOf(b, &versions[i])
		switch f := &fates[i]; {
		case f.over(w.now) && f.locked():
			w.counts.Locked++
		case f.over(w.now):
			due = append(due, i)
		}
	}
	removed := make([]bool, len(versions))
	for n, err := range w.removeAll(len(due), func(n int) error { return w.remove(ctx, b, &versions[due[n]]) }) {
		i := due[n]
		removed[i] = w.countRemoval(ctx, b, &versions[i], fates[i].keeper, err)
		if err == nil {
			w.tell(removal(b, &versions[i], &fates[i]))
		}
	}
	for i := range versions {
		v := &versions[i]
		if ctx.Err() != nil || v.DeleteMarker {
			continue
		}
		if !removed[i] {
			w.placeEverywhere(ctx, b, v, &fates[i].Decision)
		}
		w.counts.Scanned++
	}
	return context.Cause(ctx)
}

func (w *worker) removeAll(count int, remove func(int) error) []error {
	defer w.wait(time.Now())
	outcomes := make([]error, count)
	var group errgroup.Group
	group.SetLimit(concurrentRemovals)
	for i := range count {
		group.Go(func() error {
			outcomes[i] = remove(i)
			return nil
		})
	}
	_ = group.Wait() // Each removal keeps its own error.
	return outcomes
}

func (w *worker) remove(ctx context.Context, b *object.Bucket, v *object.Scanned) error {
	// A change of the bucket's lifecycle may have given the version a longer life.
	latest, err := w.objects.Bucket(b.Name)
	if err != nil {
		return err
	}
	if f := w.fateOf(latest, v); latest.ID != b.ID || !f.over(w.now) {
		return object.ErrChanged
	}
	if v.IsLatest && !v.DeleteMarker {
		return w.objects.Expire(ctx, latest, v)
	}
	return w.objects.Remove(ctx, latest, v)
}

// countRemoval reports whether the version needs no placing any more.
func (w *worker) countRemoval(ctx context.Context, b *object.Bucket, v *object.Scanned, by Cause, err error) bool {
	switch {
	case gone(err):
	case errors.Is(err, object.ErrAccessDenied), errors.Is(err, object.ErrComplianceConflict):
		w.counts.Locked++
		return false
	case err != nil:
		w.fail(ctx, b, v.Key, err)
	case v.DeleteMarker:
		w.counts.MarkersRemoved++
	case by == ByLifecycle:
		w.counts.Expired.count(v.Size)
	case by == ByCompliance:
		w.counts.AutoDeleted.count(v.Size)
	default:
		w.counts.Deleted.count(v.Size)
	}
	return true
}

// place starts to move a version unless it is as wanted. The tally counts it when that is done.
func (w *worker) place(
	ctx context.Context, b *object.Bucket, v *object.Scanned, rule string, wants []blob.Want, tally *Tally,
) {
	blobs, err := w.findMisplaced(b, v, wants)
	if err != nil {
		w.fail(ctx, b, v.Key, err)
	}
	if err == nil && len(blobs.refs) == 0 && w.confirms && v.IsLatest {
		w.tell(placement(b, v, rule, wants))
	}
	if err != nil || len(blobs.refs) == 0 {
		return
	}
	var to destination
	for i, want := range wants {
		to[i] = want.Placement
	}
	if lack := w.lack(wants); lack != "" {
		w.unachievable(b, v.Key, lack)
		return
	}
	if full := w.full[to]; full != nil {
		w.unachievable(b, v.Key, full.Error())
		return
	}
	key, size := v.Key, v.Size // Not v: it would keep its whole page in memory.
	met := placement(b, v, rule, wants)
	w.spendFlash(wants, size)
	w.move(ctx, blobs, wants, func(err error) {
		switch {
		case err == nil:
			tally.count(size)
			w.tell(met)
		case blob.Unplaceable(err):
			w.full[to] = err
			w.unachievable(b, key, err.Error())
		case !errors.Is(err, blob.ErrMoved):
			w.fail(ctx, b, key, err)
		default:
			if left, err := w.misplaced(blobs, wants); err != nil || len(left.refs) > 0 {
				w.counts.Deferred++
			}
		}
	})
}

// move calls done once, when all the blobs have been dealt with.
func (w *worker) move(ctx context.Context, blobs stored, wants []blob.Want, done func(error)) {
	defer w.wait(time.Now())
	w.moving.Add(1)
	if w.report != nil {
		w.report()
	}
	var failure error
	pending := 1
	finishOne := func(err error) {
		failure = cmp.Or(failure, err)
		if pending--; pending == 0 {
			w.moving.Add(-1)
			done(failure)
		}
	}
	for _, ref := range blobs.refs {
		if ctx.Err() != nil || blob.Unplaceable(failure) {
			break
		}
		pending++
		w.mover.Move(ctx, blobs.scope, ref, wants, finishOne)
	}
	finishOne(ctx.Err())
}

// abortUploads ends the bucket's uploads that are too old, or that its lifecycle has ended.
func (w *worker) abortUploads(ctx context.Context, b *object.Bucket) {
	for after := (object.Cursor{}); ; {
		uploads, next, err := w.objects.WalkUploads(ctx, b, after, object.MaxPageSize)
		if err != nil && !gone(err) {
			w.fail(ctx, b, after.Key, err)
		}
		var due []object.Upload
		for _, u := range uploads {
			if w.now.Sub(u.Initiated) >= object.MaxUploadAge || b.Lifecycle.UploadExpiry(u.Key, u.Initiated).Due(w.now) {
				due = append(due, u.Upload)
			}
		}
		abort := func(i int) error { return w.objects.AbortUpload(ctx, b, due[i].Key, due[i].ID) }
		for i, err := range w.removeAll(len(due), abort) {
			if err == nil {
				w.counts.UploadsAborted++
			} else if !gone(err) {
				w.fail(ctx, b, due[i].Key, err)
			}
		}
		if after = next; after == (object.Cursor{}) {
			return
		}
	}
}
