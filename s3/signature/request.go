package signature

import (
	"net/http"
	"strings"
	"time"
)

// Limits on what a request claims.
const (
	// maxSkew is how far the time of signing may be from the server's clock.
	maxSkew = 15 * time.Minute
	// maxPresignedLife is the longest that a V4 presigned URL may be valid. V2 has no such limit.
	maxPresignedLife = 7 * 24 * time.Hour
	// maxAccessKeyLength and maxRegionLength are in bytes.
	maxAccessKeyLength = 128
	maxRegionLength    = 64
)

// Mechanism is the way in which a request is signed.
type Mechanism uint8

// The mechanisms.
const (
	Anonymous Mechanism = iota
	V4Header
	V4Presigned
	V4Form
	V2Header
	V2Presigned
	V2Form
)

// Claim is who a request says that it comes from. It proves nothing until the request is verified.
type Claim struct {
	Mechanism Mechanism
	AccessKey string // empty if anonymous
	Region    string // of a V4 credential scope; any name is accepted, even an empty one

	signature string
	scope     string // V4: day/region/s3/aws4_request
}

// Options are what Parse cannot tell from the request.
type Options struct {
	// HostBucket is the bucket that the host names in virtual-hosted style, and empty in path style.
	HostBucket string
	// AllowUnsignedHeaders lets a V4 Authorization header leave host and x-amz-* headers unsigned.
	// It also lets a V2 one leave the newer subresources of a write unsigned. It never applies to presigned URLs.
	AllowUnsignedHeaders bool
}

// Request is a request whose authentication has been parsed.
type Request struct {
	Claim
	// Header holds the headers to act on: those sent, and the x-amz-* parameters of a presigned query.
	// Read it only after Verify, and do not change it.
	Header http.Header

	http          *http.Request
	target        Target
	hostBucket    string
	allowUnsigned bool
	signedAt      time.Time // zero for V2 presigned URLs
	expiresAt     time.Time // presigned URLs only
	timestamp     string    // V4: signedAt as it is signed
	signedHeaders string    // V4
	key           *signingKey
	verified      bool
}

// Parse finds out how r is signed and by whom, and refuses what is malformed. It does not read the body.
func Parse(r *http.Request, target Target, options Options) (*Request, error) {
	req := &Request{
		Header: r.Header, http: r, target: target,
		hostBucket: options.HostBucket, allowUnsigned: options.AllowUnsignedHeaders,
	}
	query := target.Query
	authorization, inHeader := lookup(r.Header, "Authorization")
	inV4Query := query.Has(paramAlgorithm) || query.Has(paramCredential) || query.Has(paramSignature)
	inV2Query := query.Has(paramV2AccessKey) || query.Has(paramV2Signature)

	var err error
	switch {
	case inHeader && (inV4Query || inV2Query), inV4Query && inV2Query, len(r.Header["Authorization"]) > 1:
		err = errTwoMechanisms()
	case inHeader:
		err = req.parseAuthorization(authorization)
	case inV4Query:
		err = req.parseV4Query()
	case inV2Query:
		err = req.parseV2Query()
	}
	if err == nil && req.presigned() {
		req.Header, err = withQueryHeaders(r.Header, query)
	}
	if err != nil {
		return nil, err
	}
	return req, nil
}

func (r *Request) parseAuthorization(authorization string) error {
	switch scheme, rest, _ := strings.Cut(authorization, " "); scheme {
	case v4Algorithm:
		return r.parseV4Header(rest, r.allowUnsigned)
	case "AWS":
		return r.parseV2Header(rest)
	case "":
		return accessDenied.errorf("The Authorization header is empty.")
	default:
		return invalidArgument.errorf("Unsupported Authorization type: use %s or AWS.", v4Algorithm)
	}
}

func (r *Request) presigned() bool { return r.Mechanism == V4Presigned || r.Mechanism == V2Presigned }

func (r *Request) checkTime(now time.Time) error {
	early := r.signedAt.After(now.Add(maxSkew))
	switch {
	case !r.presigned():
		if early || r.signedAt.Before(now.Add(-maxSkew)) {
			return timeTooSkewed.errorf("The request was signed at %s, but the server's time is %s.",
				r.signedAt.Format(time.RFC3339), now.UTC().Format(time.RFC3339))
		}
	case early:
		return accessDenied.errorf("Request is not valid yet")
	case !now.Before(r.expiresAt):
		return accessDenied.errorf("Request has expired")
	}
	return nil
}
