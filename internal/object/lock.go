package object

import (
	"context"
	"time"
)

// mayRemove alone decides whether a version may be deleted or overwritten, whoever asks.
func (s *Store) mayRemove(b *Bucket, v *version, bypassGovernance bool) error {
	if v.DeleteMarker {
		return nil
	}
	if c := b.Compliance; c != nil {
		if c.LegalHold {
			return refuse(ErrComplianceConflict, "The bucket is under a legal hold.")
		}
		if !s.passed(c.RetainUntil(v.Modified)) {
			return refuse(ErrComplianceConflict, "The object is within its bucket's retention period.")
		}
	}
	if v.LegalHold == HoldOn {
		return refuse(ErrAccessDenied, "The version is under a legal hold.")
	}
	return s.mayLift(v.Retention, bypassGovernance)
}

// mayLift decides whether a retention may be set aside.
func (s *Store) mayLift(r Retention, bypassGovernance bool) error {
	if r.IsZero() || s.passed(r.Until) || r.Mode == ModeGovernance && bypassGovernance {
		return nil
	}
	return refusef(ErrAccessDenied, "The version is locked in %s mode until %s.", r.Mode, r.Until.Format(time.RFC3339))
}

func (s *Store) passed(t time.Time) bool {
	return !s.cfg.Now().Before(t) && !s.cfg.LockClock().Before(t)
}

// stampTimes sets the times of a version that is being written, and its default retention. A retention starts by
// the later clock, so that a wall clock that was set back does not shorten it.
func (s *Store) stampTimes(b *Bucket, v *version) {
	v.Modified = s.now()
	if v.DeleteMarker {
		return
	}
	if b.Compliance != nil {
		v.Modified = s.retentionStart()
	}
	v.LastAccess = v.Modified
	if d := b.DefaultRetention; d != nil && v.Retention.IsZero() {
		v.Retention = Retention{Mode: d.Mode, Until: s.retentionStart().AddDate(d.Years, 0, d.Days)}
	}
}

func (s *Store) retentionStart() time.Time {
	now, steady := s.now(), storedTime(s.cfg.LockClock())
	if steady.After(now) {
		return steady
	}
	return now
}

// RequireObjectLock returns ErrInvalidRequest unless the bucket has Object Lock.
func (b *Bucket) RequireObjectLock() error {
	if !b.ObjectLock {
		return refuse(ErrInvalidRequest, "The bucket does not have Object Lock enabled.")
	}
	return nil
}

// SetRetention changes a version's retention; the zero Retention removes it. While a retention runs, anyone may
// extend it, and any other change needs GOVERNANCE mode and bypassGovernance.
func (s *Store) SetRetention(
	ctx context.Context, b *Bucket, target Target, r Retention, bypassGovernance bool, guard Guard,
) (*Info, error) {
	if err := b.RequireObjectLock(); err != nil {
		return nil, err
	}
	r, err := s.validRetention(r)
	if err != nil {
		return nil, err
	}
	return s.amend(ctx, b, target, Relocked, ByPut, func(v *version) error {
		if err := confirm(guard, false); err != nil {
			return err
		}
		if extends := r.Mode == v.Retention.Mode && !r.Until.Before(v.Retention.Until); !extends {
			if err := s.mayLift(v.Retention, bypassGovernance); err != nil {
				return err
			}
		}
		v.Retention = r
		return nil
	})
}

// SetLegalHold turns a version's hold on or off.
func (s *Store) SetLegalHold(
	ctx context.Context, b *Bucket, target Target, hold LegalHold, guard Guard,
) (*Info, error) {
	if err := b.RequireObjectLock(); err != nil {
		return nil, err
	}
	if err := hold.validate(); err != nil {
		return nil, err
	}
	return s.amend(ctx, b, target, Relocked, ByPut, func(v *version) error {
		if err := confirm(guard, false); err != nil {
			return err
		}
		v.LegalHold, v.crossGrid.heldFromAfar = hold, false
		return nil
	})
}

func (m LockMode) valid() bool { return m == ModeGovernance || m == ModeCompliance }

func (h LegalHold) validate() error {
	if h != HoldOn && h != HoldOff {
		return refuse(ErrInvalidArgument, "A legal hold is ON or OFF.")
	}
	return nil
}

// validRetention returns a retention as it will be stored.
func (s *Store) validRetention(r Retention) (Retention, error) {
	switch {
	case r.IsZero():
		return Retention{}, nil
	case r.Mode == "" || r.Until.IsZero():
		return r, refuse(ErrInvalidArgument, "A retention needs both a mode and a retain-until date.")
	case !r.Mode.valid():
		return r, refuse(ErrInvalidArgument, "A retention mode is GOVERNANCE or COMPLIANCE.")
	}
	if r.Until = storedTime(r.Until); !r.Until.After(s.now()) {
		return r, refuse(ErrInvalidArgument, "The retain-until date must be in the future.")
	}
	return r, nil
}
