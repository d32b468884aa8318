package cloud_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/cloud"
	"sgd/internal/cloud/cloudtest"
	"sgd/internal/cloud/provider"
	"sgd/internal/meta"
	"sgd/internal/platform/outbound"
	"sgd/internal/storagetest"
)

const (
	frame  = 64 << 10
	sealed = frame + 16
	// twoParts is just over one part.
	twoParts = 8<<20 + 100
)

type rig struct {
	*cloud.Service
	t      *testing.T
	ctx    context.Context
	stack  *storagetest.Stack
	bucket *cloudtest.Server
	pool   cloud.Pool
	passed atomic.Int64
}

func newRig(t *testing.T, volumeFrames int64) *rig {
	t.Parallel()
	r := &rig{t: t, ctx: t.Context(), stack: storagetest.NewShaped(t, storagetest.Shape{Flash: 1})}
	config := cloudtest.Config(r.stack.Meta.Grid(), r.now)
	config.VolumeFrames = volumeFrames
	r.Service, r.bucket = cloud.New(config), cloudtest.New(t, r.now)
	var err error
	r.pool, err = r.Create(r.ctx, r.bucket.Settings("vault"))
	require.NoError(t, err)
	return r
}

func (r *rig) now() time.Time {
	return time.Date(2030, time.March, 4, 5, 6, 7, 0, time.UTC).Add(time.Duration(r.passed.Load()))
}

func (r *rig) tryUpload(size int) (cloud.Copy, []byte, error) {
	data := make([]byte, size)
	rand.Read(data)
	c, err := r.NewCopy(r.pool.ID, int64(size))
	require.NoError(r.t, err)
	return c, data, r.Upload(r.ctx, c, bytes.NewReader(data))
}

func (r *rig) upload(size int) (cloud.Copy, []byte) {
	r.t.Helper()
	c, data, err := r.tryUpload(size)
	require.NoError(r.t, err)
	return c, data
}

func (r *rig) read(c cloud.Copy, offset, length int) ([]byte, error) {
	body := r.Open(r.ctx, c, int64(offset), int64(length))
	defer body.Close()
	return io.ReadAll(body)
}

func (r *rig) requireReads(c cloud.Copy, data []byte, offset, length int) {
	r.t.Helper()
	got, err := r.read(c, offset, length)
	require.NoError(r.t, err)
	require.True(r.t, bytes.Equal(data[offset:offset+length], got), "bytes %d+%d of %d", offset, length, len(data))
}

func TestSettingsThatCannotWorkAreRefused(t *testing.T) {
	r := newRig(t, 0)
	for words, change := range map[string]func(*cloud.Settings){
		"a name has":             func(s *cloud.Settings) { s.Name = "two words" },
		"the provider is":        func(s *cloud.Settings) { s.Provider = "tape" },
		"container's name":       func(s *cloud.Settings) { s.Bucket = "a/b" },
		"a region has":           func(s *cloud.Settings) { s.Region = "eu/west" },
		"one of STANDARD,":       func(s *cloud.Settings) { s.StorageClass = "Archive" },
		"must be https":          func(s *cloud.Settings) { s.URL = "127.0.0.1" },
		"cannot have a user":     func(s *cloud.Settings) { s.URL += "?sig=" + s.SecretKey },
		"cannot have a path":     func(s *cloud.Settings) { s.URL += "/vault" },
		"needs an https URL":     func(s *cloud.Settings) { s.CACertificate = "x" },
		"in PEM form":            func(s *cloud.Settings) { s.URL, s.CACertificate = "https"+s.URL[4:], "x" },
		"go together":            func(s *cloud.Settings) { s.SecretKey = "" },
		"and no space":           func(s *cloud.Settings) { s.SecretKey += "\n" },
		"are only for s3":        func(s *cloud.Settings) { s.Provider, s.Region = cloud.Azure, "west" },
		"account's key is in ba": func(s *cloud.Settings) { s.Provider = cloud.Azure },
	} {
		settings := r.bucket.Settings("other")
		change(&settings)
		_, err := r.Create(r.ctx, settings)
		require.ErrorIs(t, err, cloud.ErrInvalid, words)
		require.ErrorContains(t, err, words)
		require.NotContains(t, err.Error(), "very-secret")
	}
}

func TestABucketIsOnePoolsOnly(t *testing.T) {
	r := newRig(t, 0)
	require.Equal(t, r.pool.ID.String(), string(r.bucket.Data(cloud.MarkerName)))
	require.Empty(t, r.bucket.Keys(), "the test has left something")
	require.False(t, r.stack.Contains([]byte(r.bucket.Settings("").SecretKey)))

	r.bucket.Transition("", cloudtest.DeepArchive) // A lifecycle rule takes the marker too.
	_, err := r.Create(r.ctx, r.bucket.Settings("again"))
	require.ErrorIs(t, err, cloud.ErrExists)
	require.ErrorContains(t, err, "the bucket is that of vault")
	_, err = r.Create(r.ctx, cloudtest.New(t, r.now).Settings("VAULT"))
	require.ErrorIs(t, err, cloud.ErrExists)

	config := cloudtest.Config(storagetest.NewShaped(t, storagetest.Shape{Flash: 1}).Meta.Grid(), r.now)
	config.Grid = "another"
	another := cloud.New(config)
	_, err = another.Create(r.ctx, r.bucket.Settings("vault"))
	require.ErrorContains(t, err, "another grid's pool")

	// A deletion that was interrupted leaves the marker, and only its own grid takes that.
	forget := func() {
		require.NoError(t, r.stack.Meta.Grid().Update(r.ctx, []byte("test"), func(txn *meta.Txn) error {
			cloud.Forget(txn, r.pool)
			return nil
		}))
	}
	forget()
	again, err := r.Create(r.ctx, r.bucket.Settings("again"))
	require.NoError(t, err)
	require.Equal(t, r.pool.ID, again.ID)
	forget()
	require.NoError(t, r.Release(r.ctx, again))
	_, err = another.Create(r.ctx, r.bucket.Settings("vault"))
	require.NoError(t, err)
	require.Error(t, r.Release(r.ctx, again))
	require.NotNil(t, r.bucket.Data(cloud.MarkerName), "the other grid's marker is gone")
}

func TestTenPools(t *testing.T) {
	r := newRig(t, 0)
	for i := 1; i < cloud.MaxPools; i++ {
		_, err := r.Create(r.ctx, cloudtest.New(t, r.now).Settings(fmt.Sprint("pool", i)))
		require.NoError(t, err)
	}
	last := cloudtest.New(t, r.now)
	_, err := r.Create(r.ctx, last.Settings("last"))
	require.ErrorIs(t, err, cloud.ErrLimit)
	require.Nil(t, last.Data(cloud.MarkerName))
}

func TestABucketMustAllowAllThatAMoveDoes(t *testing.T) {
	r := newRig(t, 0)
	for _, op := range []cloudtest.Operation{cloudtest.Put, cloudtest.Get, cloudtest.ListUploads, cloudtest.Delete} {
		bucket := cloudtest.New(t, r.now)
		bucket.FailNext(op, 100, cloudtest.Deny)
		_, err := r.Create(r.ctx, bucket.Settings("other"))
		require.ErrorIs(t, err, cloud.ErrUnavailable, op)
		require.ErrorContains(t, err, "AccessDenied")
		require.Nil(t, bucket.Data(cloud.MarkerName))
	}
}

func TestTheGuardDecides(t *testing.T) {
	r := newRig(t, 0)
	config, bucket := cloudtest.Config(r.stack.Meta.Grid(), r.now), cloudtest.New(t, r.now)
	guard := outbound.NewGuard(func() outbound.Policy { return outbound.Policy{} })
	config.Connect = provider.Connector{Guard: guard, RetryDelay: time.Millisecond}.Connect
	_, err := cloud.New(config).Create(r.ctx, bucket.Settings("other"))
	require.ErrorContains(t, err, outbound.ErrForbidden.Error())
	require.Zero(t, bucket.Count(cloudtest.Head))
}

func TestAnUpdateMustLeadToTheMarker(t *testing.T) {
	r := newRig(t, 0)
	elsewhere := cloudtest.New(t, r.now)
	for words, change := range map[string]func(*cloud.Settings){
		"keeps its name": func(s *cloud.Settings) { s.Bucket = "other" },
		"is missing":     func(s *cloud.Settings) { s.URL = elsewhere.URL },
		"Forbidden":      func(s *cloud.Settings) { s.AccessKey = "wrong" },
	} {
		_, err := r.Update(r.ctx, "vault", change, false)
		require.ErrorContains(t, err, words)
	}
	changed, err := r.Update(r.ctx, "Vault", func(s *cloud.Settings) { s.StorageClass = "glacier" }, false)
	require.NoError(t, err)
	require.Equal(t, "GLACIER", changed.StorageClass)
	require.Empty(t, changed.SecretKey)
	c, _ := r.upload(10)
	status, err := r.Status(r.ctx, c.Place)
	require.NoError(t, err)
	require.Equal(t, cloud.Archived, status.State)

	r.bucket.Replace(cloud.MarkerName, nil)
	require.ErrorIs(t, r.Test(r.ctx, r.pool.ID), cloud.ErrUnavailable)
	_, err = r.Update(r.ctx, "vault", func(s *cloud.Settings) { s.URL = "http://127.0.0.1:1" }, true)
	require.ErrorContains(t, err, "cannot be restored at a new URL")
	_, err = r.Update(r.ctx, "vault", func(*cloud.Settings) {}, true)
	require.NoError(t, err)
	require.NoError(t, r.Test(r.ctx, r.pool.ID))

	r.bucket.Replace(cloud.MarkerName, []byte("somebody else's"))
	_, err = r.Update(r.ctx, "vault", func(*cloud.Settings) {}, true)
	require.ErrorContains(t, err, "another pool's")
}

func TestHealth(t *testing.T) {
	r := newRig(t, 0)
	require.NoError(t, r.Ready(r.ctx, r.pool.ID))
	require.Equal(t, cloud.Health{Checked: r.now()}, r.Health(r.pool))

	r.bucket.FailAll(cloudtest.Throttle)
	require.NoError(t, r.Ready(r.ctx, r.pool.ID), "it has only just been checked")
	_, _, err := r.tryUpload(1)
	require.ErrorIs(t, err, cloud.ErrUnavailable)
	require.ErrorIs(t, r.Ready(r.ctx, r.pool.ID), cloud.ErrUnavailable)
	require.Len(t, r.Alerts(), 1)
	r.bucket.FailAll(cloudtest.Hang)
	require.ErrorIs(t, r.Ready(r.ctx, r.pool.ID), cloud.ErrUnavailable, "it must not ask a pool that has failed")

	r.bucket.SetFault(nil)
	r.passed.Add(int64(time.Minute))
	ctx, stop := context.WithCancel(r.ctx)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		r.Run(ctx)
	}()
	require.Eventually(t, func() bool { return len(r.Alerts()) == 0 }, time.Minute, time.Millisecond)
	stop()
	<-stopped
}

func TestEveryRangeAcrossFramesAndVolumes(t *testing.T) {
	r := newRig(t, 2)
	for size, volumes := range map[int]int{0: 1, 1: 1, frame: 1, 2 * frame: 1, 2*frame + 1: 2, 5*frame - 1: 3} {
		c, data := r.upload(size)
		require.Len(t, r.bucket.Keys(), volumes)
		edges := slices.DeleteFunc([]int{0, 1, frame - 1, frame, 2 * frame, 2*frame + 1, 4*frame + 7, size},
			func(edge int) bool { return edge > size })
		for i, from := range edges {
			for _, to := range edges[i:] {
				r.requireReads(c, data, from, to-from)
			}
		}
		_, err := r.read(c, 0, size+1)
		require.ErrorContains(t, err, "outside")
		require.NoError(t, r.Delete(r.ctx, c.Place, false))
		require.NoError(t, r.Delete(r.ctx, c.Place, true), "a deletion is repeated")
		require.Empty(t, r.bucket.Keys())
	}
}

func TestAChangedObjectGivesAnErrorAndNoWrongByte(t *testing.T) {
	r := newRig(t, 0)
	c, data := r.upload(3 * frame)
	other, _ := r.upload(3 * frame)
	good := r.bucket.Data(c.Name())
	require.False(t, bytes.Contains(good, data[:32]), "the bytes are in the clear")
	flipped := bytes.Clone(good)
	flipped[2*sealed+5] ^= 1
	for what, changed := range map[string][]byte{
		"flipped": flipped, "swapped": slices.Concat(good[:sealed], good[2*sealed:], good[sealed:2*sealed]),
		"cut in a frame": good[:len(good)-1], "cut between frames": good[:2*sealed], "emptied": {},
		"another's": r.bucket.Data(other.Name()), "deleted": nil,
	} {
		r.bucket.Replace(c.Name(), changed)
		got, err := r.read(c, 0, len(data))
		require.Error(t, err, what)
		require.NotErrorIs(t, err, io.EOF, what)
		require.True(t, bytes.HasPrefix(data, got), what)
		if err = r.Verify(r.ctx, c); changed == nil {
			require.ErrorIs(t, err, cloud.ErrMissing)
		} else {
			require.ErrorIs(t, err, cloud.ErrDamaged, what)
		}
	}
}

func TestPassingFaultsAreOutlasted(t *testing.T) {
	r := newRig(t, 0)
	faults := map[cloudtest.Operation][]cloudtest.Fault{
		cloudtest.Begin:    {cloudtest.LoseAnswer, cloudtest.Throttle},
		cloudtest.PutPart:  {cloudtest.Throttle, cloudtest.LoseAnswer},
		cloudtest.Complete: {cloudtest.ErrorIn200},
		cloudtest.Get:      {cloudtest.CutAnswer, cloudtest.Throttle, cloudtest.CutAnswer},
	}
	seen := map[cloudtest.Operation]*atomic.Int64{}
	for op := range faults {
		seen[op] = new(atomic.Int64)
	}
	r.bucket.SetFault(func(op cloudtest.Operation, _ string) cloudtest.Fault {
		if seen[op] == nil {
			return cloudtest.None
		}
		return append(slices.Clone(faults[op]), cloudtest.None)[min(int(seen[op].Add(1))-1, len(faults[op]))]
	})
	c, data := r.upload(twoParts)
	require.Equal(t, []string{c.Name()}, r.bucket.Keys(), "the upload whose answer was lost is left")
	r.requireReads(c, data, 8<<20-50, 150)
}

func TestAnUploadThatIsNotWholeFails(t *testing.T) {
	r := newRig(t, 0)
	for _, c := range []struct {
		op    cloudtest.Operation
		fault cloudtest.Fault
		size  int
		words string
	}{
		{cloudtest.Put, cloudtest.Garble, 100, "BadDigest"},
		{cloudtest.Put, cloudtest.Corrupt, 100, "fails its check"},
		{cloudtest.Put, cloudtest.Throttle, 100, "SlowDown"},
		{cloudtest.Get, cloudtest.CutAnswer, 100, "breaks off"},
		{cloudtest.PutPart, cloudtest.Deny, twoParts, "AccessDenied"},
	} {
		r.bucket.FailNext(c.op, 100, c.fault)
		made, _, err := r.tryUpload(c.size)
		require.ErrorContains(t, err, c.words)
		require.NoError(t, r.Delete(r.ctx, made.Place, true))
		require.Empty(t, r.bucket.Keys())
	}
	r.bucket.SetFault(nil)
	short, err := r.NewCopy(r.pool.ID, frame+1)
	require.NoError(t, err)
	require.ErrorIs(t, r.Upload(r.ctx, short, strings.NewReader(strings.Repeat("x", frame))), io.ErrUnexpectedEOF)
	require.Empty(t, r.bucket.Keys())
}

func TestACopyIsReadableOnlyIfAllItsVolumesAre(t *testing.T) {
	r := newRig(t, 1)
	c, data := r.upload(3 * frame)
	restore := func(tier cloud.Tier) (cloud.State, error) {
		return r.Restore(r.ctx, c.Place, cloud.RestoreOrder{Days: 2, Tier: tier}, false, nil)
	}
	r.bucket.Transition(c.Name()+".2", cloudtest.DeepArchive)
	_, err := r.read(c, 0, len(data))
	require.ErrorIs(t, err, cloud.ErrArchived)
	_, err = restore(cloud.Expedited)
	require.ErrorIs(t, err, cloud.ErrTier)

	r.bucket.FailNext(cloudtest.Restore, 1, cloudtest.LoseAnswer)
	found, err := restore(cloud.Bulk)
	require.NoError(t, err)
	require.Equal(t, cloud.Archived, found)
	_, err = restore(cloud.Bulk)
	require.ErrorIs(t, err, cloud.ErrRestoring)

	r.bucket.Transition(c.Name()+".1", cloudtest.Glacier)
	found, err = restore(cloud.Bulk)
	require.NoError(t, err, "another volume has been archived meanwhile")
	require.Equal(t, cloud.Archived, found)
	r.bucket.FinishRestores()
	status, err := r.Status(r.ctx, c.Place)
	require.NoError(t, err)
	require.Equal(t, cloud.Status{State: cloud.Restored, Expiry: time.Date(2030, 3, 7, 0, 0, 0, 0, time.UTC)}, status)
	r.requireReads(c, data, 0, len(data))
}

func TestTheEnvironmentIsNotAsked(t *testing.T) {
	bucket, elsewhere := cloudtest.New(t, time.Now), cloudtest.New(t, time.Now)
	for _, name := range []string{"AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_EC2_METADATA_SERVICE_ENDPOINT"} {
		t.Setenv(name, elsewhere.URL)
	}
	t.Setenv("AWS_ACCESS_KEY_ID", "access") // The stand-in would take it.
	t.Setenv("AWS_SECRET_ACCESS_KEY", "ambient")
	client, err := cloudtest.Config(nil, time.Now).Connect(
		cloud.Settings{Provider: cloud.S3, URL: bucket.URL, Bucket: cloudtest.BucketName, Region: "us-east-1"})
	require.NoError(t, err)
	require.ErrorContains(t, client.Put(t.Context(), "key", nil), "InvalidAccessKeyId")
	require.Zero(t, elsewhere.Count(cloudtest.Put))
}
