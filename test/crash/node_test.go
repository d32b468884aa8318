package crash

import (
	"context"
	crand "crypto/rand"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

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
	buckets map[string]*object.Bucket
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
	n.objects = object.New(object.Config{
		Meta: n.Meta, Blobs: n.Blobs, Planner: stack.Planner, Keyring: id.keyring, Options: grid.Defaults,
		Quota: func(tenant.AccountID) (int64, error) { return 0, nil },
		Now:   time.Now, LockClock: time.Now, Random: crand.Reader, Logger: stack.Config.Log,
	})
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
	all := []func() error{
		step(n.healer.Compact), step(n.healer.Compact), step(n.healer.Compact),
		step(n.healer.MoveShards), step(n.healer.MoveShards), step(n.healer.Scrub),
		n.Meta.Compact, n.CheckDrives,
		func() error { return n.objects.Sweep(ctx) },
		func() error { return n.Blobs.Sweep(ctx) },
		func() error { harm(); return nil },
	}
	random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	return [2][]func() error{all[:len(all)/2], all[len(all)/2:]}
}
