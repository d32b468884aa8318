package signature

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"sgd/internal/checksum"
)

// Header names, spelled as Go's header maps hold them.
const (
	amzPrefix           = "X-Amz-"
	headerDate          = "X-Amz-Date"
	headerContentSHA256 = "X-Amz-Content-Sha256"
	headerDecodedLength = "X-Amz-Decoded-Content-Length"
	headerTrailer       = "X-Amz-Trailer"
	headerSDKAlgorithm  = "X-Amz-Sdk-Checksum-Algorithm"
	headerContentMD5    = "Content-Md5"
)

const (
	timestampLayout = "20060102T150405Z"
	awsChunked      = "aws-chunked"
)

// lookup joins repeated values as signatures do, so a second value can never hide behind a checked first one.
func lookup(h http.Header, name string) (value string, found bool) {
	values := h[name]
	return strings.Join(values, ","), len(values) > 0
}

func get(h http.Header, name string) string {
	value, _ := lookup(h, name)
	return value
}

func hasPrefixFold(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}

func parseTimestamp(text string) (time.Time, bool) {
	t, err := time.Parse(timestampLayout, text)
	return t, err == nil && len(text) == len(timestampLayout)
}

// headerTime is when a request with an Authorization header says that it was signed.
func headerTime(h http.Header) (time.Time, error) {
	text, found := lookup(h, headerDate)
	if !found {
		text = get(h, "Date")
	}
	t, ok := parseTimestamp(text)
	if !ok {
		t, ok = parseHTTPDate(text)
	}
	if !ok || t.Unix() < 0 {
		return time.Time{}, accessDenied.errorf("AWS authentication requires a valid Date or x-amz-date header.")
	}
	return t, nil
}

func parseHTTPDate(text string) (time.Time, bool) {
	for _, layout := range [...]string{
		"Mon, 2 Jan 2006 15:04:05 GMT", "Mon, 2 Jan 2006 15:04:05 -0700", "Mon, 2 Jan 2006 15:04:05 UTC",
		"Monday, 02-Jan-06 15:04:05 GMT", time.ANSIC,
	} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC(), true
		}
	}
	return time.Time{}, false
}

// IsAuthParam reports whether a query parameter belongs to a presigned URL's signature.
func IsAuthParam(name string) bool {
	switch name {
	case paramAlgorithm, paramCredential, paramDate, paramExpires, paramSignedHeaders, paramSignature,
		paramV2AccessKey, paramV2Expires, paramV2Signature:
		return true
	default:
		return false
	}
}

// withQueryHeaders adds the x-amz-* headers that a presigner moved into the query. It leaves sent as it is.
func withQueryHeaders(sent http.Header, query Query) (http.Header, error) {
	merged, shared := sent, true
	for _, p := range query {
		if !hasPrefixFold(p.Name, amzPrefix) || IsAuthParam(p.Name) {
			continue
		}
		if !httpguts.ValidHeaderFieldName(p.Name) || !httpguts.ValidHeaderFieldValue(p.Value) {
			return nil, invalidArgument.errorf("The query parameter %.64q is not a valid header.", p.Name)
		}
		name := http.CanonicalHeaderKey(p.Name)
		if value, found := lookup(merged, name); found && value != p.Value {
			return nil, invalidArgument.errorf("The query and the headers disagree about %.64q.", p.Name)
		}
		if shared {
			merged, shared = sent.Clone(), false
		}
		merged[name] = []string{p.Value}
	}
	return merged, nil
}

// dropPlaceholderChecksums removes what SDKs put into a presigned query without having seen the body:
// their default algorithm, and its checksum of no bytes. AWS accepts any body for such a URL.
func (r *Request) dropPlaceholderChecksums() {
	for _, p := range r.target.Query {
		algorithm := checksum.ForHeader(p.Name)
		placeholder := strings.EqualFold(p.Name, headerSDKAlgorithm) ||
			algorithm != checksum.None && p.Value == algorithm.Of(nil).String()
		if placeholder && r.http.Header.Values(p.Name) == nil {
			r.Header.Del(p.Name)
		}
	}
}

// StripChunkedEncoding returns a Content-Encoding without aws-chunked, which describes only the transfer.
func StripChunkedEncoding(contentEncoding string) string {
	if !isChunkedEncoding(contentEncoding) {
		return contentEncoding
	}
	codings := slices.DeleteFunc(strings.Split(contentEncoding, ","), func(coding string) bool {
		return strings.TrimSpace(coding) == "" || isChunkedEncoding(coding)
	})
	return strings.TrimSpace(strings.Join(codings, ","))
}

func isChunkedEncoding(contentEncoding string) bool {
	return httpguts.HeaderValuesContainsToken([]string{contentEncoding}, awsChunked)
}
