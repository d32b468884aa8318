package s3

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestHeadersBelongToOperations(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /heads", "", withLock).ok()
	upload := "/heads/key?uploadId=" + c.do("POST /heads/key?uploads", "").text("UploadId")
	parts := completion(c.do("PUT "+upload+"&partNumber=1", "data").header.Get("ETag"))
	for _, header := range []string{
		"x-amz-object-lock-legal-hold: ON", "x-amz-tagging: a=b", "x-amz-meta-a: b", "x-amz-storage-class: STANDARD",
		"x-amz-metadata-directive: COPY",
	} {
		c.do("POST "+upload, parts, header).fails(501, "XNotImplemented")
		c.do("PUT "+upload+"&partNumber=1", "data", header).fails(501, "XNotImplemented")
		c.do("PUT /heads?tagging", tagging("a", "b"), header).fails(501, "XNotImplemented")
		r.anonymous.do("POST /heads", "", header).fails(501, "XNotImplemented")
	}
	c.do("POST "+upload, parts, headerSSE+": AES256").fails(400, "InvalidRequest")
	c.do("POST "+upload, parts).ok()
	c.post("/heads", "data", "key", "key", "x-amz-copy-source", "vetted/key").fails(501, "XNotImplemented")
	c.post("/heads", "data", "key", "key", "x-amz-content-sha256", strings.Repeat("0", 64)).fails(501, "XNotImplemented")

	// A read ignores the header, and so must its policy.
	reader := r.newUser("reader", statement("Allow", "GetObject", "*",
		`"Condition":{"StringEquals":{"s3:x-amz-acl":"private"}}`))
	reader.do("GET /heads/key", "", "x-amz-acl: private").denied()
}

func TestRepeatedCompletionKeepsItsEncryption(t *testing.T) {
	c := newRig(t).owner
	c.do("PUT /again", "").ok()
	c.do("PUT /again?policy", policyOf(statement("Deny", "PutObject", "again/*", everyone,
		`"Condition":{"Null":{"s3:x-amz-server-side-encryption":"true"}}`))).ok()
	upload := "/again/key?uploadId=" + c.do("POST /again/key?uploads", "", headerSSE+": AES256").text("UploadId")
	parts := completion(c.do("PUT "+upload+"&partNumber=1", "data").header.Get("ETag"))
	c.do("POST "+upload, parts).ok()
	c.do("POST "+upload, parts).ok()
	c.do("POST "+upload, parts, headerSSE+": AES256").ok()
}

func TestWhatIsRepeatedIsBounded(t *testing.T) {
	r := newRig(t)
	c := r.owner
	quotes := func(n int) string { return strings.Repeat(`"`, n) }
	for _, path := range []string{"/none/" + quotes(60_000), "/" + quotes(60_000), "/none/" + quotes(1024)} {
		a := r.anonymous.connect().send("GET " + path + " HTTP/1.1\r\nHost: x\r\n\r\n").answer()
		require.Less(t, len(a.fails(404, "NoSuchBucket").body), smallDocumentBytes)
	}
	c.do("PUT /echo", "").ok()
	c.do("GET /echo", "", "Host: "+strings.Repeat("a", 300)).fails(400, "InvalidURI")
	cors := "<CORSConfiguration><CORSRule><AllowedOrigin>*</AllowedOrigin><AllowedMethod>" + quotes(30_000) +
		"</AllowedMethod></CORSRule></CORSConfiguration>"
	require.Less(t, len(c.doDigested("PUT /echo?cors", cors).is(400).body), smallDocumentBytes)

	c.do("PUT /echo/key", "data").ok()
	c.doDigested("POST /echo?delete", deletion("key", quotes(1025))).fails(400, "KeyTooLongError")
	long := strings.Replace(deletion("key"), "</Key>", "</Key><VersionId>"+quotes(1025)+"</VersionId>", 1)
	c.doDigested("POST /echo?delete", long).fails(400, "InvalidArgument")

	batch := deletion(append(slices.Repeat([]string{quotes(1024)}, 20), "key")...)
	require.True(t, r.handler.responseMemory.TryAcquire(maxDocumentMemory-int64(len(batch))))
	c.doDigested("POST /echo?delete", batch).fails(503, "SlowDown")
	c.do("GET /echo/key", "").holds("data")
	r.handler.responseMemory.Release(maxDocumentMemory - int64(len(batch)))
	require.Len(t, c.doDigested("POST /echo?delete", batch).ok().texts("Deleted"), 21)
}

func TestLargePutIsLogged(t *testing.T) {
	r := newRig(t)
	require.EqualValues(t, 5<<30, r.handler.LargePutBytes)
	c := r.owner.via(r.serve(func(c *Config) { c.LargePutBytes = 4 }))
	c.do("PUT /large", "").ok()
	require.False(t, r.recordOf(c.do("PUT /large/fits", "1234").ok()).Large)
	require.NotContains(t, r.logged(), "level=WARN")
	require.True(t, r.recordOf(c.do("PUT /large/over", "12345").ok()).Large)
	require.Regexp(t, `level=WARN .*above 5 GiB.* key=over size=5`, r.logged())
}

func TestNoWriteIgnoresACondition(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /bucket", "").ok()
	c.do("PUT /bucket/key", "data").ok()
	conditional := []string{"PutObject", "CopyObject", "CreateMultipartUpload", "CompleteMultipartUpload", "DeleteObject"}
	for _, op := range operations() {
		if op.method == get || op.method == head {
			continue
		}
		target := op.method + " " + [...]string{"/", "/bucket", "/bucket/key"}[op.level] + "?" + op.subresource
		var headers []string
		if op.copies {
			headers = append(headers, "x-amz-copy-source: bucket/key")
		}
		for _, name := range []string{"If-Match", "If-None-Match"} {
			if slices.Contains(conditional, op.name) {
				c.do(target, "", append(headers, name+": ")...).fails(400, "InvalidArgument")
			} else {
				c.do(target, "", append(headers, name+": *")...).fails(501, "XNotImplemented")
			}
		}
		if op.subresource != "select" {
			c.do(target, "", append(headers, "Range: bytes=0-1")...).fails(501, "XNotImplemented")
		}
	}
	c.doDigested("POST /bucket?delete", strings.Replace(deletion("key"), "</Key>", "</Key><ETag/>", 1)).
		fails(400, "MalformedXML")
	etag := c.do("GET /bucket/key", "").holds("data").header.Get("ETag")

	const attributes = "x-amz-object-attributes: ETag"
	c.do("GET /bucket/key?attributes", "", attributes, `If-Match: "other"`).fails(412, "PreconditionFailed")
	c.do("GET /bucket/key?attributes", "", attributes, "If-None-Match: "+etag).is(304)
}

func TestWhatOnlyAWSHasIsNotImplemented(t *testing.T) {
	c := newRig(t).owner
	c.do("PUT /bucket", "").ok()
	c.do("PUT /bucket/key", "data").ok()
	for path, subresources := range map[string]string{
		"/": "max-directory-buckets",
		"/bucket": "abac accelerate analytics intelligent-tiering inventory logging metadataConfiguration metadataTable " +
			"metrics requestPayment session website",
		"/bucket/key": "annotation encryption torrent",
	} {
		for subresource := range strings.FieldsSeq(subresources) {
			for _, method := range []string{get, put, post, del} {
				c.do(method+" "+path+"?"+subresource+"=1", "").fails(501, "XNotImplemented")
			}
		}
	}
	for _, algorithm := range []string{"MD5", "SHA512", "XXHASH3", "XXHASH64", "XXHASH128"} {
		name := "x-amz-checksum-" + strings.ToLower(algorithm)
		c.do("PUT /bucket/key", "", name+": AAAA").fails(501, "XNotImplemented")
		c.do("PUT /bucket/key", "", "x-amz-sdk-checksum-algorithm: "+algorithm, "x-amz-trailer: "+name,
			"x-amz-content-sha256: STREAMING-UNSIGNED-PAYLOAD-TRAILER").fails(501, "XNotImplemented")
		c.do("POST /bucket/key?uploads", "", "x-amz-checksum-algorithm: "+algorithm).fails(501, "XNotImplemented")
	}
	rule := func(text string) string {
		return "<ServerSideEncryptionConfiguration><Rule>" + text + "</Rule></ServerSideEncryptionConfiguration>"
	}
	c.do("PUT /bucket?encryption", rule("<BlockedEncryptionTypes><EncryptionType>SSE-C</EncryptionType>"+
		"</BlockedEncryptionTypes>")).fails(501, "XNotImplemented")
	c.do("PUT /bucket?encryption", rule("")).fails(400, "MalformedXML")
	c.do("GET /bucket/key", "").holds("data")
}
