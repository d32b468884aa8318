package crash

import (
	"context"
	crand "crypto/rand"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/ilm/scanner"
	"sgd/internal/grid"
	"sgd/internal/heal"
	"sgd/internal/object"
	"sgd/internal/secret"
	"sgd/internal/storage"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

const (
	plainBucket     = "plain"
	versionedBucket = "versioned"
)

// identity is what a node keeps outside its drives.
type identity struct{ keyring *secret.Keyring }

// node is the layers above storage, for one life of it.
type node struct {
	*storage.Storage
	objects *object.Store
	healer  *heal.Healer
	scanner *scanner.Service
	buckets map[string]*object.Bucket
	// moved counts the objects that ILM has moved.
	moved int64
}

func setUp(t *testing.T, stack *storagetest.Stack) identity {
	master, err := secret.Generate(crand.Reader)
	require.NoError(t, err)
	id := identity{secret.NewKeyring(master, crand.Reader)}
	owner, _, err := tenant.New(stack.Meta.Grid(), id.keyring, time.Now, crand.Reader).
		Create(t.Context(), tenant.Settings{Name: "owner"})
	require.NoError(t, err)
	n, err := connect(stack, id)
	require.NoError(t, err)
	_, err = n.objects.CreateBucket(t.Context(), object.CreateBucketRequest{Name: plainBucket, Owner: owner.ID})
	require.NoError(t, err)
	bucket, err := n.objects.CreateBucket(t.Context(), object.CreateBucketRequest{Name: versionedBucket, Owner: owner.ID})
	require.NoError(t, err)
	require.NoError(t, n.objects.Configure(t.Context(), bucket, func(settings *object.Settings) error {
		settings.Versioning = object.VersioningEnabled
		return nil
	}))
	return id
}

func connect(stack *storagetest.Stack, id identity) (*node, error) {
	n := &node{Storage: stack.Storage, buckets: map[string]*object.Bucket{}}
	n.healer = heal.New(heal.Config{
		Storage: n.Storage, Rate: func() int64 { return 0 }, RebuildDelay: func() time.Duration { return 0 },
		Now: time.Now, Log: stack.Config.Log,
	})
	// Ingest keeps to the default, so that the scanner has something to move under each policy.
	n.objects = object.New(object.Config{
		Meta: n.Meta, Blobs: n.Blobs, Planner: stack.Planner, Keyring: id.keyring, Options: grid.Defaults,
		Quota: func(tenant.AccountID) (int64, error) { return 0, nil },
		Now:   time.Now, LockClock: time.Now, Random: crand.Reader, Logger: stack.Config.Log,
	})
	var err error
	n.scanner, err = scanner.Open(scanner.Config{
		Storage: n.Storage, Tenants: tenant.New(n.Meta.Grid(), id.keyring, time.Now, crand.Reader),
		Pace: n.healer.Pace, Now: time.Now, Log: stack.Config.Log,
	})
	if err != nil {
		return nil, err
	}
	n.scanner.Attach(n.objects)
	buckets, err := n.objects.AllBuckets()
	for _, bucket := range buckets {
		n.buckets[bucket.Name] = bucket
	}
	return n, err
}

// chores returns two lists of background work, to be done beside each other and the clients.
func (n *node) chores(ctx context.Context, random *rand.Rand, harm func()) [2][]func() error {
	step := func(do func(context.Context) (bool, error)) func() error {
		return func() error {
			_, err := do(ctx)
			return err
		}
	}
	policy := somePolicy(random)
	all := []func() error{
		step(n.healer.Compact), step(n.healer.Compact), step(n.healer.Compact),
		step(n.healer.MoveShards), step(n.healer.MoveShards), step(n.healer.Scrub),
		n.Meta.Compact, n.CheckDrives,
		func() error { return n.objects.Sweep(ctx) },
		func() error { return n.Blobs.Sweep(ctx) },
		func() error { harm(); return nil },
		func() error { return n.moveTo(ctx, policy) },
	}
	random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return [2][]func() error{all[:len(all)/2], all[len(all)/2:]}
}

// somePolicy keeps everything in a way that survives the loss of two drives.
func somePolicy(random *rand.Rand) string {
	placements := []string{
		"{erasureCoding: 4+2, pool: hdd}", "{copies: 3, pool: flash}", "{erasureCoding: 2+2, pool: all}",
		"{copies: 3, pool: hdd}, {erasureCoding: 3+2, pool: all}",
	}
	return "rules: [{name: all, periods: [{fromDay: 0, toDay: forever, placements: [" +
		placements[random.IntN(len(placements))] + "]}]}]"
}

func (n *node) moveTo(ctx context.Context, policy string) error {
	if _, err := n.scanner.Apply(ctx, scanner.Proposal{Name: "policy", Text: policy}, true); err != nil {
		return err
	}
	counts, err := n.scanner.RunOnce(ctx)
	n.moved += counts.Moved.Objects
	return err
}
