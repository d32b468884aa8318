package signature

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Requests and signatures from the examples in AWS's documentation.
const (
	exampleAuthorization = "Authorization: AWS4-HMAC-SHA256 Credential=" + exampleKey +
		"/20130524/us-east-1/s3/aws4_request,SignedHeaders="
	exampleHeaders = "Host: examplebucket.s3.amazonaws.com\nx-amz-date: 20130524T000000Z\n"
	exampleEmpty   = exampleHeaders + "x-amz-content-sha256: " + emptySHA256 + "\n" + exampleAuthorization

	exampleGet = "GET /test.txt\nRange: bytes=0-9\n" + exampleEmpty + "host;range;x-amz-content-sha256;x-amz-date," +
		"Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41"
	examplePut = "PUT /test$file.text\nDate: Fri, 24 May 2013 00:00:00 GMT\n" + exampleHeaders +
		"x-amz-storage-class: REDUCED_REDUNDANCY\n" +
		"x-amz-content-sha256: 44ce7dd67c959e0d3524ffac1771dfbba87d2b6b4b4e99e42034a8b803f8b072\n" +
		exampleAuthorization + "date;host;x-amz-content-sha256;x-amz-date;x-amz-storage-class," +
		"Signature=98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd"
	exampleLifecycle = "GET /?lifecycle\n" + exampleEmpty + "host;x-amz-content-sha256;x-amz-date," +
		"Signature=fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543"
	exampleList = "GET /?prefix=J&max-keys=2\n" + exampleEmpty + "host;x-amz-content-sha256;x-amz-date," +
		"Signature=34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7"
	examplePresigned = "GET /test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=" + exampleKey +
		"%2F20130524%2Fus-east-1%2Fs3%2Faws4_request&X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400" +
		"&X-Amz-SignedHeaders=host&X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404\n" +
		"Host: examplebucket.s3.amazonaws.com"
)

func TestV4Examples(t *testing.T) {
	v := verifierAt(exampleTime())
	for head, mechanism := range map[string]Mechanism{
		exampleGet: V4Header, examplePut: V4Header, exampleLifecycle: V4Header, exampleList: V4Header,
		examplePresigned: V4Presigned,
	} {
		req, err := authenticate(v, received(t, head), Options{})
		require.NoError(t, err, head)
		require.Equal(t, mechanism, req.Mechanism)
		require.Equal(t, exampleKey, req.AccessKey)
		require.Equal(t, "us-east-1", req.Region)
		require.Equal(t, exampleTime(), req.signedAt)
	}
}

func TestV4Edits(t *testing.T) {
	const host = "\nHost:"
	for _, c := range []struct {
		head, from, to string
		want           code
	}{
		{exampleGet, ",Signature", " , Signature", passes},
		{exampleGet, "/test.txt", "/t%65st.txt", passes},
		{exampleGet, "/test.txt", "http://examplebucket.s3.amazonaws.com/test.txt", passes},
		{exampleGet, host, "\nDate: Mon, 01 Jan 2001 00:00:00 GMT" + host, passes},
		{exampleGet, "GET", "DELETE", signatureMismatch},
		{exampleGet, "/test.txt", "//test.txt", signatureMismatch},
		{exampleGet, "/test.txt", "/a/../test.txt", signatureMismatch},
		{exampleGet, "/test.txt", "/test.txt?acl", signatureMismatch},
		{exampleGet, "/test.txt", "/test.txt?a;b", signatureMismatch},
		{exampleGet, "examplebucket", "other", signatureMismatch},
		{exampleGet, "0-9", "0-8", signatureMismatch},
		{exampleGet, "Range: bytes=0-9\n", "", signatureMismatch},
		{exampleGet, host, "\nRange: bytes=1-2" + host, signatureMismatch},
		{exampleGet, "T000000Z", "T000001Z", signatureMismatch},
		{exampleGet, "us-east-1", "eu-west-1", signatureMismatch},
		{exampleGet, emptySHA256, unsignedPayload, signatureMismatch},
		{exampleGet, "bdb41", "bdb40", signatureMismatch},
		{exampleGet, "bdb41", "bdb4", signatureMismatch},
		{exampleGet, exampleKey, "OTHER", invalidAccessKey},
		{exampleGet, exampleKey, strings.Repeat("K", maxAccessKeyLength+1), invalidAccessKey},
		{exampleGet, exampleKey, "", headerMalformed},
		{exampleGet, "/20130524/", "/20130523/", headerMalformed},
		{exampleGet, "/s3/", "/sts/", headerMalformed},
		{exampleGet, "aws4_request", "aws5_request", headerMalformed},
		{exampleGet, "us-east-1", strings.Repeat("r", maxRegionLength+1), headerMalformed},
		{exampleGet, "host;range", "range;host", headerMalformed},
		{exampleGet, "host;range", "host;host;range", headerMalformed},
		{exampleGet, "host;range", "Host;range", headerMalformed},
		{exampleGet, ",Signature", ",Signature=0,Signature", headerMalformed},
		{exampleGet, ",Signature", ";Signature", headerMalformed},
		{exampleGet, "host;range", "range", accessDenied},
		{exampleGet, host, "\nx-amz-acl: private" + host, accessDenied},
		{exampleGet, "x-amz-date: 20130524T000000Z\n", "", accessDenied},
		{exampleGet, "T000000Z", "T000000.5Z", accessDenied},
		{exampleGet, host, "\nx-amz-date: 20130524T000000Z" + host, accessDenied},
		{exampleGet, "x-amz-content-sha256: ", "other: ", invalidRequest},
		{exampleGet, "HMAC-SHA256", "ECDSA-P256-SHA256", invalidArgument},
		{exampleGet, host, "\nAuthorization: AWS a:b" + host, invalidArgument},
		{exampleGet, "/test.txt", "/test.txt?X-Amz-Signature=0", invalidArgument},
		{exampleGet, "/test.txt", "/test.txt?AWSAccessKeyId=a", invalidArgument},
		{exampleGet, "Authorization: ", "Authorization:\nOther: ", accessDenied},
		{exampleList, "prefix=J", "prefix=K", signatureMismatch},
		{exampleList, "prefix=J", "prefix=J&prefix=K", invalidArgument},

		{examplePresigned, "GET", "PUT", signatureMismatch},
		{examplePresigned, "86400", "86401", signatureMismatch},
		{examplePresigned, "86400", "604800", signatureMismatch},
		{examplePresigned, "?", "?versionId=1&", signatureMismatch},
		{examplePresigned, "?", "?x-amz-acl=private&", signatureMismatch},
		{examplePresigned, "?", "?x-amz-content-sha256=UNSIGNED-PAYLOAD&", signatureMismatch},
		{examplePresigned, "?", "?x-amz-meta-a=b%0Ac&", invalidArgument},
		{examplePresigned, "?", "?x-amz-meta-a=b&X-Amz-Meta-A=c&", invalidArgument},
		{examplePresigned, "?", "?Signature=a&", invalidArgument},
		{examplePresigned, "86400", "604801", queryMalformed},
		{examplePresigned, "86400", "-1", queryMalformed},
		{examplePresigned, "86400", "99999999999999999999", queryMalformed},
		{examplePresigned, "86400", "0", accessDenied},
		{examplePresigned, "&X-Amz-Signature", "&Other", queryMalformed},
		{examplePresigned, "HMAC-SHA256", "HMAC-SHA1", queryMalformed},
		{examplePresigned, "T000000Z", "", queryMalformed},
		{examplePresigned, "%2Fs3%2F", "%2Fiam%2F", queryMalformed},
		{examplePresigned, "us-east-1", "us%0Aeast", queryMalformed},
		{examplePresigned, host, "\nx-amz-copy-source: b/k" + host, accessDenied},
	} {
		_, err := authenticate(verifierAt(exampleTime()), received(t, edited(t, c.head, c.from, c.to)), Options{})
		requireCode(t, c.want, err, c.from+" -> "+c.to)
	}
}

func TestTimeLimits(t *testing.T) {
	for _, c := range []struct {
		head  string
		later time.Duration
		want  code
	}{
		{exampleGet, 15 * time.Minute, passes},
		{exampleGet, -15 * time.Minute, passes},
		{exampleGet, 15*time.Minute + time.Second, timeTooSkewed},
		{exampleGet, -15*time.Minute - time.Second, timeTooSkewed},
		{examplePresigned, 24*time.Hour - time.Second, passes},
		{examplePresigned, 24 * time.Hour, accessDenied},
		{examplePresigned, -15 * time.Minute, passes},
		{examplePresigned, -15*time.Minute - time.Second, accessDenied},
	} {
		_, err := authenticate(verifierAt(exampleTime().Add(c.later)), received(t, c.head), Options{})
		requireCode(t, c.want, err, c.later)
	}
}

// signedByHand signs a canonical request that no SDK at hand would make.
func signedByHand(t *testing.T, head, region, canonical string) *http.Request {
	scope := "20130524/" + region + "/s3/aws4_request"
	lines := strings.Split(canonical, "\n")
	signature := referenceSignature(scope, v4Algorithm, "20130524T000000Z", scope, hexSHA256(canonical))
	return received(t, fmt.Sprintf("%s\nAuthorization: %s Credential=%s/%s, SignedHeaders=%s, Signature=%s",
		head, v4Algorithm, exampleKey, scope, lines[len(lines)-2], signature))
}

func TestUnusualCanonicalRequests(t *testing.T) {
	const head = "\nHost: h\nx-amz-content-sha256: UNSIGNED-PAYLOAD\nDate: Fri, 24 May 2013 09:00:00 +0900"
	const tail = "date:Fri, 24 May 2013 09:00:00 +0900\nhost:h\n"
	for line, canonical := range map[string]string{
		"GET /b/a%2fb(1)":    "GET\n/b/a%2fb(1)\n\n" + tail + "\ndate;host",
		"GET /b/日本+":         "GET\n/b/%E6%97%A5%E6%9C%AC%2B\n\n" + tail + "\ndate;host",
		"GET /?a-b=1&a=x;y+": "GET\n/\na=x%3By%20&a-b=1\n" + tail + "\ndate;host",
		"GET /?z&é&z=":       "GET\n/\n%C3%A9=&z=&z=\n" + tail + "\ndate;host",
		"PUT /\nTransfer-Encoding: chunked": "PUT\n/\n\n" + tail +
			"transfer-encoding:chunked\n\ndate;host;transfer-encoding",
		"PUT /\nx-amz-meta-a_b: x \t y\nx-amz-meta-a_b: z": "PUT\n/\n\n" + tail +
			"x-amz-meta-a_b:x y,z\n\ndate;host;x-amz-meta-a_b",
	} {
		for _, region := range []string{"", "tokyo_2"} {
			r := signedByHand(t, line+head, region, canonical+"\nUNSIGNED-PAYLOAD")
			req, err := authenticate(verifierAt(exampleTime()), r, Options{})
			require.NoError(t, err, line)
			require.Equal(t, region, req.Region)
		}
	}

	// As HTTP/2 delivers it: neither header is in the map.
	r := signedByHand(t, "PUT /"+head, "r", "PUT\n/\n\ncontent-length:3\nexpect:100-continue\nhost:h\n\n"+
		"content-length;expect;host\nUNSIGNED-PAYLOAD")
	_, err := open(withBody(r, strings.NewReader("abc"), 3))
	require.NoError(t, err)
	_, err = open(withBody(r, strings.NewReader("ab"), 2))
	requireCode(t, signatureMismatch, err)
}

func TestUnsignedHeadersOptionSparesPresignedURLs(t *testing.T) {
	v, lax := verifierAt(exampleTime()), Options{AllowUnsignedHeaders: true}
	r := signedByHand(t, "GET /\nHost: h\nx-amz-acl: private\nx-amz-date: 20130524T000000Z\n"+
		"x-amz-content-sha256: UNSIGNED-PAYLOAD\nRange: r", "r", "GET\n/\n\nrange:r\n\nrange\nUNSIGNED-PAYLOAD")
	_, err := authenticate(v, r, lax)
	require.NoError(t, err)
	_, err = authenticate(v, r, Options{})
	requireCode(t, accessDenied, err)

	for _, head := range []string{
		examplePresigned + "\nx-amz-acl: private", edited(t, examplePresigned, "Headers=host", "Headers=range"),
	} {
		_, err = authenticate(v, received(t, head), lax)
		requireCode(t, accessDenied, err)
	}
}

func TestPresignedQueryCarriesHeaders(t *testing.T) {
	const url = "http://h/b/k?X-Amz-Expires=60&x-amz-meta-a=b&x-amz-sdk-checksum-algorithm=CRC32&x-amz-checksum-crc32="
	for stated, want := range map[string]code{"y/Q5Jg==": passes, "AAAAAA==": passes, "AAAAAQ==": badDigest} {
		r := delivered(t, presignV4(t, newRequest(t, http.MethodPut, url+stated)))
		req, err := authenticate(verifierAt(exampleTime()), withBody(r, strings.NewReader("123456789"), 9), Options{})
		require.NoError(t, err)
		require.Equal(t, "b", req.Header.Get("x-amz-meta-a"))
		require.Empty(t, req.Header.Get(paramSignature))
		require.Empty(t, r.Header.Get("x-amz-meta-a"))
		body, err := req.Body()
		require.NoError(t, err)
		_, err = io.ReadAll(body)
		requireCode(t, want, err, stated)
	}
}

func TestRawSemicolonInPresignedQuery(t *testing.T) {
	r := presignV4(t, newRequest(t, http.MethodGet, "http://h/b/k?X-Amz-Expires=60&response-content-type=a%3Bb%3Dc"))
	r.URL.RawQuery = edited(t, r.URL.RawQuery, "a%3Bb%3Dc", "a;b=c")
	req, err := authenticate(verifierAt(exampleTime()), delivered(t, r), Options{})
	require.NoError(t, err)
	require.Equal(t, "a;b=c", req.target.Query.Get("response-content-type"))
}

func TestAnonymousNeedsNoSecret(t *testing.T) {
	req, err := parse(received(t, "GET /b/k?Expires=1&x-amz-acl=private\nHost: h"), Options{})
	require.NoError(t, err)
	require.Equal(t, Claim{Mechanism: Anonymous}, req.Claim)
	require.NoError(t, verifierAt(exampleTime()).Verify(req, nil))
	require.Empty(t, req.Header)
}

func TestSecretsAreAskedEveryTime(t *testing.T) {
	v, unavailable := verifierAt(exampleTime()), errors.New("unavailable")
	verify := func(secret string, found bool, failure error) error {
		req, err := parse(received(t, exampleGet), Options{})
		require.NoError(t, err)
		err = v.Verify(req, func(string) (string, bool, error) { return secret, found, failure })
		if err != nil {
			_, refusal := req.Body()
			requireCode(t, internalError, refusal)
		}
		return err
	}
	require.NoError(t, verify(exampleSecret, true, nil))
	requireCode(t, signatureMismatch, verify("changed", true, nil))
	requireCode(t, invalidAccessKey, verify(exampleSecret, false, nil))
	requireCode(t, invalidAccessKey, verify("", true, nil))
	require.ErrorIs(t, verify(exampleSecret, true, unavailable), unavailable)
	require.NoError(t, verify(exampleSecret, true, nil))
}

func TestKeyCache(t *testing.T) {
	cache := newKeyCache()
	accept, reject := func(*signer) bool { return true }, func(*signer) bool { return false }
	key := cache.prove("secret", "scope", accept)
	for i := range 2 * keyCacheSlots {
		require.Nil(t, cache.prove("secret", fmt.Sprint(i), reject))
	}
	require.Same(t, key, cache.prove("secret", "scope", accept), "failures push nothing out")
	for i := range 2 * keyCacheSlots {
		secret := fmt.Sprint(i)
		require.Equal(t, deriveKey(secret, "scope").key, cache.prove(secret, "scope", accept).key)
	}
}

func TestConcurrentVerification(t *testing.T) {
	v, failures := verifierAt(exampleTime()), make([]error, 8)
	var group sync.WaitGroup
	for i := range failures {
		r := received(t, []string{exampleGet, examplePresigned}[i%2])
		group.Go(func() {
			for range 200 {
				_, err := authenticate(v, r, Options{})
				failures[i] = errors.Join(failures[i], err)
			}
		})
	}
	group.Wait()
	require.NoError(t, errors.Join(failures...))
}

func TestStatuses(t *testing.T) {
	for status, codes := range map[int][]code{
		400: {headerMalformed, queryMalformed, invalidArgument, invalidDigest, incompleteBody, invalidPolicy},
		403: {accessDenied, invalidAccessKey, signatureMismatch, timeTooSkewed},
		412: {preconditionFailed},
		501: {notImplemented},
	} {
		for _, c := range codes {
			require.Equal(t, &Error{Code: string(c), Status: status, Message: "why"}, c.errorf("why"))
		}
	}
}

func BenchmarkV4Header(b *testing.B) {
	r := delivered(b, signV4(b, newRequest(b, http.MethodPut, "http://localhost:18084/bucket/dir/key?x-id=PutObject",
		headerContentSHA256, emptySHA256, "Amz-Sdk-Request", "attempt=1; max=3", "Content-Type", "text/plain",
		"X-Amz-Checksum-Crc32", "AAAAAA==", "X-Amz-Meta-Origin", "scanner")))
	v := verifierAt(exampleTime())
	b.ReportAllocs()
	for b.Loop() {
		if _, err := authenticate(v, r, Options{}); err != nil {
			b.Fatal(err)
		}
	}
}
