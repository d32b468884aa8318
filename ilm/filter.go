package ilm

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"sgd/internal/units"
)

// defaultRegion is the region of a bucket that names none.
const defaultRegion = "us-east-1"

// condition is one test of an object, and how an explanation words it.
type condition struct {
	text  string
	holds func(*Object) bool
}

// filter matches an object that meets all its conditions.
type filter []condition

// unmet returns the first condition that the object fails, or nil.
func (f filter) unmet(o *Object) *condition {
	for i := range f {
		if !f[i].holds(o) {
			return &f[i]
		}
	}
	return nil
}

func (f filter) String() string {
	texts := make([]string, len(f))
	for i, c := range f {
		texts[i] = c.text
	}
	return strings.Join(texts, " and ")
}

func (p *parser) match(path string, spec *matchSpec) filter {
	p.conditions = 0
	all := p.filters(path, &spec.Filters)
	if spec.Noncurrent != nil {
		wanted := *spec.Noncurrent
		all = append(all, condition{fmt.Sprintf("noncurrent is %t", wanted), func(o *Object) bool {
			return o.NoncurrentSince.IsZero() != wanted
		}})
	}
	all = append(all, slices.Concat(p.groups(path+".allOf", spec.AllOf)...)...)
	if groups := p.groups(path+".anyOf", spec.AnyOf); len(groups) > 0 {
		texts := make([]string, len(groups))
		for i, group := range groups {
			texts[i] = "(" + group.String() + ")"
		}
		all = append(all, condition{strings.Join(texts, " or "), func(o *Object) bool {
			return slices.ContainsFunc(groups, func(group filter) bool { return group.unmet(o) == nil })
		}})
	}
	if p.conditions > maxConditions {
		p.fail(path, "has %d conditions; allowed: %d", p.conditions, maxConditions)
	}
	return all
}

// filled refuses what is written but tests nothing, since that would widen a rule that may delete.
func (p *parser) filled(path string, f filter) filter {
	if len(f) == 0 && p.document.Has(path) {
		p.fail(path, "tests nothing; give it a condition, or leave it out")
	}
	return f
}

func (p *parser) groups(path string, specs []filterSpec) (groups []filter) {
	for i := range specs {
		groups = append(groups, p.filled(item(path, i), p.filters(item(path, i), &specs[i])))
	}
	if len(specs) == 0 {
		p.filled(path, nil)
	}
	return groups
}

func (p *parser) filters(path string, spec *filterSpec) filter {
	return slices.Concat(
		p.oneOf(path+".tenants", "tenant", spec.Tenants, p.findTenant, func(o *Object) string { return o.Tenant }),
		p.oneOf(path+".buckets", "bucket", spec.Buckets, checkBucket, func(o *Object) string { return o.Bucket }),
		p.filled(path+".key", p.text(path+".key", "key", &spec.Key, func(o *Object) (string, bool) { return o.Key, true })),
		p.size(path+".size", &spec.Size),
		p.time(path, "ingestTime", &spec.IngestTime, func(o *Object) time.Time { return o.IngestTime }),
		p.time(path, "lastAccess", &spec.LastAccess, func(o *Object) time.Time { return o.LastAccess }),
		p.filled(path+".region", p.text(path+".region", "region", &textSpec{Equality: spec.Region},
			func(o *Object) (string, bool) { return cmp.Or(o.Region, defaultRegion), true })),
		p.pairs(path+".metadata", "metadata", spec.Metadata, metadataName, func(o *Object) []Pair { return o.Metadata }),
		p.pairs(path+".tags", "tag", spec.Tags, strings.Clone, func(o *Object) []Pair { return o.Tags }),
	)
}

func checkBucket(name string) (string, error) {
	if name == "" || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789.-") != "" {
		return "", fmt.Errorf("found %.80q; allowed: one whole bucket name of a-z, 0-9, dots and hyphens", name)
	}
	return name, nil
}

// metadataName is the name as objects store it.
func metadataName(name string) string {
	return strings.TrimPrefix(strings.ToLower(name), "x-amz-meta-")
}

func (p *parser) oneOf(
	path, subject string, names []string, resolve func(string) (string, error), field func(*Object) string,
) filter {
	if p.conditions += len(names); len(names) == 0 {
		return p.filled(path, nil)
	}
	names = names[:min(len(names), maxConditions)]
	values := make([]string, len(names))
	for i, name := range names {
		var err error
		if values[i], err = resolve(name); err != nil {
			p.fail(item(path, i), "%v", err)
		}
	}
	return filter{{fmt.Sprintf("%s is one of %q", subject, names), func(o *Object) bool {
		return slices.Contains(values, field(o))
	}}}
}

// text compiles the operators on a field that may be absent. A negated operator holds for an absent one.
func (p *parser) text(path, subject string, spec *textSpec, field func(*Object) (string, bool)) (f filter) {
	equal := func(a, b string) bool { return a == b }
	for _, operator := range []struct {
		name    string
		operand *string
		test    func(value, operand string) bool
	}{
		{"equals", spec.Equality.Equals, equal}, {"notEquals", spec.Equality.NotEquals, equal},
		{"contains", spec.Contains, strings.Contains}, {"notContains", spec.NotContains, strings.Contains},
		{"startsWith", spec.StartsWith, strings.HasPrefix}, {"notStartsWith", spec.NotStartsWith, strings.HasPrefix},
		{"endsWith", spec.EndsWith, strings.HasSuffix}, {"notEndsWith", spec.NotEndsWith, strings.HasSuffix},
	} {
		if operator.operand == nil {
			continue
		}
		operand, negated := *operator.operand, strings.HasPrefix(operator.name, "not")
		switch {
		case len(operand) > maxOperandBytes:
			p.fail(path+"."+operator.name, "has %d bytes; allowed: %d", len(operand), maxOperandBytes)
		case operand == "" && operator.test("any text", operand):
			p.fail(path+"."+operator.name, "is empty, so it tells no two objects apart")
		}
		f = append(f, condition{fmt.Sprintf("%s %s %q", subject, operator.name, operand), func(o *Object) bool {
			value, found := field(o)
			return (found && operator.test(value, operand)) != negated
		}})
	}
	p.conditions += len(f)
	return f
}

func (p *parser) pairs(
	path, kind string, specs []pairSpec, storedName func(string) string, field func(*Object) []Pair,
) (all filter) {
	if len(specs) == 0 {
		return p.filled(path, nil)
	}
	for i := range specs {
		spec, path := &specs[i], item(path, i)
		name := storedName(spec.Name)
		if name == "" || len(name) > maxOperandBytes {
			p.fail(path+".name", "has %d bytes; allowed: 1 to %d", len(name), maxOperandBytes)
		}
		subject := fmt.Sprintf("%s %q", kind, name)
		f := p.text(path, subject, &spec.Value, func(o *Object) (string, bool) { return lookUp(field(o), name) })
		if spec.Exists != nil {
			p.conditions++
			f = append(f, condition{fmt.Sprintf("%s exists is %t", subject, *spec.Exists), func(o *Object) bool {
				_, found := lookUp(field(o), name)
				return found == *spec.Exists
			}})
		}
		all = append(all, p.filled(path, f)...)
	}
	return all
}

func lookUp(pairs []Pair, name string) (value string, found bool) {
	for _, pair := range pairs {
		if pair.Name == name {
			return pair.Value, true
		}
	}
	return "", false
}

// comparison is an operator on ordered values, with the outcomes of comparing that it takes.
type comparison[T fmt.Stringer] struct {
	name                string
	operand             *T
	below, equal, above bool
}

func ordered[T fmt.Stringer](subject string, compare func(*Object, T) int, operators ...comparison[T]) (f filter) {
	for _, operator := range operators {
		if operator.operand == nil {
			continue
		}
		operand := *operator.operand
		f = append(f, condition{fmt.Sprintf("%s %s %v", subject, operator.name, operand), func(o *Object) bool {
			order := compare(o, operand)
			return order < 0 && operator.below || order == 0 && operator.equal || order > 0 && operator.above
		}})
	}
	return f
}

func (p *parser) size(path string, spec *sizeSpec) filter {
	type operator = comparison[units.Size]
	compare := func(o *Object, operand units.Size) int {
		if o.Size < 0 {
			return 1 // A stream of unknown length counts as huge until it has ended.
		}
		return cmp.Compare(o.Size, int64(operand))
	}
	f := ordered("size", compare,
		operator{name: "equals", operand: spec.Equals, equal: true},
		operator{name: "notEquals", operand: spec.NotEquals, below: true, above: true},
		operator{name: "lessThan", operand: spec.LessThan, below: true},
		operator{name: "atMost", operand: spec.AtMost, below: true, equal: true},
		operator{name: "greaterThan", operand: spec.GreaterThan, above: true},
		operator{name: "atLeast", operand: spec.AtLeast, equal: true, above: true})
	p.conditions += len(f)
	return p.filled(path, f)
}

func (p *parser) time(parent, key string, spec *timeSpec, field func(*Object) time.Time) filter {
	type operator = comparison[moment]
	f := ordered(key, func(o *Object, operand moment) int { return operand.compare(field(o)) },
		operator{name: "equals", operand: spec.Equals, equal: true},
		operator{name: "notEquals", operand: spec.NotEquals, below: true, above: true},
		operator{name: "before", operand: spec.Before, below: true},
		operator{name: "onOrBefore", operand: spec.OnOrBefore, below: true, equal: true},
		operator{name: "after", operand: spec.After, above: true},
		operator{name: "onOrAfter", operand: spec.OnOrAfter, equal: true, above: true})
	p.conditions += len(f)
	return p.filled(parent+"."+key, f)
}
