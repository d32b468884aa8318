package object

import (
	"crypto/md5"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/checksum"
	"sgd/internal/lifecycle"
)

func md5Hex(data string) string { return fmt.Sprintf("%x", md5.Sum([]byte(data))) }

func TestPutSurvivesRestartWithEverythingItWasGiven(t *testing.T) {
	r := newRig(t)
	b := r.lockBucket()
	attributes := Attributes{
		Headers:   Headers{"text/plain", "gzip", "ja", "inline", "no-cache", "0"},
		Metadata:  []Pair{{Name: "raw", Value: "\xff\x00"}, {Name: "empty"}},
		Tags:      []Pair{{Name: "a", Value: "1"}, {Name: "b"}},
		Retention: Retention{Mode: ModeCompliance, Until: r.now().Add(day + time.Millisecond)}, LegalHold: HoldOff,
	}
	sum, digest := checksum.SHA256.Of([]byte("data")), md5.Sum([]byte("data"))
	data := text("data")
	data.MD5, data.ChecksumAlgorithm, data.Checksum = digest[:], checksum.SHA256, func() checksum.Sum { return sum }
	info := r.write(b, &PutRequest{Key: "key", Body: data, Attributes: attributes, ReducedRedundancy: true})
	require.Equal(t, Info{
		Entry: Entry{
			Key: "key", VersionID: info.VersionID, IsLatest: true, Size: 4, Modified: r.now(), ETag: md5Hex("data"),
			Checksum: sum, ChecksumType: checksum.FullObject, UUID: info.UUID,
		},
		Attributes: attributes, LastAccess: r.now(),
	}, *info)
	require.Len(t, r.planned, 1)
	require.False(t, r.planned[0].reduced, "a lock bucket ignores reduced redundancy")
	require.Equal(t, attributes.Tags, r.planned[0].object.Tags)
	require.EqualValues(t, 4, r.planned[0].object.Size)
	r.write(r.bucket("plain"), &PutRequest{Key: "key", Body: text(""), ReducedRedundancy: true})
	require.True(t, r.planned[1].reduced)

	r.restart()
	require.Equal(t, info, r.stat(b, "key", ""))
	r.expect(b, at("key", info.VersionID), "data")
}

func TestFailedPutChangesNothing(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	r.put(b, "key", "old")
	cut := func(err error) Body {
		return Body{Reader: io.MultiReader(strings.NewReader("new"), iotest.ErrReader(err)), Size: -1}
	}
	wrappedEOF := fmt.Errorf("trailer: %w", io.EOF)
	for _, transform := range []bool{false, true} {
		r.options.CompressObjects, r.options.EncryptObjects = transform, transform
		for i, c := range []struct {
			req  PutRequest
			want error
		}{
			{PutRequest{Body: cut(io.ErrUnexpectedEOF)}, io.ErrUnexpectedEOF},
			{PutRequest{Body: cut(wrappedEOF)}, wrappedEOF},
			{PutRequest{Body: Body{Reader: strings.NewReader("new"), Size: 4}}, ErrIncompleteBody},
			{PutRequest{Body: Body{Reader: strings.NewReader("new"), Size: 2}}, ErrIncompleteBody},
			{PutRequest{Body: Body{Reader: strings.NewReader("new"), Size: 3, MD5: make([]byte, 16)}}, ErrBadDigest},
			{PutRequest{Body: unread(t, MaxObjectSize+1)}, ErrEntityTooLarge},
			{PutRequest{Body: unread(t, 3), Conditions: WriteConditions{IfNoneMatch: "*"}}, ErrPreconditionFailed},
			{PutRequest{Attributes: Attributes{LegalHold: HoldOn}}, ErrInvalidRequest},
			{PutRequest{Attributes: Attributes{Tags: []Pair{{Name: "a"}, {Name: "a"}}}}, ErrInvalidTag},
			{PutRequest{Attributes: Attributes{Metadata: []Pair{{Name: "a", Value: noise(1, MaxMetadataBytes)}}}},
				ErrMetadataTooLarge},
			{PutRequest{Encryption: Encryption{SSE: true, CustomerKey: &CustomerKey{}}}, ErrInvalidArgument},
		} {
			c.req.Key = "key"
			require.ErrorIs(t, errOf(r.Put(r.ctx, b, &c.req)), c.want, "case %d", i)
		}
	}
	require.ErrorIs(t, errOf(r.Put(r.ctx, b, &PutRequest{Key: strings.Repeat("k", MaxKeyBytes+1)})), ErrKeyTooLong)
	require.ErrorIs(t, errOf(r.Put(r.ctx, b, &PutRequest{Key: "\xff"})), ErrInvalidArgument)
	r.expect(b, at("key", ""), "old")
	require.Equal(t, Usage{Objects: 1, Bytes: 3}, r.usage().Usage)
	r.requireCleanEnd()
}

func TestRanges(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	r.put(b, "key", "0123456789")
	r.put(b, "empty", "")
	for within, want := range map[Range]string{
		{0, 0}: "0", {3, 5}: "345", {7, -1}: "789", {7, 99}: "789", {-1, 2}: "89", {-1, 99}: "0123456789",
	} {
		r.expect(b, &GetRequest{Target: Target{Key: "key"}, Range: &within}, want)
	}
	for outside, key := range map[Range]string{{10, 12}: "key", {-1, 0}: "key", {5, 4}: "key", {0, -1}: "empty"} {
		require.ErrorIs(t, errOf(r.tryRead(b, &GetRequest{Target: Target{Key: key}, Range: &outside})), ErrInvalidRange)
	}
	r.expect(b, at("empty", ""), "")
	r.expect(b, &GetRequest{Target: Target{Key: "key"}, PartNumber: 1}, "0123456789")
	require.ErrorIs(t, errOf(r.tryRead(b, &GetRequest{Target: Target{Key: "key"}, PartNumber: 2})), ErrInvalidPart)
	r.requireCleanEnd()
}

func TestReadConditions(t *testing.T) {
	second := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	entry, earlier := &Entry{ETag: "abc", Modified: second.Add(time.Millisecond)}, second.Add(-time.Second)
	for conditions, want := range map[ReadConditions]error{
		{}:                          nil,
		{IfMatch: `"x", "abc"`}:     nil,
		{IfMatch: "*"}:              nil,
		{IfMatch: `W/"abc"`}:        ErrPreconditionFailed,
		{IfNoneMatch: `W/"abc"`}:    ErrNotModified,
		{IfModifiedSince: second}:   ErrNotModified,
		{IfModifiedSince: earlier}:  nil,
		{IfUnmodifiedSince: second}: nil,

		{IfUnmodifiedSince: earlier}:                 ErrPreconditionFailed,
		{IfMatch: "abc", IfUnmodifiedSince: earlier}: nil,
		{IfNoneMatch: "x", IfModifiedSince: second}:  nil,
		{IfMatch: "x", IfNoneMatch: "abc"}:           ErrPreconditionFailed,
	} {
		require.ErrorIs(t, conditions.Check(entry), want, "%+v", conditions)
	}
}

func TestRunningReadOutlivesItsObject(t *testing.T) {
	r := newRig(t)
	b, data := r.bucket("bucket"), noise(1, 1<<20)
	r.put(b, "whole", data)
	u := r.begin(b, &CreateUploadRequest{Key: "parts"})
	r.complete(b, completion(u, r.part(b, u, 1, data)))
	var open []*Object
	for _, key := range []string{"whole", "parts"} {
		o, err := r.Get(r.ctx, b, at(key, ""))
		require.NoError(t, err)
		defer o.Close()
		open = append(open, o)
	}
	r.reclaimAfter(func() {
		r.put(b, "whole", "new")
		r.delete(b, "parts", "")
	})
	r.put(b, "filler", noise(2, 3<<20))
	for _, o := range open {
		reader, err := o.Body(r.ctx)
		require.NoError(t, err)
		got, err := io.ReadAll(reader)
		require.NoError(t, err)
		require.True(t, data == string(got))
		o.Close()
	}
	r.requireCleanEnd()
}

func TestReadStartsAgainWhenItsSpaceIsReclaimed(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	r.put(b, "key", "old")
	var seen []string
	o, err := r.openHeld(b, at("key", ""), func(info *Info) error {
		if seen = append(seen, info.ETag); len(seen) == 1 {
			r.reclaimAfter(func() { r.put(b, "key", "new") })
		}
		return nil
	})
	require.NoError(t, err)
	defer o.Close()
	require.Equal(t, []string{md5Hex("old"), md5Hex("new")}, seen)
	reader, err := o.Body(r.ctx)
	require.NoError(t, err)
	require.NoError(t, iotest.TestReader(reader, []byte("new")))
}

func TestConditionalWritesAreAtomic(t *testing.T) {
	r := newRig(t)
	for _, b := range []*Bucket{r.bucket("plain"), r.lockBucket()} {
		contend := func(key string, conditions WriteConditions, code Code) {
			// No writer finishes before all have passed the early check.
			var begun sync.WaitGroup
			begun.Add(8)
			errs := race(8, func(i int) error {
				data := during(fmt.Sprint("writer", i), func() { begun.Done(); begun.Wait() })
				return errOf(r.Put(r.ctx, b, &PutRequest{Key: key, Body: data, Conditions: conditions}))
			})
			require.Equal(t, 1, winners(t, errs, code))
			r.expect(b, at(key, ""), fmt.Sprint("writer", slices.Index(errs, nil)))
		}
		contend("a", WriteConditions{IfNoneMatch: "*"}, ErrPreconditionFailed)
		contend("b", WriteConditions{NoOverwrite: true}, ErrAccessDenied)
		contend("c", WriteConditions{IfMatch: r.put(b, "c", "old").ETag}, ErrPreconditionFailed)

		r.delete(b, "a", "")
		put := &PutRequest{Key: "a", Body: text("new"), Conditions: WriteConditions{IfMatch: "*"}}
		require.ErrorIs(t, errOf(r.Put(r.ctx, b, put)), ErrNoSuchKey)
		put.Conditions = WriteConditions{IfNoneMatch: "*", NoOverwrite: true}
		info := r.write(b, put)

		for _, wrong := range []DeleteRequest{{IfMatch: "x"}, {IfSize: new(int64(0))}, {IfModified: time.Unix(1, 0)}} {
			wrong.Key = "a"
			require.ErrorIs(t, errOf(r.Delete(r.ctx, b, wrong)), ErrPreconditionFailed)
		}
		right := DeleteRequest{Target: Target{Key: "a"}, IfMatch: info.ETag, IfSize: &info.Size, IfModified: info.Modified}
		require.NoError(t, errOf(r.Delete(r.ctx, b, right)))
		require.ErrorIs(t, errOf(r.tryRead(b, at("a", ""))), ErrNoSuchKey)
	}
	r.requireCleanEnd()
}

func TestNoOverwriteProtectsANoncurrentNullVersionAndTags(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	r.put(b, "key", "null")
	require.ErrorIs(t, errOf(r.SetTags(r.ctx, b, Target{Key: "key"}, nil, noOverwrites{})), ErrAccessDenied)
	r.delete(r.versioning(b, VersioningEnabled), "key", "")
	b = r.versioning(b, VersioningSuspended)
	put := &PutRequest{Key: "key", Body: text("new"), Conditions: WriteConditions{NoOverwrite: true}}
	require.ErrorIs(t, errOf(r.Put(r.ctx, b, put)), ErrAccessDenied)
	r.expect(b, at("key", NullVersion), "null")
}

func TestDeleteMarkers(t *testing.T) {
	r := newRig(t)
	b := r.lockBucket()
	r.put(b, "key", "data")
	marker := r.delete(b, "key", "")
	for _, c := range []struct {
		err  error
		want Code
	}{
		{errOf(r.Head(r.ctx, b, at("key", ""))), ErrNoSuchKey},
		{errOf(r.Get(r.ctx, b, at("key", marker.VersionID))), ErrMethodNotAllowed},
		{errOf(r.Stat(b, Target{Key: "key"})), ErrMethodNotAllowed},
		{errOf(r.SetTags(r.ctx, b, Target{Key: "key"}, nil, nil)), ErrMethodNotAllowed},
	} {
		refusal, ok := errors.AsType[*Error](c.err)
		require.True(t, ok)
		require.Equal(t, c.want, refusal.Code)
		require.Equal(t, marker.VersionID, refusal.DeleteMarker.VersionID)
	}
	require.ErrorIs(t, errOf(r.Get(r.ctx, b, at("key", "nonsense"))), ErrInvalidArgument)
	require.ErrorIs(t, errOf(r.Get(r.ctx, b, at("key", NullVersion))), ErrNoSuchVersion)
	require.Nil(t, marker.Removed)
	removal := r.delete(b, "key", marker.VersionID)
	require.True(t, removal.Removed.DeleteMarker)
	removal.Removed = nil
	require.Equal(t, marker, removal)
	r.expect(b, at("key", ""), "data")
}

func TestDeleteManyReportsEachOutcome(t *testing.T) {
	r := newRig(t)
	b := r.lockBucket()
	held := r.write(b, &PutRequest{Key: "held", Body: text("data"), Attributes: Attributes{LegalHold: HoldOn}})
	free := r.put(b, "free", "data")
	outcomes, err := r.DeleteMany(r.ctx, b, []DeleteRequest{
		{Target: Target{"held", held.VersionID}}, {Target: Target{"free", free.VersionID}},
		{Target: Target{"free", free.VersionID}}, {Target: Target{Key: "absent"}},
	})
	require.NoError(t, err)
	require.ErrorIs(t, outcomes[0].Err, ErrAccessDenied)
	require.Equal(t, DeleteOutcome{Deleted: Deleted{VersionID: free.VersionID, Removed: &free.Entry}}, outcomes[1])
	require.Equal(t, DeleteOutcome{Deleted: Deleted{VersionID: free.VersionID}}, outcomes[2], "it is gone already")
	require.True(t, outcomes[3].DeleteMarker)
	require.ErrorIs(t, errOf(r.DeleteMany(r.ctx, b, make([]DeleteRequest, MaxBatchDelete+1))), ErrMalformedXML)
}

func TestTagsAndExpiration(t *testing.T) {
	r := newRig(t)
	temporary := Pair{Name: strings.Repeat("鍵", MaxTagKeyLength), Value: strings.Repeat("値", MaxTagValueLength)}
	b := r.configure(r.lockBucket(), func(s *Settings) {
		s.Lifecycle = &lifecycle.Configuration{Rules: []lifecycle.Rule{{
			Enabled: true, Filter: lifecycle.Filter{Tags: []Pair{temporary}},
			Expiration: &lifecycle.Expiration{Days: new(2)},
		}}}
	})
	first := r.put(b, "key", "data")
	require.Zero(t, first.Expiration)
	r.pass(time.Hour)
	require.NoError(t, errOf(r.SetTags(r.ctx, b, Target{Key: "key"}, []Pair{temporary, {Name: "a"}}, nil)))
	info := r.stat(b, "key", "")
	require.Equal(t, []Pair{{Name: "a"}, temporary}, info.Tags)
	require.Equal(t, lifecycle.Expiry{At: first.Modified.Add(2 * day), RuleID: "rule-1"}, info.Expiration)
	require.Equal(t, r.now(), info.LastAccess)
	r.put(b, "key", "newer")
	require.Zero(t, r.stat(b, "key", first.VersionID).Expiration, "it is no longer current")

	for _, bad := range [][]Pair{
		make([]Pair, MaxObjectTags+1), {{}}, {{Name: temporary.Name + "x"}}, {{Name: "a", Value: temporary.Value + "x"}},
	} {
		require.ErrorIs(t, errOf(r.SetTags(r.ctx, b, Target{Key: "key"}, bad, nil)), ErrInvalidTag)
	}
}

func TestLastAccess(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	written := r.put(b, "key", "data").Modified
	r.pass(time.Hour)
	r.expect(b, at("key", ""), "data")
	require.Equal(t, written, r.stat(b, "key", "").LastAccess)

	b = r.configure(b, func(s *Settings) { s.TrackLastAccess = true })
	for _, access := range []func(){
		func() { r.expect(b, at("key", ""), "data") },
		func() { r.copy(b, &CopyRequest{Key: "copy", Source: from(b, "key")}) },
		func() {
			o, err := r.Head(r.ctx, b, at("key", ""))
			require.NoError(t, err)
			o.Close()
		},
	} {
		r.pass(time.Hour)
		access()
		info := r.stat(b, "key", "")
		require.Equal(t, r.now(), info.LastAccess)
		require.Equal(t, written, info.Modified)
	}
}

func TestQuota(t *testing.T) {
	r := newRig(t)
	r.quota.Store(100)
	r.options.CompressObjects = true
	b, other := r.bucket("bucket"), r.bucket("other")
	ten := strings.Repeat("x", 10)
	u := r.begin(other, &CreateUploadRequest{Key: "open"})
	r.part(other, u, 1, ten+ten)
	errs := race(16, func(i int) error {
		return errOf(r.Put(r.ctx, b, &PutRequest{Key: fmt.Sprint(i), Body: text(ten)}))
	})
	require.Equal(t, 8, winners(t, errs, ErrQuotaExceeded))
	usage := r.usage()
	require.Equal(t, []BucketUsage{{"bucket", Usage{8, 80}}, {"other", Usage{}}}, usage.Buckets)
	require.EqualValues(t, 100, usage.QuotaBytes)

	require.ErrorIs(t, errOf(r.Put(r.ctx, b, &PutRequest{Key: "new", Body: unread(t, 1)})), ErrQuotaExceeded)
	endless := Body{Size: -1, Reader: readerFunc(func(p []byte) (int, error) { return len(p), nil })}
	require.ErrorIs(t, errOf(r.Put(r.ctx, b, &PutRequest{Key: "new", Body: endless})), ErrQuotaExceeded)
	require.ErrorIs(t, errOf(r.PutPart(r.ctx, other, PartTarget{Key: "open", UploadID: u.ID, Number: 2}, unread(t, 1))),
		ErrQuotaExceeded)

	r.quota.Store(50) // below the usage, which may still stay or shrink
	r.put(b, fmt.Sprint(slices.Index(errs, nil)), ten)
	r.complete(other, completion(u, r.part(other, u, 1, ten)))
	require.EqualValues(t, 90, r.usage().QuotaBytes)
	r.requireCleanEnd()
}
