package object

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/blob"
)

// scan walks a bucket in pages of two.
func (r *rig) scan(b *Bucket) (all []*Scanned) {
	r.t.Helper()
	for after := (Cursor{}); ; {
		page, next, err := r.Walk(r.ctx, b, after, 2)
		require.NoError(r.t, err)
		for i := range page {
			all = append(all, &page[i])
		}
		if after = next; after == (Cursor{}) {
			return all
		}
	}
}

func (r *rig) blobsOf(b *Bucket, v *Scanned) []blob.Ref {
	r.t.Helper()
	scope, refs, err := r.Blobs(b, v)
	require.NoError(r.t, err)
	require.EqualValues(r.t, nameOf(b.ID, v.Key), scope.Name)
	return refs
}

func TestWalk(t *testing.T) {
	r := newRig(t)
	b, start := r.lockBucket(), r.now()
	for range 4 {
		r.write(b, &PutRequest{Key: "many", Body: text("data"), Attributes: labelled("label")})
		r.pass(time.Hour)
	}
	r.delete(b, "many", "")
	r.delete(b, "alone", "")
	r.put(b, "many2", "data")

	all := r.scan(b)
	require.Len(t, all, 7)
	require.True(t, all[0].OnlyVersion)
	require.True(t, all[1].DeleteMarker && all[1].IsLatest && !all[1].OnlyVersion)
	require.Empty(t, r.blobsOf(b, all[1]))
	for i, v := range all[2:6] {
		require.Equal(t, i, v.NewerNoncurrent)
		require.Equal(t, start.Add(time.Duration(4-i)*time.Hour), v.NoncurrentSince)
		require.Equal(t, v.NoncurrentSince, v.ILM.NoncurrentSince)
		require.Equal(t, v.NoncurrentSince, v.Lifecycle().NoncurrentSince)
		require.Equal(t, labelled("label").Tags, v.ILM.Tags)
		require.Len(t, r.blobsOf(b, v), 1)
	}
	require.Zero(t, all[6].NewerNoncurrent)
	page, next, err := r.WalkKey(r.ctx, b, "many", Cursor{}, 10)
	require.NoError(t, err)
	require.Len(t, page, 5)
	require.Zero(t, next)
}

func TestWalkResumesDeepInAKey(t *testing.T) {
	r := newRig(t)
	b := r.lockBucket()
	var written []string
	for range MaxCountedNewer + 9 {
		written = append(written, r.put(b, "key", "").VersionID)
	}
	first, next, err := r.Walk(r.ctx, b, Cursor{}, MaxCountedNewer+6)
	require.NoError(t, err)
	require.NoError(t, r.Remove(r.ctx, b, &first[len(first)-1]))
	rest, next, err := r.Walk(r.ctx, b, next, MaxPageSize)
	require.NoError(t, err)
	require.Zero(t, next)
	require.Len(t, rest, 3)
	for i, v := range rest {
		require.Equal(t, written[2-i], v.VersionID)
		require.Equal(t, MaxCountedNewer, v.NewerNoncurrent)
	}
}

func TestSystemRemovalNeedsAnUnchangedUnlockedVersion(t *testing.T) {
	r := newRig(t)
	b := r.lockBucket()
	target := Target{"key", r.put(b, "key", "data").VersionID}
	for _, change := range []func(){
		func() { require.NoError(t, errOf(r.SetTags(r.ctx, b, target, []Pair{{Name: "keep"}}, nil))) },
		func() { require.NoError(t, errOf(r.SetLegalHold(r.ctx, b, target, HoldOn, nil))) },
	} {
		seen := r.scan(b)[0]
		change()
		require.ErrorIs(t, r.Expire(r.ctx, b, seen), ErrChanged)
		require.ErrorIs(t, r.Remove(r.ctx, b, seen), ErrChanged)
	}
	seen := r.scan(b)[0]
	require.NoError(t, r.Expire(r.ctx, b, seen), "a delete marker removes nothing")
	require.ErrorIs(t, r.Expire(r.ctx, b, seen), ErrChanged)
	require.ErrorIs(t, r.Remove(r.ctx, b, r.scan(b)[1]), ErrAccessDenied)
	require.NoError(t, errOf(r.SetLegalHold(r.ctx, b, target, HoldOff, nil)))

	all := r.scan(b)
	require.NoError(t, r.Remove(r.ctx, b, all[0]))
	require.ErrorIs(t, r.Remove(r.ctx, b, all[1]), ErrChanged, "it has become current")
	require.NoError(t, r.Remove(r.ctx, b, r.scan(b)[0]))
	_, _, err := r.Blobs(b, seen)
	require.ErrorIs(t, err, ErrChanged)

	plain := r.bucket("plain")
	r.put(plain, "key", "data")
	seen = r.scan(plain)[0]
	r.put(plain, "key", "data")
	require.ErrorIs(t, r.Expire(r.ctx, plain, seen), ErrChanged, "the same bytes at the same time are another object")
	require.NoError(t, r.Expire(r.ctx, plain, r.scan(plain)[0]))
	require.Zero(t, r.usage().Usage)
	r.requireCleanEnd()
}

func TestWalkUploads(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	first, second := r.begin(b, &CreateUploadRequest{Key: "key"}), r.begin(b, &CreateUploadRequest{Key: "key"})
	r.part(b, second, 1, "unused")
	used := r.part(b, second, 2, "used")
	page, next, err := r.WalkUploads(r.ctx, b, Cursor{}, 1)
	require.NoError(t, err)
	require.Equal(t, *first, page[0].Upload)
	require.NoError(t, r.AbortUpload(r.ctx, b, first.Key, first.ID))
	page, next, err = r.WalkUploads(r.ctx, b, next, 1)
	require.NoError(t, err)
	require.Equal(t, *second, page[0].Upload)
	require.Zero(t, next)

	_, refs, err := r.UploadBlobs(b, second.Key, second.ID)
	require.NoError(t, err)
	require.Len(t, refs, 2)
	r.complete(b, completion(second, used))
	require.Equal(t, refs[1:], r.blobsOf(b, r.scan(b)[0]))
}
