package object

import (
	"crypto/md5"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/checksum"
	"sgd/internal/meta"
)

func TestMultipartObject(t *testing.T) {
	r := newRig(t)
	b, big := r.bucket("bucket"), noise(1, MinPartSize)
	u := r.begin(b, &CreateUploadRequest{Key: "key", Attributes: labelled("label"), ChecksumAlgorithm: checksum.SHA256})
	r.part(b, u, 2, "replaced")
	first, unused, last := r.part(b, u, 2, big), r.part(b, u, 5, "unused"), r.part(b, u, 9, "tail")
	require.Equal(t, labelled("label").Metadata, r.planned[3].object.Metadata)
	r.restart()

	_, page, err := r.ListParts(b, u.Key, u.ID, PartsRequest{After: 2, Limit: 1})
	require.NoError(t, err)
	want := Part{Number: 5, Size: 6, Modified: r.now(), ETag: md5Hex("unused"), Checksum: unused.Checksum}
	require.Equal(t, PartsPage{Parts: []Part{want}, Truncated: true, Next: 5}, page)
	for code, lists := range map[Code][][]CompletedPart{
		ErrMalformedXML:     {nil},
		ErrInvalidPartOrder: {{last, first}, {first, first}},
		ErrEntityTooSmall:   {{unused, last}},
		ErrInvalidPart: {
			{first, {Number: 6, ETag: last.ETag}}, {{Number: 2, ETag: last.ETag}},
			{{Number: 2, ETag: first.ETag, Checksum: last.Checksum}},
		},
	} {
		for _, list := range lists {
			require.ErrorIs(t, errOf(r.CompleteUpload(r.ctx, b, completion(u, list...))), code)
		}
	}

	info := r.complete(b, completion(u, first, last))
	bigMD5, tailMD5 := md5.Sum([]byte(big)), md5.Sum([]byte("tail"))
	require.Equal(t, md5Hex(string(bigMD5[:])+string(tailMD5[:]))+"-2", info.ETag)
	require.Equal(t, checksum.SHA256.Of(append(first.Checksum.Digest(), last.Checksum.Digest()...)), info.Checksum)
	require.Equal(t, checksum.Composite, info.ChecksumType)
	require.Equal(t, labelled("label"), info.Attributes)
	require.EqualValues(t, MinPartSize+4, r.usage().QuotaBytes)
	require.ErrorIs(t, errOf(r.CompleteUpload(r.ctx, b, completion(u, first, unused))), ErrNoSuchUpload)
	require.ErrorIs(t, r.AbortUpload(r.ctx, b, u.Key, u.ID), ErrNoSuchUpload)
	r.restart()
	require.NoError(t, r.Sweep(r.ctx))
	require.Equal(t, info, r.complete(b, completion(u, first, last)))

	r.expect(b, at("key", ""), big+"tail")
	r.expect(b, &GetRequest{Target: Target{Key: "key"}, Range: &Range{-1, 6}}, big[MinPartSize-2:]+"tail")
	r.expect(b, &GetRequest{Target: Target{Key: "key"}, PartNumber: 2}, "tail")
	o, err := r.Head(r.ctx, b, &GetRequest{Target: Target{Key: "key"}, PartNumber: 2})
	require.NoError(t, err)
	defer o.Close()
	span, err := o.Span()
	require.NoError(t, err)
	require.Equal(t, Span{Offset: MinPartSize, Length: 4, Partial: true, Checksum: last.Checksum}, span)
	page, err = o.Parts(PartsRequest{After: 1, Limit: 5})
	require.NoError(t, err)
	want = Part{Number: 2, Size: 4, Modified: r.now(), ETag: last.ETag, Checksum: last.Checksum}
	require.Equal(t, PartsPage{Parts: []Part{want}, Next: 2}, page)
	o.Close()
	r.requireCleanEnd()
}

func TestFullObjectChecksumAndWhatCompleteVerifies(t *testing.T) {
	r := newRig(t)
	r.options.CompressObjects = true
	b, big := r.bucket("bucket"), strings.Repeat("a", MinPartSize)
	impossible := &CreateUploadRequest{Key: "key", ChecksumAlgorithm: checksum.SHA1, ChecksumType: checksum.FullObject}
	require.ErrorIs(t, errOf(r.CreateUpload(r.ctx, b, impossible)), ErrInvalidRequest)
	u := r.begin(b, &CreateUploadRequest{Key: "key", ChecksumAlgorithm: checksum.CRC64NVME})
	other, target := unread(t, 1), PartTarget{Key: u.Key, UploadID: u.ID, Number: 1}
	other.ChecksumAlgorithm = checksum.CRC32
	require.ErrorIs(t, errOf(r.PutPart(r.ctx, b, target, other)), ErrInvalidRequest)
	require.ErrorIs(t, errOf(r.PutPart(r.ctx, b, target, unread(t, MaxPartSize+1))), ErrEntityTooLarge)
	target.Number = MaxParts + 1
	require.ErrorIs(t, errOf(r.PutPart(r.ctx, b, target, unread(t, 1))), ErrInvalidArgument)

	good := *completion(u, r.part(b, u, 1, big), r.part(b, u, 2, "tail"))
	good.Checksum, good.Size = checksum.CRC64NVME.Of([]byte(big+"tail")), new(int64(MinPartSize+4))
	r.put(b, "key", "old")
	for _, c := range []struct {
		spoil func(*CompleteRequest)
		want  Code
	}{
		{func(req *CompleteRequest) { req.Checksum = checksum.CRC64NVME.Of(nil) }, ErrBadDigest},
		{func(req *CompleteRequest) { req.ChecksumType = checksum.Composite }, ErrBadDigest},
		{func(req *CompleteRequest) { req.Size = new(int64(1)) }, ErrInvalidRequest},
		{func(req *CompleteRequest) { req.Conditions.IfNoneMatch = "*" }, ErrPreconditionFailed},
		{func(req *CompleteRequest) { req.Conditions.NoOverwrite = true }, ErrAccessDenied},
		{func(req *CompleteRequest) { req.Key = "other" }, ErrNoSuchUpload},
	} {
		req := good
		c.spoil(&req)
		require.ErrorIs(t, errOf(r.CompleteUpload(r.ctx, b, &req)), c.want)
	}
	require.Equal(t, checksum.FullObject, r.complete(b, &good).ChecksumType)

	u = r.begin(b, &CreateUploadRequest{Key: "unchecked"})
	unverifiable := completion(u, r.part(b, u, 1, "data"))
	unverifiable.Checksum = checksum.CRC32.Of([]byte("data"))
	require.ErrorIs(t, errOf(r.CompleteUpload(r.ctx, b, unverifiable)), ErrInvalidRequest)
	r.requireCleanEnd()
}

func TestCopyPartRanges(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	r.put(b, "source", "01234")
	u := r.begin(b, &CreateUploadRequest{Key: "key"})
	target := PartTarget{Key: u.Key, UploadID: u.ID, Number: 1}
	for bad, want := range map[Range]Code{
		{0, 5}: ErrInvalidRange, {5, 5}: ErrInvalidRange, {2, -1}: ErrInvalidArgument, {-1, 2}: ErrInvalidArgument,
	} {
		require.ErrorIs(t, errOf(r.CopyPart(r.ctx, b, target, from(b, "source"), &bad)), want)
	}
	for good, want := range map[*Range]string{nil: "01234", {2, 4}: "234"} {
		p, err := r.CopyPart(r.ctx, b, target, from(b, "source"), good)
		require.NoError(t, err)
		require.Equal(t, md5Hex(want), p.ETag)
	}
	r.requireCleanEnd()
}

func TestPartAgainstCompleteAndAbort(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	late := func(u *Upload, act func()) error {
		return errOf(r.PutPart(r.ctx, b, PartTarget{Key: u.Key, UploadID: u.ID, Number: 1}, during("late", act)))
	}
	u := r.begin(b, &CreateUploadRequest{Key: "aborted"})
	require.ErrorIs(t, late(u, func() { require.NoError(t, r.AbortUpload(r.ctx, b, u.Key, u.ID)) }), ErrNoSuchUpload)
	u = r.begin(b, &CreateUploadRequest{Key: "completed"})
	first := r.part(b, u, 1, "first")
	require.ErrorIs(t, late(u, func() { r.complete(b, completion(u, first)) }), ErrNoSuchUpload)
	r.expect(b, at("completed", ""), "first")

	for round := range 20 {
		u := r.begin(b, &CreateUploadRequest{Key: "raced"})
		first, start := r.part(b, u, 1, "first"), make(chan struct{})
		errs := race(2, func(i int) error {
			if i == 0 {
				return late(u, func() { close(start) })
			}
			<-start
			time.Sleep(time.Duration(round*round) * 20 * time.Microsecond)
			return errOf(r.CompleteUpload(r.ctx, b, completion(u, first)))
		})
		if errs[0] == nil {
			require.ErrorIs(t, errs[1], ErrInvalidPart)
		} else {
			require.ErrorIs(t, errs[0], ErrNoSuchUpload)
			require.NoError(t, errs[1])
			r.expect(b, at("raced", ""), "first")
		}
	}
	r.requireCleanEnd()
}

func TestSweepResumesAndFollowsADeletion(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	u := r.begin(b, &CreateUploadRequest{Key: strings.Repeat("\x00", MaxKeyBytes)})
	kept := r.part(b, u, 1, "kept")
	for _, err := range race(3*sweepBatch, func(i int) error {
		return errOf(r.PutPart(r.ctx, b, PartTarget{Key: u.Key, UploadID: u.ID, Number: i + 2}, text("unused")))
	}) {
		require.NoError(t, err)
	}
	r.complete(b, completion(u, kept))
	ref, err := r.locate(b, u.Key)
	require.NoError(t, err)
	id, _ := parseIdent(u.ID)
	require.NoError(t, ref.group.Update(r.ctx, ref.name, func(txn *meta.Txn) error {
		done, err := r.dropSomeParts(txn, keyView{keyRef: ref, view: txn.View}, id)
		require.False(t, done)
		return err
	}))
	r.restart()
	r.expect(b, at(u.Key, ""), "kept")
	r.delete(b, u.Key, "") // the part that the sweep has passed must go now too
	require.Equal(t, 3, winners(t, race(3, func(int) error { return r.Sweep(r.ctx) }), ""))
	r.requireCleanEnd()
}

// The parts are only records here, since 10,000 real ones are 50 GiB.
func TestCompleteOfTheLargestUploadIsOneSmallChange(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	u := r.begin(b, &CreateUploadRequest{Key: strings.Repeat("k", MaxKeyBytes)})
	ref, err := r.locate(b, u.Key)
	require.NoError(t, err)
	id, _ := parseIdent(u.ID)
	var listed []CompletedPart
	for number := 1; number <= MaxParts; number++ {
		listed = append(listed, CompletedPart{Number: number, ETag: digest{}.etag(0)})
	}
	for chunk := range slices.Chunk(listed, 500) {
		require.NoError(t, r.change(r.ctx, ref, func(c *keyChange) error {
			for _, l := range chunk {
				p := &part{Part: Part{Number: l.Number, Size: int64(500<<20 + l.Number)}}
				c.txn.Put(ref.name.partKey(id, l.Number), p.encode())
				c.uploadBytes += p.Size
			}
			return nil
		}))
	}
	info := r.complete(b, completion(u, listed...))
	require.True(t, strings.HasSuffix(info.ETag, fmt.Sprint("-", MaxParts)))
	require.Equal(t, info.Size, r.usage().QuotaBytes)
	current, err := readRows(ref.group, tableCurrent, nil, nil)
	require.NoError(t, err)
	require.Less(t, len(current[0].record), 80<<10)
	r.delete(b, u.Key, "")
	require.Zero(t, r.usage().QuotaBytes)
}
