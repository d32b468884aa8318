package yamlfile

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/units"
)

type mode string

func (mode) Allowed() []string { return []string{"strict", "balanced"} }

type limits struct {
	Size units.Size    `yaml:"size"`
	Wait time.Duration `yaml:"wait"`
}

type rule struct {
	Name   string `yaml:"name,required"`
	Mode   mode   `yaml:"mode"`
	Copies *uint8 `yaml:"copies"`
	Limits limits `yaml:",inline"`
	Rules  []rule `yaml:"rules"`
}

type policy struct {
	Account string            `yaml:"account"`
	Enabled bool              `yaml:"enabled"`
	Days    int               `yaml:"keepDays"`
	Share   float64           `yaml:"share"`
	Tags    map[string]string `yaml:"tags"`
	Weights map[mode]int      `yaml:"weights"`
	Limits  limits            `yaml:"limits"`
	Rules   []rule            `yaml:"rules"`
}

const sample = `---
account: 00123456789012345678
enabled: Yes
keepDays: 010
tags: {country: no}
limits:
rules:
  - &first
    name: small
    mode: STRICT
    copies: 3
    size: 10 GB
  - <<: *first
    name: slow
    wait: 1h 30m
---
`

func TestDecode(t *testing.T) {
	got := policy{Share: 0.5, Limits: limits{Size: 7}}
	document, err := Decode("p.yaml", []byte(sample), &got)
	require.NoError(t, err)
	three := uint8(3)
	require.Equal(t, policy{
		Account: "00123456789012345678", Enabled: true, Days: 10, Share: 0.5,
		Tags: map[string]string{"country": "no"}, Limits: limits{Size: 7},
		Rules: []rule{
			{Name: "small", Mode: "strict", Copies: &three, Limits: limits{Size: 10e9}},
			{Name: "slow", Mode: "strict", Copies: &three, Limits: limits{Size: 10e9, Wait: 90 * time.Minute}},
		},
	}, got)

	for path, line := range map[string]int{
		"rules": 7, "rules[0].copies": 11, "rules[1].name": 14, "rules[1].rules[4].mode": 13, "tags.country": 5, "share": 2,
	} {
		require.Equal(t, line, document.Line(path), path)
	}
	require.False(t, document.Has("share"))
	require.EqualError(t, document.Errorf("rules[1].wait", "over %d", 5), "p.yaml:15: rules[1].wait: over 5")
}

func TestOnlyQuotesKeepSpacesAroundAValue(t *testing.T) {
	var got policy
	_, err := Decode("p.yaml", []byte("tags: {a: \u00a0x\u3000, b: ' x\u00a0'}"), &got)
	require.NoError(t, err)
	require.Equal(t, map[string]string{"a": "x", "b": " x\u00a0"}, got.Tags)
}

func TestQuotesKeepWhatLooksPasted(t *testing.T) {
	var got policy
	_, err := Decode("p.yaml", []byte("tags: {a: '“x”', b: \"x\u200b\", c: it’s, d: 1\u00a0GB}"), &got)
	require.NoError(t, err)
	require.Equal(t, map[string]string{"a": "“x”", "b": "x\u200b", "c": "it’s", "d": "1\u00a0GB"}, got.Tags)
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"\nkeep_days: 1":                      `2: unknown key "keep_days" (did you mean "keepDays"?); allowed: account, en`,
		"limits:\n  szie: 1":                  `2: limits: unknown key "szie" (did you mean "size"?); allowed: size, wait`,
		"limits:\n  colour: 1":                `2: limits: unknown key "colour"; allowed: size, wait`,
		"share: 1\n\nshare: 2":                `3: key "share" is already on line 1; allowed: each key once`,
		"weights:\n strict: 1\n Strict: 2":    `3: weights: key "Strict" appears twice`,
		"keepDays: 1.5":                       `1: keepDays: found "1.5"; allowed: a whole number`,
		"keepDays:":                           `1: keepDays: found no value; allowed: a whole number`,
		"share: NaN":                          `1: share: found "NaN"; allowed: a number`,
		"enabled: maybe":                      `1: enabled: found "maybe"; allowed: true, false`,
		"account: “a”":                        `1: account: "“a”" starts with a typographic quote`,
		"account: a\u200b":                    `1: account: "a\u200b" has the invisible character U+200B`,
		"account: a\u00a0b":                   `1: account: "a\u00a0b" has the invisible character U+00A0`,
		"account: [a]":                        `1: account: found a list; allowed: text`,
		"account: !secret x":                  `1: account: "!secret" is a YAML tag`,
		"rules: none":                         `1: rules: found "none"; allowed: a list`,
		"rules:\n-\n":                         `2: rules[0]: found no value; allowed: the keys name, mode`,
		"rules:\n- name: a\n- mode: strict":   `3: rules[1]: key "name" is missing`,
		"rules:\n- name: a\n  copies: 256":    `3: rules[0].copies: found "256"; allowed: a whole number from 0 to 255`,
		"rules:\n- name: a\n  mode: strikt":   `3: rules[0].mode: unknown value "strikt" (did you mean "strict"?); allowed:`,
		"limits:\n\n  size: 1,5GB":            `3: limits.size: "1,5GB" is ambiguous`,
		"limits:\n  wait: 30":                 `2: limits.wait: found "30"; allowed: a duration with its unit`,
		"limits:\n  wait: 1 5s":               `2: limits.wait: found "1 5s"`,
		"limits:\n  <<: 3":                    `2: limits: found "3" after "<<"`,
		"share: 1\nlimits:\n\tsize: 1":        `3: a tab is used to indent; allowed: spaces`,
		"limits:\n  size: 1\n\twait: 1s":      `3: a tab is used to indent`,
		"share: 1\n---\nshare: 2":             `2: a second document starts here`,
		"#\nlimits:\n  size: 1\n wait: 1s\n":  `4: did not find expected key`,
		"account: a: b":                       `1: mapping values are not allowed`,
		"#\naccount: \"a\nshare: 1\n":         `2: a quote is not closed`,
		"#\n\naccount: *nobody\nshare: 1\n":   `3: unknown anchor`,
		"#\naccount: \"C:\\q\"":               `2: found unknown escape character; allowed: a backslash`,
		"rules: &r\n- name: a\n  rules: *r":   `2: values are nested too deeply, or an alias refers to itself`,
		"limits: &l\n  <<: *l":                `2: values are nested too deeply`,
		"limits:\n size:\u00a01\n\n wait: 1s": `2: no plain colon and space after the key in "size:\u00a01"`,
		"share:1\nenabled: true":              `1: no plain colon and space after the key`,
		"```yaml\nshare: 1\n```":              `1: a Markdown code fence`,
		"just some words":                     `1: found "just some words"; allowed: the keys account,`,
	} {
		_, err := Decode("p.yaml", []byte(text), &policy{})
		require.ErrorContains(t, err, "p.yaml:"+want, text)
		require.Regexp(t, "; allowed|: write ", err.Error())
		require.NotContains(t, err.Error(), "\n", text)
	}
}

func TestSeveralMistakesAreReportedUpToALimit(t *testing.T) {
	_, err := Decode("p.yaml", []byte("rules:\n"+strings.Repeat("- 1\n", 100)), &policy{})
	require.Len(t, strings.Split(err.Error(), "\n"), maxMistakes)
	var first *Error
	require.ErrorAs(t, err, &first)
	require.Equal(t, 2, first.Line)
}

func TestAliasBombs(t *testing.T) {
	for _, level := range []string{"- &r%d {name: a, rules: [%s]}\n", "- &r%d {<<: [%s]}\n"} {
		text := "rules:\n- &r0 {name: a}\n"
		for i := range 10 {
			text += fmt.Sprintf(level, i+1, strings.Repeat(fmt.Sprintf("*r%d,", i), 10))
		}
		_, err := Decode("p.yaml", []byte(text), &policy{})
		require.ErrorContains(t, err, "once its aliases are expanded")
	}
	long := "account: &a " + strings.Repeat("x", 100_000) + "\nrules:\n" + strings.Repeat("- name: *a\n", 100)
	_, err := Decode("p.yaml", []byte(long), &policy{})
	require.ErrorContains(t, err, "once its aliases are expanded")
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("\xff\xfea\x00:\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := Decode("p.yaml", data, &policy{}); err != nil {
			var mistake *Error
			require.ErrorAs(t, err, &mistake)
			require.Positive(t, mistake.Line)
		}
	})
}
