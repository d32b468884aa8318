// Package lifecycle holds a bucket's lifecycle configuration and says what it means for a version or an upload.
//
// Everything here is a pure function of its arguments. Times are exact: a period of days ends that many times
// 24 hours after it began. Where several rules apply, the earliest end wins. Locks are not considered; the object
// layer refuses to remove what they protect.
package lifecycle

import (
	"errors"
	"fmt"
	"slices"
	"time"
	"unicode/utf8"

	"sgd/ilm"
)

// Limits of a configuration.
const (
	MaxRules           = 1000
	MaxIDLength        = 255 // characters
	MaxPrefixBytes     = 1024
	MaxFilterTags      = 10
	MaxDays            = 1<<31 - 1
	MaxNewerNoncurrent = 100
)

// The kinds of fault that Validate finds. They match S3's MalformedXML, InvalidArgument and InvalidRequest.
var (
	ErrMalformed = errors.New("malformed lifecycle configuration")
	ErrArgument  = errors.New("invalid value in lifecycle configuration")
	ErrRequest   = errors.New("invalid lifecycle rule")
)

// Tag is an object tag.
type Tag = ilm.Pair

// Configuration is a bucket's rules. A nil Configuration has none.
type Configuration struct {
	Rules []Rule `json:"rules"`
}

// Rule applies its actions to what its filter selects. A nil action is absent.
type Rule struct {
	ID              string                `json:"id"`
	Enabled         bool                  `json:"enabled"`
	Filter          Filter                `json:"filter"`
	Expiration      *Expiration           `json:"expiration,omitempty"`
	Noncurrent      *NoncurrentExpiration `json:"noncurrent,omitempty"`
	AbortIncomplete *AbortIncomplete      `json:"abortIncomplete,omitempty"`
}

// FilterForm records how a client spelled a filter, so that it reads back the same. It does not affect matching.
type FilterForm uint8

// The forms, by their stored numbers.
const (
	FormFilter       FilterForm = 0 // Filter with one condition or none
	FormFilterPrefix FilterForm = 1 // Filter with a Prefix element, even an empty one
	FormAnd          FilterForm = 2 // Filter with And
	FormRulePrefix   FilterForm = 3 // Prefix directly in the rule
)

// Filter selects the objects that meet all its conditions.
type Filter struct {
	Form            FilterForm `json:"form,omitempty"`
	Prefix          string     `json:"prefix,omitempty"`
	Tags            []Tag      `json:"tags,omitempty"`
	SizeGreaterThan *int64     `json:"sizeGreaterThan,omitempty"`
	SizeLessThan    *int64     `json:"sizeLessThan,omitempty"`
}

// Expiration ends current versions. Exactly one field is set.
type Expiration struct {
	Days                *int      `json:"days,omitempty"`
	Date                time.Time `json:"date,omitzero"` // midnight UTC
	ExpiredDeleteMarker *bool     `json:"expiredDeleteMarker,omitempty"`
}

// NoncurrentExpiration removes versions some days after they were superseded.
type NoncurrentExpiration struct {
	Days int `json:"days"`
	// NewerVersions is how many of a key's newest noncurrent versions are kept whatever their age.
	NewerVersions int `json:"newerVersions,omitempty"`
}

// AbortIncomplete aborts multipart uploads some days after they began.
type AbortIncomplete struct {
	Days int `json:"days"`
}

// Validate returns the first fault, which wraps ErrMalformed, ErrArgument or ErrRequest.
func (c *Configuration) Validate() error {
	switch {
	case len(c.Rules) == 0:
		return fmt.Errorf("%w: it needs at least one rule", ErrMalformed)
	case len(c.Rules) > MaxRules:
		return fmt.Errorf("%w: it may have at most %d rules", ErrArgument, MaxRules)
	}
	seen := make(map[string]bool, len(c.Rules))
	for i, rule := range c.Rules {
		if rule.ID != "" && seen[rule.ID] {
			return fmt.Errorf("%w: rule ID %q is used twice", ErrArgument, rule.ID)
		}
		seen[rule.ID] = true
		if err := rule.validate(); err != nil {
			return fmt.Errorf("rule %d: %w", i+1, err)
		}
	}
	return nil
}

// Named returns a copy in which each rule without an ID has one.
func (c *Configuration) Named() *Configuration {
	rules := slices.Clone(c.Rules)
	taken := make(map[string]bool, len(rules))
	for _, rule := range rules {
		taken[rule.ID] = true
	}
	number := 0
	for i := range rules {
		for rules[i].ID == "" {
			number++
			if id := fmt.Sprintf("rule-%d", number); !taken[id] {
				rules[i].ID = id
			}
		}
	}
	return &Configuration{Rules: rules}
}

func (r *Rule) validate() error {
	if !utf8.ValidString(r.ID) || utf8.RuneCountInString(r.ID) > MaxIDLength {
		return fmt.Errorf("%w: an ID is text of up to %d characters", ErrArgument, MaxIDLength)
	}
	if r.Expiration == nil && r.Noncurrent == nil && r.AbortIncomplete == nil {
		return fmt.Errorf("%w: a rule needs at least one action", ErrRequest)
	}
	if err := r.Filter.validate(); err != nil {
		return err
	}
	if r.Expiration != nil {
		if err := r.Expiration.validate(&r.Filter); err != nil {
			return err
		}
	}
	if r.Noncurrent != nil {
		if n := r.Noncurrent.NewerVersions; n < 0 || n > MaxNewerNoncurrent {
			return fmt.Errorf("%w: NewerNoncurrentVersions must be from 1 to %d", ErrArgument, MaxNewerNoncurrent)
		}
		if err := validateDays("NoncurrentDays", r.Noncurrent.Days); err != nil {
			return err
		}
	}
	if r.AbortIncomplete != nil {
		if !r.Filter.prefixOnly() {
			return fmt.Errorf("%w: AbortIncompleteMultipartUpload takes no tag or size filter", ErrRequest)
		}
		return validateDays("DaysAfterInitiation", r.AbortIncomplete.Days)
	}
	return nil
}

func (e *Expiration) validate(filter *Filter) error {
	days, date, marker := e.Days != nil, !e.Date.IsZero(), e.ExpiredDeleteMarker != nil
	switch {
	case days && !date && !marker:
		return validateDays("Days", *e.Days)
	case date && !days && !marker:
		if !e.Date.Equal(e.Date.Truncate(day)) || e.Date.Before(time.Unix(0, 0)) || e.Date.After(endOfTime()) {
			return fmt.Errorf("%w: Date must be midnight UTC in the years 1970 to 9999", ErrArgument)
		}
	case marker && !days && !date:
		if !filter.prefixOnly() {
			return fmt.Errorf("%w: ExpiredObjectDeleteMarker takes no tag or size filter", ErrRequest)
		}
	default:
		return fmt.Errorf("%w: Expiration needs exactly one of Days, Date and ExpiredObjectDeleteMarker", ErrMalformed)
	}
	return nil
}

func (f *Filter) validate() error {
	above, below := f.SizeGreaterThan, f.SizeLessThan
	switch {
	case len(f.Prefix) > MaxPrefixBytes || !utf8.ValidString(f.Prefix):
		return fmt.Errorf("%w: a prefix is UTF-8 of up to %d bytes", ErrArgument, MaxPrefixBytes)
	case len(f.Tags) > MaxFilterTags:
		return fmt.Errorf("%w: a filter may have at most %d tags", ErrArgument, MaxFilterTags)
	case above != nil && *above < 0, below != nil && *below < 1:
		return fmt.Errorf("%w: no object can meet the size filter", ErrArgument)
	case above != nil && below != nil && *above >= *below:
		return fmt.Errorf("%w: ObjectSizeGreaterThan must be less than ObjectSizeLessThan", ErrArgument)
	}
	for i, tag := range f.Tags {
		if tag.Name == "" || !utf8.ValidString(tag.Name) || !utf8.ValidString(tag.Value) {
			return fmt.Errorf("%w: a tag is UTF-8 and needs a key", ErrArgument)
		}
		if slices.ContainsFunc(f.Tags[:i], func(other Tag) bool { return other.Name == tag.Name }) {
			return fmt.Errorf("%w: tag key %q is used twice", ErrRequest, tag.Name)
		}
	}
	return nil
}

func (f *Filter) prefixOnly() bool {
	return len(f.Tags) == 0 && f.SizeGreaterThan == nil && f.SizeLessThan == nil
}

func validateDays(name string, days int) error {
	if days < 1 || days > MaxDays {
		return fmt.Errorf("%w: %s must be from 1 to %d", ErrArgument, name, MaxDays)
	}
	return nil
}
