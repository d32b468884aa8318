package ilm

import (
	"fmt"
	"slices"

	"sgd/disk"
	"sgd/raid"
)

// Check refuses a policy that the drives cannot hold now. Its error is like that of Parse.
func (p *Policy) Check(drives Drives) error {
	m := mistakes{document: p.document}
	for _, r := range p.rules {
		for _, period := range r.periods {
			for i, target := range period.targets {
				path := period.targetPath(i)
				if !drives.Fit(target.Placement) {
					m.fail(path, "%s", drives.Lack(target.Placement))
				}
				if target.Drains() && !drives.Fit(target.drainTo) {
					m.fail(path+".drainTo", "%s", drives.Lack(target.drainTo))
				}
			}
		}
	}
	return m.err()
}

// Lack words what the drives are short of for a placement that does not fit.
func (d Drives) Lack(placement raid.Placement) string {
	if placement.Site != "" && !slices.ContainsFunc(d, func(s raid.DriveState) bool { return s.Site == placement.Site }) {
		return fmt.Sprintf("%v cannot be had: no drive is at a site called %q", placement, placement.Site)
	}
	have := d.count(placement)
	return fmt.Sprintf("%v cannot be had: the pool has %d of the %d healthy drives that it takes",
		placement, have, placement.Width())
}

// Warnings lists what an administrator has to confirm: the rules that delete, and the periods in
// which losing one drive can lose data.
func (p *Policy) Warnings() (warnings []string) {
	for _, r := range p.rules {
		var start day
		for _, period := range r.periods {
			if risk := period.risk(); risk != "" && period.cloud.pool == "" {
				warnings = append(warnings, fmt.Sprintf("rule %q %s from day %d: losing one drive can lose objects",
					r.name, risk, start))
			}
			start = period.end
		}
		if start == forever {
			continue
		}
		warning := fmt.Sprintf("rule %q deletes objects on day %d after their %s time", r.name, start, r.reference)
		if r.reference == FromLastAccess {
			warning += ", which reads move only in buckets that track it"
		}
		warnings = append(warnings, warning)
	}
	return warnings
}

// risk words how the period can be left with all its bytes on one drive, or is empty.
func (p period) risk() string {
	// Each bit of drained says that one of the targets has left flash.
	for drained := range uint(1) << len(p.targets) {
		placements := make([]raid.Placement, len(p.targets))
		for i, target := range p.targets {
			if drained>>i&1 == 1 {
				target = target.Drained()
			}
			placements[i] = target.Placement
		}
		if survivesALoss(placements) {
			continue
		}
		risk := "keeps one copy"
		if len(placements) > 1 {
			risk = "keeps single copies that may share a drive"
		}
		if drained != 0 {
			risk += ", once drained,"
		}
		return risk
	}
	return ""
}

// survivesALoss counts two single copies as two only if their pools can have no drive in common.
func survivesALoss(placements []raid.Placement) bool {
	return slices.ContainsFunc(placements, func(a raid.Placement) bool {
		return a.Parity > 0 || slices.ContainsFunc(placements, func(b raid.Placement) bool {
			return a.Grade != disk.AnyGrade && b.Grade != disk.AnyGrade && a.Grade != b.Grade ||
				a.Site != "" && b.Site != "" && a.Site != b.Site
		})
	})
}
