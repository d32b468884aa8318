package object

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/checksum"
)

func from(b *Bucket, key string) Source { return Source{Bucket: b, Target: Target{Key: key}} }

func (r *rig) copy(b *Bucket, req *CopyRequest) *CopyResult {
	r.t.Helper()
	result, err := r.Copy(r.ctx, b, req)
	require.NoError(r.t, err)
	return result
}

func labelled(label string) Attributes {
	return Attributes{
		Headers: Headers{ContentType: label}, Metadata: []Pair{{Name: "meta", Value: label}},
		Tags: []Pair{{Name: "tag", Value: label}},
	}
}

func TestCopyDirectivesAndSources(t *testing.T) {
	r := newRig(t)
	locked, plain := r.lockBucket(), r.bucket("plain")
	data, held := text("data"), labelled("old")
	data.ChecksumAlgorithm, held.LegalHold = checksum.CRC32, HoldOn
	source := r.write(locked, &PutRequest{Key: "source", Body: data, Attributes: held})

	req := &CopyRequest{Key: "copy", Source: from(locked, "source"), Attributes: labelled("new")}
	result := r.copy(plain, req)
	require.Equal(t, labelled("old"), result.Attributes, "without the hold")
	require.Equal(t, checksum.CRC32.Of([]byte("data")), result.Checksum)
	require.Equal(t, source.VersionID, result.SourceVersionID)
	req.ReplaceMetadata, req.ChecksumAlgorithm = true, checksum.SHA1
	result = r.copy(plain, req)
	require.Equal(t, labelled("new").Metadata, result.Metadata)
	require.Equal(t, held.Tags, result.Tags)
	require.Equal(t, checksum.SHA1.Of([]byte("data")), result.Checksum)
	req.ReplaceTags = true
	require.Equal(t, labelled("new"), r.copy(plain, req).Attributes)

	marker := r.delete(locked, "source", "")
	require.ErrorIs(t, errOf(r.Copy(r.ctx, plain, req)), ErrNoSuchKey)
	req.Source.VersionID = marker.VersionID
	require.ErrorIs(t, errOf(r.Copy(r.ctx, plain, req)), ErrInvalidRequest)
	req.Source.VersionID = source.VersionID
	r.copy(locked, &CopyRequest{Key: "source", Source: req.Source})
	r.expect(locked, at("source", ""), "data")

	for _, conditions := range []ReadConditions{
		{IfMatch: "x"}, {IfNoneMatch: source.ETag}, {IfModifiedSince: r.now()}, {IfUnmodifiedSince: time.Unix(1, 0)},
	} {
		req.Source.Conditions = conditions
		require.ErrorIs(t, errOf(r.Copy(r.ctx, plain, req)), ErrPreconditionFailed)
	}
	req.Source.Conditions, req.Conditions = ReadConditions{}, WriteConditions{IfNoneMatch: "*"}
	require.ErrorIs(t, errOf(r.Copy(r.ctx, plain, req)), ErrPreconditionFailed)
	req.Source.Authorize = func(*Info) error { return ErrAccessDenied }
	require.ErrorIs(t, errOf(r.Copy(r.ctx, plain, req)), ErrAccessDenied)
}

func TestCopyOntoItself(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	r.write(b, &PutRequest{Key: "key", Body: text("data"), Attributes: labelled("old"), Encryption: Encryption{SSE: true}})
	req := &CopyRequest{Key: "key", Source: from(b, "key"), Attributes: labelled("new")}
	require.ErrorIs(t, errOf(r.Copy(r.ctx, b, req)), ErrInvalidRequest)
	req.ReplaceMetadata, req.Encryption.SSE = true, true
	require.ErrorIs(t, errOf(r.Copy(r.ctx, b, req)), ErrNotImplemented)
	req.Encryption.SSE, req.Conditions.NoOverwrite = false, true
	require.ErrorIs(t, errOf(r.Copy(r.ctx, b, req)), ErrAccessDenied)
	req.Conditions.NoOverwrite = false

	before := r.blobsOf(b, r.scan(b)[0])
	r.pass(time.Hour)
	r.copy(b, req)
	require.Equal(t, before, r.blobsOf(b, r.scan(b)[0]), "the data was not rewritten")
	info := r.stat(b, "key", "")
	require.Equal(t, labelled("new").Metadata, info.Metadata)
	require.Equal(t, labelled("old").Tags, info.Tags)
	require.Equal(t, r.now(), info.Modified)

	overwritten := false
	req.Source.Authorize = func(*Info) error {
		if !overwritten {
			r.write(b, &PutRequest{Key: "key", Body: text("newer"), Encryption: Encryption{SSE: true}})
		}
		overwritten = true
		return nil
	}
	r.copy(b, req)
	r.expect(b, at("key", ""), "newer")

	r.versioning(b, VersioningEnabled)
	req.Attributes = labelled("versioned")
	result := r.copy(b, req)
	require.NotEqual(t, NullVersion, result.VersionID)
	require.Equal(t, SSE, result.Encryption)
	require.Equal(t, "new", r.stat(b, "key", NullVersion).Headers.ContentType)
	r.delete(b, "key", NullVersion)
	r.expect(b, at("key", ""), "newer")
	r.requireCleanEnd()
}
