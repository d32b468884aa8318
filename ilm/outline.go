package ilm

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"sgd/disk"
	"sgd/internal/yamlfile"
	"sgd/raid"
)

// Outline is a policy file as data, for an editor. It has the file's keys, and its values as they were written.
type Outline struct {
	Pools map[string]PoolOutline `yaml:"pools,omitempty" json:"pools,omitempty"`
	Flash FlashOutline           `yaml:"flash,omitempty" json:"flash"`
	Rules []RuleOutline          `yaml:"rules" json:"rules"`
}

// PoolOutline is a set of drives.
type PoolOutline struct {
	Site  string     `yaml:"site,omitempty" json:"site,omitempty"`
	Grade disk.Grade `yaml:"grade,omitempty" json:"grade,omitzero"`
}

// FlashOutline says when flash is drained, in percentages such as "80%".
type FlashOutline struct {
	HighWater string `yaml:"highWater,omitempty" json:"highWater,omitempty"`
	LowWater  string `yaml:"lowWater,omitempty" json:"lowWater,omitempty"`
}

// RuleOutline is one rule.
type RuleOutline struct {
	Name          string          `yaml:"name" json:"name"`
	Match         *MatchOutline   `yaml:"match,omitempty" json:"match,omitempty"`
	ReferenceTime ReferenceTime   `yaml:"referenceTime,omitempty" json:"referenceTime,omitempty"`
	Ingest        behaviour       `yaml:"ingest,omitempty" json:"ingest,omitempty"`
	Periods       []PeriodOutline `yaml:"periods" json:"periods"`
}

// PeriodOutline is one period of a rule. Its days are numbers, and ToDay may be "forever".
type PeriodOutline struct {
	FromDay    string          `yaml:"fromDay" json:"fromDay"`
	ToDay      string          `yaml:"toDay" json:"toDay"`
	Placements []TargetOutline `yaml:"placements" json:"placements"`
}

// TargetOutline is a placement, and where it drains to.
type TargetOutline struct {
	PlacementOutline `yaml:",inline"`
	DrainTo          *PlacementOutline `yaml:"drainTo,omitempty" json:"drainTo,omitempty"`
}

// PlacementOutline is copies or an erasure code in a pool.
type PlacementOutline struct {
	Copies        *int   `yaml:"copies,omitempty" json:"copies,omitempty"`
	ErasureCoding string `yaml:"erasureCoding,omitempty" json:"erasureCoding,omitempty"`
	Pool          string `yaml:"pool,omitempty" json:"pool,omitempty"`
	CloudPool     string `yaml:"cloudPool,omitempty" json:"cloudPool,omitempty"`
}

// ReadOutline refuses what Parse refuses, but does not look tenants up.
func ReadOutline(name string, text []byte) (Outline, error) {
	var outline Outline
	if _, err := Parse(name, text, func(tenant string) (string, error) { return tenant, nil }); err != nil {
		return outline, err
	}
	_, err := yamlfile.Decode(name, text, &outline)
	return outline, err
}

// DefaultOutline is a policy that does what the built-in default does on these drives.
func (d Drives) DefaultOutline() Outline {
	rule := func(name string, size int64) RuleOutline {
		target := d.defaultTarget(size)
		outlined := TargetOutline{PlacementOutline: outlineOf(target.Placement)}
		if target.Placement.Grade == disk.Flash && target.drainTo.Grade == disk.HDD {
			outlined.DrainTo = new(outlineOf(target.drainTo))
		}
		period := PeriodOutline{FromDay: "0", ToDay: "forever", Placements: []TargetOutline{outlined}}
		return RuleOutline{Name: name, Periods: []PeriodOutline{period}}
	}
	small := rule("Small objects", 0)
	small.Match = &MatchOutline{FilterOutline: FilterOutline{Size: &Comparison{LessThan: new(operand("1MiB"))}}}
	return Outline{Rules: []RuleOutline{small, rule("Everything else", SmallObject)}}
}

func outlineOf(placement raid.Placement) PlacementOutline {
	outline := PlacementOutline{Pool: "all"}
	if placement.Grade != disk.AnyGrade {
		outline.Pool = placement.Grade.String()
	}
	if placement.Data == 1 {
		outline.Copies = new(placement.Width())
	} else {
		outline.ErasureCoding = placement.Layout.String()
	}
	return outline
}

// Text writes the policy file. Whether that is a valid one is for Parse to say.
func (o Outline) Text() (string, error) {
	var root yaml.Node
	if err := root.Encode(o); err != nil {
		return "", fmt.Errorf("write the policy: %w", err)
	}
	layOut(&root, "")
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(&root); err != nil {
		return "", fmt.Errorf("write the policy: %w", err)
	}
	return text.String(), nil
}

var plainText = regexp.MustCompile(`^[\w./+%-]+( [\w./+%-]+)*$`)

// layOut styles a value as a person would write it. Unusual text is quoted, so that it is read back unchanged.
func layOut(node *yaml.Node, key string) {
	nested := func(child *yaml.Node) bool { return child.Kind != yaml.ScalarNode }
	node.Style = 0
	switch _, notNumber := strconv.ParseUint(node.Value, 10, 32); {
	case node.Kind != yaml.ScalarNode && !slices.ContainsFunc(node.Content, nested):
		node.Style = yaml.FlowStyle
	case node.Kind == yaml.ScalarNode && !plainText.MatchString(node.Value):
		node.Tag, node.Style = "!!str", yaml.DoubleQuotedStyle
	case notNumber == nil && (key == "fromDay" || key == "toDay"):
		node.Tag = ""
	}
	for i, child := range node.Content {
		if key = ""; node.Kind == yaml.MappingNode && i%2 == 1 {
			key = node.Content[i-1].Value
		}
		layOut(child, key)
	}
}
