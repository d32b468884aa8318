package admin

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"sgd/internal/tenant"
	"sgd/s3"
)

// The routes about buckets and objects check nothing that S3 checks. They put a request to the node's S3 handler, as
// the caller, so that policies, locks, the quota and the audit log treat it like any other.

// s3Request is a request to the node's own S3 handler.
type s3Request struct {
	method, bucket, key string
	query               url.Values
	header              http.Header
	// The body is a document, or else, with streams, that of the admin request.
	document []byte
	streams  bool
}

// onBucket begins a request about the path's bucket.
func onBucket(r *http.Request, method string, query url.Values) s3Request {
	return s3Request{method: method, bucket: r.PathValue("bucket"), query: query}
}

// s3Answer collects an S3 response.
type s3Answer struct {
	header http.Header
	status int
	body   bytes.Buffer
}

func (a *s3Answer) Header() http.Header { return a.header }

func (a *s3Answer) Write(p []byte) (int, error) { return a.body.Write(p) }

// WriteHeader also gives the headers, which S3 spells as AWS does, the names that Header.Get finds.
func (a *s3Answer) WriteHeader(status int) {
	sent := maps.Clone(a.header)
	clear(a.header)
	for name, values := range sent {
		a.header[http.CanonicalHeaderKey(name)] = values
	}
	a.status = status
}

func newS3Answer() *s3Answer { return &s3Answer{header: http.Header{}} }

// connectedAnswer lets S3 put its deadlines on progress in the place of the admin port's on the whole request.
type connectedAnswer struct {
	*s3Answer
	control *http.ResponseController
}

func answerOn(w http.ResponseWriter) connectedAnswer {
	return connectedAnswer{newS3Answer(), http.NewResponseController(w)}
}

func (a connectedAnswer) SetReadDeadline(t time.Time) error  { return a.control.SetReadDeadline(t) }
func (a connectedAnswer) SetWriteDeadline(t time.Time) error { return a.control.SetWriteDeadline(t) }

// askS3 returns the answer to a request that succeeds.
func (s *Services) askS3(r *http.Request, q s3Request) (*s3Answer, error) {
	answer := newS3Answer()
	if err := s.serveS3(answer, r, q); err != nil {
		return nil, err
	}
	return answer, answer.refusal()
}

// tellS3 is askS3 for a change whose answer says nothing more.
func (s *Services) tellS3(r *http.Request, q s3Request) (none, error) {
	_, err := s.askS3(r, q)
	return none{}, err
}

// readS3 is askS3 for an answer in XML.
func readS3[T any](s *Services, r *http.Request, q s3Request) (T, error) {
	var document T
	answer, err := s.askS3(r, q)
	if err == nil {
		err = xml.Unmarshal(answer.body.Bytes(), &document)
	}
	return document, err
}

// serveS3 takes from the admin request only where it comes from: never its credentials, and no header that S3 acts on.
func (s *Services) serveS3(w http.ResponseWriter, r *http.Request, q s3Request) error {
	if strings.Contains(q.bucket, "/") { // S3 would take the rest for a key.
		return invalid("bucket name %.80q: it holds a slash", q.bucket)
	}
	delegate, err := s.delegateFor(r)
	if err != nil {
		return err
	}
	target := &url.URL{Path: "/" + q.bucket, RawQuery: q.query.Encode()}
	if q.key != "" {
		target.Path += "/" + q.key
	}
	inner := &http.Request{
		Method: q.method, URL: target, RequestURI: target.RequestURI(), Header: http.Header{},
		Proto: r.Proto, ProtoMajor: r.ProtoMajor, ProtoMinor: r.ProtoMinor, RemoteAddr: r.RemoteAddr, TLS: r.TLS,
		Body: io.NopCloser(bytes.NewReader(q.document)), ContentLength: int64(len(q.document)),
	}
	maps.Copy(inner.Header, q.header)
	maps.Copy(inner.Header, pickHeaders(r.Header, "User-Agent", "Referer"))
	if len(q.document) > 0 {
		sum := md5.Sum(q.document)
		inner.Header.Set("Content-Md5", base64.StdEncoding.EncodeToString(sum[:]))
	}
	if q.streams {
		inner.Body, inner.ContentLength = r.Body, r.ContentLength
	}
	if inner.ContentLength >= 0 {
		inner.Header.Set("Content-Length", strconv.FormatInt(inner.ContentLength, 10))
	}
	s.S3.ServeHTTP(w, s3.As(delegate, inner.WithContext(r.Context())))
	return nil
}

func pickHeaders(from http.Header, names ...string) http.Header {
	picked := http.Header{}
	for _, name := range names {
		if values := from.Values(name); len(values) > 0 {
			picked[name] = values
		}
	}
	return picked
}

// delegateFor returns the user as whom the caller acts. A grid administrator, who could give the tenant's root a key
// in any case, acts as that.
func (s *Services) delegateFor(r *http.Request) (s3.Delegate, error) {
	owner, err := s.Tenants.Find(r.PathValue("tenant"))
	if err != nil {
		return s3.Delegate{}, err
	}
	var (
		delegate s3.Delegate
		id       uuid.UUID
	)
	caller := callerOf(r)
	ref := caller.Name
	if caller.IsGrid() {
		var root tenant.User
		root, err = s.Tenants.User(owner.ID, tenant.RootName)
		ref, id, delegate.Actor = root.Ref(), root.ID, caller.String()
	} else {
		id, err = uuid.Parse(caller.ID)
	}
	delegate.Identify = func() (*tenant.Identity, error) { return s.Tenants.IdentifyUser(owner.ID, ref, id) }
	return delegate, err
}

// s3Refusal is an error of S3's. It wraps what the admin API makes of it.
type s3Refusal struct {
	s3Code string
	status int
	cause  *Error
}

func (e *s3Refusal) Error() string { return e.cause.Message }
func (e *s3Refusal) Unwrap() error { return e.cause }

// refusal is nil if the request succeeded.
func (a *s3Answer) refusal() error {
	if a.status < http.StatusMultipleChoices {
		return nil
	}
	var document struct{ Code, Message string }
	message := http.StatusText(a.status) + "."
	if xml.Unmarshal(a.body.Bytes(), &document) == nil { // The answer to a HEAD has no body.
		message = fmt.Sprintf("%s (%s)", document.Message, document.Code)
	}
	return &s3Refusal{document.Code, a.status, &Error{codeOfS3(document.Code, a.status), message}}
}

func codeOfS3(s3Code string, status int) Code {
	switch s3Code {
	case "BucketAlreadyExists", "BucketAlreadyOwnedByYou", "PreconditionFailed":
		return CodeExists
	case "BucketNotEmpty":
		return CodeInUse
	case "QuotaExceeded", "TooManyBuckets":
		return CodeLimit
	case "EntityTooLarge":
		return CodeTooLarge
	}
	switch status {
	case http.StatusForbidden:
		return CodeForbidden
	case http.StatusNotFound:
		return CodeNotFound
	case http.StatusConflict, http.StatusMethodNotAllowed, http.StatusNotImplemented:
		return CodeRefused
	case http.StatusInsufficientStorage:
		return CodeFull
	case http.StatusServiceUnavailable:
		return CodeUnavailable
	case http.StatusInternalServerError:
		return CodeInternal
	}
	return CodeInvalid
}

// unlessUnset drops the error with which S3 says that a bucket, which exists, lacks a setting.
func unlessUnset(err error) error {
	refusal, ok := errors.AsType[*s3Refusal](err)
	if ok && refusal.status == http.StatusNotFound && refusal.s3Code != "NoSuchBucket" {
		return nil
	}
	return err
}
