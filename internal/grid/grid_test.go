package grid_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/codec"
	"sgd/internal/grid"
	"sgd/internal/meta"
	"sgd/internal/storagetest"
)

func open(t *testing.T, stack *storagetest.Stack) *grid.Settings {
	settings, err := grid.Open(stack.Meta.Grid())
	require.NoError(t, err)
	return settings
}

func TestAChangeIsSeenAtOnceAndKept(t *testing.T) {
	stack := storagetest.New(t)
	settings, other := open(t, stack), open(t, stack)
	require.Equal(t, grid.Options{
		Regions: []string{"us-east-1"}, Domains: []string{}, BucketsPerTenant: 1000,
		RebuildDelay: grid.Duration{Duration: 30 * time.Second}, NodeDelay: grid.Duration{Duration: 15 * time.Minute},
	}, other.Options())

	want := grid.Options{
		NodeDelay:       grid.Duration{Duration: 15 * time.Minute},
		CompressObjects: true, EncryptObjects: true, PreventClientModification: true, AllowObjectLock: true,
		AllowLegacyCompliance: true, AllowUnsignedHeaders: true, BucketsPerTenant: 5,
		Regions: []string{"eu-1", "ap-1", "eu-1"}, Domains: []string{"S3.Example.com.", "s3.example.com", "localhost"},
	}
	require.NoError(t, settings.Update(t.Context(), func(o *grid.Options) error {
		*o = want
		return nil
	}))
	want.Regions, want.Domains = []string{"us-east-1", "ap-1", "eu-1"}, []string{"localhost", "s3.example.com"}
	require.Equal(t, want, other.Options())
	require.Zero(t, testing.AllocsPerRun(100, func() { other.Options() }))
	require.True(t, want.HasRegion(""))
	require.True(t, want.HasRegion("eu-1"))
	require.False(t, want.HasRegion("EU-1"))

	stack.Restart()
	require.Equal(t, want, open(t, stack).Options())
}

func TestARefusedChangeChangesNothing(t *testing.T) {
	settings := open(t, storagetest.New(t))
	update := func(change func(*grid.Options)) error {
		return settings.Update(t.Context(), func(o *grid.Options) error {
			change(o)
			return nil
		})
	}
	require.NoError(t, update(func(o *grid.Options) { o.AllowObjectLock = true }))
	want := grid.Defaults()
	want.AllowObjectLock = true

	var many []string
	for i := range 101 {
		many = append(many, fmt.Sprint("name-", i))
	}
	changes := []func(*grid.Options){
		func(o *grid.Options) { o.AllowObjectLock = false },
		func(o *grid.Options) { o.BucketsPerTenant = 0 },
		func(o *grid.Options) { o.BucketsPerTenant = grid.MaxBucketsPerTenant + 1 },
		func(o *grid.Options) { o.Regions = many },
		func(o *grid.Options) { o.Domains = many },
	}
	for _, region := range []string{"", "a", "eu/1", "eu 1", "-eu", strings.Repeat("a", 33)} {
		changes = append(changes, func(o *grid.Options) { o.Regions[0] = region })
	}
	for _, domain := range []string{"", "a..b", "*.a.b", "a.b:443", "https://a.b", "192.0.2.1", "日本.example"} {
		changes = append(changes, func(o *grid.Options) { o.Domains = []string{domain} })
	}
	for i, change := range changes {
		require.ErrorIs(t, update(change), grid.ErrInvalid, "change %d", i)
	}
	refusal := errors.New("no")
	require.ErrorIs(t, settings.Update(t.Context(), func(o *grid.Options) error {
		o.EncryptObjects = true
		return refusal
	}), refusal)
	require.Equal(t, want, settings.Options())
}

func TestOptionsOfANewerReleaseAreRefused(t *testing.T) {
	group := storagetest.New(t).Meta.Grid()
	require.NoError(t, group.Update(t.Context(), []byte("o"), func(txn *meta.Txn) error {
		txn.Put([]byte("o"), []byte("\x02{}"))
		return nil
	}))
	_, err := grid.Open(group)
	require.ErrorAs(t, err, new(*codec.VersionError))
}
