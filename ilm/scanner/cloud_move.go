package scanner

import (
	"context"
	"errors"
	"fmt"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/cloud"
	"sgd/internal/object"
	"sgd/raid"
)

const (
	// maxCloudSteps ends the work on a version that keeps changing. The longest way has four.
	maxCloudSteps = 10
	// returnDays is how long an archived copy is restored for. That covers the largest object on a slow line.
	returnDays = 7
)

var errKeepsChanging = errors.New("the object keeps changing")

// cloudMove takes one version through its steps. It looks at the version anew before each, so it never acts on more
// than one step's worth of old news.
type cloudMove struct {
	*worker
	lane    *lane
	bucket  *object.Bucket
	version *object.Scanned
	proof   object.Verified
}

func (m *cloudMove) run(ctx context.Context, job cloudJob) (err error) {
	for taken := 0; taken < maxCloudSteps; taken++ {
		if m.bucket, err = m.objects.Bucket(job.bucket); err == nil {
			m.version, err = m.objects.Rescan(m.bucket, job.version)
		}
		if gone(err) {
			return nil
		}
		if err != nil {
			return err
		}
		m.renew()
		decision := m.policy.Evaluate(&m.version.ILM, m.drives, m.now)
		step, pool, err := m.nextCloudStep(m.bucket, m.version, &decision.Stay)
		if err != nil || step == noCloudStep {
			if err == nil && taken > 0 {
				m.cloudSettled(m.bucket, m.version, &decision)
			}
			return err
		}
		if err := m.take(ctx, step, pool, &decision); err != nil && !gone(err) && !errors.Is(err, blob.ErrMoved) {
			return err
		}
	}
	return errKeepsChanging
}

// cloudSettled follows the last step that a version needed.
func (w *worker) cloudSettled(b *object.Bucket, v *object.Scanned, decision *ilm.Decision) {
	wants := w.gridWants(v, *decision)
	if blobs, err := w.findMisplaced(b, v, wants); err != nil || len(blobs.refs) > 0 {
		w.Reevaluate(b, v.Key) // Until now they had to be kept safer than the rule asks.
	} else {
		w.tell(placement(b, v, decision.Rule, wants))
	}
}

func (m *cloudMove) take(ctx context.Context, step cloudStep, pool cloud.PoolID, decision *ilm.Decision) error {
	if step == dropCloudCopy {
		return m.drop(ctx, decision)
	}
	if err := m.usable(ctx, pool); err != nil {
		return err
	}
	var err error
	switch step {
	case copyToCloud:
		err = m.upload(ctx, pool)
	case leaveGrid:
		err = m.leave(ctx)
	case returnToGrid:
		err = m.bringBack(ctx, decision)
	default:
		err = m.objects.EndRestore(ctx, m.bucket, m.version)
	}
	m.lane.noteOutcome(err, m.cfg.Now())
	return err
}

func (s *Service) usable(ctx context.Context, pool cloud.PoolID) error {
	if err := s.lanes.of(pool).resting(s.cfg.Now()); err != nil {
		return err
	}
	return s.cfg.Cloud.Ready(ctx, pool)
}

// awaitSource has the only copy restored if it is archived.
func (m *cloudMove) awaitSource(ctx context.Context) error {
	if c := m.version.Cloud; c == nil || !c.Only {
		return nil
	}
	if err := m.cfg.Cloud.Ready(ctx, m.version.Cloud.Pool); err != nil {
		// In words only: it may be another pool than the lane's, which must not rest for it.
		return errors.New(err.Error())
	}
	return m.objects.AwaitCloudCopy(ctx, m.bucket, m.version, cloud.RestoreOrder{Days: returnDays, Tier: cloud.Standard})
}

func (m *cloudMove) upload(ctx context.Context, pool cloud.PoolID) (err error) {
	if err = m.awaitSource(ctx); err == nil {
		m.proof, err = m.objects.CopyToCloud(ctx, m.bucket, m.version, pool, m.cfg.Pace)
	}
	if err == nil {
		m.lane.countMove(copyToCloud, m.version.Size)
	}
	return err
}

// leave verifies a copy again unless it has just been made, since it may have been in the pool for years.
func (m *cloudMove) leave(ctx context.Context) (err error) {
	has := m.version.Cloud
	if !m.proof.Covers(has) {
		m.proof, err = m.objects.VerifyCloudCopy(ctx, m.version)
	}
	if !has.Only && (errors.Is(err, cloud.ErrMissing) || errors.Is(err, cloud.ErrDamaged)) {
		m.cfg.Log.Warn("a cloud copy is made anew", "bucket", m.bucket.Name, "key", m.version.Key, "error", err)
		return m.upload(ctx, has.Pool)
	}
	if err != nil {
		return err
	}
	return m.objects.LeaveGrid(ctx, m.bucket, m.version, m.proof)
}

func (m *cloudMove) bringBack(ctx context.Context, decision *ilm.Decision) error {
	wants := m.wants(decision)
	if lack := m.lack(wants); lack != "" {
		return errors.New(lack)
	}
	var plan ilm.Plan
	for _, want := range wants {
		plan.Replicas = append(plan.Replicas, want.Placement)
	}
	err := m.awaitSource(ctx)
	if err == nil {
		err = m.objects.ReturnToGrid(ctx, m.bucket, m.version, plan, m.cfg.Pace)
	}
	if err == nil {
		m.lane.countMove(returnToGrid, m.version.Size)
	}
	return err
}

// drop deletes the cloud copy once the grid's is as the rule wants it, and has been read. The pool may be down.
func (m *cloudMove) drop(ctx context.Context, decision *ilm.Decision) error {
	err := m.objects.VerifyGridCopy(ctx, m.bucket, m.version, m.cfg.Pace)
	if errors.Is(err, raid.ErrUnreadable) && !errors.Is(err, raid.ErrAway) {
		return m.giveUpGridCopy(ctx, err)
	}
	if err != nil {
		return err
	}
	m.counts = Counts{}
	m.place(ctx, m.bucket, m.version, notMetYet, m.wants(decision), &m.counts.Moved)
	switch err := m.flush(ctx); {
	case err != nil:
		return err
	case m.counts.stuck():
		return fmt.Errorf("its cloud copy stays until it is placed on the grid: %s", m.counts.Problem)
	case m.counts.Deferred > 0:
		return blob.ErrMoved
	}
	return m.objects.DropCloudCopy(ctx, m.bucket, m.version)
}

// giveUpGridCopy lets the next step fetch a version whose blobs are lost. Drives that hold them may yet come back, so
// that is done only for a cloud copy that has been read back in full.
func (m *cloudMove) giveUpGridCopy(ctx context.Context, lost error) error {
	err := m.usable(ctx, m.version.Cloud.Pool)
	if err == nil {
		err = m.objects.AwaitCloudCopy(ctx, m.bucket, m.version, cloud.RestoreOrder{Days: returnDays, Tier: cloud.Standard})
	}
	if err == nil {
		m.proof, err = m.objects.VerifyCloudCopy(ctx, m.version)
	}
	if err != nil {
		return errors.Join(lost, err)
	}
	return m.objects.LeaveGrid(ctx, m.bucket, m.version, m.proof)
}
