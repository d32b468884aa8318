package ilm

import (
	"fmt"

	"sgd/disk"
	"sgd/raid"
)

// standardInterim is the number of interim copies, unless REDUCED_REDUNDANCY makes it one.
const standardInterim = 2

// Ingest plans new bytes. revisit says that the scanner can do better as soon as the object is whole.
func (p *Policy) Ingest(o *Object, reducedRedundancy bool, drives Drives) (plan Plan, revisit bool, err error) {
	if p.BuiltIn() {
		plan = drives.DefaultPlan(o.Size)
		plan.Rule = builtInRule
		return plan, false, nil
	}
	r := p.match(o)
	if r.ingest == dualCommit {
		return drives.interim(reducedRedundancy), true, nil
	}
	if _, found := lookUp(o.Metadata, creationTimeName); found {
		return Plan{}, false, fmt.Errorf("%w: the object's ILM rule has %s ingest", ErrCreationTime, r.ingest)
	}
	// Only a creation time can put a new object past its first period.
	for _, target := range r.periods[0].targets {
		switch {
		case drives.Fit(target.Placement):
			plan.Replicas = append(plan.Replicas, target.Placement)
		case r.ingest == strict:
			return Plan{}, false, fmt.Errorf("%w: %s", ErrUnachievable, drives.Lack(target.Placement))
		default:
			return drives.interim(reducedRedundancy), false, nil
		}
	}
	if r.ingest == balanced {
		plan.Fallbacks = drives.interimPlacements(reducedRedundancy)
	}
	if o.Size >= 0 {
		plan.Rule = r.name
	}
	return plan, o.Size < 0, nil
}

func (d Drives) interim(reducedRedundancy bool) Plan {
	placements := d.interimPlacements(reducedRedundancy)
	return Plan{Replicas: placements[:1], Fallbacks: placements[1:]}
}

// interimPlacements is flash if it has the drives, and then anywhere.
func (d Drives) interimPlacements(reducedRedundancy bool) []raid.Placement {
	layout := raid.Copies(standardInterim)
	if reducedRedundancy || len(d) == 1 {
		layout = raid.Copies(1)
	}
	placements := []raid.Placement{{Layout: layout, Grade: disk.Flash}, {Layout: layout}}
	if !d.Fit(placements[0]) {
		return placements[1:]
	}
	return placements
}
