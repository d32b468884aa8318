package blob_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/meta"
	"sgd/internal/storagetest"
	"sgd/raid"
)

var (
	oneCopy     = raid.Placement{Layout: raid.Copies(1), Grade: disk.Flash}
	twoCopies   = raid.Placement{Layout: raid.Copies(2), Grade: disk.Flash}
	fourPlusTwo = raid.Placement{Layout: raid.Layout{Data: 4, Parity: 2}, Grade: disk.HDD}
)

func unpaced(context.Context, int) error { return nil }

func plan(replicas ...raid.Placement) ilm.Plan { return ilm.Plan{Replicas: replicas} }

func store(t *testing.T, s *storagetest.Shelf, name string, plan ilm.Plan, size int) blob.Ref {
	t.Helper()
	s.Want[name] = storagetest.Content(uint64(size), size)
	pending, err := s.Blobs.Write(t.Context(), s.Scope(name), plan, iotest.DataErrReader(bytes.NewReader(s.Want[name])))
	require.NoError(t, err)
	defer pending.Close()
	require.NoError(t, s.Replace(name, pending))
	return pending.Ref()
}

func lease(t *testing.T, s *storagetest.Shelf, name string) *blob.Lease {
	t.Helper()
	view, err := s.Scope(name).Group.View()
	require.NoError(t, err)
	t.Cleanup(view.Close)
	l := s.Blobs.Lease(view, s.Scope(name))
	t.Cleanup(l.Close)
	return l
}

func read(t *testing.T, l *blob.Lease, ref blob.Ref, offset, length int64) []byte {
	t.Helper()
	body := l.Open(t.Context(), ref, offset, length)
	defer body.Close()
	var got bytes.Buffer
	_, err := io.Copy(&got, body)
	require.NoError(t, err)
	return got.Bytes()
}

// placements lists the placement of each replica of the blob's last page.
func placements(t *testing.T, s *storagetest.Shelf, name string, ref blob.Ref) (found []raid.Placement) {
	t.Helper()
	require.NoError(t, s.Scope(name).Group.Read(func(view *meta.View) error {
		return blob.Pages(view, s.Scope(name), ref, func(page blob.Page, _ int64) error {
			found = nil
			for _, replica := range page {
				segment, _ := s.Segments.Segment(replica[0].Segment)
				found = append(found, segment.Placement)
			}
			return nil
		})
	}))
	return found
}

func compactAll(t *testing.T, s *storagetest.Shelf) {
	t.Helper()
	for _, segment := range s.Segments.Segments() {
		s.Segments.Seal(segment.ID)
		require.NoError(t, s.Blobs.Compact(t.Context(), segment.ID, segment.Placement, unpaced))
	}
}

func TestABlobOfSeveralPages(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{})
	const size = blob.PageSize + 300_000
	ref := store(t, s, "big", plan(oneCopy), size)
	l := lease(t, s, "big")
	for _, r := range [][2]int64{{0, 1}, {blob.PageSize - 70_000, 200_000}, {size - 1, 1}, {size, 0}, {0, size}} {
		require.NoError(t, l.Hold(ref, r[0], r[1]))
		require.True(t, bytes.Equal(s.Want["big"][r[0]:r[0]+r[1]], read(t, l, ref, r[0], r[1])), "range %v", r)
	}
	require.Error(t, l.Hold(ref, size, 1))
	require.Greater(t, s.LiveBytes(), int64(size))
	s.Remove("big")
	require.Zero(t, s.LiveBytes())
}

// sweeping runs the sweeper when the upload has read this far.
type sweeping struct{ shelf *storagetest.Shelf }

func (s sweeping) Read([]byte) (int, error) {
	s.shelf.LiveBytes()
	return 0, io.EOF
}

func TestAnUploadsPagesAreKeptWhileItRunsAndSweptAfterACrash(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{})
	body := io.MultiReader(bytes.NewReader(make([]byte, blob.PageSize+8<<20)), sweeping{s})
	_, err := s.Blobs.Write(t.Context(), s.Scope("cut"), plan(oneCopy), body)
	require.NoError(t, err)
	require.Greater(t, s.LiveBytes(), int64(blob.PageSize))
	s.Restart()
	require.Zero(t, s.LiveBytes())
}

func TestACutBodyIsAnErrorAndHoldsNothing(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{})
	for _, size := range []int{0, 100, 64 << 10, 3 << 20} {
		body := io.MultiReader(bytes.NewReader(make([]byte, size)), iotest.ErrReader(io.ErrUnexpectedEOF))
		_, err := s.Blobs.Write(t.Context(), s.Scope("cut"), plan(fourPlusTwo), body)
		require.ErrorIs(t, err, io.ErrUnexpectedEOF)
	}
	compactAll(t, s)
	require.Empty(t, s.Segments.Segments())
}

func TestStalledUploadsHoldUpNobody(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{})
	// Together they have sent more than the whole budget.
	var stalled sync.WaitGroup
	defer stalled.Wait()
	for i := range 20 {
		body, client := io.Pipe()
		defer client.CloseWithError(io.ErrUnexpectedEOF)
		stalled.Go(func() {
			_, err := s.Blobs.Write(t.Context(), s.Scope(fmt.Sprint(i)), plan(oneCopy), body)
			require.ErrorIs(t, err, io.ErrUnexpectedEOF)
		})
		_, err := client.Write(make([]byte, 1<<20))
		require.NoError(t, err)
	}
	s.Fill("")
	s.Check()
}

func TestAReadOutlivesDeleteAndCompaction(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{})
	ref := store(t, s, "a", plan(twoCopies), 300_000)
	want := s.Want["a"]
	early, late := lease(t, s, "a"), lease(t, s, "a")
	require.NoError(t, early.Hold(ref, 0, ref.Size))
	s.Remove("a")
	compactAll(t, s)
	store(t, s, "b", plan(twoCopies), 400_000)

	require.True(t, bytes.Equal(want, read(t, early, ref, 0, ref.Size)))
	require.ErrorIs(t, late.Hold(ref, 0, ref.Size), blob.ErrMoved)
}

func TestACommitIntoAReclaimedSegmentIsRefused(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{})
	pending, err := s.Blobs.Write(t.Context(), s.Scope("a"), plan(twoCopies), bytes.NewReader([]byte("late")))
	require.NoError(t, err)
	err = s.Scope("a").Group.Update(t.Context(), s.Scope("a").Name, func(txn *meta.Txn) error {
		pending.Commit(txn)
		pending.Close()
		compactAll(t, s)
		return nil
	})
	require.ErrorIs(t, err, raid.ErrNoSegment)
	require.Zero(t, s.LiveBytes())
}

func TestMovesReplaceOnlyWhatDiffers(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{})
	ref := store(t, s, "a", plan(twoCopies), 3<<20)
	move := func(placements ...raid.Placement) (outcome error) {
		var wants []blob.Want
		for _, placement := range placements {
			wants = append(wants, blob.Want{Placement: placement})
		}
		mover := s.Blobs.NewMover(unpaced)
		outcome = io.ErrNoProgress
		mover.Move(t.Context(), s.Scope("a"), ref, wants, func(err error) { outcome = err })
		mover.Flush(t.Context())
		return outcome
	}

	require.NoError(t, move(fourPlusTwo, twoCopies))
	require.Equal(t, []raid.Placement{fourPlusTwo, twoCopies}, placements(t, s, "a", ref))
	require.InDelta(t, 2*ref.Size, s.LiveBytes(), 1000)
	require.ErrorIs(t, move(raid.Placement{Layout: raid.Copies(4), Grade: disk.Flash}), raid.ErrTooFewDrives)

	// Either replica serves when the other cannot, and one that cannot is not kept in the other's place.
	s.Crash()
	s.Pull("hdd0", "hdd1", "hdd2")
	require.NoError(t, s.Start())
	s.Check()
	require.Error(t, move(fourPlusTwo))
	s.Check()
	require.NoError(t, move(twoCopies))
	require.InDelta(t, ref.Size, s.LiveBytes(), 1000)
	s.Check()
}

func TestAMoveDoesNotBringBackWhatWasDeletedMeanwhile(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{})
	ref := store(t, s, "a", plan(twoCopies), 5000)
	mover := s.Blobs.NewMover(unpaced)
	var outcome error
	mover.Move(t.Context(), s.Scope("a"), ref, []blob.Want{{Placement: fourPlusTwo}}, func(err error) { outcome = err })
	s.Remove("a")
	mover.Flush(t.Context())
	require.ErrorIs(t, outcome, blob.ErrMoved)
	require.Zero(t, s.LiveBytes())
}

func TestAnUploadThatSpillsWritesNothingTwice(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{Flash: 1, HDD: 6, DriveSize: 13 << 20, ExtentSize: 256 << 10})
	ref := store(t, s, "a", ilm.Plan{Replicas: []raid.Placement{oneCopy}, Fallbacks: []raid.Placement{fourPlusTwo}}, 8<<20)
	s.Check()
	var written int64
	for _, segment := range s.Segments.Segments() {
		written += int64(segment.Rows * segment.Placement.Data * raid.Payload)
	}
	require.Equal(t, oneCopy, s.Segments.Segments()[0].Placement)
	require.InEpsilon(t, ref.Size, written, 0.08, "only padding comes on top")
}
