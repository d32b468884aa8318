package object

import (
	"cmp"
	"context"
	"errors"
	"time"

	"sgd/internal/cloud"
)

// RestoreRequest is RestoreObject.
type RestoreRequest struct {
	Target
	Order cloud.RestoreOrder
	// Authorize may be nil. It is asked about the version before its pool is.
	Authorize func(*Info) error
}

// RestoreResult is the outcome of a RestoreRequest.
type RestoreResult struct {
	VersionID string
	// Started is false if the object could be read already.
	Started bool
}

// Restore makes a version that is archived in a cloud pool readable there, or gives a restored one a new expiry.
func (s *Store) Restore(ctx context.Context, b *Bucket, req *RestoreRequest) (RestoreResult, error) {
	if req.Order.Days < 1 || req.Order.Days > cloud.MaxRestoreDays {
		return RestoreResult{}, refusef(ErrInvalidArgument, "Days must be 1 to %d.", cloud.MaxRestoreDays)
	}
	ref, err := s.locate(b, req.Key)
	if err != nil {
		return RestoreResult{}, err
	}
	var v *version
	err = ref.read(func(k keyView) (err error) {
		v, err = k.findObject(req.VersionID, ErrNoSuchKey)
		return err
	})
	if err == nil && req.Authorize != nil {
		err = req.Authorize(v.describe(b))
	}
	if err != nil {
		return RestoreResult{}, err
	}
	if v.cloud == nil {
		return RestoreResult{}, notInCloud()
	}
	found, err := s.restore(ctx, ref, v.id, v.cloud, req.Order)
	if err == nil && found == cloud.Archived {
		err = s.changeCloudCopy(ctx, ref, v.id, v.cloud.ID, func(c *keyChange, v *version) { c.note(RestoreAsked, v) })
	}
	switch {
	case errors.Is(err, cloud.ErrRestoring):
		err = refuse(ErrRestoreAlreadyInProgress, "The object is being restored already.")
	case errors.Is(err, cloud.ErrTier):
		err = refuse(ErrInvalidTier, "The object's storage class does not have this retrieval tier.")
	case errors.Is(err, ErrChanged):
		err = notInCloud()
	}
	return RestoreResult{VersionID: v.VersionID, Started: found == cloud.Archived}, err
}

func notInCloud() error {
	return refuse(ErrInvalidObjectState, "The object is not in a Cloud Storage Pool.")
}

func (s *Store) restore(
	ctx context.Context, ref keyRef, id ident, copied *CloudCopy, order cloud.RestoreOrder,
) (cloud.State, error) {
	return s.cfg.Cloud.Restore(ctx, copied.Place, order, !copied.RestoredUntil.IsZero(), func(until time.Time) error {
		return s.changeCloudCopy(ctx, ref, id, copied.ID, func(c *keyChange, v *version) {
			v.cloud.RestoredUntil = storedTime(until)
			c.put(v)
		})
	})
}

// changeCloudCopy acts on a version if it still has that copy. A full node must be able to restore, as it can read.
func (s *Store) changeCloudCopy(
	ctx context.Context, ref keyRef, id ident, copied cloud.CopyID, act func(*keyChange, *version),
) error {
	return s.change(ctx, ref, func(c *keyChange) error {
		v, err := c.byIdent(id)
		if err != nil || !v.hasCloudCopy(copied) {
			return cmp.Or(err, ErrChanged)
		}
		c.txn.AllowWhenFull()
		act(c, v)
		return nil
	})
}

// AwaitCloudCopy returns nil if a version's cloud copy can be read, and cloud.ErrRestoring once a restore is under way.
func (s *Store) AwaitCloudCopy(ctx context.Context, b *Bucket, scanned *Scanned, order cloud.RestoreOrder) error {
	status, err := s.cfg.Cloud.Status(ctx, scanned.Cloud.Place)
	if err != nil || status.State.CanRead() {
		return err
	}
	ref, err := s.locate(b, scanned.Key)
	if err == nil && status.State == cloud.Archived {
		_, err = s.restore(ctx, ref, scanned.id, scanned.Cloud, order)
	}
	if err == nil {
		status, err = s.cfg.Cloud.Status(ctx, scanned.Cloud.Place)
	}
	if err == nil && !status.State.CanRead() {
		return cloud.ErrRestoring
	}
	return err
}

// EndRestore archives a cloud copy whose RestoredUntil has passed.
func (s *Store) EndRestore(ctx context.Context, b *Bucket, scanned *Scanned) error {
	ref, err := s.locate(b, scanned.Key)
	if err == nil {
		err = s.cfg.Cloud.Archive(ctx, scanned.Cloud.Place)
	}
	if err != nil {
		return err
	}
	return s.changeCloudCopy(ctx, ref, scanned.id, scanned.Cloud.ID, func(c *keyChange, v *version) {
		// A client may just have restored it again.
		if v.cloud.RestoredUntil.Equal(scanned.Cloud.RestoredUntil) {
			v.cloud.RestoredUntil = time.Time{}
			c.put(v)
		}
	})
}
