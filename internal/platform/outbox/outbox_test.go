package outbox

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/alert"
	"sgd/internal/meta"
	"sgd/internal/storagetest"
)

const patience = time.Minute

var errDown = errors.New("the destination\nis down")

// rig is an outbox on the real stack. Its payloads count each key's changes.
type rig struct {
	*Outbox
	t      testing.TB
	stack  *storagetest.Stack
	timing Timing
	shape  Kind
	stop   func()

	mu      sync.Mutex
	fate    func(context.Context, Entry) error
	added   map[string]int
	arrived map[string][]int
}

func newRig(t *testing.T, concurrency, batch int) *rig {
	t.Parallel()
	return rigFor(t, concurrency, batch)
}

func rigFor(t testing.TB, concurrency, batch int) *rig {
	r := &rig{
		t: t, stack: storagetest.NewShaped(t, storagetest.Shape{Flash: 3}), stop: func() {},
		shape: Kind{Concurrency: concurrency, Batch: batch}, added: map[string]int{}, arrived: map[string][]int{},
		timing: Timing{
			Poll: 2 * time.Millisecond, Handover: time.Millisecond, Idle: 20 * time.Millisecond,
			FirstRetry: time.Millisecond, LongestRetry: 10 * time.Millisecond, LongestRejected: 20 * time.Millisecond,
		},
	}
	t.Cleanup(func() { r.stop() })
	return r
}

func (r *rig) start(fate func(context.Context, Entry) error) {
	r.setFate(fate)
	o := New(Config{Meta: r.stack.Meta, Timing: r.timing, Now: time.Now, Log: slog.New(slog.DiscardHandler)})
	r.shape.Deliver = OneByOne(r.deliver)
	o.Register("test", r.shape)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { o.Run(ctx) })
	r.Outbox, r.stop = o, func() { cancel(); running.Wait() }
}

func (r *rig) setFate(fate func(context.Context, Entry) error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fate = fate
}

func succeed(context.Context, Entry) error { return nil }

func (r *rig) deliver(ctx context.Context, entry Entry) error {
	r.mu.Lock()
	fate := r.fate
	r.mu.Unlock()
	if err := fate(ctx, entry); err != nil {
		return err
	}
	number, err := strconv.Atoi(string(entry.Payload))
	r.mu.Lock()
	defer r.mu.Unlock()
	name := entry.Destination + "/" + string(entry.Key)
	r.arrived[name] = append(r.arrived[name], number)
	return err
}

func queue(destination string) Queue { return Queue{"test", destination} }

func (r *rig) partition() *meta.Group { return r.stack.Meta.Partitions()[0] }

func (r *rig) add(destination string, keys ...string) {
	require.NoError(r.t, r.partition().Update(r.t.Context(), []byte("latch"), func(txn *meta.Txn) error {
		for _, key := range keys {
			Add(txn, queue(destination), []byte(key), []byte(strconv.Itoa(r.added[destination+"/"+key])))
			r.added[destination+"/"+key]++
		}
		return nil
	}))
}

func numbered(prefix string, count int) (keys []string) {
	for i := range count {
		keys = append(keys, fmt.Sprint(prefix, i))
	}
	return keys
}

func (r *rig) await(destination string, reached func(Backlog) bool) (last Backlog) {
	r.t.Helper()
	require.EventuallyWithT(r.t, func(t *assert.CollectT) {
		backlogs, err := r.Backlogs(queue(destination))
		require.NoError(t, err)
		last = backlogs[0]
		require.True(t, reached(last), "%+v", last)
	}, patience, 2*time.Millisecond)
	return last
}

func empty(b Backlog) bool { return b.Waiting == 0 }

// requireAllArrived allows a change to be repeated, but not after a later one.
func (r *rig) requireAllArrived(destinations ...string) {
	r.t.Helper()
	for _, destination := range destinations {
		done := r.await(destination, empty)
		require.Zero(r.t, done.Failing+done.Rejected)
		require.Zero(r.t, done.FailingSince)
	}
	require.Eventually(r.t, func() bool { return len(r.Local()) == 0 }, patience, time.Millisecond)
	for name, count := range r.added {
		got := slices.Compact(r.arrived[name])
		require.Len(r.t, got, count, name)
		require.True(r.t, slices.IsSorted(got), "%s: %v", name, got)
	}
	require.NoError(r.t, r.partition().Read(func(view *meta.View) error {
		rows := 0
		for it := view.Scan([]byte{table}); it.Valid(); it.Next() {
			rows++
		}
		require.Equal(r.t, 2*len(destinations), rows, "an empty queue keeps its counter and its state")
		return nil
	}))
}

func TestOrderHoldsThroughFailuresAndPowerCuts(t *testing.T) {
	for _, batch := range []int{1, 16} {
		t.Run(fmt.Sprint("batch ", batch), func(t *testing.T) {
			r := newRig(t, 8, batch)
			erratic := func(ctx context.Context, _ Entry) error {
				if rand.IntN(20) == 0 {
					sleep(ctx, rand.N(20*time.Millisecond))
				}
				return []error{errDown, Reject(errDown), NotYet(time.Millisecond), nil}[min(rand.IntN(12), 3)]
			}
			r.start(erratic)
			for round := range 24 {
				keys := make([]string, 60)
				for i := range keys {
					keys[i] = strconv.Itoa(rand.IntN(1 + rand.IntN(80)))
				}
				r.add("a", keys...)
				r.await("a", func(b Backlog) bool { return b.Waiting < 150 })
				if round%2 == 1 {
					r.stop()
					if round%8 == 1 {
						r.stack.Restart()
					}
					r.start(erratic)
				}
			}
			r.requireAllArrived("a")
			require.EqualValues(t, 24*60, r.await("a", empty).Delivered)
		})
	}
}

func codes(alerts []alert.Alert) (all []alert.Code) {
	for _, a := range alerts {
		all = append(all, a.Code)
	}
	return all
}

func (r *rig) awaitAlerts(want ...alert.Code) {
	r.t.Helper()
	require.Eventually(r.t, func() bool { return slices.Equal(codes(r.Alerts()), want) }, patience, time.Millisecond)
}

func TestADeadOrHungDestinationDelaysNoOther(t *testing.T) {
	r := newRig(t, sharedCalls+1, 1)
	var hanging atomic.Int64
	release := make(chan struct{})
	r.start(func(ctx context.Context, e Entry) error {
		switch e.Destination {
		case "dead":
			return errDown
		case "hung":
			hanging.Add(1)
			select {
			case <-release:
			case <-ctx.Done():
			}
		}
		return nil
	})
	r.add("hung", numbered("k", 400)...)
	require.Eventually(t, func() bool { return hanging.Load() == sharedCalls+1 }, patience, time.Millisecond)
	r.add("dead", numbered("k", 50)...)
	r.add("well", numbered("k", 50)...)
	r.await("well", empty)
	dead := r.await("dead", func(b Backlog) bool { return b.Failing > 0 })
	require.EqualValues(t, 50, dead.Waiting)
	require.Equal(t, "the destination is down", dead.LastError)
	r.awaitAlerts(DestinationFailing)
	require.EqualValues(t, sharedCalls+1, hanging.Load())
	all, err := r.Backlogs()
	require.NoError(t, err)
	require.Equal(t, []Queue{queue("dead"), queue("hung")}, []Queue{all[0].Queue, all[1].Queue})

	close(release)
	r.setFate(succeed)
	r.requireAllArrived("dead", "hung", "well")
	require.Empty(t, r.Alerts())
	require.Empty(t, r.calls)
}

func TestPoisonHoldsUpOnlyItsKey(t *testing.T) {
	for code, poison := range map[alert.Code]error{DeliveryRejected: Reject(errDown), DestinationFailing: errDown} {
		t.Run(string(code), func(t *testing.T) {
			r := newRig(t, 4, 1)
			r.start(func(_ context.Context, e Entry) error {
				if e.Key[0] == 'p' && string(e.Payload) == "0" {
					return poison
				}
				return nil
			})
			r.add("a", slices.Concat(numbered("p", 40), numbered("p", 40), numbered("good", 40))...)
			r.await("a", func(b Backlog) bool { return b.Delivered == 40 && b.Waiting == 80 && b.Failing+b.Rejected == 40 })
			r.awaitAlerts(code)
			r.setFate(succeed)
			r.requireAllArrived("a")
		})
	}
}

func TestAFailingDestinationIsLeftAlone(t *testing.T) {
	r := newRig(t, 4, 1)
	r.timing.FirstRetry, r.timing.LongestRetry, r.timing.AlertAfter = time.Hour, time.Hour, time.Hour
	var attempts atomic.Int64
	r.start(func(_ context.Context, e Entry) error {
		if e.Destination == "well" {
			return ErrObsolete
		}
		attempts.Add(1)
		return errDown
	})
	r.add("dead", numbered("k", 100)...)
	r.await("dead", func(b Backlog) bool { return b.Failing == 4 })
	r.add("well", numbered("k", 100)...)
	well := r.await("well", empty)
	require.Equal(t, Progress{Obsolete: 100}, well.Progress)
	require.EqualValues(t, 4, attempts.Load())
	require.Empty(t, r.Alerts())
}

func TestWhatANewerReleaseWroteIsKept(t *testing.T) {
	r := newRig(t, 1, 1)
	r.start(succeed)
	require.NoError(t, r.partition().Update(t.Context(), nil, func(txn *meta.Txn) error {
		Add(txn, Queue{"future", "a"}, nil, nil)
		txn.Append(queue("a").id().key(rowLog), []byte{recordVersion + 1})
		return nil
	}))
	r.add("a", "k")
	r.awaitAlerts(DestinationFailing, DestinationFailing)
	backlogs := r.Local()
	require.Len(t, backlogs, 2)
	for i, backlog := range backlogs {
		require.Contains(t, backlog.LastError, "run a newer sgd")
		require.NotContains(t, r.Alerts()[i].Message, backlog.LastError, "an error can name an object")
	}
	require.EqualValues(t, 2, r.await("a", func(Backlog) bool { return true }).Waiting)
}

func TestARefusedChangeAddsNothing(t *testing.T) {
	r := newRig(t, 1, 1)
	r.start(succeed)
	require.ErrorIs(t, r.partition().Update(t.Context(), nil, func(txn *meta.Txn) error {
		Add(txn, queue("a"), []byte("k"), []byte("7"))
		txn.RequirePresent([]byte("absent"), errDown)
		return nil
	}), errDown)
	r.add("a", "k")
	r.requireAllArrived("a")
	r.add("a", "k") // The queue is listed again.
	r.requireAllArrived("a")
}

// BenchmarkDrain is the outbox's own cost for each entry of a backlog, which does not grow with its length.
func BenchmarkDrain(b *testing.B) {
	r := rigFor(b, 32, 1)
	for keys := range slices.Chunk(numbered("k", b.N), 1000) {
		r.add("a", keys...)
	}
	b.ResetTimer()
	r.start(succeed)
	r.await("a", empty)
}
