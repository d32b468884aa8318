//go:build system

package azure

import (
	"bytes"
	"crypto/rand"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/cloud"
	"sgd/internal/object"
)

func (r *rig) requireBytes(key string, span *object.Range, want []byte) cloud.Status {
	r.t.Helper()
	status, got, err := r.read(key, span)
	require.NoError(r.t, err)
	require.True(r.t, bytes.Equal(want, got), "%s has other bytes", key)
	return status
}

func (r *rig) requireUnreadable(key string, state cloud.State) {
	r.t.Helper()
	status, _, err := r.read(key, nil)
	require.ErrorIs(r.t, err, object.ErrInvalidObjectState)
	require.Equal(r.t, state, status.State)
}

func (r *rig) restoreBlocks(days int, tier cloud.Tier) (started bool, err error) {
	result, err := r.objects.Restore(r.ctx, r.bucket,
		&object.RestoreRequest{Target: object.Target{Key: "blocks"}, Order: cloud.RestoreOrder{Days: days, Tier: tier}})
	return result.Started, err
}

func (r *rig) put(key string, size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	_, err := r.objects.Put(r.ctx, r.bucket,
		&object.PutRequest{Key: key, Body: object.Body{Reader: bytes.NewReader(data), Size: int64(size)}})
	require.NoError(r.t, err)
	return data
}

// The steps share one Azurite, which takes seconds to start.
func TestAnAzurePool(t *testing.T) {
	r := newRig(t)
	r.refuseWhatIsWrong()
	const blocks = 8<<20 + 1
	contents := map[string][]byte{"blocks": r.put("blocks", blocks)}

	r.keepIn("{cloudPool: blobs}")
	r.front.refuseCommits.Store(true)
	require.Contains(t, r.run().Problem, "ServerBusy")
	require.Empty(t, r.tiers(), "the staged blocks are left")
	r.front.refuseCommits.Store(false)

	contents["small"], contents["empty"] = r.put("small", 100), r.put("empty", 0)
	require.Empty(t, r.run().Problem)
	require.Equal(t, []string{"Archive", "Archive", "Archive"}, r.tiers())
	r.restoreForAWhile(contents["blocks"])

	r.keepIn("{copies: 2, pool: hdd}")
	require.EqualValues(t, 3, r.run().Restoring)
	r.front.finishRehydrations(t)
	require.EqualValues(t, 3, r.run().MovedBack.Objects)
	require.Empty(t, r.tiers())
	for key, data := range contents {
		r.requireBytes(key, nil, data)
	}

	_, err := r.pools.Update(r.ctx, "blobs", func(s *cloud.Settings) { s.StorageClass = "cool" }, true)
	require.NoError(t, err)
	r.keepIn("{cloudPool: blobs}")
	r.run()
	require.Equal(t, []string{"Cool", "Cool", "Cool"}, r.tiers())
	require.Zero(t, r.requireBytes("small", nil, contents["small"]))
	for key := range contents {
		_, err := r.objects.Delete(r.ctx, r.bucket, object.DeleteRequest{Target: object.Target{Key: key}})
		require.NoError(t, err)
	}
	r.run()
	require.Empty(t, r.tiers())
}

func (r *rig) refuseWhatIsWrong() {
	for words, change := range map[string]func(*cloud.Settings){
		"the bucket is that of blobs": func(*cloud.Settings) {},
		"ContainerNotFound":           func(s *cloud.Settings) { s.Bucket = "missing" },
		"403":                         func(s *cloud.Settings) { s.SecretKey = "AAAA" },
	} {
		settings := r.settings
		settings.Name = "other"
		change(&settings)
		_, err := r.pools.Create(r.ctx, settings)
		require.ErrorContains(r.t, err, words)
	}
	require.NoError(r.t, r.pools.Test(r.ctx, r.pool.ID))
}

func (r *rig) restoreForAWhile(data []byte) {
	t := r.t
	r.requireUnreadable("blocks", cloud.Archived)
	_, err := r.restoreBlocks(1, cloud.Expedited)
	require.ErrorIs(t, err, object.ErrInvalidTier)
	started, err := r.restoreBlocks(1, cloud.Standard)
	require.NoError(t, err)
	require.True(t, started)
	r.requireUnreadable("blocks", cloud.Restoring)
	_, err = r.restoreBlocks(1, cloud.Bulk)
	require.ErrorIs(t, err, object.ErrRestoreAlreadyInProgress)

	r.front.finishRehydrations(t)
	until := func(day int) cloud.Status {
		return cloud.Status{State: cloud.Restored, Expiry: time.Date(2030, time.March, day, 0, 0, 0, 0, time.UTC)}
	}
	require.Equal(t, until(6), r.requireBytes("blocks", nil, data))
	started, err = r.restoreBlocks(3, cloud.Standard)
	require.NoError(t, err)
	require.False(t, started)

	r.days.Store(3)
	r.run()
	require.ElementsMatch(t, []string{"Cool", "Archive", "Archive"}, r.tiers())
	require.Equal(t, until(8), r.requireBytes("blocks", &object.Range{First: 70_000, Last: 70_009}, data[70_000:70_010]))
	r.days.Store(4)
	r.run()
	r.requireUnreadable("blocks", cloud.Archived)
}
