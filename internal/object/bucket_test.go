package object

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/lifecycle"
	"sgd/internal/tenant"
)

func TestBucketNames(t *testing.T) {
	for _, name := range []string{"abc", "a.b-c.d", "123", "1.2.3", "1.2.3.4.5", "a--b", strings.Repeat("a", 63)} {
		require.NoError(t, validateBucketName(name), name)
	}
	for _, name := range []string{
		"ab", strings.Repeat("a", 64), "Abc", "a_b", "a b", "-ab", "ab-", "a..b", "a.-b", "a-.b", ".ab", "ab.",
		"192.168.5.123", "999.0.0.01", "aéb", "a\x00b",
	} {
		require.ErrorIs(t, validateBucketName(name), ErrInvalidBucketName, name)
	}
}

func TestCreateBucket(t *testing.T) {
	r := newRig(t)
	other := r.newTenant("other")
	r.options.Regions = append(r.options.Regions, "osaka")
	b := r.bucket("first")
	require.Equal(t, DefaultRegion, b.Region)
	require.Equal(t, ConsistencyReadAfterNewWrite, b.Consistency)
	require.Equal(t, "osaka", r.create(CreateBucketRequest{Name: "abroad", Region: "osaka"}).Region)

	r.options.AllowObjectLock, r.options.AllowLegacyCompliance = false, false
	for want, reqs := range map[error][]CreateBucketRequest{
		ErrBucketAlreadyOwnedByYou:   {{Name: "first", Owner: r.owner}},
		ErrBucketAlreadyExists:       {{Name: "first", Owner: other}},
		ErrInvalidLocationConstraint: {{Name: "new", Owner: other, Region: "mars"}},
		tenant.ErrNotFound:           {{Name: "new", Owner: "99999999999999999999"}},
		ErrInvalidRequest: {
			{Name: "new", Owner: other, ObjectLock: true},
			{Name: "new", Owner: other, Compliance: &Compliance{RetentionMinutes: 1}},
		},
	} {
		for _, req := range reqs {
			require.ErrorIs(t, errOf(r.CreateBucket(r.ctx, req)), want)
		}
	}
	owned, err := r.Buckets(r.owner)
	require.NoError(t, err)
	require.Len(t, owned, 2)
	require.Equal(t, b, owned[1])
	owned, err = r.Buckets(other)
	require.NoError(t, err)
	require.Empty(t, owned)
	require.ErrorIs(t, r.tenants().Delete(r.ctx, r.owner), tenant.ErrHasBuckets)
	r.requireCleanEnd()
}

func TestConcurrentCreationsKeepNamesUniqueAndTheLimit(t *testing.T) {
	r := newRig(t)
	r.options.BucketsPerTenant = 4
	errs := race(8, func(int) error {
		return errOf(r.CreateBucket(r.ctx, CreateBucketRequest{Name: "same", Owner: r.owner}))
	})
	require.Equal(t, 1, winners(t, errs, ErrBucketAlreadyOwnedByYou))
	errs = race(12, func(i int) error {
		return errOf(r.CreateBucket(r.ctx, CreateBucketRequest{Name: fmt.Sprint("bucket", i), Owner: r.owner}))
	})
	require.Equal(t, 3, winners(t, errs, ErrTooManyBuckets))
	r.requireCleanEnd()
}

func TestDeleteBucket(t *testing.T) {
	r := newRig(t)
	b := r.versioning(r.bucket("doomed"), VersioningEnabled)
	v := r.put(b, "key", "data")
	marker := r.delete(b, "key", "")
	require.ErrorIs(t, r.DeleteBucket(r.ctx, b), ErrBucketNotEmpty)
	r.delete(b, "key", v.VersionID)
	require.ErrorIs(t, r.DeleteBucket(r.ctx, b), ErrBucketNotEmpty, "a delete marker is left")
	r.delete(b, "key", marker.VersionID)
	r.part(b, r.begin(b, &CreateUploadRequest{Key: "open"}), 1, "part")
	require.NoError(t, r.DeleteBucket(r.ctx, b))
	require.ErrorIs(t, errOf(r.Bucket("doomed")), ErrNoSuchBucket)

	successor := r.bucket("doomed")
	require.NotEqual(t, b.ID, successor.ID)
	require.ErrorIs(t, errOf(r.Put(r.ctx, b, &PutRequest{Key: "key", Body: text("late")})), ErrNoSuchBucket)
	require.ErrorIs(t, r.DeleteBucket(r.ctx, b), ErrNoSuchBucket)
	require.ErrorIs(t, r.tryConfigure(b, func(*Settings) {}), ErrNoSuchBucket)
	require.NoError(t, r.Sweep(r.ctx))
	require.Zero(t, r.usage().QuotaBytes)
	r.put(successor, "key", "data")
	r.requireCleanEnd()
}

func TestBucketDeleteAgainstPut(t *testing.T) {
	r := newRig(t)
	for round := range 20 {
		b := r.bucket(fmt.Sprint("contested", round))
		start := make(chan struct{})
		errs := race(2, func(i int) error {
			if i == 0 {
				return errOf(r.Put(r.ctx, b, &PutRequest{Key: "key", Body: during("data", func() { close(start) })}))
			}
			<-start
			time.Sleep(time.Duration(round*round) * 20 * time.Microsecond)
			return r.DeleteBucket(r.ctx, b)
		})
		if errs[0] == nil {
			require.ErrorIs(t, errs[1], ErrBucketNotEmpty)
			r.expect(b, at("key", ""), "data")
		} else {
			require.ErrorIs(t, errs[0], ErrNoSuchBucket)
			require.NoError(t, errs[1])
		}
	}
	r.requireCleanEnd()
}

func TestInterruptedCreationAndDeletion(t *testing.T) {
	r := newRig(t)
	unborn, err := r.newBucket(CreateBucketRequest{Name: "unborn", Owner: r.owner})
	require.NoError(t, err)
	require.NoError(t, r.enliven(r.ctx, unborn))
	swept, recreated, redeleted := r.bucket("swept"), r.bucket("recreated"), r.bucket("redeleted")
	for _, b := range []*Bucket{swept, recreated, redeleted} {
		require.NoError(t, r.retire(r.ctx, b))
	}
	r.restart()

	require.ErrorIs(t, errOf(r.Put(r.ctx, swept, &PutRequest{Key: "key", Body: text("data")})), ErrNoSuchBucket)
	require.NoError(t, r.DeleteBucket(r.ctx, redeleted))
	recreated = r.bucket("recreated")
	require.NoError(t, r.Sweep(r.ctx))
	buckets, err := r.AllBuckets()
	require.NoError(t, err)
	require.Equal(t, []*Bucket{recreated}, buckets)
	r.put(recreated, "key", "data")
	r.requireCleanEnd()
}

func TestSettingsAreStoredAndCached(t *testing.T) {
	r := newRig(t)
	before := r.lockBucket()
	want := Settings{
		Versioning: VersioningEnabled, DefaultRetention: &DefaultRetention{Mode: ModeGovernance, Years: 1},
		Lifecycle: &lifecycle.Configuration{Rules: []lifecycle.Rule{{
			ID: "old", Enabled: true, Expiration: &lifecycle.Expiration{Days: new(3)},
			Filter: lifecycle.Filter{Form: lifecycle.FormAnd, Tags: []Pair{{Name: "a", Value: "b"}}},
		}}},
		DefaultEncryption: true, Tags: []Pair{{Name: "team", Value: "<日本>"}},
		CORS:   []CORSRule{{AllowedOrigins: []string{"*"}, AllowedMethods: []string{"GET"}, MaxAgeSeconds: new(0)}},
		Policy: []byte("{ \"Statement\" : [] }\n"), PublicAccessBlock: &PublicAccessBlock{BlockPublicPolicy: true},
		OwnerEnforced: true, Consistency: ConsistencyAvailable, TrackLastAccess: true,
	}
	b := r.configure(before, func(s *Settings) { *s = want })
	require.Nil(t, before.Policy, "a looked-up bucket never changes")
	r.bucket("unrelated")
	again, err := r.Bucket(b.Name)
	require.NoError(t, err)
	require.Same(t, b, again)
	r.restart()
	again, err = r.Bucket(b.Name)
	require.NoError(t, err)
	require.Equal(t, want, again.Settings)
}

func TestBadSettingsAreRefused(t *testing.T) {
	r := newRig(t)
	plain, locked := r.versioning(r.bucket("plain"), VersioningEnabled), r.lockBucket()
	compliant := r.create(CreateBucketRequest{Name: "compliant", Compliance: &Compliance{RetentionMinutes: 10}})
	expire := func(days int) func(*Settings) {
		rule := lifecycle.Rule{Expiration: &lifecycle.Expiration{Days: &days}}
		return func(s *Settings) { s.Lifecycle = &lifecycle.Configuration{Rules: []lifecycle.Rule{rule}} }
	}
	retain := func(d DefaultRetention) func(*Settings) { return func(s *Settings) { s.DefaultRetention = &d } }
	cors := func(origin, method string) func(*Settings) {
		rule := CORSRule{AllowedOrigins: []string{origin}, AllowedMethods: []string{method}}
		return func(s *Settings) { s.CORS = []CORSRule{rule} }
	}
	for i, c := range []struct {
		bucket *Bucket
		change func(*Settings)
		want   Code
	}{
		{plain, func(s *Settings) { s.Versioning = Unversioned }, ErrMalformedXML},
		{locked, func(s *Settings) { s.Versioning = VersioningSuspended }, ErrInvalidBucketState},
		{compliant, func(s *Settings) { s.Versioning = VersioningEnabled }, ErrInvalidBucketState},
		{plain, func(s *Settings) { s.Compliance = &Compliance{RetentionMinutes: 1} }, ErrNoSuchBucketCompliance},
		{compliant, func(s *Settings) { s.Compliance.RetentionMinutes = 9 }, ErrInvalidRequest},
		{compliant, func(s *Settings) { s.Compliance = nil }, ErrInvalidRequest},
		{compliant, func(s *Settings) { s.Compliance.RetentionMinutes = 1 << 62 }, ErrInvalidArgument},
		{compliant, expire(1), ErrLifecycleNotAllowed},
		{plain, expire(0), ErrInvalidArgument},
		{plain, retain(DefaultRetention{Mode: ModeGovernance, Days: 1}), ErrInvalidBucketState},
		{locked, retain(DefaultRetention{Mode: "governance", Days: 1}), ErrMalformedXML},
		{locked, retain(DefaultRetention{Mode: ModeGovernance, Days: 1, Years: 1}), ErrMalformedXML},
		{locked, retain(DefaultRetention{Mode: ModeGovernance}), ErrInvalidRetentionPeriod},
		{locked, retain(DefaultRetention{Mode: ModeGovernance, Years: -1}), ErrInvalidRetentionPeriod},
		{locked, retain(DefaultRetention{Mode: ModeGovernance, Years: 101}), ErrInvalidRetentionPeriod},
		{plain, func(s *Settings) { s.Consistency = "weak" }, ErrInvalidArgument},
		{plain, func(s *Settings) { s.Tags = make([]Pair, MaxBucketTags+1) }, ErrInvalidTag},
		{plain, func(s *Settings) { s.Policy = make([]byte, MaxBucketRecordBytes) }, ErrInvalidRequest},
		{plain, cors("*", "PATCH"), ErrInvalidRequest},
		{plain, cors("*.*", "GET"), ErrInvalidRequest},
	} {
		require.ErrorIs(t, r.tryConfigure(c.bucket, c.change), c.want, "case %d", i)
		unchanged, err := r.Bucket(c.bucket.Name)
		require.NoError(t, err)
		require.Equal(t, c.bucket, unchanged)
	}
	require.ErrorIs(t, r.SetDefaultRetention(r.ctx, plain, nil), ErrInvalidBucketState)
}

func TestRunDropsGarbageWhenWoken(t *testing.T) {
	r := newRig(t)
	ctx, stop := context.WithCancel(r.ctx)
	stopped := make(chan struct{})
	go func() {
		r.Run(ctx)
		close(stopped)
	}()
	defer func() {
		stop()
		<-stopped
	}()
	b := r.bucket("bucket")
	u := r.begin(b, &CreateUploadRequest{Key: "key"})
	r.part(b, u, 1, "data")
	require.NoError(t, r.AbortUpload(r.ctx, b, u.Key, u.ID))
	require.Eventually(t, func() bool { return r.stack.LiveBytes() == 0 }, time.Minute, 10*time.Millisecond)
}
