package scanner

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/lifecycle"
	"sgd/internal/object"
)

func TestLifecycleOverridesILMInBothDirections(t *testing.T) {
	r := newRig(t)
	r.apply(rule("r", "", threeFlash, "5", coded, "10"))
	b := r.withLifecycle(r.bucket("data"), expireAfter(2, "short"), expireAfter(30, "long"))
	r.put(b, "short", 1)
	r.put(b, "long", 2)
	r.put(b, "other", 4)
	r.advance(2 * day)
	require.Equal(t, Counts{Expired: Tally{1, 1}}, r.run())
	r.advance(10 * day)
	require.Equal(t, Counts{Deleted: Tally{1, 4}, Moved: Tally{1, 2}}, r.run())
	require.Equal(t, "4+2 on hdd", r.where(b, "long"), "the last placement stays in force")
	r.advance(18 * day)
	require.Equal(t, Counts{Expired: Tally{1, 2}}, r.run())
	require.Zero(t, r.stack.LiveBytes())
}

func TestVersionsEndThroughDeleteMarkers(t *testing.T) {
	r := newRig(t)
	r.apply(rule("old", "match: {noncurrent: true}", threeFlash, "30"), rule("r", "", threeFlash, "10"))
	b := r.versioned("data")
	r.put(b, "k", 1)
	r.advance(10 * day)
	require.Equal(t, Counts{Deleted: Tally{1, 1}}, r.run())
	r.advance(29 * day)
	require.Zero(t, r.run(), "a marker with a version behind it stays")
	require.Equal(t, []string{"-k", "k"}, r.keys(b))
	r.advance(day)
	require.Equal(t, Counts{Deleted: Tally{1, 1}}, r.run())
	require.Equal(t, Counts{MarkersRemoved: 1}, r.run())
	require.Empty(t, r.keys(b))
}

func TestNewerNoncurrentVersionsAreShieldedFromILM(t *testing.T) {
	r := newRig(t)
	r.apply(rule("old", "match: {noncurrent: true}", threeFlash, "1"), rule("r", "", threeFlash, "forever"))
	b := r.withLifecycle(r.versioned("data"),
		lifecycle.Rule{Noncurrent: &lifecycle.NoncurrentExpiration{Days: 5, NewerVersions: 2}},
		lifecycle.Rule{Expiration: &lifecycle.Expiration{ExpiredDeleteMarker: new(true)}})
	for _, size := range []int{1, 2, 4, 8, 16} {
		r.put(b, "k", size)
	}
	_, err := r.objects.Delete(r.ctx, b, object.DeleteRequest{Target: object.Target{Key: "never"}})
	require.NoError(t, err)
	r.advance(4 * day)
	require.Equal(t, Counts{MarkersRemoved: 1}, r.run())
	r.advance(100 * day)
	require.Equal(t, Counts{Expired: Tally{2, 3}}, r.run())
	require.Zero(t, r.run())
	r.requireIntact(b, "k", 16)
}

func TestLocksComeFirst(t *testing.T) {
	r := newRig(t)
	b, start := r.create(object.CreateBucketRequest{Name: "locked", ObjectLock: true}), r.now()
	r.put(b, "free", 1)
	held := r.put(b, "held", 2, func(req *object.PutRequest) { req.LegalHold = object.HoldOn })
	retained := r.put(b, "retained", 4, func(req *object.PutRequest) {
		req.Retention = object.Retention{Mode: object.ModeGovernance, Until: start.Add(50 * day)}
	})
	r.apply(rule("r", "", threeFlash, "1"))
	r.advance(10 * day)
	require.Zero(t, r.run(), "ILM deletes nothing in an Object Lock bucket")

	expire := expireAfter(1, "")
	expire.Noncurrent = &lifecycle.NoncurrentExpiration{Days: 1}
	r.withLifecycle(b, expire)
	require.Equal(t, Counts{Expired: Tally{3, 7}}, r.run(), "only delete markers are added")
	r.advance(day)
	require.Equal(t, Counts{Expired: Tally{1, 1}, Locked: 2}, r.run())
	require.Equal(t, []Step{
		{ByLock, "its retention ends", start.Add(50 * day)}, {ByLifecycle, `is deleted (rule "life0")`, start.Add(50 * day)},
	}, r.explain(b, "retained", retained.VersionID).Steps)

	r.apply(rule("r", "", coded, "1"))
	r.advance(100 * day)
	r.lockLag = 100 * day
	require.Equal(t, Counts{Locked: 2, Moved: Tally{2, 6}, MarkersRemoved: 1}, r.run(), "the clock has only jumped")
	r.lockLag = 0
	require.Equal(t, Counts{Expired: Tally{1, 4}, Locked: 1}, r.run())
	require.Equal(t, ByLock, r.explain(b, "held", held.VersionID).Steps[0].By)
}

func TestOnlyAutoDeleteEndsACompliantBucketsObjects(t *testing.T) {
	r := newRig(t)
	r.apply(rule("r", "", threeFlash, "1"))
	const minutes = 10 * 24 * 60
	for name, c := range map[string]object.Compliance{
		"auto": {AutoDelete: true}, "held": {AutoDelete: true, LegalHold: true}, "manual": {},
	} {
		c.RetentionMinutes = minutes
		r.put(r.create(object.CreateBucketRequest{Name: name, Compliance: &c}), "k", 1)
	}
	r.advance(9 * day)
	require.Zero(t, r.run())
	r.advance(day)
	require.Equal(t, Counts{AutoDeleted: Tally{1, 1}, Locked: 1}, r.run())
	_, err := r.Explain(r.ctx, "auto", "k", "")
	require.ErrorIs(t, err, ErrNotFound)
}

func TestStaleUploadsAreAborted(t *testing.T) {
	r := newRig(t)
	b := r.withLifecycle(r.bucket("data"),
		lifecycle.Rule{Filter: lifecycle.Filter{Prefix: "soon"}, AbortIncomplete: &lifecycle.AbortIncomplete{Days: 2}})
	for _, key := range []string{"soon", "late"} {
		upload, err := r.objects.CreateUpload(r.ctx, b, &object.CreateUploadRequest{Key: key})
		require.NoError(t, err)
		_, err = r.objects.PutPart(r.ctx, b, object.PartTarget{Key: key, UploadID: upload.ID, Number: 1}, body([]byte(key)))
		require.NoError(t, err)
	}
	for today := 1; today <= 15; today++ {
		r.advance(day)
		require.Equal(t, map[int]Counts{2: {UploadsAborted: 1}, 15: {UploadsAborted: 1}}[today], r.run(), today)
	}
	require.NoError(t, r.objects.Sweep(r.ctx))
	require.Zero(t, r.stack.LiveBytes())
}
