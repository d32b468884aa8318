package simgrid

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/storagetest"
)

// register is one name that one goroutine writes.
type register struct {
	name string
	// possible is the last acknowledged content, and that of each later write whose outcome is unknown.
	possible [][]byte
}

func (r *register) write(n *storagetest.Shelf, random *rand.Rand) (acknowledged bool) {
	size := 1 + random.IntN(20_000)
	if random.IntN(6) == 0 {
		size += 1 << 20
	}
	data := storagetest.Content(random.Uint64(), size)
	if n.TryPut(r.name, data) != nil {
		r.possible = append(r.possible, data)
		return false
	}
	r.possible = [][]byte{data}
	return true
}

func TestPowerCutsLoseNothing(t *testing.T) {
	t.Parallel()
	cuts, _ := strconv.Atoi(os.Getenv("SGD_GRID_CUTS"))
	seed, err := strconv.ParseUint(os.Getenv("SGD_SEED"), 10, 64)
	if err != nil {
		seed = rand.Uint64()
	}
	t.Logf("SGD_SEED=%d", seed)
	random, g := rand.New(rand.NewPCG(seed, 0)), newGrid(t, 3)
	registers := make([]register, 12)
	for i := range registers {
		registers[i] = register{fmt.Sprint("name", i), [][]byte{nil}}
	}
	for range cmp.Or(cuts, 4) {
		victims := slices.Clone(g.nodes)
		random.Shuffle(len(victims), func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
		// One node keeps its address, by which the others find each other again.
		victims = victims[:1+random.IntN(2)]
		g.cutDuringWrites(victims, registers, random)
		var starting sync.WaitGroup
		for _, n := range victims {
			if random.IntN(3) == 0 {
				require.NoError(t, os.RemoveAll(n.Config.MetaDir))
			}
			starting.Go(func() { g.start(n) })
		}
		starting.Wait()
		g.settle()
		for i := range registers {
			g.verify(g.nodes[random.IntN(len(g.nodes))], &registers[i])
		}
	}
	g.requireNoLeak()
}

func (g *grid) cutDuringWrites(victims []*node, registers []register, random *rand.Rand) {
	var stop atomic.Bool
	var acknowledged atomic.Int64
	var writers sync.WaitGroup
	for i := range registers {
		n, own := g.nodes[i%len(g.nodes)], rand.New(rand.NewPCG(random.Uint64(), 0))
		writers.Go(func() {
			for !stop.Load() && registers[i].write(n.Shelf, own) {
				acknowledged.Add(1)
			}
		})
	}
	if random.IntN(2) == 0 {
		writers.Go(func() { _ = victims[0].Meta.Compact() }) // The cut may come in the middle of it.
	}
	enough, deadline := int64(10+random.IntN(40)), time.Now().Add(10*time.Second)
	for acknowledged.Load() < enough && time.Now().Before(deadline) {
		time.Sleep(time.Millisecond)
	}
	for _, n := range victims {
		n.Power.Cut()
		n.Peers.Close()
	}
	stop.Store(true)
	writers.Wait()
	for _, n := range victims {
		n.crash()
	}
}

func (g *grid) verify(n *node, r *register) {
	var got []byte
	g.retry(func() (err error) {
		got, err = n.Get(r.name)
		return err
	})
	require.True(g.t, slices.ContainsFunc(r.possible, func(data []byte) bool { return bytes.Equal(data, got) }),
		"%s has %d bytes that are none of its %d possible contents", r.name, len(got), len(r.possible))
	g.want[r.name] = got
}
