package scanner

import (
	"sgd/internal/blob"
	"sgd/internal/object"
	"sgd/raid"
)

// Event is what the scanner has done with a version: it is now where its rule wants it, or has been removed.
type Event struct {
	Bucket  *object.Bucket
	Version object.Entry
	// Rule is ILM's, or after an expiry the lifecycle's.
	Rule string
	// Placements are those on the grid. Elsewhere words a copy outside it, as the audit log has it.
	Placements []raid.Placement
	Elsewhere  string
	// RemovedBy is empty for a version that stays. Hidden says that it only got a delete marker on top.
	RemovedBy Cause
	Hidden    bool
}

// notMetYet stands for the rule in a move that leaves something to do, which is not told.
const notMetYet = ""

func (w *worker) tell(e *Event) {
	if w.cfg.Acted != nil && (e.Rule != notMetYet || e.RemovedBy != "") {
		w.cfg.Acted(e)
	}
}

// placement is the event for when a version is as wanted. It does not keep the version's page in memory.
func placement(b *object.Bucket, v *object.Scanned, rule string, wants []blob.Want) *Event {
	e := &Event{Bucket: b, Version: v.Entry, Rule: rule}
	if v.Cloud != nil {
		e.Elsewhere = "CLSP " + v.Cloud.Pool.String() + " " + v.Cloud.Name()
	}
	for _, want := range wants {
		e.Placements = append(e.Placements, want.Placement)
	}
	return e
}

func removal(b *object.Bucket, v *object.Scanned, f *fate) *Event {
	e := &Event{Bucket: b, Version: v.Entry, RemovedBy: f.keeper, Hidden: f.hides}
	switch f.keeper {
	case ByLifecycle:
		e.Rule = f.lifecycleRule
	case ByILM:
		e.Rule = f.Rule
	}
	return e
}
