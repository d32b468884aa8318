package scanner

import (
	"context"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/object"
)

func TestPassesRunOnlyForAReason(t *testing.T) {
	r := newRig(t)
	b := r.bucket("data")
	require.False(t, r.status().Settling, "a new node has nothing to settle")
	require.Equal(t, Routine, r.tick())
	for i := range 10 {
		r.put(b, numbered("k", i), []int{kib, mib}[i/9])
		require.False(t, r.status().Settling)
		require.Empty(t, r.tick())
	}
	r.restart()
	require.Empty(t, r.passesIn(10))
	r.advance(passEvery)
	require.Equal(t, []Reason{Routine}, r.passesIn(10))
	r.advance(-2 * day)
	require.Equal(t, []Reason{Routine}, r.passesIn(10), "a clock that was set back does not put passes off")

	number, err := r.Ask()
	require.NoError(t, err)
	require.True(t, r.status().Settling)
	require.Equal(t, []Reason{Asked}, r.passesIn(10))
	require.Equal(t, number, r.status().Last.Number)
	require.EqualValues(t, 10, r.status().Last.Total)
}

func TestWhatAChangeOfDrivesLeftOverDoesNotWait(t *testing.T) {
	r := newRig(t)
	r.tick()
	for reason, want := range map[Reason][]Reason{DrivesChanged: {Leftovers}, Leftovers: nil} {
		last := &r.state.Last
		last.Reason, last.Deferred, last.Started, last.Finished = reason, 1, r.now().Add(-time.Minute), r.now()
		require.Equal(t, want, r.passesIn(10), "after a pass for %s", reason)
	}
}

func TestInterimCopiesAreFoundAfterARestart(t *testing.T) {
	r := newRig(t)
	b := r.bucket("data")
	r.apply(rule("r", "ingest: dualCommit", coded, "forever"))
	r.tick()
	r.put(b, "k", 10)
	r.restart()
	require.True(t, r.status().Settling)
	require.Equal(t, []Reason{Leftovers}, r.passesIn(20))
	require.Equal(t, "4+2 on hdd", r.where(b, "k"))
	require.False(t, r.status().Settling)
}

func TestSlowUploadIsLookedAtUntilItEnds(t *testing.T) {
	r := newRig(t)
	b := r.bucket("data")
	r.apply(rule("r", "ingest: dualCommit", coded, "forever"))
	r.tick()
	r.put(b, "k", 10, func(req *object.PutRequest) {
		req.Body.Reader = &slowReader{req.Body.Reader, func() { r.passesIn(4) }}
	})
	require.Empty(t, r.passesIn(2))
	require.Equal(t, "4+2 on hdd", r.where(b, "k"))
	require.Empty(t, r.queue.keys)
}

func TestFullQueueCallsForAPass(t *testing.T) {
	r := newRig(t)
	r.tick()
	for i := range maxQueuedKeys + 1 {
		r.Reevaluate(&object.Bucket{Name: "gone"}, strconv.Itoa(i))
	}
	require.Len(t, r.queue.keys, maxQueuedKeys)
	clear(r.queue.keys)
	require.Equal(t, []Reason{Leftovers}, r.passesIn(20))
}

func TestPassCarriesOnAfterARestart(t *testing.T) {
	r := newRig(t)
	const total = object.MaxPageSize + 30
	b := r.bucket("data")
	r.putMany(b, "empty", object.MaxPageSize-10, 0)
	r.putMany(b, "k", 40, 10)
	r.apply(rule("r", "", coded, "forever"))
	ctx, stop := context.WithCancel(r.ctx)
	reads := 0
	r.onMove = func(context.Context) {
		r.advance(10 * time.Second)
		if reads++; reads == 12 {
			status := r.status()
			require.Equal(t, [3]int64{object.MaxPageSize + 1, total, 3},
				[3]int64{status.Current.Scanned, status.Current.Total, status.SecondsLeft})
		} else if reads == 20 {
			stop()
		}
	}
	_, err := r.passIfDue(ctx)
	require.ErrorIs(t, err, context.Canceled)

	r.restart()
	status := r.status()
	require.True(t, status.Settling)
	require.Equal(t, Counts{Scanned: object.MaxPageSize, Moved: Tally{10, 100}}, status.Current.Counts)
	reads = 100
	require.Equal(t, PolicyChanged, r.tick())
	require.Equal(t, Counts{Scanned: total, Moved: Tally{40, 400}}, r.status().Last.Counts)
	require.Equal(t, status.Current.Number, r.status().Last.Number)
	require.Equal(t, 130, reads)
	require.Zero(t, r.run())
}

func TestRunWorksBesideClients(t *testing.T) {
	r := newRig(t)
	b := r.bucket("data")
	ctx, stop := context.WithCancel(r.ctx)
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	defer running.Wait()
	defer stop()
	for _, placement := range []string{twoHDD, threeFlash, coded} {
		r.apply(rule("r", "ingest: dualCommit", placement, "forever"))
		r.putMany(b, "k", 20, kib)
	}
	require.Eventually(t, func() bool {
		r.advance(time.Second)
		status, err := r.Status()
		return err == nil && !status.Settling
	}, time.Minute, 20*time.Millisecond)
	for i := range 20 {
		require.Equal(t, "4+2 on hdd", r.where(b, numbered("k", i)))
		r.requireIntact(b, numbered("k", i), kib)
	}
}
