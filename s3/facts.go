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
	listedKey     string // stands in for s3:prefix when asking whether one key may be listed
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
		return tagValue(r.attributes.Tags, tag)
	case policy.KeyRequestObjectTagKeys:
		var names []string
		for _, pair := range r.attributes.Tags {
			names = append(names, pair.Name)
		}
		return names
	case policy.KeyLockLegalHold:
		return ifSet(string(r.attributes.LegalHold))
	case policy.KeyLockMode, policy.KeyLockRetainUntil, policy.KeyLockRemainingDays:
		return r.retentionValue(key)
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
func (r *request) retentionValue(key policy.Key) []string {
	retention := r.attributes.Retention
	createsVersion := r.op.action == policy.PutObject && r.op.subresource != paramUploadID
	if retention.IsZero() && createsVersion && r.bucket.DefaultRetention != nil {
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
	case r.op.subresource == paramUploadID && (name == headerSSE || name == headerCustomerAlgorithm):
		return s.uploadEncryption(name)
	case r.has(name) && r.op.understands(name):
		return []string{r.get(name)}
	}
	return nil
}

// uploadEncryption answers for a part or a completion, which do not repeat how their upload is encrypted.
func (s *subject) uploadEncryption(header string) []string {
	r := s.request
	kind, err := r.Objects.UploadEncryption(r.bucket, r.target.Key, r.uploadID())
	if s.noteLookup(err); err != nil {
		return nil
	}
	if kind == object.SSE && header == headerSSE || kind == object.SSEC && header == headerCustomerAlgorithm {
		return []string{aes256}
	}
	return nil
}
