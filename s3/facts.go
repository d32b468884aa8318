package s3

import (
	"errors"
	"math"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"sgd/internal/object"
	"sgd/s3/policy"
)

// facts is what a subject has looked up for the conditions of policies.
type facts struct {
	existing      *object.Info // nil if there is no such version
	existingKnown bool
	upload        *object.Terms // nil until it is asked for
	listedKey     string        // stands in for s3:prefix when asking whether one key may be listed
	lookupErr     error
	asOf          time.Time // what time it is for policies, if not the request's start
	volatile      bool      // a decision has used the time or the version's tags, which change without a new revision
}

// Lookup gives a policy's condition its values. A value counts only where the operation acts on it, so a caller
// cannot meet a condition with a parameter that has no effect.
func (s *subject) Lookup(key policy.Key, tag string) []string {
	r := s.request
	switch key {
	case policy.KeySourceIP:
		if client, err := netip.ParseAddrPort(r.http.RemoteAddr); err == nil {
			return []string{client.Addr().Unmap().WithZone("").String()}
		}
		return nil
	case policy.KeySecureTransport:
		return []string{strconv.FormatBool(r.secure())}
	case policy.KeyCurrentTime:
		return []string{s.currentTime().UTC().Format(time.RFC3339)}
	case policy.KeyEpochTime:
		return []string{strconv.FormatInt(s.currentTime().Unix(), 10)}
	case policy.KeyPrefix, policy.KeyDelimiter, policy.KeyMaxKeys:
		return s.listingValue(key)
	case policy.KeyVersionID:
		return ifSet(s.target.VersionID)
	case policy.KeyExistingObjectTag:
		return tagValue(s.existingTags(), tag)
	case policy.KeyRequestObjectTag:
		return tagValue(s.written().Tags, tag)
	case policy.KeyRequestObjectTagKeys:
		var names []string
		for _, pair := range s.written().Tags {
			names = append(names, pair.Name)
		}
		return names
	case policy.KeyLockLegalHold:
		return ifSet(string(s.written().LegalHold))
	case policy.KeyLockMode, policy.KeyLockRetainUntil, policy.KeyLockRemainingDays:
		return s.retentionValue(key)
	case policy.KeyReferer, policy.KeyUserAgent:
		return ifSet(r.http.Header.Get(key.Header()))
	}
	return s.headerValue(http.CanonicalHeaderKey(key.Header()))
}

func (s *subject) currentTime() time.Time {
	if s.volatile = true; s.asOf.IsZero() {
		return s.request.started
	}
	return s.asOf
}

func ifSet(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}

func tagValue(tags []object.Pair, name string) []string {
	for _, pair := range tags {
		if pair.Name == name {
			return []string{pair.Value}
		}
	}
	return nil
}

func (s *subject) listingValue(key policy.Key) []string {
	r := s.request
	if s.listedKey != "" {
		if key == policy.KeyPrefix {
			return []string{s.listedKey}
		}
		return nil
	}
	switch r.op.action {
	case policy.ListBucket, policy.ListBucketVersions:
	case policy.ListBucketMultipartUploads, policy.ListAllMyBuckets:
		if key == policy.KeyMaxKeys || r.op.subresource == paramUsage {
			return nil
		}
	default:
		return nil
	}
	value, found := r.uri.Query.Lookup(strings.TrimPrefix(string(key), "s3:"))
	if !found || value == "" && key == policy.KeyMaxKeys {
		return nil
	}
	return []string{value}
}

func (s *subject) existingTags() []object.Pair {
	s.volatile = true
	if !s.existingKnown && s.bucket != nil && s.target.Key != "" {
		var err error
		s.existing, err = s.request.Objects.Stat(s.bucket, s.target)
		s.existingKnown = true
		s.noteLookup(err)
	}
	if s.existing == nil {
		return nil
	}
	return s.existing.Tags
}

// noteLookup keeps a failure of storage. A refusal only means that there is nothing to look at.
func (s *subject) noteLookup(err error) {
	if _, refused := errors.AsType[*object.Error](err); err != nil && !refused {
		s.lookupErr = err
	}
}

// retentionValue describes the retention that the request sets, be it the bucket's default.
func (s *subject) retentionValue(key policy.Key) []string {
	r, retention := s.request, s.written().Retention
	if retention.IsZero() && r.op.action == policy.PutObject && r.bucket.DefaultRetention != nil {
		d := r.bucket.DefaultRetention
		retention = object.Retention{Mode: d.Mode, Until: r.started.UTC().AddDate(d.Years, 0, d.Days)}
	}
	switch {
	case key == policy.KeyLockMode:
		return ifSet(string(retention.Mode))
	case retention.Until.IsZero():
		return nil
	case key == policy.KeyLockRetainUntil:
		return []string{lockTime(retention.Until)}
	}
	const secondsPerDay = 24 * 60 * 60
	days := math.Ceil(float64(retention.Until.Unix()-r.started.Unix()) / secondsPerDay)
	return []string{strconv.FormatInt(int64(days), 10)}
}

func (s *subject) headerValue(name string) []string {
	r := s.request
	switch {
	case name == headerCopySource && r.source.subject != nil:
		// Decoded, so that no spelling of a source gets around a condition.
		return []string{r.source.bucketName + "/" + r.source.target.Key}
	case r.op.subresource == paramUploadID && isTermOfUpload(name):
		return ifSet(termValue(s.uploadTerms(), name))
	case r.has(name) && r.op.understands(name):
		return []string{r.get(name)}
	}
	return nil
}

// written is what the request writes. A part and a completion are judged by what their upload was begun with.
func (s *subject) written() *object.Attributes {
	if s.request.op.subresource == paramUploadID {
		return &s.uploadTerms().Attributes
	}
	return &s.request.attributes
}

// uploadTerms is empty for an upload that does not exist.
func (s *subject) uploadTerms() *object.Terms {
	if s.upload == nil {
		r := s.request
		terms, err := r.Objects.UploadTerms(r.bucket, r.target.Key, r.uploadID())
		s.upload = &terms
		s.noteLookup(err)
	}
	return s.upload
}

func isTermOfUpload(header string) bool {
	return header == headerACL || header == headerStorageClass || header == headerSSE || header == headerCustomerAlgorithm
}

func termValue(terms *object.Terms, header string) string {
	switch {
	case header == headerACL:
		return terms.ACL
	case header == headerStorageClass:
		return terms.StorageClass
	case header == headerSSE && terms.Encryption == object.SSE,
		header == headerCustomerAlgorithm && terms.Encryption == object.SSEC:
		return aes256
	}
	return ""
}
