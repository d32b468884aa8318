package scanner

import (
	"time"

	"sgd/ilm"
	"sgd/internal/object"
)

// Cause is what decides a step in a version's life.
type Cause string

// The causes, in order of precedence.
const (
	ByLock       Cause = "lock"
	ByLifecycle  Cause = "lifecycle"
	ByCompliance Cause = "compliance"
	ByILM        Cause = "ilm"
)

// fate is what locks, lifecycle, compliance and ILM together make of a version or a delete marker.
type fate struct {
	ilm.Decision
	// keeper decides how long it lives, and end is zero if that is for ever.
	keeper        Cause
	lifecycleRule string
	end           time.Time
	// hides says that the end only puts a delete marker on top, which no lock forbids.
	hides bool
	// held and retained are the locks in force now. retained is zero if there is no retention left.
	held     bool
	retained time.Time
}

func fateOf(b *object.Bucket, v *object.Scanned, decision ilm.Decision, now time.Time) fate {
	f := fate{Decision: decision}
	verdict := b.Lifecycle.Evaluate(v.Lifecycle())
	switch c := b.Compliance; {
	case verdict.Governed:
		f.keeper, f.lifecycleRule, f.end = ByLifecycle, verdict.RuleID, verdict.At
	case c != nil && c.AutoDelete:
		f.keeper, f.end = ByCompliance, c.RetainUntil(v.Modified)
	case c != nil:
		f.keeper = ByCompliance
	case b.ObjectLock:
		f.keeper = ByLock
	case v.DeleteMarker && v.IsLatest && (!v.OnlyVersion || decision.Reference != ilm.FromIngest):
		// Removing a marker with versions behind it would bring an object back.
		f.keeper = ByILM
	default:
		f.keeper, f.end = ByILM, decision.DeleteAt
	}
	if v.DeleteMarker {
		return f
	}
	f.hides = v.IsLatest && (b.Versioning == object.VersioningEnabled ||
		b.Versioning == object.VersioningSuspended && v.VersionID != object.NullVersion)
	f.held, f.retained = v.LegalHold == object.HoldOn, v.Retention.Until
	if c := b.Compliance; c != nil {
		f.held, f.retained = c.LegalHold, c.RetainUntil(v.Modified)
	}
	if !f.retained.After(now) {
		f.retained = time.Time{}
	}
	return f
}

func (f *fate) over(now time.Time) bool { return !f.end.IsZero() && !now.Before(f.end) }

// locked reports whether a lock stands in the way of the end.
func (f *fate) locked() bool { return !f.hides && (f.held || !f.retained.IsZero()) }
