package s3

import (
	"crypto/sha256"
	"encoding/base64"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func customerHeaders(key string) []string {
	const prefix = "x-amz-server-side-encryption-customer-"
	return []string{
		prefix + "algorithm: AES256", prefix + "key: " + base64.StdEncoding.EncodeToString([]byte(key)),
		prefix + "key-MD5: " + md5Of(key),
	}
}

func TestChecksumsOfEncryptedDataAreSealed(t *testing.T) {
	r := newRig(t)
	c := r.owner.via(r.secure)
	c.do("PUT /sealed", "").ok()
	const data, mode = "pin 1234", "x-amz-checksum-mode: ENABLED"
	sum := sha256.Sum256([]byte(data))
	whole := sha256.Sum256(sum[:])
	text, wholeText := base64.StdEncoding.EncodeToString(sum[:]), base64.StdEncoding.EncodeToString(whole[:])+"-1"
	stated := "x-amz-checksum-sha256: " + text
	key, wrong := customerHeaders(strings.Repeat("k", 32)), customerHeaders(strings.Repeat("w", 32))

	for _, kind := range []struct{ write, read []string }{{key, key}, {write: []string{headerSSE + ": AES256"}}} {
		c.do("PUT /sealed/one", data, append(kind.write, stated)...).ok().has(stated)
		c.do("GET /sealed/one", "", append(kind.read, mode)...).holds(data).has(stated)
		begun := c.do("POST /sealed/many?uploads", "", append(kind.write, "x-amz-checksum-algorithm: SHA256")...)
		upload := "/sealed/many?uploadId=" + begun.text("UploadId")
		parts := completion(c.do("PUT "+upload+"&partNumber=1", data, kind.read...).ok().has(stated).header.Get("ETag"))
		require.Equal(t, text, c.do("GET "+upload, "", kind.read...).ok().text("ChecksumSHA256"))
		c.do("GET "+upload, "", wrong...).fails(400, "InvalidRequest")
		for range 2 {
			if kind.read != nil {
				require.NotContains(t, c.do("GET "+upload, "").body, "ChecksumSHA256")
				c.do("POST "+upload, parts).fails(400, "InvalidRequest")
			}
			c.do("POST "+upload, parts, wrong...).fails(400, "InvalidRequest")
			require.Equal(t, wholeText, c.do("POST "+upload, parts, kind.read...).ok().text("ChecksumSHA256"))
		}
		c.do("HEAD /sealed/many", "", append(kind.read, mode)...).has("x-amz-checksum-sha256: " + wholeText)
		c.do("HEAD /sealed/many?partNumber=1", "", append(kind.read, mode)...).has(stated)
	}
	copied := c.do("PUT /sealed/one", "", "x-amz-copy-source: sealed/one", "x-amz-metadata-directive: REPLACE")
	require.Equal(t, text, copied.ok().text("ChecksumSHA256"))
	c.do("HEAD /sealed/one", "", mode).has(stated)
	require.False(t, r.stack.Contains(sum[:]) || r.stack.Contains(whole[:]))

	// Clients from before checksums do not repeat the key when they complete.
	upload := "/sealed/old?uploadId=" + c.do("POST /sealed/old?uploads", "", key...).text("UploadId")
	c.do("POST "+upload, completion(c.do("PUT "+upload+"&partNumber=1", data, key...).header.Get("ETag"))).ok()
	c.do("GET /sealed/old", "", key...).holds(data)

	c.do("PUT /sealed/plain", data, stated).ok()
	require.True(t, r.stack.Contains(sum[:]), "the search would not have found a checksum")
}

func TestConditionsOnContentNeedTheRightToRead(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /guess", "").ok()
	etag := r.owner.do("PUT /guess/key", "data").header.Get("ETag")
	writer := r.newUser("writer", statement("Allow", "PutObject DeleteObject", "*"))
	upload := "/guess/key?uploadId=" + writer.do("POST /guess/key?uploads", "").text("UploadId")
	parts := completion(writer.do("PUT "+upload+"&partNumber=1", "data").header.Get("ETag"))
	for _, guess := range []string{etag, `"00"`} {
		writer.do("PUT /guess/key", "x", "If-Match: "+guess).denied()
		writer.do("PUT /guess/key", "x", "If-None-Match: "+guess).denied()
		writer.do("POST "+upload, parts, "If-Match: "+guess).denied()
		writer.do("DELETE /guess/key", "", "If-Match: "+guess).denied()
		batch := strings.Replace(deletion("key"), "</Key>", "</Key><ETag>"+guess+"</ETag>", 1)
		require.Equal(t, "AccessDenied", writer.doDigested("POST /guess?delete", batch).text("Code"))
	}
	writer.do("DELETE /guess/key", "", "x-amz-if-match-size: 4").denied()
	writer.do("PUT /guess/key", "x", "If-None-Match: *").fails(412, "PreconditionFailed")
	r.newUser("both", statement("Allow", "PutObject GetObject", "*")).do("PUT /guess/key", "x", "If-Match: "+etag).ok()
	writer.do("DELETE /guess/key", "", "If-Match: *").is(204)
}

func TestStrangersDoNotLearnOfObjectLock(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /plain", "").ok()
	r.owner.do("PUT /locked", "", withLock).ok()
	for _, bucket := range []string{"/plain", "/locked"} {
		r.anonymous.post(bucket, "", "key", "key", "x-amz-object-lock-legal-hold", "ON").denied()
		r.owner.do("PUT "+bucket+"?policy", policyOf(statement("Allow", "GetObject", bucket[1:]+"/x", everyone))).ok()
		r.anonymous.do("PUT "+bucket+"/key", "", "x-amz-object-lock-legal-hold: ON").denied()
	}
	r.owner.doDigested("PUT /plain/key", "", "x-amz-object-lock-legal-hold: ON").fails(400, "InvalidRequest")
	r.owner.do("PUT /locked/key", "").ok()
	r.owner.do("PUT /locked/key?legal-hold", "<LegalHold><Status>on</Status></LegalHold>").fails(400, "InvalidArgument")
}
