package signature

import (
	"crypto/sha256"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
)

const (
	v4Algorithm = "AWS4-HMAC-SHA256"

	paramAlgorithm     = "X-Amz-Algorithm"
	paramCredential    = "X-Amz-Credential"
	paramDate          = "X-Amz-Date"
	paramExpires       = "X-Amz-Expires"
	paramSignedHeaders = "X-Amz-SignedHeaders"
	paramSignature     = "X-Amz-Signature"
)

func (r *Request) parseV4Header(components string, allowUnsigned bool) error {
	r.Mechanism = V4Header
	var credential string
	for component := range strings.SplitSeq(components, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(component), "=")
		var into *string
		switch name {
		case "Credential":
			into = &credential
		case "SignedHeaders":
			into = &r.signedHeaders
		case "Signature":
			into = &r.signature
		}
		if into == nil || *into != "" || value == "" {
			return headerMalformed.errorf("The Authorization header has an unknown, empty or repeated component.")
		}
		*into = value
	}
	if credential == "" || r.signedHeaders == "" || r.signature == "" {
		return headerMalformed.errorf("The Authorization header needs Credential, SignedHeaders and Signature.")
	}
	var err error
	if r.signedAt, err = headerTime(r.Header); err != nil {
		return err
	}
	if r.timestamp = get(r.Header, headerDate); len(r.timestamp) != len(timestampLayout) {
		r.timestamp = r.signedAt.Format(timestampLayout)
	}
	if err := r.parseCredential(credential, r.timestamp, headerMalformed); err != nil {
		return err
	}
	if _, found := r.Header[headerContentSHA256]; !found {
		return invalidRequest.errorf("Missing required header for this request: x-amz-content-sha256")
	}
	return r.checkSignedHeaders(allowUnsigned, headerMalformed)
}

func (r *Request) parseV4Query() error {
	r.Mechanism = V4Presigned
	query := r.target.Query
	for _, name := range [...]string{
		paramAlgorithm, paramCredential, paramDate, paramExpires, paramSignedHeaders, paramSignature,
	} {
		if query.Get(name) == "" {
			return queryMalformed.errorf("A presigned URL needs the query parameter %s.", name)
		}
	}
	if query.Get(paramAlgorithm) != v4Algorithm {
		return queryMalformed.errorf("%s must be %s.", paramAlgorithm, v4Algorithm)
	}
	r.timestamp, r.signature = query.Get(paramDate), query.Get(paramSignature)
	r.signedHeaders = query.Get(paramSignedHeaders)
	var ok bool
	if r.signedAt, ok = parseTimestamp(r.timestamp); !ok {
		return queryMalformed.errorf("%s must have the form YYYYMMDDTHHMMSSZ.", paramDate)
	}
	const maxSeconds = int64(maxPresignedLife / time.Second)
	seconds, ok := parseCount(query.Get(paramExpires))
	if !ok || seconds > maxSeconds {
		return queryMalformed.errorf("%s must be a number of seconds from 0 to %d.", paramExpires, maxSeconds)
	}
	r.expiresAt = r.signedAt.Add(time.Duration(seconds) * time.Second)
	if err := r.parseCredential(query.Get(paramCredential), r.timestamp, queryMalformed); err != nil {
		return err
	}
	return r.checkSignedHeaders(false, queryMalformed)
}

// parseCount reads a decimal number without a sign.
func parseCount(text string) (int64, bool) {
	n, err := strconv.ParseUint(text, 10, 63)
	return int64(n), err == nil
}

// parseCredential reads ACCESSKEY/DAY/REGION/s3/aws4_request from its end, since a key may hold slashes.
func (c *Claim) parseCredential(credential, timestamp string, malformed code) error {
	var parts [4]string
	rest := credential
	for i := len(parts) - 1; i >= 0; i-- {
		slash := strings.LastIndexByte(rest, '/')
		if slash < 1 {
			return malformed.errorf("The credential must have the form KEY/YYYYMMDD/REGION/s3/aws4_request.")
		}
		rest, parts[i] = rest[:slash], rest[slash+1:]
	}
	signedDay, _, _ := strings.Cut(timestamp, "T")
	switch day, region, service, terminator := parts[0], parts[1], parts[2], parts[3]; {
	case day != signedDay:
		return malformed.errorf("The credential's date %.16q is not the request's date %s.", day, signedDay)
	case len(region) > maxRegionLength || !httpguts.ValidHeaderFieldValue(region):
		return malformed.errorf("The credential's region must be text of at most %d bytes.", maxRegionLength)
	case service != "s3":
		return malformed.errorf("The credential's service is %.32q, but must be s3.", service)
	case terminator != "aws4_request":
		return malformed.errorf("The credential must end in aws4_request.")
	default:
		c.AccessKey, c.Region, c.scope = rest, region, credential[len(rest)+1:]
		return nil
	}
}

// checkSignedHeaders checks the list's form, and that it covers every header that it must.
func (r *Request) checkSignedHeaders(allowUnsigned bool, malformed code) error {
	names := make([]string, 0, 32)
	for name := range strings.SplitSeq(r.signedHeaders, ";") {
		// Strict order also rules out repeats, which would let a small request make a huge canonical one.
		ordered := len(names) == 0 || names[len(names)-1] < name
		if !ordered || !httpguts.ValidHeaderFieldName(name) || name != strings.ToLower(name) {
			return malformed.errorf("The signed headers must be lower-case names, sorted and joined by semicolons.")
		}
		names = append(names, name)
	}
	if allowUnsigned {
		return nil
	}
	if !containsFold(names, "host") {
		return errUnsigned("host")
	}
	for name := range r.http.Header {
		// An Authorization header covers the payload's hash on a line of its own.
		covered := name == headerContentSHA256 && r.Mechanism == V4Header
		if hasPrefixFold(name, amzPrefix) && !covered && !containsFold(names, name) {
			return errUnsigned(name)
		}
	}
	return nil
}

func errUnsigned(name string) error {
	return accessDenied.errorf("There were headers present in the request which were not signed: %.64s",
		strings.ToLower(name))
}

// matchesV4 tries the path as AWS encodes it, and then as it was sent, which is what some clients sign.
// Both decode to the one path that is acted on.
func (r *Request) matchesV4(s *signer) bool {
	matches := func(payload string) bool {
		path := escapePath(r.target.Path)
		return r.signsCanonical(s, path, payload) ||
			path != r.target.rawPath && r.signsCanonical(s, r.target.rawPath, payload)
	}
	// Presigners differ on whether a stated hash replaces UNSIGNED-PAYLOAD. It is signed either way.
	payload, stated := lookup(r.Header, headerContentSHA256)
	return stated && matches(payload) || r.Mechanism == V4Presigned && matches(unsignedPayload)
}

func (r *Request) signsCanonical(s *signer, path, payload string) bool {
	text := appendLines(s.text[:0], r.http.Method, path)
	text = append(appendCanonicalQuery(text, r.target.Query), '\n')
	text = appendCanonicalHeaders(text, r.http, r.signedHeaders)
	s.text = append(appendLines(text, "", r.signedHeaders), payload...)
	digest := sha256.Sum256(s.text)
	return s.signsDigest(r.signature, digest[:], v4Algorithm, r.timestamp, r.scope)
}
