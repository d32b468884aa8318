package s3

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/internal/tenant"
	"sgd/s3/signature"
)

// request is one request on its way from the connection to its response.
type request struct {
	*handler
	response
	subject // the bucket and the version that the request names

	ctx      context.Context
	http     http.Request // a copy whose Body is body: the server must keep seeing its own
	body     wireBody
	id       string
	started  time.Time
	slot     *slots // where the request is counted
	revision uint64 // of the grid, before the options, the caller and the buckets were read
	options  grid.Options
	// outOfTouch is why those may be out of date. synced is when they were last brought up to date.
	outOfTouch error
	synced     time.Time

	uri        signature.Target
	level      level
	bucketName string
	hostBucket string

	signed   *signature.Request
	header   http.Header      // what to act on: the verified headers, or a POST upload's fields
	identity *tenant.Identity // nil for an anonymous caller
	op       *operation

	// What an operation's prepare step has read.
	attributes object.Attributes
	form       *signature.Form
	source     copySource

	noted Outcome
}

func (h *handler) newRequest(w http.ResponseWriter, hr *http.Request) *request {
	r := &request{
		handler: h, ctx: hr.Context(), http: *hr, header: hr.Header,
		id: h.nextRequestID(), started: h.Now(), revision: h.Objects.Revision(), options: h.Options(),
	}
	r.request = r
	r.connect(w, hr)
	r.set("x-amz-request-id", r.id)
	return r
}

// locate finds the bucket and the key in the host and the path.
func (r *request) locate() (err error) {
	if r.uri, err = signature.ParseTarget(&r.http); err != nil {
		return err
	}
	if len(r.http.Host) > maxHostBytes {
		return invalidURI.errorf("The host may have at most %d bytes.", maxHostBytes)
	}
	path := r.uri.Path[1:]
	if r.hostBucket = bucketOfHost(r.http.Host, r.options.Domains); r.hostBucket != "" {
		r.bucketName, r.target.Key = r.hostBucket, path
	} else {
		r.bucketName, r.target.Key, _ = strings.Cut(path, "/")
	}
	switch {
	case !utf8.ValidString(path) || r.bucketName == "" && path != "":
		return invalidURI.errorf("The path is not a bucket and a key in UTF-8.")
	case r.target.Key != "":
		r.level = onObject
	case r.bucketName != "":
		r.level = onBucket
	}
	return nil
}

// bucketOfHost returns the bucket that a host names under the longest domain that fits, or "" for path style.
func bucketOfHost(host string, domains []string) (bucket string) {
	if len(domains) == 0 {
		return ""
	}
	host, _, _ = strings.Cut(host, ":")
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	for _, domain := range domains {
		if host == domain {
			return ""
		}
		rest, under := strings.CutSuffix(host, domain)
		if name, dotted := strings.CutSuffix(rest, "."); under && dotted && (bucket == "" || len(name) < len(bucket)) {
			bucket = name
		}
	}
	return bucket
}

// authenticate finds out who asks, and for which operation.
func (r *request) authenticate() (err error) {
	options := signature.Options{HostBucket: r.hostBucket, AllowUnsignedHeaders: r.options.AllowUnsignedHeaders}
	if r.signed, err = signature.Parse(&r.http, r.uri, options); err != nil {
		return err
	}
	r.header = r.signed.Header
	// Routing comes first so that a request with a wrong signature is reported under its operation.
	routeErr := r.route()
	if err := r.verify(func(secrets signature.Secrets) error { return r.verifier.Verify(r.signed, secrets) }); err != nil {
		return err
	}
	if delegate := r.delegate(); delegate != nil {
		if r.identity, err = delegate.identify(); err != nil {
			return err
		}
	}
	return routeErr
}

// verify runs a check of a signature, and takes on the key's identity if it passes.
func (r *request) verify(check func(signature.Secrets) error) error {
	if r.has("X-Amz-Security-Token") {
		return notImplemented.errorf("Temporary credentials (x-amz-security-token) are not implemented.")
	}
	var claimed *tenant.Identity
	err := check(func(accessKey string) (secret string, found bool, err error) {
		r.noted.ClaimedKey = accessKey
		switch claimed, err = r.Tenants.Identify(accessKey); {
		case errors.Is(err, tenant.ErrUnknownKey):
			return "", false, nil
		case err != nil:
			return "", false, err
		}
		return claimed.Secret, true, nil
	})
	if err == nil {
		r.identity = claimed
	}
	return err
}

// get returns a header by its canonical name. Repeated values are joined, as they are for signing.
func (r *request) get(name string) string { return strings.Join(r.header[name], ",") }

func (r *request) has(name string) bool { return len(r.header[name]) > 0 }

// flag reads a header that is true or false.
func (r *request) flag(name string) (bool, error) {
	switch value := strings.ToLower(r.get(name)); value {
	case "", "false", "true":
		return value == "true", nil
	}
	return false, invalidArgument.errorf("%s must be true or false.", strings.ToLower(name))
}

// sizeHeader reads a header that holds a number of bytes. It is nil if absent.
func (r *request) sizeHeader(name string) (*int64, error) {
	if !r.has(name) {
		return nil, nil
	}
	size, err := strconv.ParseUint(r.get(name), 10, 63)
	if err != nil {
		return nil, invalidArgument.errorf("%s must be a number of bytes.", strings.ToLower(name))
	}
	return new(int64(size)), nil
}

// parseCount reads a number that is not negative. Empty text is the fallback.
func parseCount(name, text string, fallback int) (int, error) {
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, invalidArgument.errorf("%s must be a whole number from 0 to 2147483647.", name)
	}
	return int(n), nil
}

func (r *request) countParam(name string, fallback int) (int, error) {
	return parseCount(name, r.uri.Query.Get(name), fallback)
}

func (r *request) partNumber() (int, error) {
	n, err := r.countParam(paramPartNumber, 0)
	if err != nil || n < 1 || n > object.MaxParts {
		return 0, invalidArgument.errorf("partNumber must be a whole number from 1 to %d.", object.MaxParts)
	}
	return n, nil
}

func (r *request) reads() bool {
	return r.http.Method == http.MethodGet || r.http.Method == http.MethodHead
}

func (r *request) secure() bool { return r.http.TLS != nil }
