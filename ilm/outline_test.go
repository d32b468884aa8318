package ilm

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
)

const outlinedPolicy = `pools:
  archive: {site: east, grade: hdd}
flash: {highWater: 70%}
rules:
  - name: hot media
    match:
      tenants: [acme]
      noncurrent: false
      anyOf:
        - key: {endsWith: .jpg}
        - size: {atMost: 64MiB}
          tags:
            - {name: tier, equals: hot}
    referenceTime: lastAccess
    periods:
      - fromDay: 0
        toDay: 7
        placements:
          - copies: 3
            pool: flash
            drainTo: {erasureCoding: 4+2, pool: archive}
  - name: rest
    ingest: strict
    periods:
      - fromDay: 0
        toDay: forever
        placements:
          - {erasureCoding: 4+2, pool: hdd}
`

// throughEditor is the text that an editor gets back if it changes nothing.
func throughEditor(t *testing.T, outline Outline) string {
	t.Helper()
	sent, err := json.Marshal(outline)
	require.NoError(t, err)
	var returned Outline
	require.NoError(t, json.Unmarshal(sent, &returned))
	text, err := returned.Text()
	require.NoError(t, err)
	return text
}

func outlined(t *testing.T, text string) Outline {
	t.Helper()
	outline, err := ReadOutline("p.yaml", []byte(text))
	require.NoError(t, err, text)
	return outline
}

func TestOutlineGivesThePolicyBack(t *testing.T) {
	require.Equal(t, outlinedPolicy, throughEditor(t, outlined(t, outlinedPolicy)))
}

func TestOutlineKeepsOperandsAsTheyAre(t *testing.T) {
	for _, text := range []operand{
		"007", "null", "~", "yes", "-", "%", "<<", "!tag", "*alias", "a: b", "a # b", "}, {", " edge ", "no-break\u00a0",
		"two\nlines\n", "\ttab\n", "\n", `"'\`, "2030-01-31", "日本語", "\x00", "next\u0085line", "",
	} {
		outline := outlined(t, matching("key: {equals: x}"))
		outline.Rules[0].Match.Key.Equals = &text
		require.Equal(t, outline, outlined(t, throughEditor(t, outline)), "%q", text)
	}
}

func TestOutlineNeverWidensARule(t *testing.T) {
	_, err := ReadOutline("p.yaml", []byte(matching("buckets: [logs], key: {}")))
	require.ErrorContains(t, err, "tests nothing")
	for _, empty := range []MatchOutline{
		{FilterOutline: FilterOutline{Tenants: []string{}}},
		{FilterOutline: FilterOutline{Tags: []PairOutline{}}},
		{FilterOutline: FilterOutline{Key: &Comparison{}}},
		{AnyOf: []FilterOutline{}},
		{AnyOf: []FilterOutline{{}}},
	} {
		outline := outlined(t, matching("buckets: [logs]"))
		empty.Buckets = []string{"logs"}
		outline.Rules[0].Match = &empty
		text := throughEditor(t, outline)
		_, err := Parse("p.yaml", []byte(text), findAcme)
		require.ErrorContains(t, err, "tests nothing", text)
	}
}

// keyPaths lists the keys that a type takes in a file, such as ".rules.match.key.equals".
func keyPaths(of reflect.Type, prefix string) (paths []string) {
	for slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Map}, of.Kind()) {
		of = of.Elem()
	}
	if of.Kind() != reflect.Struct {
		return nil
	}
	for field := range of.Fields() {
		tag, tagged := field.Tag.Lookup("yaml")
		if key, _, _ := strings.Cut(tag, ","); key != "" {
			paths = append(append(paths, prefix+"."+key), keyPaths(field.Type, prefix+"."+key)...)
		} else if tagged {
			paths = append(paths, keyPaths(field.Type, prefix)...)
		}
	}
	return paths
}

func TestOutlineHasEveryKeyOfTheFile(t *testing.T) {
	keys := keyPaths(reflect.TypeFor[policyFile](), "")
	require.Contains(t, keys, ".rules.match.anyOf.tags.notEquals")
	require.Subset(t, keyPaths(reflect.TypeFor[Outline](), ""), keys)
}

func TestDefaultOutlinePlacesLikeTheDefault(t *testing.T) {
	for _, drives := range []Drives{drivesOf(3, 6), drivesOf(0, 11), drivesOf(4, 0), drivesOf(1, 1)} {
		policy := parsed(t, throughEditor(t, drives.DefaultOutline()))
		for _, size := range []int64{0, SmallObject - 1, SmallObject} {
			want := Default().Evaluate(&Object{Size: size}, drives, epoch()).Targets[0]
			got := policy.Evaluate(&Object{Size: size}, drives, epoch()).Targets[0]
			require.Equal(t, want.Placement, got.Placement)
			if want.drainTo.Grade == disk.HDD && want.Placement.Grade == disk.Flash {
				require.Equal(t, want.drainTo, got.drainTo)
			}
		}
	}
}
