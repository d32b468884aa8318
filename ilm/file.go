package ilm

import (
	"sgd/disk"
	"sgd/internal/units"
)

// This file is the shape of a policy file. Stored policies are kept as text and read again at
// every start, so a key, once here, keeps its name and its meaning.

// Limits on a policy.
const (
	MaxPolicyBytes = 128 << 10
	maxRules       = 100
	maxPools       = 64
	// maxConditions is for one rule. Each operator, tenant and bucket counts.
	maxConditions = 100
	// maxPeriods is for one rule, and MaxPlacements for one period.
	maxPeriods    = 16
	MaxPlacements = 3
	// maxDistinctPlacements is for the whole policy: each keeps segments open and buffers moves.
	maxDistinctPlacements = 32
	maxDay                = 365_000
	// maxNameLength is for the names of rules and pools, in characters.
	maxNameLength = 64
	// maxOperandBytes is for text that a filter compares with.
	maxOperandBytes = 1024
)

type policyFile struct {
	Pools map[string]poolSpec `yaml:"pools"`
	Flash flashSpec           `yaml:"flash"`
	Rules []ruleSpec          `yaml:"rules,required"`
}

type poolSpec struct {
	Site  string     `yaml:"site"`
	Grade disk.Grade `yaml:"grade"`
}

type flashSpec struct {
	HighWater *percent `yaml:"highWater"`
	LowWater  *percent `yaml:"lowWater"`
}

type ruleSpec struct {
	Name          string        `yaml:"name,required"`
	Match         matchSpec     `yaml:"match"`
	ReferenceTime ReferenceTime `yaml:"referenceTime"`
	Ingest        behaviour     `yaml:"ingest"`
	Periods       []periodSpec  `yaml:"periods,required"`
}

type periodSpec struct {
	FromDay day `yaml:"fromDay,required"`
	// ToDay is required so that neither deleting nor keeping happens by omission.
	ToDay      day          `yaml:"toDay,required"`
	Placements []targetSpec `yaml:"placements,required"`
}

type targetSpec struct {
	Placement placementSpec  `yaml:",inline"`
	DrainTo   *placementSpec `yaml:"drainTo"`
	CloudPool *string        `yaml:"cloudPool"`
}

type placementSpec struct {
	Copies        *int    `yaml:"copies"`
	ErasureCoding *scheme `yaml:"erasureCoding"`
	Pool          string  `yaml:"pool"`
}

type matchSpec struct {
	Filters    filterSpec   `yaml:",inline"`
	Noncurrent *bool        `yaml:"noncurrent"`
	AllOf      []filterSpec `yaml:"allOf"`
	AnyOf      []filterSpec `yaml:"anyOf"`
}

type filterSpec struct {
	Tenants    []string     `yaml:"tenants"`
	Buckets    []string     `yaml:"buckets"`
	Key        textSpec     `yaml:"key"`
	Size       sizeSpec     `yaml:"size"`
	IngestTime timeSpec     `yaml:"ingestTime"`
	LastAccess timeSpec     `yaml:"lastAccess"`
	Region     equalitySpec `yaml:"region"`
	Metadata   []pairSpec   `yaml:"metadata"`
	Tags       []pairSpec   `yaml:"tags"`
}

type equalitySpec struct {
	Equals    *string `yaml:"equals"`
	NotEquals *string `yaml:"notEquals"`
}

type textSpec struct {
	Equality      equalitySpec `yaml:",inline"`
	Contains      *string      `yaml:"contains"`
	NotContains   *string      `yaml:"notContains"`
	StartsWith    *string      `yaml:"startsWith"`
	NotStartsWith *string      `yaml:"notStartsWith"`
	EndsWith      *string      `yaml:"endsWith"`
	NotEndsWith   *string      `yaml:"notEndsWith"`
}

type pairSpec struct {
	Name   string   `yaml:"name,required"`
	Exists *bool    `yaml:"exists"`
	Value  textSpec `yaml:",inline"`
}

type sizeSpec struct {
	Equals      *units.Size `yaml:"equals"`
	NotEquals   *units.Size `yaml:"notEquals"`
	LessThan    *units.Size `yaml:"lessThan"`
	AtMost      *units.Size `yaml:"atMost"`
	GreaterThan *units.Size `yaml:"greaterThan"`
	AtLeast     *units.Size `yaml:"atLeast"`
}

type timeSpec struct {
	Equals     *moment `yaml:"equals"`
	NotEquals  *moment `yaml:"notEquals"`
	Before     *moment `yaml:"before"`
	OnOrBefore *moment `yaml:"onOrBefore"`
	After      *moment `yaml:"after"`
	OnOrAfter  *moment `yaml:"onOrAfter"`
}
