package ilm

import (
	"strconv"
	"time"

	"sgd/disk"
	"sgd/internal/yamlfile"
	"sgd/raid"
)

const (
	// builtInRule is what the rule of the built-in default is called.
	builtInRule = "built-in default"

	creationTimeName = "creation-time"
	// latestCreation is the end of the year 9999. A larger number is not in seconds.
	latestCreation = 253_402_300_799
)

// Policy is an ordered list of rules, or the built-in default. It never changes.
type Policy struct {
	marks Marks
	// The built-in default has none of these.
	rules      []rule
	placements map[raid.Placement]bool
	document   *yamlfile.Document
}

// Marks are percentages of the flash that clients may use. Above High it is drained, down to Low.
type Marks struct{ High, Low int }

type rule struct {
	name      string
	filter    filter
	reference ReferenceTime
	ingest    behaviour
	periods   []period
	buckets   []string // those that its filter names
}

type period struct {
	path    string
	end     day
	targets []Target
	cloud   cloudPlacement
}

// Default is the policy of a grid that has set none. It keeps everything for ever, as DefaultPlan places it.
func Default() *Policy { return &Policy{marks: Marks{High: 80, Low: 60}} }

// BuiltIn reports whether this is the default.
func (p *Policy) BuiltIn() bool { return p.rules == nil }

// Marks says when flash is drained.
func (p *Policy) Marks() Marks { return p.marks }

// RuleNames lists the rules in order.
func (p *Policy) RuleNames() []string {
	if p.BuiltIn() {
		return []string{builtInRule}
	}
	names := make([]string, len(p.rules))
	for i := range p.rules {
		names[i] = p.rules[i].name
	}
	return names
}

// Decision is what a policy wants for one version at one time.
type Decision struct {
	Rule string
	// Since is the value of the rule's Reference time.
	Reference ReferenceTime
	Since     time.Time
	// Period counts from 0. After the last one has ended, it and its Stay remain in force: something
	// that outranks ILM may keep the version.
	Period int
	Stay
	// MoveAt is when Next takes over. It is zero in the last period.
	MoveAt time.Time
	Next   Stay
	// DeleteAt is zero if the rule keeps the version for ever.
	DeleteAt time.Time
	// Warmed orders draining: the last access under a last-access rule, and otherwise the ingest time.
	Warmed time.Time
}

// Evaluate applies the first rule that matches. The decision's slices are shared.
func (p *Policy) Evaluate(o *Object, drives Drives, now time.Time) Decision {
	if p.BuiltIn() {
		return Decision{
			Rule: builtInRule, Reference: FromIngest, Since: o.IngestTime, Warmed: o.IngestTime,
			Stay: Stay{Targets: []Target{drives.defaultTarget(o.Size)}},
		}
	}
	r := p.match(o)
	d := Decision{Rule: r.name, Reference: r.reference, Since: r.since(o), Warmed: o.IngestTime}
	if r.reference == FromLastAccess {
		d.Warmed = d.Since
	}
	last := len(r.periods) - 1
	for ; d.Period < last; d.Period++ {
		if end := r.periods[d.Period].end.after(d.Since); now.Before(end) {
			d.MoveAt, d.Next = end, r.stay(d.Period+1, o, drives)
			break
		}
	}
	d.Stay = r.stay(d.Period, o, drives)
	if end := r.periods[last].end; end != forever {
		d.DeleteAt = end.after(d.Since)
	}
	return d
}

func (p *Policy) match(o *Object) *rule {
	last := len(p.rules) - 1
	for i := range last {
		if p.rules[i].filter.unmet(o) == nil {
			return &p.rules[i]
		}
	}
	return &p.rules[last]
}

func (r *rule) since(o *Object) time.Time {
	switch {
	case r.reference == FromNoncurrent:
		return o.NoncurrentSince
	case r.reference == FromLastAccess && o.LastAccess.After(o.IngestTime):
		return o.LastAccess
	case r.reference == FromCreation:
		text, _ := lookUp(o.Metadata, creationTimeName)
		if seconds, err := strconv.ParseInt(text, 10, 64); err == nil && seconds >= 0 && seconds <= latestCreation {
			return time.Unix(seconds, 0).UTC()
		}
	}
	return o.IngestTime
}

// Mismatch is a rule that passed an object over.
type Mismatch struct {
	Rule string `json:"rule"`
	// Unmet is the first of its conditions that the object does not meet.
	Unmet string `json:"unmet"`
}

// Mismatches explains the rules before the one that matches.
func (p *Policy) Mismatches(o *Object) (passed []Mismatch) {
	for _, r := range p.rules {
		unmet := r.filter.unmet(o)
		if unmet == nil {
			break
		}
		passed = append(passed, Mismatch{Rule: r.name, Unmet: unmet.text})
	}
	return passed
}

// DrainWidth is the width of the widest placement that may be drained from flash, or 0 if none may.
func (p *Policy) DrainWidth(drives Drives) (width int) {
	if p.BuiltIn() && drives.defaultTarget(0).Drains() {
		return tolerance + 1
	}
	for _, r := range p.rules {
		for _, period := range r.periods {
			for _, target := range period.targets {
				if target.Drains() {
					width = max(width, target.Placement.Width())
				}
			}
		}
	}
	return width
}

// Strays returns a test for placements that only interim copies, fallbacks and earlier policies
// leave behind. Bytes that appear in them show that there is work, without a look at any object.
func (p *Policy) Strays(drives Drives) func(raid.Placement) bool {
	if !p.BuiltIn() {
		return func(placement raid.Placement) bool { return !p.placements[placement] }
	}
	small, large := drives.Small(), drives.Large()
	return func(placement raid.Placement) bool {
		return placement != small && placement != large &&
			(placement.Grade == disk.AnyGrade || placement.Parity < large.Parity || drives.misfit(placement, large))
	}
}
