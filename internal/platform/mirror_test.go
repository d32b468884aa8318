package platform_test

import (
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/object"
	"sgd/internal/platform"
	"sgd/internal/platform/outbox"
	"sgd/internal/storagetest"
)

func (s *site) mirrorTo(other *site) (urn string) {
	urn = s.create(other.asEndpoint())
	s.do("PUT /bucket?replication", replication(replicationRule("", urn, "")))
	return urn
}

func mirroredPair(t *testing.T, sourceVersioned, copyVersioned bool) (from, to *site, urn string) {
	t.Parallel()
	from, to = newSite(t), newSite(t)
	from.makeBucket(sourceVersioned)
	to.makeBucket(copyVersioned)
	return from, to, from.mirrorTo(to)
}

func requireSame(t *testing.T, from, to *site, keys ...string) {
	t.Helper()
	for _, key := range keys {
		want, got := from.do("GET /bucket/"+key, ""), to.do("GET /bucket/"+key, "")
		require.True(t, want.body == got.body, "the data of %s", key)
		for _, name := range []string{"Date", "Last-Modified", "X-Amz-Request-Id", "X-Amz-Version-Id"} {
			want.header.Del(name)
			got.header.Del(name)
		}
		require.Equal(t, want.header, got.header, key)
		require.Equal(t, from.do("GET /bucket/"+key+"?tagging", "").body, to.do("GET /bucket/"+key+"?tagging", "").body)
	}
}

func TestMirrorCarriesDataMetadataAndTags(t *testing.T) {
	from, to, urn := mirroredPair(t, false, false)
	headers := []string{
		"Content-Type: text/x-odd; a=b", "Content-Encoding: gzip", "Content-Language: sv", "Cache-Control: no-cache",
		"Content-Disposition: inline", "Expires: not a date", "X-Amz-Meta-Colour: grön", "X-Amz-Meta-Empty: ",
		"X-Amz-Tagging: a%20b=c%2Bd%26e&%C3%A5=",
	}
	keys := []string{"a//b", "../x", "a/./b", "%20a%2Bb%25%3F%23%20", "/lead", "dir/", "%E6%97%A5%0A"}
	for _, key := range keys {
		from.do("PUT /bucket/"+key, "data of "+key, headers...)
	}
	from.do("PUT /bucket/empty", "")
	from.upload("/bucket/parts", []string{string(storagetest.Content(1, object.MinPartSize+1)), "tail"}, headers...)
	from.do("PUT /bucket/copy", "", "X-Amz-Copy-Source: bucket/dir/")
	from.drain(urn)
	requireSame(t, from, to, append(keys, "empty", "parts", "copy")...)

	from.do("PUT /bucket/copy", "", "X-Amz-Copy-Source: bucket/copy",
		"X-Amz-Metadata-Directive: REPLACE", "X-Amz-Meta-A: b")
	from.do("PUT /bucket/parts?tagging", tagging("new", "tag"))
	from.do("DELETE /bucket/dir/?tagging", "")
	to.do("DELETE /bucket/empty", "")
	from.do("PUT /bucket/empty?tagging", tagging("sent", "again"))
	from.do("PUT /bucket/sealed", "plain", "X-Amz-Server-Side-Encryption: AES256")
	require.Empty(t, from.drain(urn).LastError)
	requireSame(t, from, to, "copy", "parts", "dir/", "empty")
	require.Equal(t, "plain", to.do("GET /bucket/sealed", "").body)
	require.NotContains(t, to.do("GET /bucket?uploads", "").body, "<Upload>")
}

func TestMirrorNeverDestroysACopy(t *testing.T) {
	for _, c := range []struct{ source, copy, hidden bool }{
		{true, true, true}, {true, false, false}, {false, true, false}, {false, false, false},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			from, to, urn := mirroredPair(t, c.source, c.copy)
			from.do("PUT /bucket/deleted", "data")
			from.do("PUT /bucket/expired", "data")
			version := from.do("PUT /bucket/named", "data").header.Get("X-Amz-Version-Id")
			from.drain(urn)
			from.do("PUT /bucket/named?tagging", tagging("makes", "no version"))
			from.drain(urn)
			from.do("DELETE /bucket/deleted", "")
			from.expire("expired")
			if c.source {
				from.do("DELETE /bucket/named?versionId="+version, "")
			}
			from.drain(urn)
			require.Equal(t, c.hidden, to.try("GET /bucket/deleted", "").status == http.StatusNotFound)
			to.do("GET /bucket/expired", "")
			to.do("GET /bucket/named", "")
			require.Equal(t, 3, strings.Count(to.do("GET /bucket?versions", "").body, "<Version>"))
		})
	}
}

func TestTwoBucketsMirrorEachOtherWithoutALoop(t *testing.T) {
	a, b, there := mirroredPair(t, true, true)
	back := b.mirrorTo(a)
	a.upload("/bucket/a", []string{"from a"})
	a.do("PUT /bucket/a?tagging", tagging("a", "b"))
	b.do("PUT /bucket/b", "from b")
	b.do("DELETE /bucket/gone", "")
	require.EqualValues(t, 2, a.drain(there).Delivered)
	require.EqualValues(t, 2, b.drain(back).Delivered)
	require.EqualValues(t, 2, a.drain(there).Delivered)
	requireSame(t, a, b, "a", "b")
}

func TestAHugeObjectGoesInRangesAndSurvivesALostPart(t *testing.T) {
	t.Parallel()
	from, to := newSite(t), newSite(t)
	from.SetLargestPut(object.MinPartSize)
	from.makeBucket(false)
	to.makeBucket(false)
	urn := from.mirrorTo(to)
	var begun, second atomic.Int64
	to.meddle(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.URL.Query().Has("uploads") {
			begun.Add(1)
		}
		if r.URL.Query().Get("partNumber") == "2" && second.Add(1) == 1 {
			panic(http.ErrAbortHandler)
		}
		return false
	})
	data := string(storagetest.Content(2, object.MinPartSize+100))
	from.do("PUT /bucket/huge", data)
	from.drain(urn)
	got := to.do("GET /bucket/huge", "")
	require.True(t, got.body == data)
	require.Contains(t, got.header.Get("ETag"), "-2")
	require.EqualValues(t, 1, begun.Load())
}

func TestWhatTheDestinationRefuses(t *testing.T) {
	from, to, urn := mirroredPair(t, false, false)
	to.meddle(func(w http.ResponseWriter, r *http.Request) bool {
		switch {
		case len(r.Header.Get("X-Amz-Meta-Long")) > 2048: // as on AWS
			w.WriteHeader(http.StatusBadRequest)
			fmt.Fprint(w, "<Error><Code>MetadataTooLarge</Code><Message>Too much</Message></Error>")
			return true
		case strings.HasSuffix(r.URL.Path, "/damaged") && r.Method == http.MethodPut:
			r.Body = io.NopCloser(strings.NewReader("DATA"))
		}
		return false
	})
	from.do("PUT /bucket/long", "data", "X-Amz-Meta-Long: "+strings.Repeat("x", 3000))
	from.do("PUT /bucket/fine", "data")
	stuck := from.await(urn, func(b outbox.Backlog) bool { return b.Rejected == 1 && b.Waiting == 1 })
	require.Equal(t, `"bucket/long": the destination answered 400 "MetadataTooLarge": "Too much"`, stuck.LastError)
	from.do("PUT /bucket/long", "mended")
	from.drain(urn)
	requireSame(t, from, to, "long", "fine")

	from.do("PUT /bucket/damaged", "data")
	from.awaitError(urn, "BadDigest")
	require.Equal(t, http.StatusNotFound, to.try("GET /bucket/damaged", "").status)
}

func TestAHungDestinationIsGivenUpOn(t *testing.T) {
	t.Parallel()
	from, to := newImpatientSite(t, 200*time.Millisecond), newSite(t)
	from.makeBucket(false)
	to.meddle(func(_ http.ResponseWriter, r *http.Request) bool {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
		return true
	})
	saved, err := from.Create(t.Context(), from.account, to.asEndpoint(), true)
	require.NoError(t, err)
	require.ErrorContains(t, saved.Problem, "did not answer in time")
	from.do("PUT /bucket?replication", replication(replicationRule("", saved.URN, "")))
	from.do("PUT /bucket/key", "data")
	from.awaitError(saved.URN, "did not answer in time")
	require.NoError(t, from.Delete(t.Context(), from.account, saved.URN, true))
}

func TestCustomersKeysAreRefusedInAMirroredBucket(t *testing.T) {
	from, _, urn := mirroredPair(t, false, false)
	key := make([]byte, 32)
	sum := md5.Sum(key)
	const prefix = "X-Amz-Server-Side-Encryption-Customer-"
	headers := []string{
		prefix + "Algorithm: AES256", prefix + "Key: " + base64.StdEncoding.EncodeToString(key),
		prefix + "Key-Md5: " + base64.StdEncoding.EncodeToString(sum[:]),
	}
	from.do("DELETE /bucket?replication", "")
	upload := "/bucket/mirrored/key?uploadId=" +
		from.do("POST /bucket/mirrored/key?uploads", "", headers...).field("UploadId")
	etag := from.do("PUT "+upload+"&partNumber=1", "data", headers...).header.Get("ETag")
	from.do("PUT /bucket?replication", replication(replicationRule("mirrored/", urn, "")))
	parts := "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>" + etag +
		"</ETag></Part></CompleteMultipartUpload>"
	require.Contains(t, from.try("POST "+upload, parts, headers...).body, "CloudMirror")
	for _, line := range []string{"PUT /bucket/mirrored/key", "POST /bucket/mirrored/key?uploads", "PUT /bucket/other"} {
		require.Contains(t, from.try(line, "", headers...).body, "CloudMirror")
	}
	require.Zero(t, from.drain(urn).Progress)
}

func TestAReplicaFromAnotherGridIsNotMirrored(t *testing.T) {
	current := &object.Info{Entry: object.Entry{IsLatest: true}}
	require.False(t, platform.IsMirrored(&object.Change{Kind: object.Created, Cause: object.ByReplica, Version: current}))
}
