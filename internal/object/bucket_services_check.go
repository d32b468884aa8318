package object

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// Limits on each of a bucket's platform services.
const (
	MaxServiceRules    = 100
	MaxServiceIDLength = 255 // characters
)

// ruleScope is what the rules of all three services have in common.
type ruleScope struct {
	id             *string
	prefix, suffix string
	// events has a bit for each of allEvents that the rule is about.
	events uint
}

const anyEvent = ^uint(0)

func (a ruleScope) overlaps(b ruleScope) bool {
	return a.events&b.events != 0 &&
		(strings.HasPrefix(a.prefix, b.prefix) || strings.HasPrefix(b.prefix, a.prefix)) &&
		(strings.HasSuffix(a.suffix, b.suffix) || strings.HasSuffix(b.suffix, a.suffix))
}

// normalizeServices validates the rules, and names those without an ID. Their endpoints are the caller's business.
func (b *Bucket) normalizeServices() error {
	if b.Replication != nil && b.ObjectLock {
		return refuse(ErrInvalidRequest, "A bucket with Object Lock cannot be mirrored.")
	}
	var mirrored, notified, indexed []ruleScope
	for i, r := range b.replicationRules() {
		mirrored = append(mirrored, ruleScope{&b.Replication.Rules[i].ID, r.Prefix, "", anyEvent})
	}
	for i, r := range b.Notifications {
		events, err := eventBits(r.Events)
		if err != nil {
			return err
		}
		notified = append(notified, ruleScope{&b.Notifications[i].ID, r.Prefix, r.Suffix, events})
	}
	for i, r := range b.Search {
		indexed = append(indexed, ruleScope{&b.Search[i].ID, r.Prefix, "", anyEvent})
	}
	return cmp.Or(normalizeRules(mirrored), normalizeRules(notified), normalizeRules(indexed))
}

func eventBits(patterns []string) (all uint, err error) {
	if len(patterns) > MaxServiceRules {
		return 0, refusef(ErrInvalidArgument, "A rule may name at most %d events.", MaxServiceRules)
	}
	for _, pattern := range patterns {
		var named uint
		for i, event := range allEvents() {
			if namesEvent(pattern, event) {
				named |= 1 << i
			}
		}
		if all |= named; named == 0 {
			return 0, refusef(ErrInvalidArgument, "The event %.80q is not supported.", pattern)
		}
	}
	return all, nil
}

func normalizeRules(rules []ruleScope) error {
	if len(rules) > MaxServiceRules {
		return refusef(ErrInvalidArgument, "A configuration may have at most %d rules.", MaxServiceRules)
	}
	named := func(rules []ruleScope, id string) bool {
		return slices.ContainsFunc(rules, func(r ruleScope) bool { return *r.id == id })
	}
	for i, r := range rules {
		for n := i + 1; *r.id == ""; n++ {
			if id := "rule-" + strconv.Itoa(n); !named(rules, id) {
				*r.id = id
			}
		}
		switch other := slices.IndexFunc(rules[:i], r.overlaps); {
		case !isText(*r.id, MaxServiceIDLength):
			return refusef(ErrInvalidArgument, "A rule's ID is text of up to %d characters.", MaxServiceIDLength)
		case named(rules[:i], *r.id):
			return refusef(ErrInvalidArgument, "Two rules have the ID %q.", *r.id)
		case max(len(r.prefix), len(r.suffix)) > MaxKeyBytes:
			return refusef(ErrInvalidArgument, "A prefix or a suffix may have at most %d bytes.", MaxKeyBytes)
		case other >= 0:
			return refusef(ErrInvalidArgument, "The rules %q and %q overlap: both could apply to one change of one key.",
				*rules[other].id, *r.id)
		}
	}
	return nil
}
