package bench

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"hash"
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

// appendHeaders appends the signed headers in their canonical form, which is also valid HTTP.
func (s *signer) appendHeaders(text []byte, r *request, lineEnd string) []byte {
	if r.contentMD5 != "" {
		text = appendAll(text, "content-md5:", r.contentMD5, lineEnd)
	}
	text = appendAll(text, "host:", s.host, lineEnd,
		"x-amz-content-sha256:", r.payloadHash, lineEnd, "x-amz-date:", s.timestamp, lineEnd)
	if s.options.SessionToken != "" {
		text = appendAll(text, "x-amz-security-token:", s.options.SessionToken, lineEnd)
	}
	return text
}

func (s *signer) appendHeaderNames(text []byte, r *request) []byte {
	if r.contentMD5 != "" {
		text = append(text, "content-md5;"...)
	}
	text = append(text, "host;x-amz-content-sha256;x-amz-date"...)
	if s.options.SessionToken != "" {
		text = append(text, ";x-amz-security-token"...)
	}
	return text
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
