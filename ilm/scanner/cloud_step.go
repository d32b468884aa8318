package scanner

import (
	"context"
	"fmt"
	"strings"
	"time"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/cloud"
	"sgd/internal/object"
)

// cloudStep is the next thing that a version needs of a Cloud Storage Pool.
type cloudStep uint8

const (
	noCloudStep cloudStep = iota
	copyToCloud
	leaveGrid
	returnToGrid
	dropCloudCopy
	endRestore
)

func (s cloudStep) moves() bool { return s != noCloudStep && s != endRestore }

func (e *Effect) countCloud(step cloudStep, barred bool, size int64) {
	switch step {
	case copyToCloud, leaveGrid:
		e.ToCloud.count(size)
	case returnToGrid, dropCloudCopy:
		e.FromCloud.count(size)
	}
	if barred {
		e.BarredFromCloud.count(size)
	}
}

// explainPatience is how long an explanation waits for a pool.
const explainPatience = 5 * time.Second

func (s *Service) cloudPools() []cloud.Pool {
	if s.cfg.Cloud == nil {
		return nil
	}
	pools, _ := s.cfg.Cloud.List() // Without them, each version that needs one fails.
	return pools
}

// poolNamed has no ID if there is no such pool.
func (sv *survey) poolNamed(name string) cloud.Pool {
	for i := range sv.pools {
		if strings.EqualFold(sv.pools[i].Name, name) {
			return sv.pools[i]
		}
	}
	return cloud.Pool{}
}

func (sv *survey) isInPool(v *object.Scanned, name string) bool {
	return v.Cloud != nil && v.Cloud.Pool == sv.poolNamed(name).ID
}

// nextCloudStep also returns the pool that the step is about. Bytes come back before anything else is done, and a
// copy goes only after the one that replaces it has been made.
func (sv *survey) nextCloudStep(b *object.Bucket, v *object.Scanned, stay *ilm.Stay) (cloudStep, cloud.PoolID, error) {
	has := v.Cloud
	switch {
	case v.DeleteMarker, has == nil && stay.Cloud == "":
		return noCloudStep, cloud.PoolID{}, nil
	case has != nil && has.Only && len(stay.Targets) > 0:
		return returnToGrid, has.Pool, nil
	case stay.Cloud == "":
		return dropCloudCopy, has.Pool, nil
	case !sv.isInPool(v, stay.Cloud):
		if pool := sv.poolNamed(stay.Cloud); pool.Name != "" {
			return copyToCloud, pool.ID, nil
		}
		return noCloudStep, cloud.PoolID{}, fmt.Errorf("%w: %s", cloud.ErrNotFound, stay.Cloud)
	case !has.Only && len(stay.Targets) == 0 && !v.Awaited:
		// Another grid could not be sent an archived one.
		return leaveGrid, has.Pool, nil
	case !has.RestoredUntil.IsZero() && !sv.now.Before(has.RestoredUntil):
		return endRestore, has.Pool, nil
	case has.Only && v.PartCount > 0:
		// Parts are given up, and come back, a few at a time.
		if left, err := sv.storedOf(b, v); err != nil || len(left.refs) > 0 {
			return leaveGrid, has.Pool, err
		}
	}
	return noCloudStep, cloud.PoolID{}, nil
}

// gridTargets says what a version's blobs are to be made now. Without any, they stay as they are.
func (sv *survey) gridTargets(v *object.Scanned, stay *ilm.Stay) []ilm.Target {
	switch {
	case v.Cloud != nil && v.Cloud.Only:
		return nil
	case stay.Cloud == "" || sv.isInPool(v, stay.Cloud):
		return stay.Targets
	case len(stay.Targets) == 0 && sv.cfg.Cloud != nil && sv.cfg.Cloud.Health(sv.poolNamed(stay.Cloud)).Problem == "":
		return nil // They are about to go.
	}
	return stay.Standby
}

// gridWants is wants for the version's gridTargets.
func (sv *survey) gridWants(v *object.Scanned, decision ilm.Decision) []blob.Want {
	decision.Targets = sv.gridTargets(v, &decision.Stay)
	return sv.wants(&decision)
}

// placeEverywhere is place, and also hands a version that needs a pool to its lane.
func (w *worker) placeEverywhere(ctx context.Context, b *object.Bucket, v *object.Scanned, decision *ilm.Decision) {
	step, pool, err := w.nextCloudStep(b, v, &decision.Stay)
	if err != nil {
		w.fail(ctx, b, v.Key, err)
		return
	}
	rule := decision.Rule
	if step != noCloudStep {
		w.counts.ForCloud++
		w.lanes.of(pool).add(cloudJob{bucket: b.Name, version: v.Cursor()})
		rule = notMetYet
	}
	if step != dropCloudCopy { // The lane places those blobs itself.
		w.place(ctx, b, v, rule, w.gridWants(v, *decision), &w.counts.Moved)
	}
}

// CloudLocation is a version's copy in a Cloud Storage Pool.
type CloudLocation struct {
	Pool   string `json:"pool"`
	PoolID string `json:"poolId"`
	// Object is its key in the pool's bucket. A copy of over 64 GiB has more, which start with that.
	Object string `json:"object"`
	Bytes  int64  `json:"bytes"`
	// Only says that the grid does not have the bytes.
	Only bool `json:"only"`
	// State is what the pool says about it, or why it does not.
	State string `json:"state"`
}

func (sv *survey) locateInCloud(ctx context.Context, copied *object.CloudCopy) *CloudLocation {
	if copied == nil {
		return nil
	}
	pool, _ := sv.cfg.Cloud.Get(copied.Pool) // The state then has the error.
	location := &CloudLocation{
		Pool: pool.Name, PoolID: copied.Pool.String(), Object: copied.Name(), Bytes: copied.Size, Only: copied.Only,
	}
	ctx, cancel := context.WithTimeout(ctx, explainPatience)
	defer cancel()
	status, err := sv.cfg.Cloud.Status(ctx, copied.Place)
	if status = copied.Refine(status); err != nil {
		location.State = err.Error()
	} else if location.State = status.State.String(); !status.Expiry.IsZero() {
		location.State += " until " + status.Expiry.UTC().Format(time.RFC3339)
	}
	return location
}
