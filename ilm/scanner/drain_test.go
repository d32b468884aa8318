package scanner

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/ilm"
	"sgd/internal/object"
	"sgd/internal/storagetest"
	"sgd/raid"
)

// newSmallFlashRig has roomy spinning drives, and flash that holds a few MiB of clients' data.
func newSmallFlashRig(t *testing.T, flashSize int64) *rig {
	r := newShapedRig(t, storagetest.Shape{HDD: 6, DriveSize: 256 * mib, ExtentSize: 2 * mib})
	for i := range 3 {
		name := fmt.Sprint("flash", i)
		r.stack.Plug(r.stack.Power.NewDisk(name, flashSize))
		_, err := r.stack.AddDrive(name, disk.Flash, true)
		require.NoError(t, err)
	}
	return r
}

func TestDefaultDrainsTheOldestAndLeavesThemThere(t *testing.T) {
	r := newSmallFlashRig(t, 72*mib)
	b := r.bucket("data")
	r.tick()
	const size = 512 * kib
	count := 0
	// Keys fall as time goes on, so that their order cannot pass for that of age.
	for ; r.status().Flash.room() >= 0; count++ {
		require.Empty(t, r.tick())
		r.put(b, numbered("k", 999-count), size)
	}
	require.True(t, r.status().Draining && r.status().Settling)

	r.passTurn.Lock() // A pass is under way.
	_, err := r.drainIfDue(r.ctx)
	r.passTurn.Unlock()
	require.NoError(t, err)
	status := r.status()
	require.False(t, status.Settling)
	require.InDelta(t, -3*size/2, status.Flash.excess(), 3*size/2+kib, "down to the low-water mark and no further")
	for i := range count {
		want := map[bool]string{true: "4+2 on hdd", false: "3 copies on flash"}[int64(i) < status.LastDrain.Drained.Objects]
		require.Equal(t, want, r.where(b, numbered("k", 999-i)))
	}
	require.Zero(t, r.run(), "the garbage left on flash does not count")
	r.requireIntact(b, numbered("k", 999), size)
}

func TestSmallObjectsReachSpinningDrivesInLargeWrites(t *testing.T) {
	r := newShapedRig(t, storagetest.Shape{DriveSize: 1 << 30, ExtentSize: 8 * mib})
	b := r.bucket("data")
	const count, size = 700, 16 * kib
	r.applyWith("flash: {highWater: 1%, lowWater: 0%}", rule("r", "", draining, "forever"))
	r.putMany(b, "k", count, size)
	spinning := func() (writes, bytes int64) {
		for _, drive := range r.stack.Drives() {
			if drive.Grade == disk.HDD {
				writes, bytes = writes+drive.Stats.Writes, bytes+drive.Stats.WrittenBytes
			}
		}
		return writes, bytes
	}
	writesBefore, bytesBefore := spinning()
	require.Equal(t, Counts{Drained: Tally{count, count * size}}, r.run())
	writes, bytes := spinning()
	writes, bytes = writes-writesBefore, bytes-bytesBefore
	require.GreaterOrEqual(t, bytes/writes, int64(mib))
	require.Less(t, float64(bytes), 1.6*count*size)
	require.Zero(t, r.run())
	r.requireIntact(b, numbered("k", count-1), size)
}

func TestHotObjectsComeBackAndPinnedOnesStay(t *testing.T) {
	r := newShapedRig(t, storagetest.Shape{DriveSize: 128 * mib, ExtentSize: mib})
	b := r.configure(r.bucket("data"), func(s *object.Settings) { s.TrackLastAccess = true })
	r.applyWith("flash: {highWater: 2%, lowWater: 1%}",
		rule("pinned", "match: {key: {startsWith: pin}}", threeFlash, "forever"),
		rule("hot", "referenceTime: lastAccess", draining, "7", coded, "forever"))
	size := int(r.status().Flash.Capacity / 3 / 100 * 3 / 10) // 0.3% of flash
	onFlash := func() (keys []string) {
		for _, key := range r.keys(b) {
			if r.where(b, key) == "3 copies on flash" {
				keys = append(keys, key)
			}
		}
		return keys
	}
	for _, key := range []string{"pin", "a", "b", "c", "d", "e", "f"} {
		r.advance(time.Minute)
		r.put(b, key, size)
	}
	r.advance(time.Minute)
	r.requireIntact(b, "a", size)
	require.EqualValues(t, 4, r.run().Drained.Objects)
	require.Equal(t, []string{"a", "f", "pin"}, onFlash())
	r.restart()
	require.Zero(t, r.run())

	r.advance(time.Minute)
	r.requireIntact(b, "c", size)
	require.Equal(t, Counts{Moved: Tally{1, int64(size)}}, r.run())
	require.Equal(t, []string{"a", "c", "f", "pin"}, onFlash())
	r.advance(8 * day)
	r.run()
	require.Equal(t, []string{"pin"}, onFlash())
	r.requireIntact(b, "e", size)
	r.run()
	require.Equal(t, []string{"e", "pin"}, onFlash())
	require.Zero(t, r.run())

	r.putMany(b, "pin", 7, size)
	require.EqualValues(t, 1, r.run().Drained.Objects)
	require.False(t, r.status().Settling, "what no rule lets go is not drained over and over")
	r.advance(time.Minute)
	r.requireIntact(b, "b", size)
	require.Zero(t, r.run(), "full flash takes nothing back")
}

func TestFallbackIsMovedOnceThereIsRoom(t *testing.T) {
	r := newRig(t)
	b := r.bucket("data")
	r.tick()
	var taken []raid.Extent
	for _, drive := range r.drives() {
		for drive.Grade == disk.HDD {
			extent, ok := r.stack.Pool.Take(drive.Address)
			if !ok {
				break
			}
			taken = append(taken, extent)
		}
	}
	r.put(b, "k", mib)
	require.Equal(t, "3 copies on any drives", r.where(b, "k"))
	require.True(t, r.status().Settling)
	require.Equal(t, []Reason{Leftovers}, r.passesIn(30))
	require.EqualValues(t, 1, r.status().Unachievable)
	require.Contains(t, r.status().Problem, raid.ErrNoSpace.Error())

	r.stack.Pool.Free(taken...)
	r.advance(retryEvery)
	require.Len(t, r.passesIn(30), 1)
	require.Equal(t, "4+2 on hdd", r.where(b, "k"))
	r.requireIntact(b, "k", mib)
}

func TestObjectDeletedDuringItsMoveStaysDeleted(t *testing.T) {
	r := newRig(t)
	b := r.bucket("data")
	r.put(b, "k", kib)
	r.apply(rule("r", "", coded, "forever"))
	r.onMove = func(ctx context.Context) {
		_, err := r.objects.Delete(ctx, b, object.DeleteRequest{Target: object.Target{Key: "k"}})
		require.NoError(t, errors.Join(err, r.stack.Blobs.Sweep(ctx)))
	}
	require.Zero(t, r.run())
	require.Zero(t, r.stack.LiveBytes())
}

func TestFlashCapacityAllowsForUnequalDrives(t *testing.T) {
	hdd := raid.DriveState{Grade: disk.HDD, Healthy: true}
	drives := ilm.Drives{hdd, hdd, hdd}
	for want, sizes := range map[int64][]int64{
		300: {100, 100, 1000}, 400: {100, 100, 100, 100}, 450: {100, 100, 100, 900},
	} {
		require.Equal(t, want, (&usage{flashSizes: sizes}).flash(ilm.Default(), drives).Capacity)
	}
}

func TestHistogramStaysSmallAndCutsAtTheOldest(t *testing.T) {
	const count = 3 * maxBins
	at := func(i int) time.Time { return time.Unix(int64(i), 0) }
	var ages histogram
	for i := range count {
		ages.add(at(i), 10)
	}
	require.LessOrEqual(t, len(ages.bins), maxBins)
	oldest, taken := ages.oldest(10_010), 0
	for i := count - 1; i >= 0; i-- {
		if oldest.reaches(at(i)) {
			oldest.take(at(i), 10)
			taken++
			require.Less(t, i, 1010)
		}
	}
	require.Equal(t, 1001, taken)
}
