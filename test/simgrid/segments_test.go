package simgrid

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/ilm"
	"sgd/internal/meta"
	"sgd/internal/roster"
	"sgd/internal/simdisk"
	"sgd/internal/storage"
	"sgd/internal/storagetest"
	"sgd/raid"
)

// requireNoLeak empties the grid, and waits until only the journals use extents.
func (g *grid) requireNoLeak() {
	g.t.Helper()
	for name := range g.want {
		g.retry(func() error { return g.nodes[0].Replace(name, nil) })
		delete(g.want, name)
	}
	for _, n := range g.nodes {
		g.eventually("no segment is left", func() bool {
			_ = n.Blobs.Sweep(g.t.Context()) // The next look shows how it went.
			return len(n.Segments.Segments()) == 0
		})
	}
	for _, n := range g.nodes {
		// A start takes back the grants that a crash left behind; otherwise that takes minutes.
		n.crash()
		g.start(n)
		g.settle()
		g.eventually("no extent is left", func() bool {
			used, usage := 0, n.Meta.Usage()
			for _, d := range n.Drives() {
				used += d.Extents - d.Free - n.Journal.SpareOn(d.ID)
			}
			return used == (usage.Log+usage.Snapshots)*usage.Mirrors
		})
	}
}

// awaitCanLoseOne allows for a lead that has just moved, which lowers the figure for a moment.
func (g *grid) awaitCanLoseOne(n *node) {
	g.t.Helper()
	g.eventually("the grid can lose a node", func() bool { return n.overview().CanLoseNodes == 1 })
}

// refusal is what a change is answered with once its group has a leader.
func (g *grid) refusal(change func() error) (err error) {
	g.t.Helper()
	g.retry(func() error {
		if err = change(); errors.Is(err, meta.ErrUnavailable) && !errors.Is(err, roster.ErrSessionEnded) {
			return err
		}
		return nil
	})
	return err
}

func TestANodeWithDataGrowsIntoAGridThatLosesANodeForGood(t *testing.T) {
	t.Parallel()
	g := newGrid(t, 1)
	first := g.nodes[0]
	first.Fill("old")
	assert.Zero(t, first.overview().CanLoseNodes)
	g.add()
	g.add()
	g.add()
	g.settle()
	g.awaitCanLoseOne(g.nodes[1])

	dead := first.Node
	first.crash()
	g.nodes = g.nodes[1:]
	survivor := g.nodes[0]
	g.check(survivor)
	g.retry(func() error {
		exposure, err := survivor.healer.Exposure()
		if err != nil {
			return err
		}
		return survivor.cluster.Remove(t.Context(), dead, exposure, false)
	})
	g.eventually("it is forgotten", func() bool { return survivor.Roster.Current().Node(dead) == nil })
	g.settle()
	g.awaitCanLoseOne(survivor)
	g.nodes[1].crash()
	g.check(g.nodes[2])
}

func TestWritersAndReadersOnOtherNodes(t *testing.T) {
	t.Parallel()
	g := newGrid(t, 3)
	t.Run("a deposed writer commits nothing", func(t *testing.T) { deposedWriter(t, g) })
	t.Run("a read holds its space on every node", func(t *testing.T) { heldRead(t, g) })
	t.Run("a scrub leaves an extent alone that its shard has left", func(t *testing.T) { staleScrub(t, g) })
	t.Run("a slow node is read around", func(t *testing.T) { slowNode(t, g) })
	t.Run("data on silent nodes is away, not lost", func(t *testing.T) { silentNodes(t, g) })
}

// Clients try again after the one, and give up after the other.
func silentNodes(t *testing.T, g *grid) {
	reader := g.nodes[0]
	runs, err := reader.Segments.Append(raid.Placement{Layout: raid.Layout{Data: 4, Parity: 2}, Grade: disk.HDD},
		raid.Ingest, raid.Record{Owner: []byte{1}, Data: [][]byte{storagetest.Content(1, 1<<20)}})
	require.NoError(t, err)
	segment, _ := reader.Segments.Segment(runs[0][0].Segment)
	elsewhere := slices.IndexFunc(runs[0], func(r raid.Run) bool { return segment.Extents[r.Column].Node != reader.Node })
	for _, n := range g.nodes[1:] {
		n.port.Stall(true)
		defer n.port.Stall(false)
	}
	// The first read finds the nodes silent. For the others, their drives are no longer listed.
	for range 3 {
		_, err = reader.Segments.Read(disk.Client, runs[0][elsewhere])
		require.ErrorIs(t, err, raid.ErrAway)
	}
	require.ErrorIs(t, reader.Segments.Reachable(runs[0][elsewhere]), raid.ErrAway)
}

func deposedWriter(t *testing.T, g *grid) {
	writer, other := g.nodes[0], g.nodes[1]
	plan, err := writer.Planner.Ingest(ilm.Object{Size: 4}, false)
	require.NoError(t, err)
	pending, err := writer.Blobs.Write(t.Context(), writer.Scope("late"), plan, bytes.NewReader([]byte("late")))
	require.NoError(t, err)
	defer pending.Close()
	segment := writer.Segments.Highest()
	g.retry(func() error { return other.Segments.Expect(segment) })
	require.ErrorIs(t, other.Blobs.Reclaim(segment), raid.ErrBusy)

	// The partition's fence has to do it alone, as for a writer that has not heard of the roster's change.
	g.retry(func() error {
		return other.partition().Update(t.Context(), nil, func(txn *meta.Txn) error {
			txn.Fence(append([]byte{'f'}, writer.Node.UUID[:]...), int64(writer.Roster.Session()+1), nil)
			return nil
		})
	})
	require.ErrorIs(t, g.refusal(func() error { return writer.Replace("late", pending) }), roster.ErrSessionEnded)

	g.retry(func() error {
		return other.Roster.Change(t.Context(), func(r *roster.Roster) error {
			r.Node(writer.Node).Session++
			return nil
		})
	})
	g.eventually("another node reclaims it", func() bool {
		_ = other.Blobs.Reclaim(segment) // Its keeper may be first.
		_, exists := other.Segments.Segment(segment)
		return !exists
	})
	require.ErrorIs(t, g.refusal(func() error { return writer.Replace("late", pending) }), roster.ErrSessionEnded)
	g.put(writer, "next", 100)
	g.check(other)
}

func heldRead(t *testing.T, g *grid) {
	writer, reader := g.nodes[0], g.nodes[1]
	g.put(writer, "held", 3<<20)
	want := g.want["held"]
	view, err := reader.partition().View()
	require.NoError(t, err)
	defer view.Close()
	ref, _, err := storagetest.LookUp(view, "held")
	require.NoError(t, err)
	lease := reader.Blobs.Lease(view, reader.Scope("held"))
	defer lease.Close()
	require.NoError(t, lease.Hold(ref, 0, ref.Size))

	g.retry(func() error { return writer.Replace("held", nil) })
	delete(g.want, "held")
	g.eventually("its segments are reclaimed", func() bool {
		return !slices.ContainsFunc(writer.Segments.Segments(), func(s raid.SegmentState) bool {
			return s.Placement.Data > 1
		})
	})
	g.settle()
	for _, n := range g.nodes {
		g.retry(func() error { return n.Tidy(t.Context()) })
	}
	// Drives give out their lowest free extents first, so this would land on it.
	g.put(writer, "successor", 12<<20)
	body := lease.Open(t.Context(), ref, 0, ref.Size)
	defer body.Close()
	got, err := io.ReadAll(body)
	require.NoError(t, err)
	assert.True(t, bytes.Equal(want, got))
}

func slowNode(t *testing.T, g *grid) {
	g.put(g.nodes[0], "wide", 3<<20)
	slow := g.nodes[2]
	for _, d := range slow.Disks[3:] {
		d.SetFaults(simdisk.Faults{Hang: true})
		defer d.SetFaults(simdisk.Faults{})
	}
	var got []byte
	g.retry(func() (err error) {
		got, err = g.nodes[0].Get("wide")
		return err
	})
	assert.True(t, bytes.Equal(g.want["wide"], got))
	// Nobody has waited for the drives' deadline.
	assert.False(t, slices.ContainsFunc(slow.Drives(), func(d storage.Drive) bool { return d.Failure != nil }))
}

// A scrub works from one look at its segment, and the segment's keeper may be another node.
func staleScrub(t *testing.T, g *grid) {
	scrubber, keeper := g.nodes[0], g.nodes[1]
	for _, n := range g.nodes {
		n.pause()
		defer g.run(n)
	}
	place := raid.Placement{Layout: raid.Copies(3), Grade: disk.HDD}
	store := func(data []byte) raid.SegmentState {
		runs, err := keeper.Segments.Append(place, raid.Ingest, raid.Record{Owner: []byte{1}, Data: [][]byte{data}})
		require.NoError(t, err)
		keeper.Segments.SealAll()
		state, _ := keeper.Segments.Segment(runs[0][0].Segment)
		return state
	}
	old := store(storagetest.Content(1, 100_000))
	require.NoError(t, scrubber.Meta.Grid().Sync(t.Context()))
	shard := slices.IndexFunc(old.Extents, func(e raid.Extent) bool { return e.Node == scrubber.Node })
	unpaced := func(context.Context, int) error { return nil }
	repairs, err := scrubber.Segments.Scrub(t.Context(), old.ID, func(context.Context, int) error {
		_, err := keeper.Segments.MoveShard(t.Context(), old.ID, shard, raid.Target{}, unpaced)
		require.NoError(t, err)
		require.NoError(t, scrubber.Meta.Grid().Sync(t.Context()))
		// What the extent's next owner would do to it.
		for _, d := range scrubber.Drives() {
			if d.ID == old.Extents[shard].Drive {
				const firstExtent = 4 << 20
				scrubber.Disk(d.Name).Rot(firstExtent + int64(old.Extents[shard].Index)*scrubber.Pool.ExtentSize())
			}
		}
		return nil
	})
	require.NoError(t, err)
	assert.Zero(t, repairs.Mended)
}
