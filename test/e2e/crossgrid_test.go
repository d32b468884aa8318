package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsmiddleware "github.com/aws/aws-sdk-go-v2/aws/middleware"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	smithyhttp "github.com/aws/smithy-go/transport/http"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/units"
	"sgd/test/harness"
)

// side is one of two grids. Each calls the other "other", and has a versioned bucket of its own name.
type side struct {
	*harness.Node
	t       *testing.T
	bucket  string
	account string
}

func newSide(t *testing.T, bucket string) *side {
	s := &side{Node: harness.Demo(t, harness.UsualDrives), t: t, bucket: bucket}
	s.account = string(harness.Decode[admin.Tenant](t, s.Sgd.Run("tenant", "show", "demo", "--json")).AccountID)
	s.NewBucket(bucket)
	_, err := s.S3().PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
		Bucket: &bucket, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
	})
	require.NoError(t, err)
	return s
}

// invite returns the file with the invitation.
func (s *side) invite() string {
	file := filepath.Join(s.t.TempDir(), "invitation")
	text := s.Sgd.Run("grid", "connection", "invite", "other", "--own-url", s.HTTPS())
	require.NoError(s.t, os.WriteFile(file, []byte(text[:70]+"\r\n"+text[70:]), 0o600))
	return file
}

func (s *side) accept(file string) harness.Result {
	return s.Sgd.Try("grid", "connection", "accept", "other", file, "--own-url", s.HTTPS())
}

func (s *side) crossGrid(verb string, more ...string) harness.Result {
	return s.Sgd.Try(append([]string{"tenant", "cross-grid", verb, "demo", s.bucket, "other"}, more...)...)
}

func (s *side) link() admin.Link {
	return harness.Decode[[]admin.Link](s.t, s.Sgd.Run("tenant", "cross-grid", "list", "demo", s.bucket, "--json"))[0]
}

func (s *side) put(key string, content []byte) {
	_, err := s.S3().PutObject(s.t.Context(), &s3.PutObjectInput{
		Bucket: &s.bucket, Key: &key, Body: bytes.NewReader(content), Metadata: map[string]string{"from": s.bucket},
	})
	require.NoError(s.t, err)
}

func (s *side) putInParts(key string, parts ...[]byte) {
	ctx := s.t.Context()
	upload, err := s.S3().CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: &s.bucket, Key: &key})
	require.NoError(s.t, err)
	var done types.CompletedMultipartUpload
	for i, content := range parts {
		part, err := s.S3().UploadPart(ctx, &s3.UploadPartInput{
			Bucket: &s.bucket, Key: &key, UploadId: upload.UploadId, PartNumber: new(int32(i + 1)),
			Body: bytes.NewReader(content),
		})
		require.NoError(s.t, err)
		done.Parts = append(done.Parts, types.CompletedPart{PartNumber: new(int32(i + 1)), ETag: part.ETag})
	}
	_, err = s.S3().CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: &s.bucket, Key: &key, UploadId: upload.UploadId, MultipartUpload: &done,
	})
	require.NoError(s.t, err)
}

func (s *side) status(key string) string {
	head, err := s.S3().HeadObject(s.t.Context(), &s3.HeadObjectInput{Bucket: &s.bucket, Key: &key})
	require.NoError(s.t, err)
	response := awsmiddleware.GetRawResponse(head.ResultMetadata).(*smithyhttp.Response)
	return response.Header.Get("x-ntap-sg-cgr-replication-status")
}

// contents is everything about the bucket that must be the same on both sides.
func (s *side) contents() (all []string) {
	listed, err := s.S3().ListObjectVersions(s.t.Context(), &s3.ListObjectVersionsInput{Bucket: &s.bucket})
	require.NoError(s.t, err)
	for _, m := range listed.DeleteMarkers {
		all = append(all, fmt.Sprintln(*m.Key, *m.VersionId, *m.LastModified, *m.IsLatest))
	}
	for _, v := range listed.Versions {
		o, err := s.S3().GetObject(s.t.Context(), &s3.GetObjectInput{Bucket: &s.bucket, Key: v.Key, VersionId: v.VersionId})
		require.NoError(s.t, err)
		size, err := io.Copy(io.Discard, o.Body)
		require.NoError(s.t, err)
		all = append(all, fmt.Sprintln(*v.Key, *v.VersionId, *v.LastModified, *v.IsLatest, *v.ETag, size, o.Metadata,
			aws.ToString(o.ChecksumCRC32), aws.ToInt32(o.TagCount)))
	}
	return all
}

func settle(t *testing.T, sides ...*side) {
	t.Helper()
	for _, s := range sides {
		harness.Await(t, s.bucket+" to send everything", func() bool { return s.link().Backlog == 0 })
	}
}

func requireFailure(t *testing.T, result harness.Result, reason string) {
	t.Helper()
	require.NotZero(t, result.Code, result)
	require.Contains(t, result.Stderr, reason)
}

func TestTwoGridsReplicateInBothDirections(t *testing.T) {
	t.Parallel()
	east, west := newSide(t, "east"), newSide(t, "west")
	invitation := east.invite()
	requireFailure(t, east.accept(invitation), "this grid made the invitation")
	require.Zero(t, west.accept(invitation).Code)
	requireFailure(t, west.accept(invitation), "An invitation works once")
	requireStrangersRefused(t, east)

	requireFailure(t, east.crossGrid("enable", "--to", "west"), "no such grid connection that the tenant may use")
	east.Sgd.Run("grid", "connection", "allow", "other", "demo", "--remote-account", west.account)
	requireFailure(t, east.crossGrid("enable", "--to", "west"), "has not paired")
	west.Sgd.Run("tenant", "create", "neighbour")
	west.Sgd.Run("grid", "connection", "allow", "other", "neighbour", "--remote-account", east.account)
	requireFailure(t, east.crossGrid("enable", "--to", "west"), "has not paired")
	west.Sgd.Run("grid", "connection", "disallow", "other", "neighbour")
	west.Sgd.Run("grid", "connection", "allow", "other", "demo", "--remote-account", east.account)
	west.NewBucket("unversioned")
	requireFailure(t, east.crossGrid("enable", "--to", "unversioned"), "does not have versioning")

	east.put("earlier", []byte("written before the link"))
	require.Zero(t, east.crossGrid("enable", "--to", "west").Code)
	require.Zero(t, west.crossGrid("enable", "--to", "east").Code)
	require.Empty(t, east.status("earlier"))
	require.Contains(t, east.crossGrid("resend").Stdout, "Queued 1 versions")
	for i, key := range harness.OddKeys() {
		east.put(key, harness.Random(units.Size(i)))
		west.put(key, harness.Random(units.KiB))
	}
	east.put("large", harness.Random(3*units.MiB))
	west.putInParts("parts", harness.Random(5*units.MiB), []byte("end"))
	settle(t, east, west)
	require.Equal(t, east.contents(), west.contents())
	require.Equal(t, []string{"COMPLETED", "REPLICA"}, []string{east.status("large"), west.status("large")})

	// The source is killed while the destination is down. Both come back at other addresses.
	west.Stop()
	east.put("large", []byte("no longer"))
	_, err := east.S3().DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &east.bucket, Key: new("earlier")})
	require.NoError(t, err)
	_, err = east.S3().PutObjectTagging(t.Context(), &s3.PutObjectTaggingInput{
		Bucket: &east.bucket, Key: new("parts"),
		Tagging: &types.Tagging{TagSet: []types.Tag{{Key: new("k"), Value: new("v")}}},
	})
	require.NoError(t, err)
	require.Equal(t, "PENDING", east.status("large"))
	harness.Await(t, "the error to show", func() bool { return strings.Contains(east.link().LastError, "refused") })
	east.Kill()
	east.Start()
	require.EqualValues(t, 3, east.link().Backlog)
	west.Start()
	require.Zero(t, east.accept(west.invite()).Code)
	settle(t, east, west)
	require.Equal(t, east.contents(), west.contents())
	require.Len(t, west.contents(), 2*len(harness.OddKeys())+5)

	audited := west.Sgd.Run("audit", "--type", "SDEL", "--key", "earlier", "--json")
	require.Contains(t, audited, `[GFSA(CSTR):\"`+east.account)

	requireFailure(t, west.Sgd.Try("grid", "connection", "delete", "other"), "Disallow every tenant first")
	west.Sgd.Run("grid", "connection", "disallow", "other", "demo")
	west.Sgd.Run("grid", "connection", "delete", "other")
	require.Equal(t, "[]\n", west.Sgd.Run("tenant", "cross-grid", "list", "demo", "west", "--json"))
	requireFailure(t, east.crossGrid("test"), "no such connection")
}

func requireStrangersRefused(t *testing.T, s *side) {
	id := harness.Decode[[]admin.Connection](t, s.Sgd.Run("grid", "connection", "list", "--json"))[0].ID
	trust, err := certs.ClientConfig(s.State().CACertificate())
	require.NoError(t, err)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}}
	for url, want := range map[string]string{s.HTTPS(): "its secret is another", s.HTTP(): "over HTTPS"} {
		ping := strings.NewReader("\x00\x00\x00\x02\x01\x02")
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url, ping)
		require.NoError(t, err)
		request.Header.Set("Authorization", "SGD-Grid "+id+":"+strings.Repeat("0", 64))
		response, err := client.Do(request)
		require.NoError(t, err)
		text, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, http.StatusForbidden, response.StatusCode)
		require.Contains(t, string(text), want)
	}
}
