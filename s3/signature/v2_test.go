package signature

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Requests and signatures from the examples in AWS's documentation.
const (
	v2Host          = "\nHost: johnsmith.s3.amazonaws.com"
	v2Authorization = "\nAuthorization: AWS " + exampleKey + ":"
	v2Date          = "Tue, 27 Mar 2007 19:36:42 +0000"

	v2Get       = "GET /photos/puppy.jpg" + v2Host + "\nDate: " + v2Date + v2Authorization + "bWq2s1WEIj+Ydj0vQ697zp+IXMU="
	v2Presigned = "GET /photos/puppy.jpg?AWSAccessKeyId=" + exampleKey +
		"&Signature=NpgCjnDzrM%2BWFzoENXmpNDUsSn8%3D&Expires=1175139620" + v2Host
)

func v2Time() time.Time { return time.Date(2007, 3, 27, 19, 36, 42, 0, time.UTC) }

func referenceV2(text string) string {
	mac := hmac.New(sha1.New, []byte(exampleSecret))
	mac.Write([]byte(text))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

func TestV2Examples(t *testing.T) {
	for _, c := range []struct{ bucket, date, head, signature string }{
		{"johnsmith", v2Date, "GET /photos/puppy.jpg", "bWq2s1WEIj+Ydj0vQ697zp+IXMU="},
		{"", v2Date, "GET /johnsmith/photos/puppy.jpg", "bWq2s1WEIj+Ydj0vQ697zp+IXMU="},
		{"johnsmith", "Tue, 27 Mar 2007 21:15:45 +0000", "PUT /photos/puppy.jpg\nContent-Type: image/jpeg",
			"MyyxeRY7whkBe+bq8fHCL/2kKUg="},
		{"johnsmith", "Tue, 27 Mar 2007 19:42:41 +0000", "GET /?prefix=photos&max-keys=50&marker=puppy",
			"htDYFYduRNen8P9ZfE/s9SuKy0U="},
		{"johnsmith", "Tue, 27 Mar 2007 19:44:46 +0000", "GET /?acl", "c2WLPFtWHVgbEmeEG93a4cG37dM="},
		{"static.johnsmith.net", "Tue, 27 Mar 2007 21:06:08 +0000", "PUT /db-backup.dat.gz\nx-amz-acl: public-read\n" +
			"content-type: application/x-download\nContent-MD5: 4gJE4saaMU4BqNR0kLY+lw==\n" +
			"X-Amz-Meta-ReviewedBy: joe@johnsmith.net\nX-Amz-Meta-ReviewedBy: jane@johnsmith.net\n" +
			"X-Amz-Meta-FileChecksum: 0x02661779\nX-Amz-Meta-ChecksumAlgorithm: crc32", "ilyl83RwaSoYIEdixDQcA4OnAnc="},
		{"", "Wed, 28 Mar 2007 01:29:59 +0000", "GET /", "qGdzdERIC03wnaRNKh6OqZehG9s="},
		{"", "Wed, 28 Mar 2007 01:49:49 +0000", "GET /dictionary/fran%C3%A7ais/pr%c3%a9f%c3%a8re",
			"DNEZGsoieTZ92F3bUfSPQcbGmlM="},
	} {
		now, err := time.Parse(time.RFC1123Z, c.date)
		require.NoError(t, err)
		r := received(t, c.head+v2Host+"\nDate: "+c.date+v2Authorization+c.signature)
		req, err := authenticate(verifierAt(now), r, Options{HostBucket: c.bucket})
		require.NoError(t, err, c.head)
		require.Equal(t, V2Header, req.Mechanism)
	}
}

func TestV2Edits(t *testing.T) {
	for _, c := range []struct {
		head, from, to string
		want           code
	}{
		{v2Get, "GET", "PUT", signatureMismatch},
		{v2Get, "puppy", "kitten", signatureMismatch},
		{v2Get, ".jpg", ".jpg?versionId=1", signatureMismatch},
		{v2Get, ":42", ":43", signatureMismatch},
		{v2Get, "\nDate", "\nx-amz-acl: private\nDate", signatureMismatch},
		{v2Get, "\nDate", "\nContent-Type: text/html\nDate", signatureMismatch},
		{v2Get, "\nDate", "\nContent-MD5: a\nDate", signatureMismatch},
		{v2Get, "\nDate", "\nx-amz-date: Bad Date\nDate", accessDenied},
		{v2Get, "\nDate", "\nx-amz-date:\nDate", accessDenied},
		{v2Get, "\nDate", "\nx-amz-date: Tue, 07 Jul 1950 21:53:04 GMT\nDate", accessDenied},
		{v2Get, "\nDate", "\nx-amz-date: Tue, 07 Jul 9999 21:53:04 GMT\nDate", timeTooSkewed},
		{v2Get, "\nDate", "\nOther", accessDenied},
		{v2Get, exampleKey + ":", "", invalidArgument},
		{v2Get, exampleKey, "OTHER", invalidAccessKey},

		{v2Presigned, "?", "?unrelated&", passes},
		{v2Presigned, "9620", "9621", signatureMismatch},
		{v2Presigned, "1175139620", "9223372036854775807", signatureMismatch},
		{v2Presigned, "?", "?retention&", signatureMismatch},
		{v2Presigned, "?", "?response-content-type=text/html&", signatureMismatch},
		{v2Presigned, "?", "?x-amz-acl=private&", signatureMismatch},
		{v2Presigned, "\nHost", "\nx-amz-copy-source: b/k\nHost", signatureMismatch},
		{v2Presigned, "1175139620", "1175024202", accessDenied},
		{v2Presigned, "1175139620", "-1", accessDenied},
		{v2Presigned, "&Signature", "&Other", accessDenied},
	} {
		r := received(t, edited(t, c.head, c.from, c.to))
		_, err := authenticate(verifierAt(v2Time()), r, Options{HostBucket: "johnsmith"})
		requireCode(t, c.want, err, c.from+" -> "+c.to)
	}
	_, err := authenticate(verifierAt(v2Time()), received(t, v2Get), Options{HostBucket: "other"})
	requireCode(t, signatureMismatch, err)
}

func TestV2Resources(t *testing.T) {
	for _, c := range []struct {
		target, signed  string
		header, fromURL code
	}{
		{"/b?x-ntap-sg-consistency=all", "/b?x-ntap-sg-consistency=all", passes, passes},
		{"/b?x-ntap-sg-consistency=all", "/b", passes, signatureMismatch},
		{"/b?x-ntap-sg-compliance", "/b", passes, signatureMismatch},
		{"/?x-ntap-sg-usage", "/", passes, signatureMismatch},
		{"/b/k?response-expires=0%26versionId%3D1", "/b/k?response-expires=0&versionId=1", passes, accessDenied},
		{"/b/k?response-expires=0%26tagging", "/b/k?response-expires=0&tagging", passes, accessDenied},
		{"/b/k?response-content-disposition=R%26D", "/b/k?response-content-disposition=R&D", passes, passes},
		{"/b?x-ntap-sg-consistency=all", "/b?x-ntap-sg-consistency=available", signatureMismatch, signatureMismatch},
		{"/b/k?legal-hold", "/b/k?legal-hold", passes, passes},
		{"/b/k?legal-hold", "/b/k", passes, signatureMismatch},
		{"/b/k?retention", "/b/k", passes, signatureMismatch},
		{"/b?object-lock", "/b", passes, signatureMismatch},
		{"/b?publicAccessBlock", "/b", passes, signatureMismatch},
		{"/b?policy", "/b/?policy", passes, passes},
		{"/b/k", "/b/k/", signatureMismatch, signatureMismatch},
		{"/b/k?uploadId=a%2Bb&partNumber=1", "/b/k?partNumber=1&uploadId=a+b", passes, passes},
	} {
		v := verifierAt(v2Time())
		inHeader := func(method string, options Options) error {
			signature := referenceV2(method + "\n\n\n" + v2Date + "\n" + c.signed)
			_, err := authenticate(v, received(t, method+" "+c.target+"\nDate: "+v2Date+v2Authorization+signature), options)
			return err
		}
		requireCode(t, c.header, inHeader("GET", Options{}), c.target)
		requireCode(t, c.header, inHeader("PUT", Options{AllowUnsignedHeaders: true}), c.target)
		strict := c.header
		if c.fromURL == signatureMismatch {
			strict = signatureMismatch
		}
		requireCode(t, strict, inHeader("PUT", Options{}), c.target)
		requireCode(t, strict, inHeader("DELETE", Options{}), c.target)

		r := received(t, "PUT "+c.target+v2Host)
		r.RequestURI += map[bool]string{true: "?", false: "&"}[r.URL.RawQuery == ""] + url.Values{
			"AWSAccessKeyId": {exampleKey}, "Expires": {"2000000000"}, "x-amz-acl": {"private"},
			"Signature": {referenceV2("PUT\n\n\n2000000000\nx-amz-acl:private\n" + c.signed)},
		}.Encode()
		_, err := authenticate(v, r, Options{AllowUnsignedHeaders: true})
		requireCode(t, c.fromURL, err, c.target)
	}
}

func TestV2AmzDateWins(t *testing.T) {
	const stale = "Mon, 01 Jan 2001 00:00:00 GMT"
	for _, dateLine := range []string{"", stale} {
		signature := referenceV2("GET\n\n\n" + dateLine + "\nx-amz-date:" + v2Date + "\n/")
		r := received(t, "GET /\nDate: "+stale+"\nx-amz-date: "+v2Date+v2Authorization+signature)
		_, err := authenticate(verifierAt(v2Time()), r, Options{})
		require.NoError(t, err)
	}
}
