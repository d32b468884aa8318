package yield

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// world has a clock that moves only when a job works or rests.
type world struct {
	now     time.Time
	traffic uint64
	busy    bool
	manner  Manner
	rested  time.Duration
	// asleep is called after each sleep.
	asleep func()
	job    *Job
}

func newWorld(manner Manner, busy bool) *world {
	w := &world{now: time.Unix(1e9, 0), busy: busy, manner: manner, asleep: func() {}}
	clients := New(Config{
		Traffic: func() uint64 { return w.traffic }, Now: func() time.Time { return w.now },
		Sleep: func(_ context.Context, length time.Duration) {
			w.rested += length
			w.pass(length)
			w.asleep()
		},
	})
	w.job = clients.Begin(func() Manner { return w.manner })
	return w
}

func (w *world) pass(length time.Duration) {
	if w.now = w.now.Add(length); w.busy {
		w.traffic++
	}
}

// work returns how long the steps have rested.
func (w *world) work(steps int, each time.Duration) time.Duration {
	before := w.rested
	for range steps {
		w.pass(each)
		w.job.Rest(context.Background())
	}
	return w.rested - before
}

func TestAJobKeepsAFixedShareBesideClients(t *testing.T) {
	for _, manner := range []Manner{Never, KeepUp, Single, Crew} {
		for _, step := range []time.Duration{20 * time.Microsecond, 5 * time.Millisecond} {
			rested := newWorld(manner, true).work(1000, step)
			require.InDelta(t, 1000*step*time.Duration(manner), rested, float64(shortestRest), "%v, %v", manner, step)
		}
	}
}

func TestNothingRestsWithoutClients(t *testing.T) {
	w := newWorld(Crew, false)
	require.Zero(t, w.work(100, time.Millisecond))
	w.busy = true
	require.Equal(t, time.Duration(Crew)*time.Millisecond, w.work(1, time.Millisecond), "no debt from the idle time")
	w.busy = false
	require.LessOrEqual(t, w.work(100, 50*time.Millisecond), 2*lull)

	var none *Clients
	none.Begin(nil).Rest(t.Context())
}

func TestAStepThatWasHeldUpRestsOnlySoLong(t *testing.T) {
	require.Equal(t, (6*7+24*3)*time.Millisecond, newWorld(Crew, true).work(1, 30*time.Millisecond))
	require.Equal(t, 30*time.Millisecond, newWorld(KeepUp, true).work(1, 30*time.Millisecond))
	require.Equal(t, longestRest, newWorld(Crew, true).work(1, time.Hour))
}

func TestARestEndsWhenTheWorkBecomesUrgent(t *testing.T) {
	w := newWorld(Crew, true)
	w.asleep = func() { w.manner = Never }
	require.Equal(t, lull, w.work(1, time.Second))
}

func TestWaitingForTheRateIsNotWork(t *testing.T) {
	w := newWorld(Crew, true)
	pace := w.job.Pace(func(context.Context, int) error {
		w.pass(time.Second)
		return context.Canceled
	})
	for range 3 {
		require.ErrorIs(t, pace(t.Context(), 1), context.Canceled)
	}
	require.Zero(t, w.rested)
}
