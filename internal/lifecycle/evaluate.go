package lifecycle

import (
	"slices"
	"strings"
	"time"
)

const day = 24 * time.Hour

// Version is what rules need to know about an object version or a delete marker.
type Version struct {
	Key             string
	Size            int64
	Tags            []Tag
	Created         time.Time
	NoncurrentSince time.Time // zero for the current version
	NewerNoncurrent int       // noncurrent versions of the key that are newer than this one
	DeleteMarker    bool
	OnlyVersion     bool // the key has nothing else
}

// Expiry is when something ends, and by which rule. The zero Expiry means never.
type Expiry struct {
	At     time.Time
	RuleID string
}

// IsZero reports whether no rule sets an end.
func (e Expiry) IsZero() bool { return e.At.IsZero() }

// Due reports whether the end has come.
func (e Expiry) Due(now time.Time) bool { return !e.IsZero() && !now.Before(e.At) }

func (e *Expiry) lowerTo(at time.Time, rule *Rule) {
	if !at.IsZero() && (e.IsZero() || at.Before(e.At)) {
		*e = Expiry{At: at, RuleID: rule.ID}
	}
}

// Verdict is what a configuration says about one version. When it is due, a current object version is
// deleted as a client would delete it, and anything else is removed for good.
type Verdict struct {
	Expiry
	// Governed means that a rule decides how long the version lives, so ILM must not end it. It can be true
	// without an expiry: NewerNoncurrentVersions keeps a version until newer ones take its place.
	Governed bool
}

// Evaluate applies the enabled rules to a version. For a current object version the result is x-amz-expiration.
func (c *Configuration) Evaluate(v Version) Verdict {
	var verdict Verdict
	if c == nil {
		return verdict
	}
	for i := range c.Rules {
		if rule := &c.Rules[i]; rule.Enabled && rule.Filter.matches(&v) {
			at, governs := rule.end(&v)
			verdict.lowerTo(at, rule)
			verdict.Governed = verdict.Governed || governs
		}
	}
	return verdict
}

// UploadExpiry says when an unfinished multipart upload is aborted.
func (c *Configuration) UploadExpiry(key string, initiated time.Time) Expiry {
	var expiry Expiry
	if c == nil {
		return expiry
	}
	for i := range c.Rules {
		rule := &c.Rules[i]
		if rule.Enabled && rule.AbortIncomplete != nil && strings.HasPrefix(key, rule.Filter.Prefix) {
			expiry.lowerTo(addDays(initiated, rule.AbortIncomplete.Days), rule)
		}
	}
	return expiry
}

func (r *Rule) end(v *Version) (at time.Time, governs bool) {
	if !v.NoncurrentSince.IsZero() {
		if r.Noncurrent == nil || v.NewerNoncurrent < r.Noncurrent.NewerVersions {
			return time.Time{}, r.Noncurrent != nil
		}
		return addDays(v.NoncurrentSince, r.Noncurrent.Days), true
	}
	switch e := r.Expiration; {
	case e == nil, v.DeleteMarker && !v.OnlyVersion: // removing such a marker would bring an object back
		return time.Time{}, false
	case e.Days != nil:
		return addDays(v.Created, *e.Days), true
	case !e.Date.IsZero():
		return e.Date, true
	case v.DeleteMarker && e.ExpiredDeleteMarker != nil && *e.ExpiredDeleteMarker:
		return v.Created, true
	}
	return time.Time{}, false
}

func (f *Filter) matches(v *Version) bool {
	switch {
	case !strings.HasPrefix(v.Key, f.Prefix),
		f.SizeGreaterThan != nil && v.Size <= *f.SizeGreaterThan,
		f.SizeLessThan != nil && v.Size >= *f.SizeLessThan:
		return false
	}
	for _, tag := range f.Tags {
		if !slices.Contains(v.Tags, tag) {
			return false
		}
	}
	return true
}

// addDays counts on the calendar, because a time.Duration overflows after 292 years.
func addDays(from time.Time, days int) time.Time {
	if at := from.UTC().AddDate(0, 0, days); at.Before(endOfTime()) {
		return at
	}
	return endOfTime()
}

// endOfTime is the last moment that an HTTP date can express.
func endOfTime() time.Time { return time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC) }
