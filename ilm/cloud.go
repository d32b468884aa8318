package ilm

import (
	"slices"
	"strings"
)

// CloudFacts is what a policy's cloud placements are checked against.
type CloudFacts struct {
	// Pools are the names of the grid's Cloud Storage Pools.
	Pools []string
	// Locks reports whether a bucket of this name has Object Lock or legacy compliance.
	Locks func(bucket string) bool
}

// cloudPlacement is a period's copy in a Cloud Storage Pool. The zero value is none.
type cloudPlacement struct {
	pool, path string
	index      int // among the period's placements
}

// targetPath is where the file has one of the period's targets.
func (p period) targetPath(target int) string {
	if p.cloud.pool != "" && target >= p.cloud.index {
		target++
	}
	return item(p.path+".placements", target)
}

// buckets lists all that the filters name.
func (m *matchSpec) buckets() (names []string) {
	for _, filters := range slices.Concat([]filterSpec{m.Filters}, m.AllOf, m.AnyOf) {
		names = append(names, filters.Buckets...)
	}
	return names
}

func (p *parser) cloudPlacement(periodPath string, specs []targetSpec) (placement cloudPlacement) {
	for i, spec := range specs[:min(len(specs), MaxPlacements)] {
		path := item(periodPath+".placements", i)
		switch {
		case spec.CloudPool == nil:
			continue
		case placement.path != "":
			p.fail(path, "the period has a copy in a cloud pool already; an object can have only one")
		case spec.Placement != placementSpec{} || spec.DrainTo != nil:
			p.fail(path, "cloudPool stands alone: it is one copy; for copies on the grid too, list another placement")
		}
		placement = cloudPlacement{pool: *spec.CloudPool, path: path + ".cloudPool", index: i}
		p.checkName(placement.path, placement.pool)
	}
	return placement
}

// checkCloudIngest keeps a PUT from waiting for another system.
func (p *parser) checkCloudIngest(r *rule) {
	if len(r.periods) > 0 && r.periods[0].cloud.path != "" && r.ingest != dualCommit && r.reference != FromNoncurrent {
		p.fail(r.periods[0].cloud.path, "no object is put into a cloud pool at ingest: from day 0, it needs \"ingest: %s\"",
			dualCommit)
	}
}

// cloudPools lists the pools that the policy names, as it spells them.
func (p *Policy) cloudPools() (names []string) {
	for _, r := range p.rules {
		for _, period := range r.periods {
			if name := period.cloud.pool; name != "" && !containsFold(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

// UsesCloudPool reports whether the policy names a pool, whatever the case.
func (p *Policy) UsesCloudPool(name string) bool { return containsFold(p.cloudPools(), name) }

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// CheckCloud refuses a policy that names a pool which does not exist, or that names a bucket with locks in a rule
// with a cloud placement. Its error is like that of Parse.
func (p *Policy) CheckCloud(facts CloudFacts) error {
	m := mistakes{document: p.document}
	for _, r := range p.rules {
		for _, period := range r.periods {
			placement := period.cloud
			if placement.pool == "" {
				continue
			}
			if !containsFold(facts.Pools, placement.pool) {
				m.fail(placement.path, "there is no cloud pool %.80q; 'sgd cloud-pool list' has those that there are",
					placement.pool)
			}
			if i := slices.IndexFunc(r.buckets, facts.Locks); i >= 0 {
				m.fail(placement.path, "the rule names the bucket %s, whose objects can be locked and so stay on the grid",
					r.buckets[i])
			}
		}
	}
	return m.err()
}

// Stay is where a version is kept during one period.
type Stay struct {
	// Targets are on the grid. There are none if it is to be only in the cloud.
	Targets []Target
	// Cloud is the name of a Cloud Storage Pool, or empty.
	Cloud string
	// Standby takes the place of Targets while the copy in Cloud has not been made.
	Standby []Target
	// Barred says that the rule has a cloud placement, which the version cannot have because it can be locked.
	Barred bool
}

func (r *rule) stay(number int, o *Object, drives Drives) Stay {
	period := &r.periods[number]
	switch {
	case period.cloud.pool == "":
		return Stay{Targets: period.targets}
	case o.Lockable:
		return Stay{Targets: r.standby(number, o, drives), Barred: true}
	}
	return Stay{Targets: period.targets, Cloud: period.cloud.pool, Standby: r.standby(number, o, drives)}
}

// standby is the latest of the rule's placements so far that does not count on a cloud copy, or else the default's.
func (r *rule) standby(number int, o *Object, drives Drives) []Target {
	for _, period := range slices.Backward(r.periods[:number+1]) {
		if period.cloud.pool == "" || len(period.targets) > 0 && period.risk() == "" {
			return period.targets
		}
	}
	return []Target{drives.defaultTarget(o.Size).Drained()}
}

// Words describes each placement.
func (s Stay) Words() (words []string) {
	for _, target := range s.Targets {
		words = append(words, target.String())
	}
	if s.Cloud != "" {
		words = append(words, "cloud pool "+s.Cloud)
	}
	return words
}
