package simgrid

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/roster"
	"sgd/internal/simdisk"
	"sgd/internal/storage"
)

func set(t *testing.T, group *meta.Group, key, value string) error {
	return group.Update(t.Context(), []byte(key), func(txn *meta.Txn) error {
		txn.Put([]byte(key), []byte(value))
		return nil
	})
}

func get(group *meta.Group, key string) (value string, err error) {
	err = group.Read(func(view *meta.View) error {
		stored, _, err := view.Get([]byte(key))
		value = string(stored)
		return err
	})
	return value, err
}

func TestMetadata(t *testing.T) {
	t.Parallel()
	g := newGrid(t, 4)
	t.Run("groups grow and are balanced", func(t *testing.T) {
		o := g.nodes[0].overview()
		assert.Len(t, o.Groups, 1+4)
		for _, n := range o.Nodes {
			assert.Contains(t, []int{3, 4}, n.Votes, n.Name)
		}
	})
	t.Run("latches and guards hold from every node", func(t *testing.T) { latchesAndGuards(t, g) })
	t.Run("every node scans alike", func(t *testing.T) { scans(t, g) })
	t.Run("a stuck leader does not hold up the probes of other nodes", func(t *testing.T) { stuckLeader(t, g) })
	t.Run("a deposed leader answers nothing", func(t *testing.T) { deposedLeader(t, g) })
	t.Run("a scan that loses its node says so", func(t *testing.T) { brokenScan(t, g) })
}

func latchesAndGuards(t *testing.T, g *grid) {
	errQuota := errors.New("quota")
	var admitted, unknown atomic.Int64
	var writers sync.WaitGroup
	for i := range 60 {
		group := g.nodes[i%len(g.nodes)].partition()
		writers.Go(func() {
			err := group.Update(t.Context(), []byte("tally"), func(txn *meta.Txn) error {
				tally, _, err := txn.Get([]byte("tally"))
				txn.Put([]byte("tally"), append(tally, '|'))
				txn.Add([]byte("used"), 1)
				txn.RequireAtMost([]byte("used"), 19, errQuota)
				return err
			})
			switch {
			case err == nil:
				admitted.Add(1)
			case errors.Is(err, meta.ErrUnavailable):
				unknown.Add(1)
			default:
				assert.ErrorIs(t, err, errQuota)
			}
		})
	}
	writers.Wait()
	var tally string
	g.retry(func() (err error) {
		tally, err = get(g.nodes[0].partition(), "tally")
		return err
	})
	assert.LessOrEqual(t, len(tally), 20)
	assert.GreaterOrEqual(t, admitted.Load()+unknown.Load(), int64(20))
	assert.GreaterOrEqual(t, int64(len(tally)), admitted.Load())
}

func scans(t *testing.T, g *grid) {
	key := func(i int) []byte { return fmt.Appendf(nil, "k%04d", i) }
	g.retry(func() error {
		return g.nodes[0].partition().Update(t.Context(), nil, func(txn *meta.Txn) error {
			for i := 0; i < 1000; i += 2 {
				txn.Put(key(i), key(i))
			}
			return nil
		})
	})
	for _, n := range g.nodes {
		var seen []string
		g.retry(func() error {
			seen = nil
			return n.partition().Read(func(view *meta.View) error {
				it := view.Scan([]byte("k"))
				for _, target := range []int{3, 6, 6, 701, 0, 13, 998} {
					it.Seek(key(target))
					if it.Valid() {
						seen = append(seen, string(it.Key()))
					}
				}
				count := 0
				for it.Seek(key(0)); it.Valid(); it.Next() {
					count++
				}
				seen = append(seen, fmt.Sprint(count))
				return nil
			})
		})
		assert.Equal(t, []string{"k0004", "k0006", "k0006", "k0702", "k0000", "k0014", "k0998", "500"}, seen)
		rows := 0
		g.retry(func() error {
			rows = 0
			return n.partition().ReadTable('k', func(_, _ []byte) error { rows++; return nil })
		})
		assert.Equal(t, 500, rows)
	}
}

func brokenScan(t *testing.T, g *grid) {
	voters := g.nodes[0].overview().Groups[1].Voters
	reader := g.nodes[slices.IndexFunc(g.nodes, func(n *node) bool { return !slices.Contains(voters, n.Node) })]
	var view *meta.View
	g.retry(func() (err error) {
		view, err = reader.partition().View()
		return err
	})
	defer view.Close()
	reader.port.Stall(true)
	defer reader.port.Stall(false)
	assert.False(t, view.Scan([]byte("k")).Valid())
	assert.ErrorIs(t, view.Err(), meta.ErrUnavailable)
}

// The watchdog restarts a node whose probe does not return.
func stuckLeader(t *testing.T, g *grid) {
	leader, others := g.roles()
	var stuck sync.WaitGroup
	defer stuck.Wait()
	for _, d := range leader.Disks {
		d.SetFaults(simdisk.Faults{Hang: true})
		defer d.SetFaults(simdisk.Faults{})
	}
	stuck.Go(func() { _ = set(t, leader.partition(), "stuck", "for now") })
	for range 20 {
		for _, n := range others {
			n.partition().Probe(t.Context())
		}
		time.Sleep(10 * time.Millisecond)
	}
	// Nobody has waited for the drives' deadline.
	assert.False(t, slices.ContainsFunc(leader.Drives(), func(d storage.Drive) bool { return d.Failure != nil }))
}

func deposedLeader(t *testing.T, g *grid) {
	leader, others := g.roles()
	g.retry(func() error { return set(t, leader.partition(), "w", "old") })
	errStale := errors.New("decided on the old value")
	decided := false
	err := leader.partition().Update(t.Context(), []byte("w"), func(*meta.Txn) error {
		decided = true
		leader.port.Stall(true)
		_, err := get(leader.partition(), "w")
		assert.ErrorIs(t, err, meta.ErrUnavailable)
		g.retry(func() error { return set(t, others[0].partition(), "w", "new") })
		return errStale
	})
	require.True(t, decided, "%v", err)
	assert.ErrorIs(t, err, meta.ErrUnavailable)

	stale, err := leader.partition().StaleView()
	require.NoError(t, err)
	old, _, err := stale.Get([]byte("w"))
	stale.Close()
	require.NoError(t, err)
	assert.Equal(t, "old", string(old))

	leader.port.Stall(false)
	g.retry(func() error {
		value, err := get(leader.partition(), "w")
		if err == nil {
			require.Equal(t, "new", value)
		}
		return err
	})
}

func TestAReplicaCatchesUpFromASnapshotAndOneClockMovesNoLock(t *testing.T) {
	t.Parallel()
	g := newGrid(t, 3)
	a, b, away := g.nodes[0], g.nodes[1], g.nodes[2]
	g.put(a, "doomed", 1000)
	g.check(away)
	away.crash()
	delete(g.want, "doomed")
	g.retry(func() error { return a.Replace("doomed", nil) })
	// More than the leader keeps in memory.
	for i := range 5 {
		g.retry(func() error { return set(t, b.partition(), fmt.Sprint("big", i), string(make([]byte, 900_000))) })
	}
	g.put(b, "later", 2<<20)
	g.retry(a.Meta.Compact)
	g.retry(b.Meta.Compact)

	away.skew = 48 * time.Hour
	g.start(away)
	g.settle()
	g.eventually("the replica has the snapshot", func() bool {
		view, err := away.partition().StaleView()
		if err != nil {
			return false
		}
		defer view.Close()
		_, doomed, _ := view.Get([]byte("odoomed"))
		_, later, _ := view.Get([]byte("olater"))
		return later && !doomed
	})
	require.NoError(t, away.Meta.Verify())
	for _, n := range g.nodes {
		assert.WithinDuration(t, time.Now(), n.cluster.LockTime(), time.Minute)
	}
	a.crash()
	g.check(away)
}

func TestAGroupWithoutALeaderDoesNotHoldTheJournal(t *testing.T) {
	t.Parallel()
	g := newGrid(t, 3)
	survivor := g.nodes[0]
	g.put(survivor, "kept", 1000)
	g.nodes[1].crash()
	g.nodes[2].crash()
	g.eventually("the others are down", func() bool { return survivor.overview().Groups[1].Spare < 0 })
	// An entry that can be neither committed nor dropped.
	require.ErrorIs(t, set(t, survivor.partition(), "w", "y"), meta.ErrUnavailable)
	for range 3 {
		require.NoError(t, set(t, survivor.Meta.Local(), "x", string(make([]byte, 600_000))))
	}
	g.retry(survivor.Meta.Compact)
	assert.LessOrEqual(t, survivor.Meta.Usage().Log, 1)
	g.start(g.nodes[1])
	g.check(survivor)
}

func TestANodeThatWasSetBackIsRefused(t *testing.T) {
	t.Parallel()
	g := newGrid(t, 3)
	stale := g.nodes[2]
	id := stale.Node
	stale.crash()
	// As if it had been started once more, and then restored from a copy.
	g.retry(func() error {
		return g.nodes[0].Roster.Change(t.Context(), func(r *roster.Roster) error {
			r.Node(id).Starts++
			return nil
		})
	})
	require.ErrorIs(t, stale.Start(), roster.ErrSetBack)
}
