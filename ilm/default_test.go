package ilm

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/raid"
)

func TestDefaultPlacements(t *testing.T) {
	fallbacks := 0
	for _, c := range []struct {
		flash, hdd   int
		small, large string
	}{
		{3, 6, "3 copies on flash", "4+2 on hdd"},
		{3, 7, "3 copies on flash", "4+2 on hdd"},
		{3, 9, "3 copies on flash", "6+2 on hdd"},
		{3, 60, "3 copies on flash", "8+2 on hdd"},
		{3, 4, "3 copies on flash", "2+2 on hdd"},
		{3, 3, "3 copies on flash", "3 copies on hdd"},
		{2, 6, "3 copies on hdd", "4+2 on hdd"},
		{6, 2, "3 copies on flash", "4+2 on flash"},
		{2, 2, "3 copies on any drives", "2+2 on any drives"},
		{1, 1, "2 copies on any drives", "2 copies on any drives"},
		{1, 0, "1 copy on any drives", "1 copy on any drives"},
	} {
		drives := drivesOf(c.flash, c.hdd)
		for size, want := range map[int64]string{0: c.small, SmallObject - 1: c.small, SmallObject: c.large, -1: c.large} {
			plan := drives.DefaultPlan(size)
			require.Len(t, plan.Replicas, 1)
			require.Equal(t, want, plan.Replicas[0].String(), "%+v, size %d", c, size)
			fallbacks += len(plan.Fallbacks)
			for _, fallback := range plan.Fallbacks {
				require.Equal(t, plan.Replicas[0].Parity, fallback.Parity)
				require.NotEqual(t, plan.Replicas[0], fallback)
			}
		}
	}
	require.NotZero(t, fallbacks)
}

func TestLastHealthyDriveOfSeveralTakesNoSingleCopy(t *testing.T) {
	drives := drivesOf(0, 3)
	drives[0].Healthy, drives[1].Draining = false, true
	require.Equal(t, copiesOn(2, disk.AnyGrade), drives.Small())
	require.False(t, drives.Fit(drives.Small()))
}

func TestWideStripeFallsBackToTheUsualOneFirst(t *testing.T) {
	require.Equal(t, []raid.Placement{codedOn(4, 2, disk.HDD), copiesOn(3, disk.AnyGrade)},
		drivesOf(3, 12).DefaultPlan(-1).Fallbacks)
}

func TestSubstituteKeepsTheTolerance(t *testing.T) {
	for drives, want := range map[[2]int]raid.Placement{
		{0, 6}: codedOn(4, 2, disk.HDD), {3, 5}: codedOn(4, 2, disk.AnyGrade), {0, 4}: codedOn(2, 2, disk.AnyGrade),
	} {
		got, ok := drivesOf(drives[0], drives[1]).Substitute(codedOn(4, 2, disk.HDD))
		require.True(t, ok)
		require.Equal(t, want, got)
	}
	_, ok := drivesOf(1, 1).Substitute(codedOn(4, 2, disk.HDD))
	require.False(t, ok)
}

func TestDefaultLeavesAloneWhatIsSafeEnough(t *testing.T) {
	const small, large = 1, SmallObject
	for _, c := range []struct {
		flash, hdd int
		size       int64
		have       raid.Placement
		stays      bool
	}{
		{3, 4, large, codedOn(4, 2, disk.HDD), true},
		{3, 9, large, codedOn(4, 2, disk.HDD), true},
		{3, 6, large, codedOn(2, 2, disk.HDD), true},
		{3, 3, large, codedOn(4, 2, disk.HDD), true},
		{3, 6, large, codedOn(6, 3, disk.HDD), true},
		{6, 2, large, copiesOn(3, disk.HDD), true},
		{3, 6, large, codedOn(4, 1, disk.HDD), false},
		{3, 6, large, copiesOn(3, disk.HDD), false},
		{3, 6, large, copiesOn(3, disk.AnyGrade), false},
		{6, 6, large, codedOn(4, 2, disk.Flash), false},
		{3, 6, large, codedOn(2, 2, disk.AnyGrade), false},
		{0, 6, large, codedOn(2, 2, disk.AnyGrade), true},
		{3, 6, small, codedOn(4, 2, disk.HDD), true},
		{3, 6, small, copiesOn(3, disk.HDD), true},
		{2, 6, small, copiesOn(3, disk.Flash), true},
		{3, 6, small, copiesOn(2, disk.Flash), false},
	} {
		drives := drivesOf(c.flash, c.hdd)
		// One shard is on the first drive, which is flash if there is any: a rebuild may put it there.
		segment := &raid.Segment{Placement: c.have, Extents: []raid.Extent{{Address: drives[0].Address}}}
		target := Default().Evaluate(&Object{Size: c.size}, drives, epoch()).Targets[0]
		require.Equal(t, c.stays, target.Accepts(segment, drives), "%+v", c)
	}
}

func TestOnlyFallbacksAreStraysUnderTheDefault(t *testing.T) {
	for _, drives := range []Drives{drivesOf(3, 6), drivesOf(2, 2), drivesOf(1, 0), drivesOf(0, 12)} {
		stray := Default().Strays(drives)
		require.False(t, stray(drives.Small()) || stray(drives.Large()))
	}
	stray := Default().Strays(drivesOf(3, 12))
	require.False(t, stray(codedOn(4, 2, disk.HDD)))
	require.True(t, stray(copiesOn(3, disk.AnyGrade)))
	require.True(t, stray(copiesOn(2, disk.Flash)))
}
