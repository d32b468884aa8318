package bench

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"iter"
	"net/http"
	"strconv"
	"time"
)

const unsignedPayload = "UNSIGNED-PAYLOAD"

// request is the head of an S3 request.
type request struct {
	method      string
	path        []byte // needs no escaping
	query       string // in Signature V4's canonical form: sorted, escaped, and with "=" after every name
	payloadHash string
	contentMD5  string
	length      int64
	// encrypted asks for SSE. decodedLength is set for a body in chunks with a CRC32 trailer.
	encrypted     bool
	decodedLength string
}

// signer writes request heads with Signature V4. It belongs to one connection.
type signer struct {
	options *Options
	host    string

	second           int64
	timestamp, scope string
	key              hash.Hash // an HMAC with the signing key of the scope's day
	scratch          []byte
}

func (s *signer) setTime(now time.Time) {
	if s.key != nil && now.Unix() == s.second {
		return
	}
	s.second, s.timestamp = now.Unix(), now.UTC().Format("20060102T150405Z")
	date := s.timestamp[:len("20060102")]
	scope := date + "/" + s.options.Region + "/s3/aws4_request"
	if scope == s.scope {
		return
	}
	s.scope, s.key = scope, hmac.New(sha256.New, []byte("AWS4"+s.options.SecretKey))
	for _, part := range []string{date, s.options.Region, "s3", "aws4_request"} {
		s.key.Write([]byte(part))
		s.key = hmac.New(sha256.New, s.key.Sum(nil))
	}
}

// headers yields the signed headers in their canonical order.
func (s *signer) headers(r *request) iter.Seq2[string, string] {
	when := func(wanted bool, value string) string {
		if wanted {
			return value
		}
		return ""
	}
	return func(yield func(name, value string) bool) {
		for _, header := range [...]struct{ name, value string }{
			{"content-encoding", when(r.decodedLength != "", "aws-chunked")},
			{"content-md5", r.contentMD5},
			{"host", s.host},
			{"x-amz-content-sha256", r.payloadHash},
			{"x-amz-date", s.timestamp},
			{"x-amz-decoded-content-length", r.decodedLength},
			{"x-amz-security-token", s.options.SessionToken},
			{"x-amz-server-side-encryption", when(r.encrypted, "AES256")},
			{"x-amz-trailer", when(r.decodedLength != "", trailerName)},
		} {
			if header.value != "" && !yield(header.name, header.value) {
				return
			}
		}
	}
}

// appendHeaders appends the signed headers in their canonical form, which is also valid HTTP.
func (s *signer) appendHeaders(text []byte, r *request, lineEnd string) []byte {
	for name, value := range s.headers(r) {
		text = appendAll(text, name, ":", value, lineEnd)
	}
	return text
}

func (s *signer) appendHeaderNames(text []byte, r *request) []byte {
	for name := range s.headers(r) {
		text = appendAll(text, name, ";")
	}
	return text[:len(text)-1]
}

// signature is valid until the next call.
func (s *signer) signature(r *request) []byte {
	text := append(appendAll(s.scratch[:0], r.method, "\n"), r.path...)
	text = s.appendHeaders(appendAll(text, "\n", r.query, "\n"), r, "\n")
	text = appendAll(s.appendHeaderNames(append(text, '\n'), r), "\n", r.payloadHash)
	canonicalHash := sha256.Sum256(text)

	text = appendAll(text[:0], "AWS4-HMAC-SHA256\n", s.timestamp, "\n", s.scope, "\n")
	s.scratch = hex.AppendEncode(text, canonicalHash[:])
	s.key.Reset()
	s.key.Write(s.scratch)
	return s.key.Sum(s.scratch[:0])
}

func (s *signer) appendHead(head []byte, r *request, now time.Time) []byte {
	s.setTime(now)
	head = append(appendAll(head, r.method, " "), r.path...)
	if r.query != "" {
		head = appendAll(head, "?", r.query)
	}
	head = s.appendHeaders(append(head, " HTTP/1.1\r\n"...), r, "\r\n")
	if r.method == http.MethodPut || r.length > 0 {
		head = append(strconv.AppendInt(append(head, "content-length:"...), r.length, 10), "\r\n"...)
	}
	head = appendAll(head, "authorization:AWS4-HMAC-SHA256 Credential=", s.options.AccessKey, "/", s.scope)
	head = s.appendHeaderNames(append(head, ", SignedHeaders="...), r)
	head = hex.AppendEncode(append(head, ", Signature="...), s.signature(r))
	return append(head, "\r\n\r\n"...)
}

func appendAll(text []byte, parts ...string) []byte {
	for _, part := range parts {
		text = append(text, part...)
	}
	return text
}
