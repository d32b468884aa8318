package raid_test

import (
	"bytes"
	"fmt"
	"math/bits"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
	"github.com/zeebo/xxh3"

	"sgd/disk"
	"sgd/internal/simdisk"
	"sgd/raid"
)

func TestEveryCombinationOfLostDrives(t *testing.T) {
	for _, placement := range []raid.Placement{threeCopies, fourPlusTwo, {Layout: raid.Layout{Data: 2, Parity: 3}}} {
		r := newRig(t, placement.Width())
		data := r.bytes(200_000)
		runs := r.put(placement, data)
		extents := r.segment(runs[0].Segment).Extents
		for lost := range uint(1) << placement.Width() {
			var ids []disk.DriveID
			for shard, extent := range extents {
				if lost&(1<<shard) != 0 {
					ids = append(ids, extent.Drive)
				}
			}
			restore := r.hide(ids...)
			if bits.OnesCount(lost) <= placement.Parity {
				r.expect(data, runs)
			} else {
				_, err := r.get(runs)
				require.ErrorIs(t, err, raid.ErrUnreadable, "%v without %b", placement, lost)
			}
			restore()
		}
		require.Empty(t, r.TakeDamaged(), "a missing drive is not damage")
	}
}

func TestRecordsOfAnySizeRoundTripAndCanBeWalked(t *testing.T) {
	for _, placement := range []raid.Placement{threeCopies, fourPlusTwo} {
		r := newRig(t, 7)
		sizes := []int{1, 4087, 4088, 4089, 128 << 10, 128<<10 + 1, 2 << 20}
		for range 60 {
			sizes = append(sizes, 1+r.random.IntN(1<<r.random.IntN(19)))
		}
		want, runs := map[string][]byte{}, make([][]raid.Run, len(sizes))
		var writers sync.WaitGroup
		for i, size := range sizes {
			owner, data := fmt.Sprintf("%0*d", 1+r.random.IntN(raid.MaxOwner), i), r.bytes(size)
			want[owner] = data
			writers.Go(func() {
				record := raid.Record{Owner: []byte(owner), Offset: 1 << 40, Data: slices.Collect(slices.Chunk(data, 5000))}
				appended, err := r.Append(placement, raid.Ingest, record)
				if err == nil {
					runs[i] = appended[0]
				}
			})
		}
		writers.Wait()
		for i, size := range sizes {
			got, err := r.get(runs[i])
			require.NoError(t, err)
			require.Len(t, got, size)
		}

		walked := map[string][]byte{}
		for _, segment := range r.Segments() {
			r.Seal(segment.ID)
			require.NoError(t, r.Walk(segment.ID, func(f raid.Fragment) error {
				owner := string(f.Owner)
				if walked[owner] == nil {
					walked[owner] = make([]byte, len(want[owner]))
				}
				data, err := f.Bytes()
				r.expect(data, []raid.Run{f.Run})
				copy(walked[owner][f.Offset-1<<40:], data)
				return err
			}))
		}
		require.True(t, len(want) == len(walked))
		for owner, data := range want {
			require.True(t, bytes.Equal(data, walked[owner]))
		}
	}
}

func TestASmallReadTouchesOneDrive(t *testing.T) {
	r := newRig(t, 6)
	data := r.bytes(100_000)
	runs := r.put(fourPlusTwo, data)
	r.expect(data, runs)
	require.EqualValues(t, 1, r.total(func(s disk.Stats) int64 { return s.Reads }))
}

func TestConcurrentAppendsShareOneWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, 3)
		for _, medium := range r.media {
			medium.SetFaults(simdisk.Faults{Hang: true})
		}
		var writers sync.WaitGroup
		for range 50 {
			data := r.bytes(1000)
			writers.Go(func() { r.expect(data, r.put(threeCopies, data)) })
			synctest.Wait()
		}
		for _, medium := range r.media {
			medium.SetFaults(simdisk.Faults{})
		}
		writers.Wait()
		// The first append went alone, and the others gathered behind it.
		require.EqualValues(t, 2*3, r.total(func(s disk.Stats) int64 { return s.Writes }))
	})
}

// The digest pins the stored format: block layout, checksums, fragment headers and the parity matrix.
func TestStoredBytesDoNotChange(t *testing.T) {
	r := newRig(t, 6)
	runs := r.put(fourPlusTwo, bytes.Repeat([]byte("stored format "), 10_000))
	segment := r.segment(runs[0].Segment)
	digest := xxh3.New()
	for _, extent := range segment.Extents {
		shard, err := r.drives[extent.Drive].Read(disk.Client, extent.Index, 0, segment.Rows)
		require.NoError(t, err)
		for row := range segment.Rows {
			_, _ = digest.Write(shard.Block(row)[:raid.Payload])
		}
	}
	require.Equal(t, "b1b755de95d45f18", fmt.Sprintf("%x", digest.Sum64()))

	fixed := &raid.Segment{Nonce: 7, Placement: fourPlusTwo, Extents: segment.Extents}
	columns := make([]*disk.Buffer, 4)
	for i := range columns {
		columns[i] = r.Pool().Buffers().Get(1)
		raid.Pad(columns[i], raid.Scatter(columns[i], 0, []byte("block")))
	}
	require.NoError(t, r.Pool().WriteRows(disk.Client, fixed, 33, columns))
	require.Equal(t, "0956fbdf46d0e732", fmt.Sprintf("%x", columns[2].Bytes()[raid.Payload:]))
}

func TestAWriteErrorMovesOnToANewSegment(t *testing.T) {
	r := newRig(t, 7)
	first := r.bytes(10_000)
	firstRuns := r.put(fourPlusTwo, first)
	medium, _ := r.place(firstRuns[0].Segment, 5, 0)
	medium.SetFaults(simdisk.Faults{FailFlushes: true})

	second := r.bytes(10_000)
	secondRuns := r.put(fourPlusTwo, second)
	require.True(t, r.segment(firstRuns[0].Segment).Sealed)
	require.Equal(t, 2, r.Pool().Spare(r.segment(secondRuns[0].Segment).Segment))
	r.expect(first, firstRuns)
	r.expect(second, secondRuns)

	medium, _ = r.place(secondRuns[0].Segment, 0, 0)
	medium.SetFaults(simdisk.Faults{FailWrites: true})
	_, err := r.Append(fourPlusTwo, raid.Ingest, raid.Record{Data: [][]byte{second}})
	require.ErrorIs(t, err, raid.ErrTooFewDrives)
}

func TestAFullPoolKeepsItsReserves(t *testing.T) {
	r := newRig(t, 3)
	r.Pool().ReserveForMetadata(3)
	fill := func(purpose raid.Purpose) {
		var writers sync.WaitGroup
		for range 4 {
			record := raid.Record{Data: [][]byte{r.bytes(600_000)}}
			writers.Go(func() {
				runs, err := r.Append(threeCopies, purpose, record)
				for ; err == nil; runs, err = r.Append(threeCopies, purpose, record) {
					r.Settle(runs[0])
				}
				r.Settle(runs[0])
				require.ErrorIs(t, err, raid.ErrNoSpace)
			})
		}
		writers.Wait()
	}
	fill(raid.Ingest)
	require.Equal(t, 3*(3+2), r.free())
	fill(raid.Compact)
	require.Equal(t, 3*1, r.free())
	require.NotEmpty(t, r.Segments())
	for _, segment := range r.Segments() {
		require.False(t, segment.Uploads)
	}
}

func TestSegmentsSpreadOverTheWidestDomain(t *testing.T) {
	r := newRig(t, 0)
	sites := map[disk.NodeID]string{}
	for _, site := range []string{"a", "b", "c"} {
		for range 2 {
			node := disk.NodeID{UUID: uuid.New()}
			sites[node] = site
			r.addDrive(node, site, 64)
			r.addDrive(node, site, 64)
		}
	}
	for range 20 {
		segment, err := r.Pool().Allocate(fourPlusTwo, raid.Ingest)
		require.NoError(t, err)
		nodes := map[disk.NodeID]bool{}
		for _, extent := range segment.Extents {
			nodes[extent.Node] = true
		}
		require.Len(t, nodes, 6)

		segment, err = r.Pool().Allocate(threeCopies, raid.Ingest)
		require.NoError(t, err)
		used := map[string]bool{}
		for _, extent := range segment.Extents {
			used[sites[extent.Node]] = true
		}
		require.Len(t, used, 3)
	}
	_, err := r.Pool().Allocate(raid.Placement{Layout: fourPlusTwo.Layout, Site: "a"}, raid.Ingest)
	require.ErrorIs(t, err, raid.ErrTooFewDrives)
}

func TestDrivesOfDifferentSizesFillTogether(t *testing.T) {
	r := newRig(t, 0)
	for i := range 9 {
		r.addDrive(disk.NodeID{}, "", 200<<(i%2))
	}
	for range 600 {
		_, err := r.Pool().Allocate(threeCopies, raid.Ingest)
		require.NoError(t, err)
	}
	for _, drive := range r.Pool().Drives() {
		require.InDelta(t, 1800.0/2600, 1-float64(drive.Free)/float64(drive.Extents), 0.1)
	}
}

func TestSpaceIsReusedOnlyWhenNothingCanReferToIt(t *testing.T) {
	r := newRig(t, 3)
	empty := r.free()
	data := r.bytes(5000)
	appended, err := r.Append(threeCopies, raid.Ingest, raid.Record{Data: [][]byte{data}})
	require.NoError(t, err)
	runs, id := appended[0], appended[0][0].Segment
	const unused = true

	require.ErrorIs(t, r.Reclaim(id, unused), raid.ErrBusy, "it is open")
	r.Seal(id)
	require.ErrorIs(t, r.Reclaim(id, unused), raid.ErrBusy, "the upload may still commit")
	r.Settle(runs)
	require.ErrorIs(t, r.Reclaim(id, !unused), raid.ErrBusy, "it is committed")

	require.True(t, r.Hold(id))
	require.NoError(t, r.Reclaim(id, unused))
	require.False(t, r.Hold(id))
	r.expect(data, runs)
	require.Equal(t, empty-3, r.free())
	r.Unhold(id)
	require.Equal(t, empty, r.free())
}
