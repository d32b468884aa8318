package ilm

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// later is a policy of one rule that has these placements from day 10.
func later(match, placements string) string {
	rule := "periods: [{fromDay: 0, toDay: 10, placements: [{copies: 3, pool: flash}]}, " +
		"{fromDay: 10, toDay: forever, placements: [" + placements + "]}]"
	return only("match: {"+match+"}, "+rule) + "- {name: rest, " + keep + "}\n"
}

func TestCloudMistakes(t *testing.T) {
	const every = "size: {atLeast: 0}"
	for text, words := range map[string]string{
		placed("{cloudPool: vault}"):                                    `needs "ingest: dualCommit"`,
		later(every, "{cloudPool: vault}, {cloudPool: other}"):          "[1]: the period has a copy in a cloud pool",
		later(every, "{cloudPool: vault, copies: 2}"):                   "cloudPool stands alone",
		later(every, "{cloudPool: vault, erasureCoding: 4+2}"):          "cloudPool stands alone",
		later(every, "{cloudPool: vault, pool: hdd}"):                   "cloudPool stands alone",
		later(every, "{cloudPool: a, drainTo: {copies: 2, pool: hdd}}"): "cloudPool stands alone",
		later(every, `{cloudPool: ""}`):                                 "printable characters",
		later(every, "{cloudPool: }"):                                   "found no value",
		later(every, "{copies: 2}"):                                     `"pool" is missing`,
	} {
		_, err := Parse("p.yaml", []byte(text), findAcme)
		require.ErrorContains(t, err, words, text)
	}

	facts := CloudFacts{Pools: []string{"Vault"}, Locks: func(bucket string) bool { return bucket == "locked" }}
	require.NoError(t, parsed(t, later("buckets: [plain]", "{cloudPool: vault}")).CheckCloud(facts))
	require.NoError(t, parsed(t, later("buckets: [locked]", "{copies: 2, pool: hdd}")).CheckCloud(facts))
	require.ErrorContains(t, parsed(t, later(every, "{cloudPool: other}")).CheckCloud(facts),
		`p.yaml:2: rules[0].periods[1].placements[0].cloudPool: there is no cloud pool "other"`)
	for _, match := range []string{"buckets: [plain, locked]", "anyOf: [{buckets: [locked]}]"} {
		require.ErrorContains(t, parsed(t, later(match, "{cloudPool: vault}")).CheckCloud(facts), "the bucket locked")
	}
}

func TestTheGridNeverCountsOnACloudCopyThatIsNotThere(t *testing.T) {
	const every, flash, two = "size: {atLeast: 0}", "3 copies on flash", "2 copies on hdd"
	for text, c := range map[string]struct {
		wanted  []string
		standby string
	}{
		later(every, "{cloudPool: v}"):                         {[]string{"cloud pool v"}, flash},
		later(every, "{cloudPool: v}, {copies: 1, pool: hdd}"): {[]string{"1 copy on hdd", "cloud pool v"}, flash},
		later(every, "{copies: 2, pool: hdd}, {cloudPool: v}"): {[]string{two, "cloud pool v"}, two},
		only("ingest: dualCommit, periods: [{fromDay: 0, toDay: forever, placements: [{cloudPool: v}]}]"): {
			[]string{"cloud pool v"}, "4+2 on hdd",
		},
	} {
		policy, o := parsed(t, text), sample()
		require.Empty(t, policy.Warnings())
		require.True(t, policy.UsesCloudPool("V"))
		stay := policy.Evaluate(o, drivesOf(3, 6), days(10)).Stay
		require.Equal(t, c.wanted, stay.Words())
		require.Equal(t, []string{c.standby}, Stay{Targets: stay.Standby}.Words())

		o.Lockable = true
		require.Equal(t, Stay{Targets: stay.Standby, Barred: true}, policy.Evaluate(o, drivesOf(3, 6), days(10)).Stay)
	}
}
