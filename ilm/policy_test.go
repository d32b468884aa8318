package ilm

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/raid"
)

const tiered = `periods: [
  {fromDay: 0, toDay: 10, placements: [{copies: 3, pool: flash}, {erasureCoding: 2 + 1, pool: hdd}]},
  {fromDay: 10, toDay: 30, placements: [{erasureCoding: 4+2, pool: hdd}]}]`

func TestPeriods(t *testing.T) {
	policy := parsed(t, only(tiered))
	early := []Target{{Placement: copiesOn(3, disk.Flash)}, {Placement: codedOn(2, 1, disk.HDD)}}
	late := []Target{{Placement: codedOn(4, 2, disk.HDD)}}
	want := Decision{
		Rule: "r", Reference: FromIngest, Since: epoch(), Warmed: epoch(), Stay: Stay{Targets: early},
		MoveAt: days(10), Next: Stay{Targets: late}, DeleteAt: days(30),
	}
	for _, now := range []time.Time{days(-5), epoch(), days(10).Add(-1)} {
		require.Equal(t, want, policy.Evaluate(sample(), nil, now))
	}
	want.Period, want.Targets, want.MoveAt, want.Next = 1, late, time.Time{}, Stay{}
	for _, now := range []time.Time{days(10), days(5000)} {
		require.Equal(t, want, policy.Evaluate(sample(), nil, now))
	}
}

func TestLongestPeriodDoesNotOverflow(t *testing.T) {
	policy := parsed(t, only("periods: [{fromDay: 0, toDay: 365000, placements: [{copies: 2, pool: all}]}]"))
	require.Equal(t, 3029, policy.Evaluate(sample(), nil, epoch()).DeleteAt.Year())
}

func TestReferenceTimes(t *testing.T) {
	since := func(keys string, o *Object) time.Time {
		d := parsed(t, only("match: {"+keys+", "+tiered)+"- {name: rest, "+keep+"}").Evaluate(o, nil, epoch())
		require.Equal(t, d.Since.AddDate(0, 0, 30), d.DeleteAt)
		return d.Since
	}
	o := sample()
	o.NoncurrentSince = days(3)
	require.Equal(t, days(3), since("noncurrent: true}", o))
	require.Equal(t, epoch(), since("buckets: [logs]}", o))
	require.Equal(t, days(10), since("buckets: [logs]}, referenceTime: lastAccess", o))
	o.LastAccess = time.Time{}
	require.Equal(t, epoch(), since("buckets: [logs]}, referenceTime: lastAccess", o))

	const creation = "buckets: [logs]}, referenceTime: creation, ingest: dualCommit"
	require.Equal(t, epoch(), since(creation, o))
	for value, want := range map[string]time.Time{
		"1443399726": time.Unix(1443399726, 0).UTC(), "": epoch(), "-1": epoch(), "yesterday": epoch(),
		"1443399726000": epoch(), "14433.5": epoch(),
	} {
		o.Metadata = []Pair{{"creation-time", value}}
		require.Equal(t, want, since(creation, o), value)
	}
}

func TestIngestBehaviours(t *testing.T) {
	type list = []raid.Placement
	final := list{copiesOn(3, disk.Flash), codedOn(2, 1, disk.HDD)}
	two, one := list{copiesOn(2, disk.Flash), copiesOn(2, disk.AnyGrade)},
		list{copiesOn(1, disk.Flash), copiesOn(1, disk.AnyGrade)}
	for _, c := range []struct {
		ingest     string
		flash, hdd int
		reduced    bool
		want       Plan
		revisit    bool
	}{
		{"strict", 3, 3, false, Plan{final, nil, "r"}, false},
		{"strict", 3, 3, true, Plan{final, nil, "r"}, false},
		{"balanced", 3, 3, false, Plan{final, two, "r"}, false},
		{"balanced", 3, 3, true, Plan{final, one, "r"}, false},
		{"balanced", 3, 2, false, Plan{two[:1], two[1:], ""}, false},
		{"balanced", 3, 2, true, Plan{one[:1], one[1:], ""}, false},
		{"dualCommit", 3, 3, false, Plan{two[:1], two[1:], ""}, true},
		{"dualCommit", 3, 3, true, Plan{one[:1], one[1:], ""}, true},
		{"dualCommit", 1, 3, false, Plan{two[1:], list{}, ""}, true},
		{"dualCommit", 0, 1, false, Plan{one[1:], list{}, ""}, true},
	} {
		policy := parsed(t, only("ingest: "+c.ingest+", "+tiered))
		plan, revisit, err := policy.Ingest(sample(), c.reduced, drivesOf(c.flash, c.hdd))
		require.NoError(t, err)
		require.Equal(t, c.want, plan, "%+v", c)
		require.Equal(t, c.revisit, revisit, "%+v", c)
	}
	_, _, err := parsed(t, only("ingest: Strict, "+tiered)).Ingest(sample(), false, drivesOf(3, 2))
	require.ErrorIs(t, err, ErrUnachievable)
	require.ErrorContains(t, err, "2 of the 3 healthy drives")
}

func TestCreationTimeNeedsDualCommitOrNoPolicy(t *testing.T) {
	o := sample()
	o.Metadata = []Pair{{"creation-time", "5"}}
	for ingest, want := range map[string]error{"strict": ErrCreationTime, "balanced": ErrCreationTime, "dualCommit": nil} {
		_, _, err := parsed(t, only("ingest: "+ingest+", "+keep)).Ingest(o, false, drivesOf(3, 6))
		require.ErrorIs(t, err, want)
	}
	plan, revisit, err := Default().Ingest(o, true, drivesOf(3, 6))
	require.NoError(t, err)
	require.False(t, revisit)
	want := drivesOf(3, 6).DefaultPlan(o.Size)
	want.Rule = builtInRule
	require.Equal(t, want, plan)
}

func TestUnknownSizeCountsAsHugeAndIsLookedAtAgain(t *testing.T) {
	o := sample()
	o.Size = -1
	policy := parsed(t, only("match: {size: {lessThan: 1TiB}}, "+tiered)+"- {name: rest, "+keep+"}")
	plan, revisit, err := policy.Ingest(o, false, drivesOf(3, 6))
	require.NoError(t, err)
	require.True(t, revisit)
	require.Equal(t, []raid.Placement{copiesOn(2, disk.AnyGrade)}, plan.Replicas)
}

func TestRuleTakesItsLayoutOnAnyPartOfItsPool(t *testing.T) {
	accepts := func(want, have raid.Placement) bool {
		return Target{Placement: want}.Accepts(&raid.Segment{Placement: have}, nil)
	}
	east := copiesOn(2, disk.HDD)
	east.Site = "east"
	require.True(t, accepts(copiesOn(2, disk.AnyGrade), east))
	require.False(t, accepts(east, copiesOn(2, disk.HDD)))
	require.False(t, accepts(copiesOn(2, disk.HDD), copiesOn(2, disk.AnyGrade)))
	require.False(t, accepts(copiesOn(2, disk.HDD), copiesOn(3, disk.HDD)))
}
