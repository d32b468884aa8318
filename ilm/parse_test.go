package ilm

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func periods(spans ...string) string {
	for i, span := range spans {
		from, to, _ := strings.Cut(span, " ")
		spans[i] = fmt.Sprintf("{fromDay: %s, toDay: %s, placements: [{copies: 2, pool: all}]}", from, to)
	}
	return only("periods: [" + strings.Join(spans, ", ") + "]")
}

func numbered(count int, format string) (text string) {
	for i := range count {
		text += fmt.Sprintf(format, i+1)
	}
	return text
}

func TestMistakes(t *testing.T) {
	const drain = "drainTo: {erasureCoding: 4+2, pool: hdd}"
	for _, c := range [][2]string{
		{"", "p.yaml"},
		{"rules: []", "p.yaml:1: rules: has 0 items"},
		{only("match: {buckets: [logs]}, " + keep), "p.yaml:2: rules[0].match: the last rule is the default"},
		{matching(""), "rules[0].match: only the last rule may take every object"},
		{matching("buckets: [a]") + "- {name: r, " + keep + "}", `p.yaml:4: rules[2].name: an earlier rule is called "r"`},
		{`rules: [{name: "a\eb", ` + keep + "}]", "printable characters"},
		{matching("tenants: [nobody]"), "rules[0].match.tenants[0]: no such tenant"},
		{matching("buckets: ['logs-*']"), "one whole bucket name"},
		{matching("buckets: [a], tenants: []"), "match.tenants: tests nothing"},
		{matching("buckets: [a], key: {}"), "match.key: tests nothing"},
		{matching("buckets: [a], size: "), "match.size: tests nothing"},
		{matching("buckets: [a], lastAccess: {}"), "match.lastAccess: tests nothing"},
		{matching("buckets: [a], region: {}"), "match.region: tests nothing"},
		{matching("buckets: [a], tags: [{name: t}]"), "match.tags[0]: tests nothing"},
		{matching("buckets: [a], metadata: []"), "match.metadata: tests nothing"},
		{matching("buckets: [a], anyOf: []"), "match.anyOf: tests nothing"},
		{matching("anyOf: [{buckets: [a]}, {}]"), "match.anyOf[1]: tests nothing"},
		{matching("key: {startsWith: ''}"), "key.startsWith: is empty"},
		{matching("key: {startWith: a}"), `did you mean "startsWith"`},
		{matching("key: {equals: " + strings.Repeat("k", maxOperandBytes+1) + "}"), "has 1025 bytes"},
		{matching("ingestTime: {before: 3/4/2030}"), "a date such as"},
		{matching("ingestTime: {before: '2030-03-04T05:06:07'}"), "with its zone"},
		{matching("buckets: [" + numbered(maxConditions+1, "b%d,") + "]"), "has 101 conditions"},
		{matching("noncurrent: true}, referenceTime: ingest, <<: {"), "allowed in a rule for noncurrent versions"},
		{only("referenceTime: noncurrent, " + keep), `needs "noncurrent: true"`},
		{only("referenceTime: creation, " + keep), `needs "ingest: dualCommit"`},
		{only("ingest: fast, " + keep), "allowed: balanced, strict, dualCommit"},
		{only("periods: [{fromDay: 0, placements: [{copies: 2, pool: all}]}]"), `"toDay" is missing`},
		{periods("1 forever"), "fromDay: must be 0"},
		{periods("forever forever"), "fromDay: must be 0"},
		{periods("0 10", "11 forever"), "periods[1].fromDay: must be 10"},
		{periods("0 10", "9 forever"), "periods[1].fromDay: must be 10"},
		{periods("0 0"), "toDay: is 0"},
		{periods("0 -1"), "a whole number of days"},
		{periods("0 365001"), "a whole number of days"},
		{periods("0 forever", "10 20"), "comes after a period that lasts forever"},
		{periods(strings.Split(strings.Repeat("0 1,", maxPeriods)+"0 1", ",")...), "has 17 items"},
		{placed(""), "placements: has 0 items"},
		{placed(numbered(4, "{copies: %d, pool: all},")), "has 4 items; allowed: 1 to 3"},
		{placed("{pool: all}"), "needs either copies or erasureCoding"},
		{placed("{copies: 2, erasureCoding: 2+1, pool: all}"), "needs either copies or erasureCoding"},
		{placed("{copies: 0, pool: all}"), "copies: is 0"},
		{placed("{copies: 65, pool: all}"), "copies: is 65"},
		{placed("{erasureCoding: 4+0, pool: all}"), "data+parity such as 4+2"},
		{placed("{erasureCoding: 60+5, pool: all}"), "together at most 64"},
		{placed("{copies: 2, pool: tape}"), `unknown pool "tape"; allowed: all, flash, hdd`},
		{placed("{copies: 2, pool: hdd}, {copies: 2, pool: HDD}"), "has 2 copies on hdd already"},
		{placed("{copies: 2, pool: all, " + drain + "}"), "from a pool of grade flash"},
		{placed("{copies: 2, pool: flash, drainTo: {copies: 2, pool: all}}"), "to a pool of grade hdd"},
		{placed("{copies: 2, pool: flash, " + drain + "}, {erasureCoding: 4+2, pool: hdd}"), "has 4+2 on hdd already"},
		{"pools: {Flash: {grade: hdd}}\n" + only(keep), "p.yaml:1: pools.Flash: a pool of this name is built in"},
		{"pools: {p: {site: ''}}\n" + only(keep), "pools.p.site"},
		{"pools: {" + numbered(maxPools+1, "p%d: {},") + "}\n" + only(keep), "has 65 pools"},
		{"flash: {highWater: 50%, lowWater: 50%}\n" + only(keep), "flash.lowWater: is 50%"},
		{"flash: {highWater: 0.8}\n" + only(keep), "a whole percentage"},
		{"rules:\n" + numbered(maxRules+1, "- {name: r%d, match: {buckets: [a]}, "+keep+"}\n"), "has 101 items"},
		{"rules:\n" + numbered(maxDistinctPlacements, "- {name: r%[1]d, match: {buckets: [a]}, periods: "+
			"[{fromDay: 0, toDay: 1, placements: [{copies: %[1]d, pool: hdd}]}]}\n") + "- {name: z, " + keep + "}",
			"use 33 different placements"},
		{strings.Repeat("#", MaxPolicyBytes+1), "the policy has 131073 bytes"},
	} {
		_, err := Parse("p.yaml", []byte(c[0]), findAcme)
		require.ErrorContains(t, err, c[1], "%.300s", c[0])
	}
}

func TestNamesMayHaveJoiners(t *testing.T) {
	const name = "👨\u200d🔧 東京"
	require.Equal(t, []string{name}, parsed(t, "rules: [{name: "+name+", "+keep+"}]").RuleNames())
}

func TestMarks(t *testing.T) {
	require.Equal(t, Marks{80, 60}, parsed(t, only(keep)).Marks())
	require.Equal(t, Marks{40, 30}, parsed(t, "flash: {highWater: 40}\n"+only(keep)).Marks())
	require.Equal(t, Marks{90, 0}, parsed(t, "flash: {highWater: 90 %, lowWater: 0%}\n"+only(keep)).Marks())
}

func TestCheckSaysWhatIsLacking(t *testing.T) {
	policy := parsed(t, placed("{copies: 3, pool: flash, drainTo: {erasureCoding: 4+2, pool: hdd}}"))
	require.NoError(t, policy.Check(drivesOf(3, 6)))
	drives := drivesOf(2, 6)
	drives[7].Healthy = false
	require.EqualError(t, policy.Check(drives), "p.yaml:2: rules[0].periods[0].placements[0]: "+
		"3 copies on flash cannot be had: the pool has 2 of the 3 healthy drives that it takes\n"+
		"p.yaml:2: rules[0].periods[0].placements[0].drainTo: "+
		"4+2 on hdd cannot be had: the pool has 5 of the 6 healthy drives that it takes")

	require.NoError(t, parsed(t, "pools: {p: {site: east}}\n"+placed("{copies: 8, pool: p}")).Check(drivesOf(2, 6)))
	require.ErrorContains(t, parsed(t, "pools: {p: {site: west}}\n"+placed("{copies: 2, pool: p}")).Check(drives),
		`no drive is at a site called "west"`)
}

func TestWarnings(t *testing.T) {
	const lose = " from day 0: losing one drive can lose objects"
	for text, want := range map[string][]string{
		only(keep): nil,
		placed("{erasureCoding: 2+1, pool: all}"):                  nil,
		placed("{copies: 1, pool: flash}, {copies: 1, pool: hdd}"): nil,
		placed("{copies: 1, pool: flash}, {copies: 2, pool: all}"): nil,
		placed("{copies: 1, pool: flash}"):                         {`rule "r" keeps one copy` + lose},
		placed("{copies: 1, pool: flash}, {copies: 1, pool: all}"): {
			`rule "r" keeps single copies that may share a drive` + lose,
		},
		placed("{copies: 2, pool: flash, drainTo: {copies: 1, pool: hdd}}"): {
			`rule "r" keeps one copy, once drained,` + lose,
		},
		only("referenceTime: lastAccess, " + tiered): {
			`rule "r" deletes objects on day 30 after their lastAccess time, which reads move only in buckets that track it`,
		},
		periods("0 10", "10 30"): {`rule "r" deletes objects on day 30 after their ingest time`},
	} {
		require.Equal(t, want, parsed(t, text).Warnings(), text)
	}
	require.Empty(t, Default().Warnings())
}

func TestManualsPoliciesFitTheDemoNode(t *testing.T) {
	manual, err := os.ReadFile("../docs/ilm.md")
	require.NoError(t, err)
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(manual, -1)
	require.NotEmpty(t, examples)
	drives := drivesOf(3, 6)
	for i := range drives {
		drives[i].Site = "default"
	}
	for _, example := range examples {
		require.NoError(t, parsed(t, string(example[1])).Check(drives))
	}
}

func FuzzParse(f *testing.F) {
	f.Add(only(tiered))
	f.Add(matching("anyOf: [{size: {atMost: 1}}, {tags: [{name: a, exists: no}]}], noncurrent: true"))
	f.Fuzz(func(t *testing.T, text string) {
		policy, err := Parse("p.yaml", []byte(text), findAcme)
		if err != nil {
			return
		}
		targets := policy.Evaluate(sample(), nil, days(20)).Targets
		require.NotEmpty(t, targets)
		for _, target := range targets {
			require.True(t, target.Placement.Valid() && target.Drained().Placement.Valid())
		}
	})
}
