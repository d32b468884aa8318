package simgrid

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/cluster"
	"sgd/internal/heal"
	"sgd/internal/lockclock"
	"sgd/internal/meta"
	"sgd/internal/peer/peertest"
	"sgd/internal/roster"
	"sgd/internal/storage"
	"sgd/internal/storagetest"
)

type grid struct {
	t      *testing.T
	id     disk.GridID
	fabric *peertest.Fabric
	nodes  []*node
	// want is shared by all nodes' shelves.
	want map[string][]byte
}

type node struct {
	*storagetest.Shelf
	port    *peertest.Port
	healer  *heal.Healer
	cluster *cluster.Cluster
	// skew is added to its wall clock from its next start on.
	skew time.Duration
	// pause ends the background work.
	pause func()
}

func newGrid(t *testing.T, nodes int) *grid {
	g := &grid{t: t, id: disk.GridID{UUID: uuid.New()}, fabric: peertest.NewFabric(t), want: map[string][]byte{}}
	for range nodes {
		g.add()
	}
	g.settle()
	return g
}

func (g *grid) add() {
	id, name := disk.NodeID{UUID: uuid.New()}, fmt.Sprint("node", len(g.nodes))
	n := &node{port: g.fabric.NewPort(id, name)}
	joined := len(g.nodes) == 0
	connect := func(s *storage.Storage) storage.Entry {
		peers := n.port.Start(slog.New(slog.DiscardHandler))
		if !joined {
			joined = true
			book := g.nodes[0].Roster
			profile := roster.Profile{Name: name, Address: n.port.Address, Key: roster.Key(n.port.Key)}
			g.retry(func() error {
				return book.Change(g.t.Context(), func(r *roster.Roster) error {
					if r.Node(id) == nil {
						r.Nodes = append(r.Nodes, roster.Node{ID: id, Profile: profile, State: roster.Active})
					}
					return nil
				})
			})
			require.NoError(g.t, roster.Keep(g.t.Context(), s.Meta.Local(), book.Current()))
		}
		return storage.Entry{Peers: peers, Address: n.port.Address, Key: roster.Key(n.port.Key)}
	}
	n.Shelf = storagetest.NewShelf(g.t, storagetest.Shape{
		Flash: 3, HDD: 6, DriveSize: 128 << 20, ExtentSize: 512 << 10, Seed: uint64(len(g.nodes)),
		Member: &storagetest.Member{Grid: g.id, Node: id, Name: name, Site: "default", Connect: connect},
	})
	n.Want = g.want
	g.run(n)
	g.t.Cleanup(func() { n.pause() })
	g.nodes = append(g.nodes, n)
}

// run starts a node's background work.
func (g *grid) run(n *node) {
	log, skew := slog.New(slog.DiscardHandler), n.skew
	now, hour := func() time.Time { return time.Now().Add(skew) }, func() time.Duration { return time.Hour }
	clock, err := lockclock.Open(lockclock.Config{
		Group: n.Meta.Local(), Wall: now, Boot: lockclock.SystemBoot(), Log: log,
	})
	require.NoError(g.t, err)
	n.healer = heal.New(heal.Config{
		Storage: n.Storage, Rate: func() int64 { return 0 }, RebuildDelay: hour, NodeDelay: hour, Now: now, Log: log,
	})
	n.cluster = cluster.New(cluster.Config{
		Storage: n.Storage, Clock: clock, Maintenance: func() bool { return false }, NodeDelay: hour,
		Now: now, Random: rand.Reader, Log: log,
	})
	ctx, cancel := context.WithCancel(context.Background())
	var work sync.WaitGroup
	work.Go(func() { n.healer.Run(ctx) })
	work.Go(func() { n.cluster.Run(ctx) })
	n.pause = func() {
		cancel()
		work.Wait()
	}
}

func (n *node) crash() {
	n.Power.Cut()
	n.Peers.Close()
	n.pause()
	n.Crash()
}

func (g *grid) start(n *node) {
	g.t.Helper()
	require.NoError(g.t, n.Start())
	g.run(n)
}

func (g *grid) eventually(what string, happened func() bool) {
	g.t.Helper()
	require.Eventually(g.t, happened, 2*time.Minute, 20*time.Millisecond, what)
}

// retry outlasts elections.
func (g *grid) retry(attempt func() error) {
	g.t.Helper()
	deadline := time.Now().Add(2 * time.Minute)
	err := attempt()
	for ; err != nil && time.Now().Before(deadline); err = attempt() {
		time.Sleep(20 * time.Millisecond)
	}
	require.NoError(g.t, err)
}

func (n *node) overview() cluster.Overview { return n.cluster.Overview(n.healer.Health().Exposure) }

// settle waits until no running node has anything against the grid.
func (g *grid) settle() {
	g.t.Helper()
	for _, n := range g.nodes {
		g.retry(func() error {
			if n.Storage == nil {
				return nil
			}
			for _, a := range n.overview().Alerts() {
				if a.Degrades {
					return fmt.Errorf("%s: %s", n.port.Name, a.Message)
				}
			}
			return nil
		})
	}
}

func (g *grid) put(n *node, name string, size int) {
	g.t.Helper()
	g.want[name] = storagetest.Content(n.Random.Uint64(), size)
	g.retry(func() error { return n.TryPut(name, g.want[name]) })
}

func (g *grid) check(n *node) {
	g.t.Helper()
	for name, want := range g.want {
		var got []byte
		g.retry(func() (err error) {
			got, err = n.Get(name)
			return err
		})
		require.True(g.t, slices.Equal(want, got), "%s differs on %s", name, n.port.Name)
	}
}

// roles returns the leader of the first partition, and the other nodes.
func (g *grid) roles() (leader *node, others []*node) {
	g.eventually("a leader", func() bool {
		leader, others = nil, nil
		for _, n := range g.nodes {
			if n.partition().Leads() && leader == nil {
				leader = n
			} else {
				others = append(others, n)
			}
		}
		return leader != nil
	})
	return leader, others
}

func (n *node) partition() *meta.Group { return n.Meta.Partitions()[0] }
