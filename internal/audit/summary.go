package audit

import (
	"cmp"
	"fmt"
	"slices"
)

const (
	// MaxGroups bounds a summary.
	MaxGroups = 10_000
	// OtherGroups names the group of all the rest.
	OtherGroups = "(others)"
	// maxGroupName is longer than any real name. A denied request can name any bucket.
	maxGroupName = 160
)

// By is what a summary's groups have in common.
type By string

// The ways to group.
const (
	ByType   By = "type"
	ByBucket By = "bucket"
	ByTenant By = "tenant"
	ByClient By = "client"
)

func (by By) check() error {
	if !slices.Contains([]By{ByType, ByBucket, ByTenant, ByClient}, by) {
		return fmt.Errorf("%w grouping %.20q; allowed: type, bucket, tenant or client", ErrInvalid, by)
	}
	return nil
}

func (by By) nameOf(m *fields) []byte {
	switch by {
	case ByBucket:
		return m.bucket
	case ByClient:
		return m.client
	case ByTenant:
		account, name := m.tenant()
		if len(name) == 0 {
			return account
		}
		return name
	}
	return m.kind
}

// Group sums messages up. Its name is empty for those that have no bucket, tenant or client.
type Group struct {
	Name     string `json:"name"`
	Count    int64  `json:"count"`
	Failures int64  `json:"failures"`
	Bytes    int64  `json:"bytes"`
	// The times are of those messages that have one.
	MinMicros  int64 `json:"minMicros"`
	MaxMicros  int64 `json:"maxMicros"`
	MeanMicros int64 `json:"meanMicros"`
}

// tally is a group that can still be added to.
type tally struct {
	Group
	Timed       int64 `json:"timed"`
	TotalMicros int64 `json:"totalMicros"`
}

func (t *tally) add(other *tally) {
	if other.Timed > 0 && (t.Timed == 0 || other.MinMicros < t.MinMicros) {
		t.MinMicros = other.MinMicros
	}
	t.Count, t.Failures, t.Bytes = t.Count+other.Count, t.Failures+other.Failures, t.Bytes+other.Bytes
	t.Timed, t.TotalMicros = t.Timed+other.Timed, t.TotalMicros+other.TotalMicros
	t.MaxMicros = max(t.MaxMicros, other.MaxMicros)
}

type tallies map[string]*tally

func (all tallies) of(name []byte) *tally {
	name = name[:min(len(name), maxGroupName)]
	if found := all[string(name)]; found != nil {
		return found
	}
	if len(all) >= MaxGroups && string(name) != OtherGroups {
		return all.of([]byte(OtherGroups))
	}
	added := &tally{Group: Group{Name: string(name)}}
	all[added.Name] = added
	return added
}

func (all tallies) count(by By, m *fields) {
	one := tally{Group: Group{Count: 1}}
	// Among other types, a size that is no transfer or deletion would count an object twice.
	if kind := string(m.kind); by == ByType || kind != typeRulesMet && kind != typeHead && kind != typeUpdate {
		one.Bytes = m.size
	}
	if m.failed() {
		one.Failures = 1
	}
	if m.micros >= 0 {
		one.Timed, one.TotalMicros, one.MinMicros, one.MaxMicros = 1, m.micros, m.micros, m.micros
	}
	all.of(by.nameOf(m)).add(&one)
}

// groups puts the largest first.
func (all tallies) groups() []Group {
	groups := make([]Group, 0, len(all))
	for _, t := range all {
		t.MeanMicros = t.TotalMicros / max(t.Timed, 1)
		groups = append(groups, t.Group)
	}
	slices.SortFunc(groups, func(a, b Group) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Name, b.Name))
	})
	return groups
}
