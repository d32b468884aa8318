package signature

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"net/http"
	"slices"
	"strings"
	"time"
)

const (
	paramV2AccessKey = "AWSAccessKeyId"
	paramV2Expires   = "Expires"
	paramV2Signature = "Signature"

	// latestV2Expiry is the end of the year 9999. Far later times overflow time.Time.
	latestV2Expiry = 253402300799
)

func (r *Request) parseV2Header(credential string) error {
	r.Mechanism = V2Header
	colon := strings.LastIndexByte(credential, ':')
	if colon < 1 || colon == len(credential)-1 {
		return invalidArgument.errorf("The Authorization header must have the form AWS AccessKeyId:Signature.")
	}
	r.AccessKey, r.signature = credential[:colon], credential[colon+1:]
	var err error
	r.signedAt, err = headerTime(r.Header)
	return err
}

func (r *Request) parseV2Query() error {
	r.Mechanism = V2Presigned
	query := r.target.Query
	r.AccessKey, r.signature = query.Get(paramV2AccessKey), query.Get(paramV2Signature)
	seconds, ok := parseCount(query.Get(paramV2Expires))
	if r.AccessKey == "" || r.signature == "" || !ok {
		return accessDenied.errorf("A presigned URL needs AWSAccessKeyId, Signature, and Expires in seconds.")
	}
	r.expiresAt = time.Unix(min(seconds, latestV2Expiry), 0)
	if i := slices.IndexFunc(query, hidesSignedParam); i >= 0 {
		return accessDenied.errorf("The value of %.64q reads as another signed parameter.", query[i].Name)
	}
	return nil
}

// hidesSignedParam finds a signed value that swallows the next parameter. V2 signs values unescaped, so a URL's
// holder could otherwise drop "&versionId=1" by moving it into the value before it.
func hidesSignedParam(p Param) bool {
	if !SignedInV2URL(p.Name) {
		return false
	}
	return slices.ContainsFunc(strings.Split(p.Value, "&")[1:], func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return SignedInV2URL(name)
	})
}

// SignedInV2URL reports whether a V2 presigned URL's signature covers a subresource or parameter. The URL's holder
// can add any other, so no other may select an operation.
func SignedInV2URL(name string) bool { return setOf(name) != 0 }

func signsV2(secret string, text []byte, signature string) bool {
	mac := hmac.New(sha1.New, []byte(secret))
	mac.Write(text)
	return equalSignatures(base64.StdEncoding.AppendEncode(nil, mac.Sum(nil)), signature)
}

// matchesV2 tries each string to sign that clients make of this request. Nearly always there is one.
func (r *Request) matchesV2(secret string) bool {
	resources := r.v2Resources()
	for _, date := range r.v2Dates() {
		text := appendLines(nil, r.http.Method, get(r.Header, headerContentMD5), get(r.Header, "Content-Type"), date)
		text = appendV2Headers(text, r.Header)
		for _, resource := range resources {
			if signsV2(secret, append(text, resource...), r.signature) {
				return true
			}
		}
	}
	return false
}

func (r *Request) v2Dates() []string {
	if r.Mechanism == V2Presigned {
		return []string{r.target.Query.Get(paramV2Expires)}
	}
	date := get(r.Header, "Date")
	if _, overridden := r.Header[headerDate]; overridden && date != "" {
		// AWS leaves the line empty then, but botocore and minio-go fill it. x-amz-date is signed either way.
		return []string{"", date}
	}
	return []string{date}
}

func appendV2Headers(text []byte, h http.Header) []byte {
	var headers []Param
	for name := range h {
		if hasPrefixFold(name, amzPrefix) {
			headers = append(headers, Param{strings.ToLower(name), get(h, name)})
		}
	}
	slices.SortFunc(headers, compareNames)
	for _, header := range headers {
		text = appendLines(append(append(text, header.Name...), ':'), header.Value)
	}
	return text
}

func (r *Request) v2Resources() []string {
	path := r.target.rawPath
	paths := []string{path}
	if r.hostBucket != "" {
		paths[0] = "/" + r.hostBucket + path
	} else if path != "/" && strings.Count(path, "/") == 1 {
		// botocore sends /bucket and signs /bucket/.
		paths = append(paths, path+"/")
	}
	sets := []subresourceSet{classic | newer | grid}
	reads := r.http.Method == http.MethodGet || r.http.Method == http.MethodHead
	if r.Mechanism == V2Header && (reads || r.allowUnsigned) {
		// Whoever holds a URL or has seen a write could otherwise turn an upload into a legal hold by adding a parameter.
		sets = append(sets, classic|newer, classic|grid, classic)
	}
	var resources []string
	for _, set := range sets {
		query := set.canonical(r.target.Query)
		for _, path := range paths {
			if resource := path + query; !slices.Contains(resources, resource) {
				resources = append(resources, resource)
			}
		}
	}
	return resources
}

// subresourceSet selects the query parameters that a V2 signature covers.
type subresourceSet uint8

const (
	classic subresourceSet = 1 << iota // every client signs these
	newer                              // clients sign those that existed when their list was written
	grid                               // StorageGRID's own, which only its own clients sign
)

func setOf(name string) subresourceSet {
	switch name {
	case "acl", "cors", "delete", "lifecycle", "location", "logging", "notification", "partNumber", "policy",
		"requestPayment", "response-cache-control", "response-content-disposition", "response-content-encoding",
		"response-content-language", "response-content-type", "response-expires", "tagging", "torrent",
		"uploadId", "uploads", "versionId", "versioning", "versions", "website":
		return classic
	case "accelerate", "analytics", "attributes", "encryption", "intelligent-tiering", "inventory", "legal-hold",
		"metrics", "object-lock", "ownershipControls", "policyStatus", "publicAccessBlock", "replication",
		"restore", "retention", "select", "select-type":
		return newer
	}
	if strings.HasPrefix(name, "x-ntap-sg-") {
		return grid
	}
	return 0
}

func (s subresourceSet) canonical(query Query) string {
	var text []byte
	separator := byte('?')
	for _, p := range query {
		if setOf(p.Name)&s == 0 {
			continue
		}
		text, separator = append(append(text, separator), p.Name...), '&'
		if p.Value != "" {
			text = append(append(text, '='), p.Value...)
		}
	}
	return string(text)
}
