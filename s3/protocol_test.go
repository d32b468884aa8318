package s3

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestRefusalsChangeNothing(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /bucket", "").ok()
	c.do("PUT /bucket/key", "before").ok()
	rule := func(text string) string {
		return "<LifecycleConfiguration><Rule><Status>Enabled</Status><Expiration><Days>1</Days></Expiration>" + text +
			"</Rule></LifecycleConfiguration>"
	}
	const unimplemented, key = "XNotImplemented", "PUT /bucket/key"
	for _, test := range []struct {
		line, body, header string
		status             int
		code               string
	}{
		{key + "?renameObject", "", "", 501, unimplemented},
		{key + "?append=1", "", "", 501, unimplemented},
		{key + "?partNumber=1", "", "", 501, unimplemented},
		{key + "?versionId=null", "", "", 501, unimplemented},
		{key + "?acl&tagging", "", "", 501, unimplemented},
		{key + "?policy", "", "", 501, unimplemented},
		{key + "?x-amz-server-side-encryption=AES256", "", "", 501, unimplemented},
		{key + "?uploadId=x", "", "", 400, "InvalidArgument"},
		{key + "?tagging", "", "x-amz-copy-source: bucket/key", 501, unimplemented},
		{"GET /bucket/key?torrent", "", "", 501, unimplemented},
		{"GET /bucket?website=1", "", "", 501, unimplemented},
		{"GET /bucket?x-ntap-sg-unknown=1", "", "", 501, unimplemented},
		{"DELETE /bucket?website", "", "", 501, unimplemented},
		{"DELETE /bucket?versioning", "", "", 501, unimplemented},
		{"DELETE /bucket?prefix=a", "", "", 501, unimplemented},
		{"DELETE /bucket/key?retention", "", "", 501, unimplemented},
		{"DELETE /bucket/key?versionId=", "", "", 400, "InvalidArgument"},
		{"DELETE /bucket/key?uploadId=", "", "", 404, "NoSuchUpload"},
		{"DELETE /bucket/key", "", "x-amz-mfa: 1 2", 501, unimplemented},
		{"DELETE /bucket/key", "", `If-Match: "other"`, 412, "PreconditionFailed"},
		{"DELETE /bucket/key", "", "x-amz-if-match-last-modified-time: soon", 400, "InvalidArgument"},
		{"PATCH /bucket/key", "", "", 405, "MethodNotAllowed"},
		{"GET /bucket/%ff", "", "", 400, "InvalidURI"},
		{"GET //key", "", "", 400, "InvalidURI"},
		{"GET /bucket/key?response-expires=a%0D%0Ab:c", "", "", 400, "InvalidArgument"},
		{"GET /bucket?max-keys=-1", "", "", 400, "InvalidArgument"},
		{"GET /bucket?x-ntap-sg-consistency", "", "Accept: application/json", 406, "XNotAcceptable"},
		{key, "", "x-amz-website-redirect-location: /x", 501, unimplemented},
		{key, "", "x-amz-security-token: t", 501, unimplemented},
		{key, "", "x-amz-write-offset-bytes: 6", 501, unimplemented},
		{key, "", "Content-Range: bytes 0-0/6", 501, unimplemented},
		{key, "", "x-amz-server-side-encryption: aws:kms", 501, unimplemented},
		{key, "", "x-amz-grant-read: id=1", 501, unimplemented},
		{key, "", "x-amz-acl: public-read", 501, unimplemented},
		{key, "", "x-amz-acl: secret", 400, "InvalidArgument"},
		{key, "", "x-amz-storage-class: GLACIER", 400, "InvalidStorageClass"},
		{key, "", "x-amz-tagging: a=%01", 400, "InvalidTag"},
		{key, "", "x-amz-object-lock-legal-hold: ON", 400, "InvalidRequest"},
		{key, "", "x-amz-copy-source: bucket", 400, "InvalidArgument"},
		{key, "", "Consistency-Control: eventual", 400, "InvalidArgument"},
		{key, "", "If-None-Match: *", 412, "PreconditionFailed"},
		{key, "", "x-amz-meta-big: " + strings.Repeat("v", 25<<10), 400, "MetadataTooLarge"},
		{key + strings.Repeat("k", 1024), "", "", 400, "KeyTooLongError"},
		{key, "after", "Content-MD5: " + md5Of("other"), 400, "BadDigest"},
		{key, "after", "x-amz-checksum-crc32: AAAAAA==", 400, "BadDigest"},
		{key, "after", "x-amz-content-sha256: " + strings.Repeat("0", 64), 400, "XAmzContentSHA256Mismatch"},
		{"POST /bucket?delete", deletion("key"), "", 400, "InvalidRequest"},
		{"POST /bucket?delete", deletion("key"), "Content-MD5: " + md5Of("other"), 400, "BadDigest"},
		{"PUT /bucket?lifecycle", rule("<Filter><Prefx>tmp/</Prefx></Filter>"), "", 400, "MalformedXML"},
		{"PUT /bucket?lifecycle", rule("<Filter>tmp/</Filter>"), "", 400, "MalformedXML"},
		{"PUT /bucket?lifecycle", rule("<Transition><Days>1</Days></Transition>"), "", 501, unimplemented},
		{"PUT /bucket?versioning", "<VersioningConfiguration><MfaDelete>Enabled</MfaDelete></VersioningConfiguration>",
			"", 501, unimplemented},
		{"PUT /bucket?policy", "{", "", 400, "XBucketPolicyParseException"},
		{"PUT /bucket?policy", strings.Repeat(" ", 20481), "", 400, "XMaxBucketPolicyLengthExceeded"},
		{"PUT /bucket?tagging", strings.Repeat(" ", maxDocumentBytes+1), "", 400, "MaxMessageLengthExceeded"},
		{"PUT /bucket?tagging", `<!DOCTYPE a [<!ENTITY e "x">]>` + tagging("a", "&e;"), "", 400, "MalformedXML"},
		{"PUT /bucket?notification", "<NotificationConfiguration/>", "", 200, ""},
		{"GET /bucket?replication", "", "", 404, "ReplicationConfigurationNotFoundError"},
		{"GET /bucket?x-ntap-sg-compliance", "", "", 404, "XNoSuchBucketCompliance"},
		{"DELETE /bucket", "", "", 409, "BucketNotEmpty"},
	} {
		var headers []string
		if test.header != "" {
			headers = append(headers, test.header)
		}
		c.do(test.line, test.body, headers...).fails(test.status, test.code)
	}
	forger := c
	forger.secret = "wrong"
	record := r.recordOf(forger.do(key, "after").fails(403, "SignatureDoesNotMatch"))
	require.Empty(t, record.Account)
	forger.key = "UNKNOWN"
	forger.do(key, "after").fails(403, "InvalidAccessKeyId")
	c.connect().begin(key, -1).answer().fails(411, "MissingContentLength")

	c.do("GET /bucket/key?cachebuster=1", "", "Consistency-Control: strong-site").holds("before")
	c.do("GET /bucket?lifecycle", "").fails(404, "NoSuchLifecycleConfiguration")
	require.Empty(t, r.logged())
}

func TestRangesAndConditions(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /bucket", "").ok()
	etag := c.do("PUT /bucket/key", "0123456789", "Cache-Control: no-cache").header.Get("ETag")
	read := func(headers ...string) answer { return c.do("GET /bucket/key", "", headers...) }
	past, future := httpTime(time.Now().Add(-time.Hour)), httpTime(time.Now().Add(time.Hour))

	read("Range: bytes=2-4").is(206).holds("234").has("Content-Range: bytes 2-4/10")
	read("Range: bytes=-3").is(206).holds("789")
	read("Range: bytes=8-99999999999999999999").is(206).holds("89")
	for _, ignored := range []string{"bytes=4-2", "bytes=0-1,3-4", "lines=0-1", "bytes=-", "bytes=+1-2"} {
		read("Range: " + ignored).is(200).holds("0123456789")
	}
	read("Range: bytes=10-").fails(416, "InvalidRange").has("Content-Range: bytes */10")
	read("Range: bytes=0-0", "If-Range: "+etag).holds("0")
	read("Range: bytes=0-0", `If-Range: "old"`).holds("0123456789")

	read("If-None-Match: "+etag, "If-Modified-Since: "+past).is(304).has("ETag: "+etag, "Cache-Control: no-cache")
	read(`If-None-Match: "old"`, "If-Modified-Since: "+future).is(200)
	read("If-Match: "+etag, "If-Unmodified-Since: "+past).is(200)
	read("If-Unmodified-Since: "+past, "If-None-Match: "+etag).fails(412, "PreconditionFailed")
	read(`If-Match: "old"`, "Range: bytes=10-").fails(412, "PreconditionFailed")
	c.do("HEAD /bucket/key", "", "Range: bytes=1-").is(206).has("Content-Length: 9", "Content-Type: "+defaultContentType)

	record := r.recordOf(read())
	require.Equal(t, Record{
		RequestID: record.RequestID, Operation: "GetObject", Client: record.Client, Account: c.account, User: "root",
		AccessKey: c.key, Bucket: "bucket", Key: "key", BucketOwner: c.account, Status: 200, BytesOut: 10,
		Started: record.Started, Duration: record.Duration, Method: "GET", Header: record.Header,
		Tenant: record.Tenant, Root: true, Outcome: Outcome{ClaimedKey: c.key, Version: record.Version},
	}, record)
	require.EqualValues(t, 10, record.Version.Size)
}

func FuzzRange(f *testing.F) {
	for _, seed := range []string{
		"bytes=0-0", "bytes=-0", "bytes=5-", "bytes=5-2", "bytes=--1", "bytes=1-2,3-4", "BYTES= 1-99999999999999999999", "",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		span := parseRange(header)
		if span == nil {
			return
		}
		require.True(t, span.First >= -1 && span.Last >= -1 && (span.Last >= span.First || span.Last == -1))
		text := "bytes=" + position(span.First) + "-" + position(span.Last)
		require.Equal(t, span, parseRange(text))
	})
}

func position(n int64) string { return strings.TrimPrefix(strconv.FormatInt(n, 10), "-1") }

func TestBucketOfHost(t *testing.T) {
	for host, bucket := range map[string]string{
		"example.com": "", "s3.example.com:443": "", "b.S3.Example.com.:1": "b", "a.b.s3.example.com": "a.b",
		"b.example.com": "b", "bexample.com": "", ".example.com": "", "[::1]:80": "",
	} {
		require.Equal(t, bucket, bucketOfHost(host, []string{"example.com", "s3.example.com"}), host)
	}
}

func TestDeleteMarkers(t *testing.T) {
	c := newRig(t).owner
	c.do("PUT /bucket", "").ok()
	c.do("PUT /bucket/key", "null").has("x-amz-version-id:")
	c.do("PUT /bucket?versioning", enableVersioning).ok()
	const marker = "x-amz-delete-marker: true"
	id := c.do("DELETE /bucket/key", "").is(204).has(marker).version()
	c.do("GET /bucket/key", "").fails(404, "NoSuchKey").has(marker, "x-amz-version-id: "+id)
	c.do("GET /bucket/key?versionId="+id, "").fails(405, "MethodNotAllowed").has(marker)
	c.do("PUT /bucket/key?tagging", tagging("a", "b")).fails(405, "MethodNotAllowed").has(marker)
	c.do("GET /bucket/key?versionId=null", "").holds("null").has("x-amz-version-id: null")
}

func TestEncryptionHeaders(t *testing.T) {
	r := newRig(t)
	c := r.owner.via(r.secure)
	customer := func(prefix, key string) []string {
		prefix += "server-side-encryption-customer-"
		return []string{
			prefix + "algorithm: AES256", prefix + "key-MD5: " + md5Of(key),
			prefix + "key: " + base64.StdEncoding.EncodeToString([]byte(key)),
		}
	}
	key := randomText(32)
	own := customer("x-amz-", key)
	c.do("PUT /bucket", "").ok()
	r.owner.do("PUT /bucket/key", "private", own...).fails(400, "InvalidRequest")
	c.do("PUT /bucket/key", "private", own[:2]...).fails(400, "InvalidArgument")
	c.do("PUT /bucket/key", "private", own[0], own[1], customer("x-amz-", randomText(32))[2]).fails(400, "InvalidArgument")
	c.do("PUT /bucket/key", "private", own...).ok().has(own[:2]...)
	c.do("GET /bucket/key", "").fails(400, "InvalidRequest")
	c.do("GET /bucket/key", "", customer("x-amz-", randomText(32))...).fails(400, "InvalidRequest")
	c.do("GET /bucket/key", "", own...).holds("private").has(own[:2]...)

	upload := "/bucket/parts?uploadId=" + c.do("POST /bucket/parts?uploads", "", own...).text("UploadId")
	c.do("PUT "+upload+"&partNumber=1", "part").fails(400, "InvalidRequest")
	c.do("POST "+upload, completion(c.do("PUT "+upload+"&partNumber=1", "part", own...).header.Get("ETag")), own...).ok()
	c.do("GET /bucket/parts", "", own...).holds("part")

	c.do("PUT /bucket?encryption", "<ServerSideEncryptionConfiguration><Rule><ApplyServerSideEncryptionByDefault>"+
		"<SSEAlgorithm>AES256</SSEAlgorithm></ApplyServerSideEncryptionByDefault></Rule>"+
		"</ServerSideEncryptionConfiguration>").ok()
	require.Equal(t, aes256, c.do("GET /bucket?encryption", "").text("SSEAlgorithm"))
	fromKey := append(customer("x-amz-copy-source-", key), "x-amz-copy-source: bucket/key")
	r.owner.do("PUT /bucket/copy", "", fromKey...).fails(400, "InvalidRequest")
	c.do("PUT /bucket/copy", "", fromKey...).ok()
	c.do("GET /bucket/copy", "").holds("private").has("x-amz-server-side-encryption: AES256")
}

func TestObjectLock(t *testing.T) {
	c := newRig(t).owner
	c.do("PUT /locked", "", withLock).ok()
	const mode, until = "x-amz-object-lock-mode: COMPLIANCE", "x-amz-object-lock-retain-until-date: 2100-01-01T00:00:00"
	c.do("PUT /locked/key", "", mode, until+"Z").fails(400, "InvalidRequest")
	for _, headers := range [][]string{
		{mode}, {until + "Z"}, {mode, until + "+01:00"}, {strings.ToLower(mode), until + "Z"},
		{"x-amz-object-lock-legal-hold: on"},
	} {
		c.doDigested("PUT /locked/key", "", headers...).fails(400, "InvalidArgument")
	}
	c.doDigested("PUT /locked/key", "", mode, until+".123456Z").ok()
	c.do("HEAD /locked/key", "").has(mode, until+".123Z")
	require.Equal(t, "2100-01-01T00:00:00.123Z", c.do("GET /locked/key?retention", "").text("RetainUntilDate"))
	c.do("PUT /locked/key?retention", "<Retention/>", "x-amz-bypass-governance-retention: true").denied()
	c.do("GET /locked/key?legal-hold", "").fails(404, "NoSuchObjectLockConfiguration")
	c.do("PUT /locked/key?legal-hold", "<LegalHold><Status>ON</Status></LegalHold>").ok()
	require.Equal(t, "ON", c.do("GET /locked/key?legal-hold", "").text("Status"))

	const config = "<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled><Rule><DefaultRetention>" +
		"<Mode>GOVERNANCE</Mode><Years>1</Years></DefaultRetention></Rule></ObjectLockConfiguration>"
	c.do("PUT /locked?object-lock", config).fails(400, "InvalidRequest")
	c.doDigested("PUT /locked?object-lock", config).ok()
	require.Equal(t, "1", c.do("GET /locked?object-lock", "").text("Years"))
}

func TestBucketsAndGridRequests(t *testing.T) {
	r := newRig(t)
	c := r.owner
	create := func(text string) string { return "<CreateBucketConfiguration>" + text + "</CreateBucketConfiguration>" }
	compliance := func(minutes string) string {
		return "<SGCompliance><RetentionPeriodMinutes>" + minutes +
			"</RetentionPeriodMinutes><LegalHold>false</LegalHold><AutoDelete>true</AutoDelete></SGCompliance>"
	}
	c.do("PUT /north", create("<LocationConstraint>mars</LocationConstraint>")).fails(400, "InvalidLocationConstraint")
	c.do("PUT /north", create("<LocationConstraint>eu-north-1</LocationConstraint>")).ok()
	c.do("PUT /north", "").fails(409, "BucketAlreadyOwnedByYou")
	require.Equal(t, "eu-north-1", c.do("GET /north?location", "").text("LocationConstraint"))
	c.do("PUT /east", "").ok()
	c.do("PUT /east", "").ok()
	c.do("PUT /east", "", withLock).fails(409, "BucketAlreadyOwnedByYou")
	r.other.do("PUT /east", "").fails(409, "BucketAlreadyExists")
	require.Empty(t, r.other.do("GET /", "").ok().text("Name"))
	a := c.do("HEAD /east", "").ok().has("x-amz-bucket-region: us-east-1")
	require.Len(t, a.header.Get("x-ntap-sg-bucket-id"), 36)
	require.NotEmpty(t, a.header.Get("x-ntap-sg-trace-id"))
	token := c.do("GET /?max-buckets=1", "").text("ContinuationToken")
	require.Equal(t, "north", c.do("GET /?continuation-token="+token, "").text("Name"))

	require.Contains(t, c.do("GET /east?x-ntap-sg-consistency", "").body,
		`<Consistency xmlns="http://s3.storagegrid.com/doc/2015-02-01/">read-after-new-write</Consistency>`)
	c.do("PUT /east?x-ntap-sg-consistency=weak", "").fails(400, "InvalidArgument")
	c.do("PUT /east?x-ntap-sg-consistency=all", "").ok()
	require.Equal(t, "all", c.do("GET /east?x-ntap-sg-consistency", "").text("Consistency"))
	c.do("PUT /east?x-ntap-sg-lastaccesstime=enabled", "").ok()
	require.Equal(t, "enabled", c.do("GET /east?x-ntap-sg-lastaccesstime", "").text("LastAccessTime"))
	c.do("PUT /east/key", "12345").ok()
	a = c.do("GET /?x-ntap-sg-usage", "")
	require.Equal(t, []string{"1,1,0", "5,5,0"}, []string{a.text("ObjectCount"), a.text("DataBytes")})

	c.do("PUT /legacy", create(compliance("10"))).ok()
	c.do("PUT /legacy?x-ntap-sg-compliance", compliance("9")).fails(400, "InvalidRequest")
	c.do("PUT /legacy?x-ntap-sg-compliance", "<SGCompliance><LegalHold>true</LegalHold></SGCompliance>").is(400)
	c.do("PUT /legacy?x-ntap-sg-compliance", compliance("11")).ok()
	require.Equal(t, "11", c.do("GET /legacy?x-ntap-sg-compliance", "").text("RetentionPeriodMinutes"))
	c.do("PUT /legacy/key", "").ok()
	c.do("DELETE /legacy/key", "").fails(403, "XComplianceConflict")

	acl := c.do("GET /east?acl", "").body
	c.do("PUT /east?acl", acl).ok()
	c.do("PUT /east?acl", strings.Replace(acl, fullControl, "READ", 1)).fails(501, "XNotImplemented")
	const controls = "<OwnershipControls><Rule><ObjectOwnership>%s</ObjectOwnership></Rule></OwnershipControls>"
	c.do("PUT /east?ownershipControls", fmt.Sprintf(controls, "ObjectWriter")).fails(501, "XNotImplemented")
	c.do("PUT /east?ownershipControls", fmt.Sprintf(controls, ownerEnforced)).ok()
	require.Equal(t, ownerEnforced, c.do("GET /east?ownershipControls", "").text("ObjectOwnership"))
	c.do("PUT /east?tagging", tagging("a", "&lt;b")).is(204)
	require.Equal(t, "<b", c.do("GET /east?tagging", "").text("Value"))
}

func TestOptionsAndCORS(t *testing.T) {
	r := newRig(t)
	browser := r.anonymous
	browser.do("OPTIONS /", "").is(200)
	r.unready.Store(true)
	browser.do("OPTIONS /", "").fails(503, "ServiceUnavailable")

	r.owner.do("PUT /site", "").ok()
	r.owner.do("PUT /site?cors", `<CORSConfiguration>
		<CORSRule><AllowedOrigin>https://*.example.com</AllowedOrigin><AllowedMethod>PUT</AllowedMethod>
			<AllowedHeader>x-amz-*</AllowedHeader><ExposeHeader>ETag</ExposeHeader><MaxAgeSeconds>9</MaxAgeSeconds></CORSRule>
		<CORSRule><AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod></CORSRule>
	</CORSConfiguration>`).ok()
	require.Equal(t, "PUT,GET", r.owner.do("GET /site?cors", "").text("AllowedMethod"))
	const origin, allowed = "Origin: https://app.example.com", "Access-Control-Allow-Origin: "
	const asksPut = headerRequestMethod + ": PUT"
	browser.do("OPTIONS /site/key", "", origin, asksPut, headerRequestHeaders+": X-Amz-Date, x-amz-acl").is(200).has(
		allowed+"https://app.example.com", "Access-Control-Allow-Headers: x-amz-date, x-amz-acl",
		"Access-Control-Max-Age: 9", "Access-Control-Allow-Credentials: true")
	browser.do("OPTIONS /site/key", "", origin, asksPut, headerRequestHeaders+": range").fails(403, "AccessForbidden")
	browser.do("OPTIONS /site/key", "", "Origin: https://example.com", asksPut).is(403).has(allowed)
	browser.do("OPTIONS /site/key", "", origin).is(400)
	r.owner.do("PUT /site/key", "", origin).ok().has("Access-Control-Expose-Headers: ETag")
	browser.do("GET /site/key", "", origin).is(403).has(allowed+"*", "Access-Control-Allow-Credentials:")
	r.owner.do("DELETE /site/key", "", origin).ok().has(allowed)
}
