package ilm

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"sgd/disk"
	"sgd/internal/yamlfile"
	"sgd/raid"
)

// maxMistakes is how many of a file's mistakes are reported at once.
const maxMistakes = 20

// FindTenant returns the account ID of a tenant that a policy names by name or by ID.
type FindTenant func(nameOrID string) (string, error)

// Parse reads a policy, which messages call name. The error joins a *yamlfile.Error for each mistake.
// Whether the drives can hold the policy is for Check to say.
func Parse(name string, text []byte, findTenant FindTenant) (*Policy, error) {
	if len(text) > MaxPolicyBytes {
		message := fmt.Sprintf("the policy has %d bytes; allowed: %d", len(text), MaxPolicyBytes)
		return nil, &yamlfile.Error{File: name, Message: message}
	}
	var file policyFile
	document, err := yamlfile.Decode(name, text, &file)
	if err != nil {
		return nil, err
	}
	p := &parser{mistakes: mistakes{document: document}, findTenant: findTenant}
	p.definePools(file.Pools)
	policy := &Policy{document: document, marks: p.marks(file.Flash), rules: p.rules(file.Rules)}
	if policy.placements = p.placements; len(p.placements) > maxDistinctPlacements {
		p.fail("rules", "use %d different placements; allowed: %d", len(p.placements), maxDistinctPlacements)
	}
	if err := p.err(); err != nil {
		return nil, err
	}
	return policy, nil
}

type mistakes struct {
	document *yamlfile.Document
	found    []error
}

func (m *mistakes) fail(path, format string, args ...any) {
	if len(m.found) < maxMistakes {
		m.found = append(m.found, m.document.Errorf(path, format, args...))
	}
}

func (m *mistakes) err() error { return errors.Join(m.found...) }

// parser turns a decoded file into a Policy.
type parser struct {
	mistakes
	findTenant FindTenant
	pools      map[string]poolSpec
	placements map[raid.Placement]bool
	// conditions counts those of the rule at hand.
	conditions int
}

func item(path string, index int) string { return fmt.Sprintf("%s[%d]", path, index) }

// bounded checks the length of a list, and returns no more of it than is allowed.
func bounded[T any](p *parser, path string, list []T, limit int) []T {
	if len(list) == 0 || len(list) > limit {
		p.fail(path, "has %d items; allowed: 1 to %d", len(list), limit)
	}
	return list[:min(len(list), limit)]
}

func (p *parser) checkName(path, name string) {
	// Emoji and Persian are written with joiners.
	hidden := func(c rune) bool { return !unicode.IsGraphic(c) && !unicode.Is(unicode.Join_Control, c) }
	if strings.TrimSpace(name) == "" || utf8.RuneCountInString(name) > maxNameLength ||
		strings.ContainsFunc(name, hidden) {
		p.fail(path, "found the name %.80q; allowed: 1 to %d printable characters", name, maxNameLength)
	}
}

func (p *parser) definePools(defined map[string]poolSpec) {
	p.pools = map[string]poolSpec{"all": {}, "flash": {Grade: disk.Flash}, "hdd": {Grade: disk.HDD}}
	p.placements = map[raid.Placement]bool{}
	if len(defined) > maxPools {
		p.fail("pools", "has %d pools; allowed: %d", len(defined), maxPools)
		return
	}
	for _, name := range slices.Sorted(maps.Keys(defined)) {
		pool, path := defined[name], "pools"
		if p.checkName(path, name); len(p.found) > 0 {
			return
		}
		path += "." + name
		if _, taken := p.pools[strings.ToLower(name)]; taken {
			p.fail(path, "a pool of this name is built in or defined already; choose another name")
		}
		if p.document.Has(path + ".site") {
			p.checkName(path+".site", pool.Site)
		}
		p.pools[strings.ToLower(name)] = pool
	}
}

func (p *parser) marks(spec flashSpec) Marks {
	marks := Default().marks
	if spec.HighWater != nil {
		marks = Marks{High: int(*spec.HighWater), Low: int(*spec.HighWater) * marks.Low / marks.High}
	}
	if spec.LowWater != nil {
		marks.Low = int(*spec.LowWater)
	}
	if marks.Low >= marks.High {
		p.fail("flash.lowWater", "is %d%%; allowed: less than highWater, which is %d%%", marks.Low, marks.High)
	}
	return marks
}

func (p *parser) rules(specs []ruleSpec) (rules []rule) {
	for i, spec := range bounded(p, "rules", specs, maxRules) {
		path := item("rules", i)
		p.checkName(path+".name", spec.Name)
		if slices.ContainsFunc(rules, func(r rule) bool { return r.name == spec.Name }) {
			p.fail(path+".name", "an earlier rule is called %.80q too", spec.Name)
		}
		mistakesBefore := len(p.found)
		r := rule{name: spec.Name, ingest: cmp.Or(spec.Ingest, balanced), filter: p.match(path+".match", &spec.Match)}
		switch last := i == len(specs)-1; {
		case last && len(r.filter) > 0:
			p.fail(path+".match", "the last rule is the default and must take every object; add a rule without match")
		case !last && len(r.filter) == 0 && len(p.found) == mistakesBefore:
			p.fail(path+".match", "only the last rule may take every object: the rules after this one would never apply")
		}
		r.reference = p.reference(path+".referenceTime", &spec)
		r.periods = p.periods(path+".periods", spec.Periods)
		r.buckets = spec.Match.buckets()
		p.checkCloudIngest(&r)
		rules = append(rules, r)
	}
	return rules
}

func (p *parser) reference(path string, spec *ruleSpec) ReferenceTime {
	reference, noncurrent := spec.ReferenceTime, spec.Match.Noncurrent != nil && *spec.Match.Noncurrent
	switch {
	case noncurrent && reference != "" && reference != FromNoncurrent:
		p.fail(path, "is %s; allowed in a rule for noncurrent versions: %s", reference, FromNoncurrent)
	case noncurrent:
		return FromNoncurrent
	case reference == FromNoncurrent:
		p.fail(path, "%s needs \"noncurrent: true\" under match", reference)
	case reference == FromCreation && spec.Ingest != dualCommit:
		p.fail(path, "%s needs \"ingest: %s\"", reference, dualCommit)
	}
	return cmp.Or(reference, FromIngest)
}

func (p *parser) periods(path string, specs []periodSpec) (periods []period) {
	var start day
	for i, spec := range bounded(p, path, specs, maxPeriods) {
		path := item(path, i)
		switch {
		case start == forever:
			p.fail(path, "comes after a period that lasts forever")
		case spec.FromDay != start:
			p.fail(path+".fromDay", "must be %d: periods start at day 0 and leave no gap or overlap", start)
		case spec.ToDay != forever && spec.ToDay <= start:
			p.fail(path+".toDay", "is %d; allowed: a day after fromDay, or forever", spec.ToDay)
		}
		start = spec.ToDay
		periods = append(periods, period{
			path: path, end: spec.ToDay, targets: p.targets(path, spec.Placements),
			cloud: p.cloudPlacement(path, spec.Placements),
		})
	}
	return periods
}

func (p *parser) targets(periodPath string, specs []targetSpec) (targets []Target) {
	used := map[raid.Placement]bool{}
	place := func(path string, spec *placementSpec) (raid.Placement, bool) {
		placement, ok := p.placement(path, spec)
		if ok && used[placement] {
			p.fail(path, "the period has %v already; for more copies, raise the number", placement)
		}
		used[placement], p.placements[placement] = true, true
		return placement, ok
	}
	for i, spec := range bounded(p, periodPath+".placements", specs, MaxPlacements) {
		if spec.CloudPool != nil {
			continue
		}
		path := item(periodPath+".placements", i)
		placement, ok := place(path, &spec.Placement)
		target := Target{Placement: placement}
		if ok && spec.DrainTo != nil {
			target.drainTo, ok = place(path+".drainTo", spec.DrainTo)
			if ok && (placement.Grade != disk.Flash || target.drainTo.Grade != disk.HDD) {
				p.fail(path+".drainTo", "allowed: from a pool of grade flash to a pool of grade hdd")
			}
		}
		targets = append(targets, target)
	}
	return targets
}

func (p *parser) placement(path string, spec *placementSpec) (placement raid.Placement, ok bool) {
	pool, defined := p.pools[strings.ToLower(spec.Pool)]
	placement = raid.Placement{Grade: pool.Grade, Site: pool.Site}
	switch {
	case spec.Pool == "":
		p.fail(path, "\"pool\" is missing")
	case !defined:
		p.fail(path+".pool", "unknown pool %.80q; allowed: %s", spec.Pool,
			strings.Join(slices.Sorted(maps.Keys(p.pools)), ", "))
	case (spec.Copies == nil) == (spec.ErasureCoding == nil):
		p.fail(path, "needs either copies or erasureCoding; to have both, list two placements")
	case spec.ErasureCoding != nil:
		placement.Layout = raid.Layout(*spec.ErasureCoding)
	case *spec.Copies < 1 || *spec.Copies > raid.MaxWidth:
		p.fail(path+".copies", "is %d; allowed: 1 to %d", *spec.Copies, raid.MaxWidth)
	default:
		placement.Layout = raid.Copies(*spec.Copies)
	}
	return placement, placement.Valid()
}
