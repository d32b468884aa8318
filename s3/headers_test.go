package s3

import (
	"crypto/md5"
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/checksum"
)

func TestStoredHeadersAndTheirOverrides(t *testing.T) {
	c := newRig(t).owner
	c.do("PUT /bucket", "").ok()
	var stored, overridden []string
	overrides := url.Values{}
	for name := range strings.FieldsSeq(
		"cache-control content-disposition content-encoding content-language content-type expires") {
		stored, overridden = append(stored, name+": stored/"+name), append(overridden, name+": asked/"+name)
		overrides.Set(overridePrefix+name, "asked/"+name)
	}
	c.do("PUT /bucket/put", "data", append(stored, "x-amz-storage-class: REDUCED_REDUNDANCY")...).ok()
	c.do("PUT /bucket/copied", "", "x-amz-copy-source: bucket/put").ok()
	c.do("PUT /bucket/replaced", "data").ok()
	c.do("PUT /bucket/replaced", "",
		append(stored, "x-amz-copy-source: bucket/replaced", "x-amz-metadata-directive: REPLACE")...).ok()
	upload := c.begin("/bucket/parts", stored...)
	c.do("POST "+upload, c.onlyPart(upload, "data")).ok()
	for _, key := range []string{"put", "copied", "replaced", "parts"} {
		c.do("HEAD /bucket/"+key, "").ok().has(stored...).has("x-amz-storage-class:")
		c.do("GET /bucket/"+key+"?"+overrides.Encode(), "").holds("data").has(overridden...)
	}
	require.Equal(t, "STANDARD", c.do("GET /bucket?prefix=put", "").text("StorageClass"))
}

func TestEveryChecksumIsVerifiedStoredAndStandsInForMD5(t *testing.T) {
	newRig(t).overBoth("algorithms", func(t *testing.T, c caller, bucket string) {
		path := "/" + bucket + "-locked"
		c.do("PUT "+path, "", withLock).ok()
		const lock = "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled></ObjectLockConfiguration>"
		for _, algorithm := range checksum.Algorithms() {
			of := func(data string) string { return algorithm.Header() + ": " + algorithm.Of([]byte(data)).String() }
			c.do("PUT "+path+"?object-lock", lock, of("other")).fails(400, "BadDigest")
			c.do("PUT "+path+"?object-lock", lock, of(lock)).ok()
			c.do("PUT "+path+"/key", "data", of("other")).fails(400, "BadDigest")
			c.do("PUT "+path+"/key", "data", of("data"), "x-amz-object-lock-legal-hold: OFF").ok().has(of("data"))
			c.do("GET "+path+"/key", "", "x-amz-checksum-mode: ENABLED").holds("data").has(of("data"))

			upload := c.begin(path+"/parts", "x-amz-checksum-algorithm: "+algorithm.String())
			c.do("PUT "+upload+"&partNumber=1", "data", of("other")).fails(400, "BadDigest")
			parts := c.onlyPart(upload, "data", of("data"))
			c.do("POST "+upload, parts, of("other")).fails(400, "BadDigest")
			whole := c.do("POST "+upload, parts).ok().text(checksumElement(algorithm))
			require.NotEmpty(t, whole)
			c.do("HEAD "+path+"/parts", "", "x-amz-checksum-mode: ENABLED").has(algorithm.Header() + ": " + whole)
		}
	})
}

func TestACustomersKeyHidesTheMD5AndGoesWithEveryMultipartCall(t *testing.T) {
	r := newRig(t)
	c, key := r.owner.via(r.secure), customerHeaders(strings.Repeat("k", 32))
	c.do("PUT /bucket", "").ok()
	sum := md5.Sum([]byte("data"))
	plain := hex.EncodeToString(sum[:])
	etag := c.doDigested("PUT /bucket/key", "data", key...).ok().header.Get("ETag")
	require.NotContains(t, etag, plain)
	require.Equal(t, etag, c.do("GET /bucket", "").text("ETag"))

	upload := c.begin("/bucket/key", key...)
	require.NotContains(t, c.onlyPart(upload, "data", key...), plain)
	c.do("DELETE "+upload, "", customerHeaders(strings.Repeat("w", 32))...).fails(400, "InvalidRequest")
	c.do("DELETE "+upload, "", key...).is(204)
	c.do("DELETE "+c.begin("/bucket/key", key...), "").is(204)
}

func TestHeadersOfEveryRequest(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /bucket", "", "x-amz-expected-bucket-owner: "+string(r.other.account)).denied()
	c.do("PUT /bucket", "<CreateBucketConfiguration><LocationConstraint>eu-north-1</LocationConstraint>"+
		"</CreateBucketConfiguration>", "x-amz-expected-bucket-owner: "+string(c.account)).ok()
	r.anonymous.do("HEAD /bucket", "").is(403).has("x-amz-bucket-region: eu-north-1", "x-ntap-sg-bucket-id:")
	require.Contains(t, c.do("GET /bucket?x-ntap-sg-metadata-notification", "").ok().body,
		`<MetadataNotificationConfiguration xmlns="http://s3.storagegrid.com/doc/2015-02-01/">`)
	for _, acl := range []string{"private", "bucket-owner-full-control"} {
		c.do("PUT /bucket/key", "", "x-amz-acl: "+acl).ok()
		c.do("PUT /bucket/key?acl", "", "x-amz-acl: "+acl).ok()
	}
}

func TestAnswersWithoutAHandlerHaveARequestID(t *testing.T) {
	for _, handler := range []http.Handler{Unavailable("Not yet."), http.HandlerFunc(AnswerLost)} {
		server := httptest.NewServer(handler)
		t.Cleanup(server.Close)
		a := caller{t: t, server: server}.do("GET /bucket", "").fails(503, "ServiceUnavailable")
		require.Len(t, a.header.Get("x-amz-request-id"), 16)
	}
}
