package crash

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/object"
	"sgd/internal/simdisk"
	"sgd/internal/storagetest"
)

const (
	driveSize  = 21 << 20
	extentSize = 256 << 10

	clients, keysPerClient = 4, 4
	// maxSteps ends a round whose cut is slow to come.
	maxSteps  = 25
	mendEvery = 12
	// cutsPerSeed keeps a failure's history short.
	cutsPerSeed = 50
	defaultCuts = 200
)

type simulation struct {
	*storagetest.Stack
	identity
	keys         []*key
	harmed       []*simdisk.Disk
	images       map[*simdisk.Disk]*simdisk.Image
	replacements int
	// totals show that the rounds did what they are for.
	acknowledged, rounds int
	moved                int64
}

func newSimulation(t *testing.T, seed uint64) *simulation {
	s := &simulation{images: map[*simdisk.Disk]*simdisk.Image{}, Stack: storagetest.NewShaped(t,
		storagetest.Shape{Flash: 3, HDD: 6, DriveSize: driveSize, ExtentSize: extentSize, Seed: seed})}
	s.identity = setUp(t, s.Stack)
	for i := range clients * keysPerClient {
		s.keys = append(s.keys, &key{bucket: []string{plainBucket, versionedBucket}[i%2], name: fmt.Sprintf("key%02d", i)})
	}
	s.Stop()
	return s
}

// start opens the node and checks it against the model.
func (s *simulation) start(ctx context.Context) (*node, error) {
	if err := s.Start(); err != nil {
		return nil, fmt.Errorf("start: %w", err)
	}
	n, err := connect(s.Stack, s.identity)
	for _, k := range s.keys {
		if err == nil {
			err = n.verify(ctx, k)
		}
	}
	if err != nil {
		return nil, err
	}
	return n, cmp.Or(n.verifyUsage(s.keys), n.Meta.Verify())
}

// round is one life of the node.
func (s *simulation) round(ctx context.Context) error {
	defer s.Crash()
	s.rounds++
	if s.Random.IntN(10) == 0 {
		// The cut comes during the start.
		s.Power.CutAfter(1 + s.Random.IntN(90))
		if err := s.Start(); err != nil && !s.Power.Off() {
			return fmt.Errorf("start: %w", err)
		}
		return nil
	}
	n, err := s.start(ctx)
	if err != nil {
		return err
	}
	s.Power.CutAfter(1 + s.Random.IntN(700))
	return s.work(ctx, n)
}

func (s *simulation) work(ctx context.Context, n *node) (failure error) {
	var mu sync.Mutex
	var workers sync.WaitGroup
	// An error is in order once the power is off, and never before.
	repeat := func(steps int, step func() error) {
		workers.Go(func() {
			var err error
			done := 0
			for ; done < steps && err == nil && !s.Power.Off(); done++ {
				err = step()
			}
			mu.Lock()
			defer mu.Unlock()
			s.acknowledged += done
			if !s.Power.Off() || errors.Is(err, errWrong) {
				failure = cmp.Or(failure, err)
			}
		})
	}
	for i := range clients {
		c := &client{n, rand.New(rand.NewPCG(s.Random.Uint64(), 0)), s.keys[i*keysPerClient:][:keysPerClient]}
		repeat(maxSteps, func() error { return c.step(ctx) })
	}
	for _, chores := range n.chores(ctx, s.Random, s.harmLater()) {
		repeat(len(chores), func() error {
			// Background work may fail for the moment; what counts is that it loses nothing.
			_ = chores[0]()
			chores = chores[1:]
			return nil
		})
	}
	workers.Wait()
	s.moved += n.moved
	return failure
}

func (s *simulation) run(ctx context.Context, cuts int) error {
	for s.rounds < cuts {
		err := s.round(ctx)
		if err == nil && s.rounds%mendEvery == 0 {
			err = s.mend(ctx)
		}
		if err = cmp.Or(err, s.harmIndex()); err != nil {
			return fmt.Errorf("round %d: %w", s.rounds, err)
		}
		s.harm()
	}
	return cmp.Or(s.mend(ctx), s.checkForLeaks(ctx))
}

// checkForLeaks deletes everything, after which no segment may be left.
func (s *simulation) checkForLeaks(ctx context.Context) error {
	n, err := s.start(ctx)
	for _, k := range s.keys {
		for err == nil && len(k.versions) > 0 {
			err = n.removeVersion(ctx, k, 0)
		}
	}
	if err != nil {
		return err
	}
	for _, bucket := range n.buckets {
		uploads, err := n.objects.ListUploads(ctx, bucket, object.ListRequest{Limit: 1000})
		if err != nil {
			return err
		}
		for _, u := range uploads.Entries {
			if err := n.objects.AbortUpload(ctx, bucket, u.Key, u.ID); err != nil {
				return err
			}
		}
	}
	if err := cmp.Or(n.objects.Sweep(ctx), n.healer.Settle(ctx)); err != nil {
		return err
	}
	if segments, live := len(n.Segments.Segments()), s.LiveBytes(); segments > 0 || live != 0 {
		return fmt.Errorf("with nothing stored, %d segments and %d live bytes are left", segments, live)
	}
	return nil
}

func setting(t *testing.T, name string, otherwise uint64) uint64 {
	text := os.Getenv(name)
	if text == "" {
		return otherwise
	}
	value, err := strconv.ParseUint(text, 10, 64)
	require.NoError(t, err, name)
	return value
}

func TestPowerCuts(t *testing.T) {
	t.Parallel()
	first, cuts := setting(t, "SGD_SEED", rand.Uint64N(1e12)), setting(t, "SGD_CUTS", defaultCuts)
	for seed := first; (seed-first)*cutsPerSeed < cuts; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			s := newSimulation(t, seed)
			require.NoError(t, s.run(t.Context(), cutsPerSeed), "replay with SGD_SEED=%d SGD_CUTS=%d", seed, cutsPerSeed)
			require.Greater(t, s.acknowledged, 5*cutsPerSeed)
			require.Positive(t, s.moved)
			t.Logf("%d operations, %d ILM moves, %d drives replaced", s.acknowledged, s.moved, s.replacements)
		})
	}
}

// The simulation must be able to fail. Here the flush is taken away, first from the drives that
// hold the journal and then from those that hold only data.
func TestAMissingFlushIsFound(t *testing.T) {
	t.Parallel()
	for _, names := range [][]string{{"flash0", "flash1", "flash2"}, {"hdd0", "hdd1", "hdd2", "hdd3", "hdd4", "hdd5"}} {
		s := newSimulation(t, 1)
		for _, name := range names {
			s.Disk(name).SetFaults(simdisk.Faults{SkipFlushes: true})
		}
		var err error
		for err == nil && s.rounds < cutsPerSeed {
			err = cmp.Or(s.round(t.Context()), os.RemoveAll(s.Config.MetaDir))
		}
		require.Error(t, err, "without flushes on %v", names)
		t.Logf("round %d: %v", s.rounds, err)
	}
}
