package object

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
)

func TestWatchersSeeEveryChange(t *testing.T) {
	r := newRig(t)
	type seen struct {
		kind   ChangeKind
		cause  Cause
		marker bool
	}
	var log []seen
	r.Watch(func(_ *meta.Txn, c *Change) { log = append(log, seen{c.Kind, c.Cause, c.Version.DeleteMarker}) })
	expect := func(err error, want ...seen) {
		t.Helper()
		require.NoError(t, err)
		require.Equal(t, want, log)
		log = nil
	}
	newest := func(b *Bucket) *Scanned {
		page, _, err := r.WalkKey(r.ctx, b, "k", Cursor{}, 1)
		require.NoError(t, err)
		return &page[0]
	}

	b := r.bucket("plain")
	r.put(b, "k", "one")
	r.put(b, "k", "two")
	expect(nil, seen{Created, ByPut, false}, seen{Overwritten, ByPut, false}, seen{Created, ByPut, false})
	for _, key := range []string{"k", "copy"} {
		_, err := r.Copy(r.ctx, b, &CopyRequest{
			Key: key, Source: Source{Bucket: b, Target: Target{Key: "k"}}, ReplaceMetadata: true,
		})
		expect(err, seen{Created, ByCopy, false})
	}
	_, err := r.SetTags(r.ctx, b, Target{Key: "k"}, nil, nil)
	expect(err, seen{Retagged, ByPut, false})
	expect(errOf(r.DeleteTags(r.ctx, b, Target{Key: "k"}, nil)), seen{Retagged, ByDelete, false})
	u := r.begin(b, &CreateUploadRequest{Key: "parts"})
	done := completion(u, r.part(b, u, 1, "part"))
	r.complete(b, done)
	r.complete(b, done)
	expect(nil, seen{Created, ByUpload, false})
	_, err = r.DeleteMany(r.ctx, b, []DeleteRequest{{Target: Target{Key: "copy"}}, {Target: Target{Key: "absent"}}})
	expect(err, seen{Removed, ByDelete, false})
	expect(r.Expire(r.ctx, b, newest(b)), seen{Removed, ByRule, false})

	b = r.lockBucket()
	version := r.put(b, "k", "one").VersionID
	_, err = r.SetLegalHold(r.ctx, b, Target{Key: "k"}, HoldOff, nil)
	expect(err, seen{Created, ByPut, false}, seen{Relocked, ByPut, false})
	expect(r.Expire(r.ctx, b, newest(b)), seen{Created, ByRule, true})
	expect(r.Remove(r.ctx, b, newest(b)), seen{Removed, ByRule, true})
	r.delete(b, "k", "")
	r.delete(b, "k", version)
	expect(nil, seen{Created, ByDelete, true}, seen{Removed, ByDeleteVersion, false})
}
