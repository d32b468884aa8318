package policy

import (
	"fmt"
	"strings"
)

// Key is a condition key: a fact about a request.
type Key string

// The keys whose values come from the connection, the query, the clock and the object.
const (
	KeySourceIP             Key = "aws:SourceIp"        // an address without a port
	KeySecureTransport      Key = "aws:SecureTransport" // "true" or "false"
	KeyCurrentTime          Key = "aws:CurrentTime"     // RFC 3339
	KeyEpochTime            Key = "aws:EpochTime"       // Unix seconds
	KeyPrefix               Key = "s3:prefix"           // of a listing, like the next two
	KeyDelimiter            Key = "s3:delimiter"
	KeyMaxKeys              Key = "s3:max-keys"
	KeyVersionID            Key = "s3:VersionId"
	KeyExistingObjectTag    Key = "s3:ExistingObjectTag/"   // the value of the stored object's tag
	KeyRequestObjectTag     Key = "s3:RequestObjectTag/"    // the value of the tag that the request sets
	KeyRequestObjectTagKeys Key = "s3:RequestObjectTagKeys" // the names of all tags that the request sets
	KeyLockMode             Key = "s3:object-lock-mode"     // as the request sets it, like the next three
	KeyLockLegalHold        Key = "s3:object-lock-legal-hold"
	KeyLockRetainUntil      Key = "s3:object-lock-retain-until-date"        // RFC 3339
	KeyLockRemainingDays    Key = "s3:object-lock-remaining-retention-days" // also from the bucket's default
)

// The keys whose values are request headers. Key.Header names them, and those of the s3:x-amz-* keys.
const (
	KeyReferer   Key = "aws:Referer"
	KeyUserAgent Key = "aws:UserAgent"
)

// keyUsername is answered from the Caller, never by Values.
const keyUsername Key = "aws:username"

// Values supplies a request's condition values. It is asked only for those that a statement needs.
type Values interface {
	// Lookup returns a key's values, or none if the request does not have it. Only KeyRequestObjectTagKeys
	// has several. Tag is the tag's name for KeyExistingObjectTag and KeyRequestObjectTag.
	Lookup(key Key, tag string) []string
}

// Header returns the request header that holds the key's value, in lower case, or "" for another kind of key.
func (k Key) Header() string {
	switch {
	case k == KeyReferer:
		return "referer"
	case k == KeyUserAgent:
		return "user-agent"
	case strings.HasPrefix(string(k), "s3:x-amz-"):
		return string(k[len("s3:"):])
	}
	return ""
}

// valueType is what a key holds and an operator compares.
type valueType uint8

const (
	textType valueType = iota
	numberType
	dateType
	boolType
	addressType
)

// holds reports whether an operator for that type can compare the key. All keys can be compared as text.
func (k Key) holds(t valueType) bool {
	switch k {
	case KeySourceIP:
		return t == textType || t == addressType
	case KeySecureTransport:
		return t == textType || t == boolType
	case KeyCurrentTime, KeyLockRetainUntil:
		return t == textType || t == dateType
	case KeyEpochTime:
		return t == textType || t == dateType || t == numberType
	case KeyMaxKeys, KeyLockRemainingDays:
		return t == textType || t == numberType
	case KeyExistingObjectTag, KeyRequestObjectTag:
		return t != addressType
	}
	return t == textType
}

// parseKey ignores case, but for a tag's name.
func parseKey(text string) (key Key, tag string, err error) {
	name := text
	if slash := strings.IndexByte(text, '/'); slash >= 0 {
		name, tag = text[:slash+1], text[slash+1:]
	}
	if rest, older := strings.CutPrefix(strings.ToLower(name), "sgws:"); older {
		name = "aws:" + rest
	}
	for _, key := range [...]Key{
		keyUsername, KeySourceIP, KeySecureTransport, KeyCurrentTime, KeyEpochTime, KeyReferer, KeyUserAgent,
		KeyPrefix, KeyDelimiter, KeyMaxKeys, KeyVersionID,
		KeyExistingObjectTag, KeyRequestObjectTag, KeyRequestObjectTagKeys,
		KeyLockMode, KeyLockLegalHold, KeyLockRetainUntil, KeyLockRemainingDays,
		"s3:x-amz-acl", "s3:x-amz-content-sha256", "s3:x-amz-copy-source", "s3:x-amz-metadata-directive",
		"s3:x-amz-grant-full-control", "s3:x-amz-grant-read", "s3:x-amz-grant-read-acp",
		"s3:x-amz-grant-write", "s3:x-amz-grant-write-acp", "s3:x-amz-object-ownership",
		"s3:x-amz-server-side-encryption", "s3:x-amz-server-side-encryption-aws-kms-key-id",
		"s3:x-amz-server-side-encryption-customer-algorithm",
		"s3:x-amz-storage-class", "s3:x-amz-website-redirect-location",
	} {
		if strings.EqualFold(name, string(key)) && (tag != "") == strings.HasSuffix(name, "/") {
			return key, tag, nil
		}
	}
	return "", "", fmt.Errorf("unknown condition key %s", quote(text))
}
