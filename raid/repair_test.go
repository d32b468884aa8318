package raid_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/simdisk"
	"sgd/raid"
)

func TestDamageIsReadAroundQueuedAndMended(t *testing.T) {
	for _, placement := range []raid.Placement{threeCopies, fourPlusTwo} {
		r := newRig(t, placement.Width())
		data := r.bytes(250_000)
		runs := r.put(placement, data)
		id := runs[0].Segment
		whole := map[*simdisk.Disk]simdisk.Image{}
		for _, medium := range r.media {
			whole[medium] = medium.Image()
		}
		// Every drive is damaged, but no row more than twice.
		for shard := range placement.Width() {
			r.rot(id, shard, shard)
			medium, offset := r.place(id, shard, shard+1)
			medium.Spoil(offset)
		}
		r.expect(data, runs)
		require.Equal(t, []raid.SegmentID{id}, r.TakeDamaged())

		repairs, err := r.Scrub(t.Context(), id, unpaced)
		require.NoError(t, err)
		require.Equal(t, raid.Repairs{Mended: 2 * placement.Width()}, repairs)
		for medium, image := range whole {
			require.Equal(t, image, medium.Image())
		}
		r.expect(data, runs)
		require.Empty(t, r.TakeDamaged())
	}
}

func TestLostAndMisdirectedWritesShow(t *testing.T) {
	r := newRig(t, 3)
	old := r.put(threeCopies, r.bytes(20_000))
	r.Seal(old[0].Segment)
	require.NoError(t, r.Reclaim(old[0].Segment, true))

	// The new segment has the same extents, and on every drive the old one's blocks stay there.
	for _, medium := range r.media {
		medium.SetFaults(simdisk.Faults{LoseWrites: true})
	}
	_, err := r.get(r.put(threeCopies, r.bytes(20_000)))
	require.ErrorIs(t, err, raid.ErrUnreadable)

	r = newRig(t, 1)
	runs := r.put(raid.Placement{Layout: raid.Copies(1)}, r.bytes(20_000))
	extent := r.segment(runs[0].Segment).Extents[0]
	block, err := r.drives[extent.Drive].Read(disk.Client, extent.Index, 1, 1)
	require.NoError(t, err)
	require.NoError(t, r.drives[extent.Drive].Write(disk.Client, extent.Index, 2, block))
	_, err = r.get(runs)
	require.ErrorIs(t, err, raid.ErrUnreadable)
}

func TestRebuildMovesShardsAndNoRuns(t *testing.T) {
	r := newRig(t, 8)
	data := r.bytes(900_000)
	runs := r.put(fourPlusTwo, data)
	id := runs[0].Segment
	_, err := r.MoveShard(t.Context(), id, 0, raid.Target{}, unpaced)
	require.ErrorIs(t, err, raid.ErrBusy)
	r.Seal(id)

	before := r.segment(id).Extents
	r.hide(before[1].Drive, before[4].Drive)
	for _, shard := range []int{1, 4} {
		repairs, err := r.MoveShard(t.Context(), id, shard, raid.Target{}, unpaced)
		require.NoError(t, err)
		require.Zero(t, repairs)
	}
	require.Equal(t, 2, r.Pool().Spare(r.segment(id).Segment))
	r.hide(before[0].Drive, before[5].Drive)
	r.expect(data, runs)
}

func TestRebuildDoesNotGiveUpWhatAMissingDriveMayHave(t *testing.T) {
	r := newRig(t, 8)
	data := r.bytes(900_000)
	runs := r.put(fourPlusTwo, data)
	id := runs[0].Segment
	r.Seal(id)
	before, free := r.segment(id).Extents, r.free()

	restore := r.hide(before[0].Drive, before[1].Drive, before[2].Drive)
	_, err := r.MoveShard(t.Context(), id, 0, raid.Target{AcceptLoss: true}, unpaced)
	require.ErrorIs(t, err, raid.ErrUnreadable)
	restore()

	restore = r.hide(before[0].Drive, before[1].Drive)
	r.rot(id, 2, 7)
	_, err = r.MoveShard(t.Context(), id, 0, raid.Target{}, unpaced)
	require.ErrorIs(t, err, raid.ErrUnreadable)
	repairs, err := r.Scrub(t.Context(), id, unpaced)
	require.NoError(t, err)
	require.Equal(t, raid.Repairs{Lost: 1}, repairs)
	require.Equal(t, before, r.segment(id).Extents)
	require.Equal(t, free, r.free())
	restore()
	r.expect(data, runs)

	r.hide(before[0].Drive, before[1].Drive)
	repairs, err = r.MoveShard(t.Context(), id, 0, raid.Target{AcceptLoss: true}, unpaced)
	require.NoError(t, err)
	require.Equal(t, raid.Repairs{Lost: 1}, repairs)
	_, err = r.get(runs)
	require.ErrorIs(t, err, raid.ErrUnreadable)
}
