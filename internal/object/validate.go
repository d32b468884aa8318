package object

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// creationTimeName is the user metadata that ILM can take as a reference time.
const creationTimeName = "creation-time"

func validateKey(key string) error {
	switch {
	case len(key) > MaxKeyBytes:
		return refusef(ErrKeyTooLong, "A key has at most %d bytes.", MaxKeyBytes)
	case key == "" || !utf8.ValidString(key):
		return refuse(ErrInvalidArgument, "A key is UTF-8 and not empty.")
	}
	return nil
}

func invalidVersionID() error { return refuse(ErrInvalidArgument, "The version ID is not valid.") }

func validateBucketName(bucket string) error {
	if len(bucket) < MinBucketNameLength || len(bucket) > MaxBucketNameLength {
		return refusef(ErrInvalidBucketName, "A bucket name has %d to %d characters.",
			MinBucketNameLength, MaxBucketNameLength)
	}
	labels, numbers := 0, 0
	for label := range strings.SplitSeq(bucket, ".") {
		if label == "" || label[0] == '-' || label[len(label)-1] == '-' ||
			strings.Trim(label, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
			return refuse(ErrInvalidBucketName, "A bucket name is labels of lower-case letters, digits and inner "+
				"hyphens, separated by dots.")
		}
		if labels++; strings.Trim(label, "0123456789") == "" {
			numbers++
		}
	}
	if labels == 4 && numbers == labels {
		return refuse(ErrInvalidBucketName, "A bucket name must not look like an IP address.")
	}
	return nil
}

// validTags returns the tags as they will be stored.
func validTags(tags []Pair, limit int) ([]Pair, error) {
	if len(tags) == 0 {
		return nil, nil
	}
	if len(tags) > limit {
		return nil, refusef(ErrInvalidTag, "There may be at most %d tags.", limit)
	}
	tags = slices.Clone(tags)
	slices.SortFunc(tags, func(a, b Pair) int { return strings.Compare(a.Name, b.Name) })
	for i, tag := range tags {
		switch {
		case tag.Name == "" || !isText(tag.Name, MaxTagKeyLength):
			return nil, refusef(ErrInvalidTag, "A tag key is text of 1 to %d characters.", MaxTagKeyLength)
		case !isText(tag.Value, MaxTagValueLength):
			return nil, refusef(ErrInvalidTag, "A tag value is text of up to %d characters.", MaxTagValueLength)
		case i > 0 && tag.Name == tags[i-1].Name:
			return nil, refusef(ErrInvalidTag, "The tag key %q is used twice.", tag.Name)
		}
	}
	return tags, nil
}

func isText(text string, maxCharacters int) bool {
	return utf8.ValidString(text) && utf8.RuneCountInString(text) <= maxCharacters
}

// validAttributes returns the attributes of a write as they will be stored.
func (s *Store) validAttributes(b *Bucket, a Attributes) (Attributes, error) {
	if err := a.validateSizes(); err != nil {
		return a, err
	}
	if b.Compliance != nil && slices.ContainsFunc(a.Metadata, func(p Pair) bool { return p.Name == creationTimeName }) {
		return a, refuse(ErrInvalidRequest, "A compliant bucket does not take creation-time metadata.")
	}
	var err error
	if a.Tags, err = validTags(a.Tags, MaxObjectTags); err != nil || a.Retention.IsZero() && a.LegalHold == "" {
		return a, err
	}
	if err := b.RequireObjectLock(); err != nil {
		return a, err
	}
	if a.LegalHold != "" {
		if err := a.LegalHold.validate(); err != nil {
			return a, err
		}
	}
	a.Retention, err = s.validRetention(a.Retention)
	return a, err
}

func (a *Attributes) validateSizes() error {
	var metadata, headers int
	for _, pair := range a.Metadata {
		metadata += max(len(pair.Name), 1) + len(pair.Value)
	}
	for _, header := range a.Headers.fields() {
		headers += len(*header)
	}
	switch {
	case metadata > MaxMetadataBytes:
		return refusef(ErrMetadataTooLarge, "User metadata may have at most %d bytes.", MaxMetadataBytes)
	case headers > MaxHeaderBytes:
		return refusef(ErrMetadataTooLarge, "The stored headers may have at most %d bytes.", MaxHeaderBytes)
	}
	return nil
}

func validateRedundancy(b *Bucket, reduced bool) error {
	if reduced && b.Compliance != nil {
		return refuse(ErrComplianceReducedRedundancy, "A compliant bucket does not take reduced redundancy.")
	}
	return nil
}
