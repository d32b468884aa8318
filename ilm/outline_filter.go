package ilm

import "go.yaml.in/yaml/v3"

// MatchOutline is a rule's filter.
type MatchOutline struct {
	FilterOutline `yaml:",inline"`
	Noncurrent    *bool                `yaml:"noncurrent,omitempty" json:"noncurrent,omitempty"`
	AllOf         given[FilterOutline] `yaml:"allOf,omitempty" json:"allOf,omitzero"`
	AnyOf         given[FilterOutline] `yaml:"anyOf,omitempty" json:"anyOf,omitzero"`
}

// FilterOutline is conditions that must all hold.
type FilterOutline struct {
	Tenants    given[string]      `yaml:"tenants,omitempty" json:"tenants,omitzero"`
	Buckets    given[string]      `yaml:"buckets,omitempty" json:"buckets,omitzero"`
	Key        *Comparison        `yaml:"key,omitempty" json:"key,omitempty"`
	Size       *Comparison        `yaml:"size,omitempty" json:"size,omitempty"`
	IngestTime *Comparison        `yaml:"ingestTime,omitempty" json:"ingestTime,omitempty"`
	LastAccess *Comparison        `yaml:"lastAccess,omitempty" json:"lastAccess,omitempty"`
	Region     *Comparison        `yaml:"region,omitempty" json:"region,omitempty"`
	Metadata   given[PairOutline] `yaml:"metadata,omitempty" json:"metadata,omitzero"`
	Tags       given[PairOutline] `yaml:"tags,omitempty" json:"tags,omitzero"`
}

// given is a list that is written out even if it is empty. Parse then refuses it; leaving it out would widen the rule.
type given[T any] []T

func (g given[T]) IsZero() bool { return g == nil }

// PairOutline is conditions on one tag or item of metadata.
type PairOutline struct {
	Name       operand `yaml:"name" json:"name"`
	Exists     *bool   `yaml:"exists,omitempty" json:"exists,omitempty"`
	Comparison `yaml:",inline"`
}

// Comparison has the operators of all filters, each with its operand. A filter takes only some of them.
type Comparison struct {
	Equals        *operand `yaml:"equals,omitempty" json:"equals,omitempty"`
	NotEquals     *operand `yaml:"notEquals,omitempty" json:"notEquals,omitempty"`
	Contains      *operand `yaml:"contains,omitempty" json:"contains,omitempty"`
	NotContains   *operand `yaml:"notContains,omitempty" json:"notContains,omitempty"`
	StartsWith    *operand `yaml:"startsWith,omitempty" json:"startsWith,omitempty"`
	NotStartsWith *operand `yaml:"notStartsWith,omitempty" json:"notStartsWith,omitempty"`
	EndsWith      *operand `yaml:"endsWith,omitempty" json:"endsWith,omitempty"`
	NotEndsWith   *operand `yaml:"notEndsWith,omitempty" json:"notEndsWith,omitempty"`
	LessThan      *operand `yaml:"lessThan,omitempty" json:"lessThan,omitempty"`
	AtMost        *operand `yaml:"atMost,omitempty" json:"atMost,omitempty"`
	GreaterThan   *operand `yaml:"greaterThan,omitempty" json:"greaterThan,omitempty"`
	AtLeast       *operand `yaml:"atLeast,omitempty" json:"atLeast,omitempty"`
	Before        *operand `yaml:"before,omitempty" json:"before,omitempty"`
	OnOrBefore    *operand `yaml:"onOrBefore,omitempty" json:"onOrBefore,omitempty"`
	After         *operand `yaml:"after,omitempty" json:"after,omitempty"`
	OnOrAfter     *operand `yaml:"onOrAfter,omitempty" json:"onOrAfter,omitempty"`
}

// operand is text of any kind.
type operand string

// MarshalYAML quotes it, since the library cannot read back every block of lines that it writes.
func (o operand) MarshalYAML() (any, error) {
	return &yaml.Node{Kind: yaml.ScalarNode, Style: yaml.DoubleQuotedStyle, Value: string(o)}, nil
}
