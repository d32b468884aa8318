package ilm

import (
	"slices"

	"sgd/disk"
	"sgd/raid"
)

// Target is one replica that a rule asks for.
type Target struct {
	Placement raid.Placement
	// drainTo takes its place when flash is short. It is zero if the rule does not allow that.
	drainTo raid.Placement
	fit     fit
	// stripe is the default's erasure code.
	stripe raid.Placement
}

// fit says which segments are as good as a target's own placement.
type fit uint8

const (
	// sameLayout takes the layout on any part of the pool.
	sameLayout fit = iota
	// asSafe takes whatever survives as many losses, so that the default moves nothing when drives come and go.
	asSafe
	// asSafeAndCheap also refuses copies and flash where erasure coding and spinning drives can be had.
	asSafeAndCheap
)

func (d Drives) defaultTarget(size int64) Target {
	large := d.Large()
	if size < 0 || size >= SmallObject {
		return Target{Placement: large, fit: asSafeAndCheap, stripe: large}
	}
	target := Target{Placement: d.Small(), fit: asSafe, stripe: large}
	if large.Grade == disk.HDD {
		target.drainTo = large
	}
	return target
}

// Drains reports whether the replica may leave flash.
func (t Target) Drains() bool { return t.drainTo != raid.Placement{} }

// Drained is the target once the replica has to leave flash.
func (t Target) Drained() Target {
	if !t.Drains() {
		return t
	}
	drained := Target{Placement: t.drainTo, fit: t.fit, stripe: t.stripe}
	if t.fit == asSafe {
		drained.fit = asSafeAndCheap
	}
	return drained
}

// Accepts reports whether bytes in the segment can stay there. It goes by the placement that the
// segment was made for: where a rebuild has had to put a shard is the healer's concern.
func (t Target) Accepts(segment *raid.Segment, drives Drives) bool {
	want, have := t.Placement, segment.Placement
	switch {
	case t.fit == sameLayout:
		return have.Layout == want.Layout && want.Grade.Admits(have.Grade) && (want.Site == "" || want.Site == have.Site)
	case have.Parity < want.Parity, drives.misfit(have, t.stripe):
		return false
	case t.fit == asSafe, have.Grade == disk.HDD && want.Grade == disk.Flash:
		return true
	case have.Data == 1 && want.Data > 1:
		return false
	}
	return want.Grade != disk.HDD || have.Grade == disk.HDD || have.Grade == disk.AnyGrade && drives.OnFlash(segment) == 0
}

func (t Target) String() string {
	if t.Drains() {
		return t.Placement.String() + " (drains to " + t.drainTo.String() + ")"
	}
	return t.Placement.String()
}

// OnFlash counts the segment's shards that are on flash drives in use.
func (d Drives) OnFlash(segment *raid.Segment) (shards int) {
	for _, drive := range d {
		if drive.Grade == disk.Flash && drive.Accepts() &&
			slices.ContainsFunc(segment.Extents, func(e raid.Extent) bool { return e.Address == drive.Address }) {
			shards++
		}
	}
	return shards
}
