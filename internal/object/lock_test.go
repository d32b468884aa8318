package object

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestBadLockRequests(t *testing.T) {
	r := newRig(t)
	b, plain := r.lockBucket(), r.bucket("plain")
	future, key := r.now().Add(day), Target{Key: "key"}
	r.put(b, "key", "data")
	for _, bad := range []Retention{
		{Mode: ModeCompliance}, {Until: future}, {Mode: "compliance", Until: future}, {Mode: ModeCompliance, Until: r.now()},
	} {
		put := &PutRequest{Key: "key", Attributes: Attributes{Retention: bad}}
		require.ErrorIs(t, errOf(r.Put(r.ctx, b, put)), ErrInvalidArgument)
		require.ErrorIs(t, errOf(r.SetRetention(r.ctx, b, key, bad, true, nil)), ErrInvalidArgument)
	}
	require.ErrorIs(t, errOf(r.SetLegalHold(r.ctx, b, key, "on", nil)), ErrInvalidArgument)
	require.ErrorIs(t, errOf(r.SetLegalHold(r.ctx, plain, key, HoldOn, nil)), ErrInvalidRequest)
	require.ErrorIs(t, errOf(r.SetRetention(r.ctx, plain, key, Retention{}, false, nil)), ErrInvalidRequest)

	info, err := r.SetRetention(r.ctx, b, key, Retention{ModeGovernance, future.Add(1999 * time.Microsecond)}, false, nil)
	require.NoError(t, err)
	require.Equal(t, future.Add(time.Millisecond), info.Retention.Until)
}

func TestRetentionChanges(t *testing.T) {
	r := newRig(t)
	b := r.lockBucket()
	sooner, until, later := r.now().Add(day), r.now().Add(2*day), r.now().Add(3*day)
	for i, c := range []struct {
		mode            LockMode
		to              Retention
		plain, bypassed bool
	}{
		{ModeCompliance, Retention{ModeCompliance, later}, true, true},
		{ModeCompliance, Retention{ModeCompliance, until}, true, true},
		{ModeCompliance, Retention{ModeCompliance, sooner}, false, false},
		{ModeCompliance, Retention{ModeGovernance, later}, false, false},
		{ModeCompliance, Retention{}, false, false},
		{ModeGovernance, Retention{ModeGovernance, later}, true, true},
		{ModeGovernance, Retention{ModeGovernance, sooner}, false, true},
		{ModeGovernance, Retention{ModeCompliance, later}, false, true},
		{ModeGovernance, Retention{}, false, true},
	} {
		for bypass, allowed := range map[bool]bool{false: c.plain, true: c.bypassed} {
			want := Retention{c.mode, until}
			r.write(b, &PutRequest{Key: "key", Body: text(""), Attributes: Attributes{Retention: want}})
			if _, err := r.SetRetention(r.ctx, b, Target{Key: "key"}, c.to, bypass, nil); allowed {
				require.NoError(t, err, "case %d", i)
				want = c.to
			} else {
				require.ErrorIs(t, err, ErrAccessDenied, "case %d", i)
			}
			require.Equal(t, want, r.stat(b, "key", "").Retention)
		}
	}
}

func TestNoJumpOfTheClockUnlocks(t *testing.T) {
	r := newRig(t)
	b := r.lockBucket()
	require.NoError(t, r.SetDefaultRetention(r.ctx, b, &DefaultRetention{Mode: ModeCompliance, Days: 2}))
	until := r.now().Add(2 * day)
	r.wall.Add(-(10 * day).Milliseconds())
	info := r.put(b, "key", "data")
	require.Equal(t, Retention{ModeCompliance, until}, info.Retention, "a clock set back does not shorten it")
	target := Target{"key", info.VersionID}
	requireLocked := func() {
		t.Helper()
		require.ErrorIs(t, errOf(r.Delete(r.ctx, b, DeleteRequest{Target: target, BypassGovernance: true})), ErrAccessDenied)
		require.ErrorIs(t, errOf(r.SetRetention(r.ctx, b, target, Retention{}, true, nil)), ErrAccessDenied)
		require.ErrorIs(t, r.Remove(r.ctx, b, r.scan(b)[0]), ErrAccessDenied)
	}
	r.wall.Store(until.Add(1000 * day).UnixMilli())
	requireLocked()
	r.steady.Store(until.UnixMilli())
	r.wall.Store(until.UnixMilli() - 1)
	requireLocked()
	r.wall.Add(1)
	r.requireCleanEnd()
}

func TestProtectionBindsAWriteThatHasBegun(t *testing.T) {
	r := newRig(t)
	plain, locked := r.bucket("plain"), r.lockBucket()
	r.put(plain, "key", "old")
	enable := func() { r.versioning(plain, VersioningEnabled) }
	r.write(plain, &PutRequest{Key: "key", Body: during("new", enable)})
	r.expect(plain, at("key", NullVersion), "old")

	u := r.begin(locked, &CreateUploadRequest{Key: "parts"})
	earlier := r.put(locked, "earlier", "data")
	retain := func() {
		r.configure(locked, func(s *Settings) { s.DefaultRetention = &DefaultRetention{Mode: ModeGovernance, Years: 1} })
	}
	want := Retention{ModeGovernance, r.now().AddDate(1, 0, 0)}
	require.Equal(t, want, r.write(locked, &PutRequest{Key: "key", Body: during("new", retain)}).Retention)
	require.Equal(t, want, r.complete(locked, completion(u, r.part(locked, u, 1, "data"))).Retention)
	require.Equal(t, earlier, r.stat(locked, "earlier", ""))

	compliant := r.create(CreateBucketRequest{Name: "compliant", Compliance: &Compliance{RetentionMinutes: 1}})
	r.put(compliant, "key", "old")
	r.pass(time.Hour)
	hold := func() { r.configure(compliant, func(s *Settings) { s.Compliance.LegalHold = true }) }
	require.ErrorIs(t, errOf(r.Put(r.ctx, compliant, &PutRequest{Key: "key", Body: during("new", hold)})),
		ErrComplianceConflict)
	r.expect(compliant, at("key", ""), "old")
}

func TestLegacyCompliance(t *testing.T) {
	r := newRig(t)
	b := r.create(CreateBucketRequest{Name: "compliant", Compliance: &Compliance{RetentionMinutes: 60}})
	require.ErrorIs(t, errOf(r.Put(r.ctx, b, &PutRequest{Key: "key", ReducedRedundancy: true})),
		ErrComplianceReducedRedundancy)
	backdated := Attributes{Metadata: []Pair{{Name: creationTimeName, Value: "1"}}}
	require.ErrorIs(t, errOf(r.Put(r.ctx, b, &PutRequest{Key: "key", Attributes: backdated})), ErrInvalidRequest)
	u := r.begin(b, &CreateUploadRequest{Key: "key"})
	part := r.part(b, u, 1, "new")
	r.put(b, "key", "data")
	requireKept := func() {
		t.Helper()
		for i, err := range []error{
			errOf(r.Delete(r.ctx, b, DeleteRequest{Target: Target{Key: "key"}, BypassGovernance: true})),
			errOf(r.Delete(r.ctx, b, DeleteRequest{Target: Target{"key", NullVersion}})),
			errOf(r.Put(r.ctx, b, &PutRequest{Key: "key", Body: text("new")})),
			errOf(r.Copy(r.ctx, b, &CopyRequest{Key: "key", Source: from(b, "key"), ReplaceMetadata: true})),
			errOf(r.CompleteUpload(r.ctx, b, completion(u, part))),
			r.Expire(r.ctx, b, r.scan(b)[0]),
			r.Remove(r.ctx, b, r.scan(b)[0]),
		} {
			require.ErrorIs(t, err, ErrComplianceConflict, "path %d", i)
		}
	}
	requireKept()
	r.pass(time.Hour)
	r.configure(b, func(s *Settings) { s.Compliance.RetentionMinutes = 120 })
	requireKept()
	r.pass(time.Hour)
	r.configure(b, func(s *Settings) { s.Compliance.LegalHold = true })
	requireKept()
	r.configure(b, func(s *Settings) { s.Compliance.LegalHold = false })
	r.requireCleanEnd()

	longest := Compliance{RetentionMinutes: MaxComplianceMinutes}
	require.Greater(t, longest.RetainUntil(r.now()).Year(), 6000)
}
