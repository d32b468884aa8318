package object

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"sgd/internal/codec"
	"sgd/internal/lifecycle"
	"sgd/internal/meta"
)

// Configure changes a bucket's settings atomically. change gets a private copy of the latest ones; the result is
// validated (tags, CORS, lifecycle, retention, consistency) and so is the step to it (versioning, lock, compliance).
// Once it has returned, no change to an object commits that was decided under the earlier settings.
func (s *Store) Configure(ctx context.Context, b *Bucket, change func(*Settings) error) error {
	var latest *Bucket
	err := s.cfg.Meta.Grid().Update(ctx, bucketKey(b.Name), func(txn *meta.Txn) (err error) {
		if latest, err = loadSameBucket(txn.View, b); err != nil {
			return err
		}
		before := latest.Settings
		if before.Compliance != nil {
			before.Compliance = new(*before.Compliance)
		}
		if err := change(&latest.Settings); err != nil {
			return err
		}
		if err := latest.validateStepFrom(&before); err != nil {
			return err
		}
		if err := latest.normalize(); err != nil {
			return err
		}
		latest.Generation++
		record, err := encodeBucket(latest)
		if err != nil {
			return err
		}
		// A full node must still let its users revoke access, set a hold, and let objects expire.
		txn.AllowWhenFull()
		txn.Put(bucketKey(b.Name), record)
		return nil
	})
	if err != nil {
		return err
	}
	err = s.updateLiveness(context.WithoutCancel(ctx), latest, func(txn *meta.Txn) {
		txn.AllowWhenFull()
		requireCurrent(txn, latest)
	})
	if errors.Is(err, errOldSettings) || errors.Is(err, ErrNoSuchBucket) {
		return nil // Something later has shut the earlier settings out.
	}
	return err
}

// SetDefaultRetention is PutObjectLockConfiguration; nil removes the default.
func (s *Store) SetDefaultRetention(ctx context.Context, b *Bucket, r *DefaultRetention) error {
	if !b.ObjectLock {
		return lockNotEnabled()
	}
	return s.Configure(ctx, b, func(settings *Settings) error {
		settings.DefaultRetention = r
		return nil
	})
}

func lockNotEnabled() error {
	return refuse(ErrInvalidBucketState, "Object Lock can be enabled only when a bucket is created.")
}

func encodeBucket(b *Bucket) ([]byte, error) {
	record, err := codec.EncodeJSON(recordVersion, b)
	if len(record) > MaxBucketRecordBytes {
		return nil, refusef(ErrInvalidRequest, "A bucket's configuration may have at most %d bytes.", MaxBucketRecordBytes)
	}
	return record, err
}

func (b *Bucket) validateStepFrom(before *Settings) error {
	changed := b.Versioning != before.Versioning
	switch {
	case changed && b.Versioning != VersioningEnabled && b.Versioning != VersioningSuspended:
		return refuse(ErrMalformedXML, "Versioning is Enabled or Suspended.")
	case changed && b.ObjectLock:
		return refuse(ErrInvalidBucketState, "Versioning cannot be suspended in a bucket with Object Lock.")
	case changed && before.Compliance != nil:
		return refuse(ErrInvalidBucketState, "A compliant bucket cannot be versioned.")
	case before.Compliance == nil && b.Compliance != nil:
		return refuse(ErrNoSuchBucketCompliance, "The bucket was not created as a compliant bucket.")
	case before.Compliance == nil:
		return nil
	case b.Compliance == nil || b.Compliance.RetentionMinutes < before.Compliance.RetentionMinutes:
		return refuse(ErrInvalidRequest, "A compliant bucket's retention period can only grow.")
	}
	return nil
}

// normalize validates the settings and brings them into their stored form.
func (b *Bucket) normalize() (err error) {
	switch c := b.Compliance; {
	case !b.Consistency.Valid():
		return refuse(ErrInvalidArgument,
			"Consistency is all, strong-global, strong-site, read-after-new-write or available.")
	case c != nil && (c.RetentionMinutes < 1 || c.RetentionMinutes > MaxComplianceMinutes):
		return refusef(ErrInvalidArgument, "A retention period is from 1 to %d minutes.", MaxComplianceMinutes)
	}
	if b.Tags, err = validTags(b.Tags, MaxBucketTags); err != nil {
		return err
	}
	if err := b.validateDefaultRetention(); err != nil {
		return err
	}
	if err := validateCORS(b.CORS); err != nil {
		return err
	}
	if err := b.normalizeServices(); err != nil {
		return err
	}
	if err := b.validateLinks(); err != nil {
		return err
	}
	return b.normalizeLifecycle()
}

func (b *Bucket) validateDefaultRetention() error {
	switch r := b.DefaultRetention; {
	case r == nil:
	case !b.ObjectLock:
		return lockNotEnabled()
	case !r.Mode.valid():
		return refuse(ErrMalformedXML, "A retention mode is GOVERNANCE or COMPLIANCE.")
	case r.Days != 0 && r.Years != 0:
		return refuse(ErrMalformedXML, "A default retention has days or years, not both.")
	case r.Days+r.Years < 1 || r.Days > MaxRetentionDays || r.Years > MaxRetentionYears:
		return refusef(ErrInvalidRetentionPeriod, "A default retention is from 1 day to %d years.", MaxRetentionYears)
	}
	return nil
}

func (b *Bucket) normalizeLifecycle() error {
	if b.Lifecycle == nil {
		return nil
	}
	if b.Compliance != nil {
		return refuse(ErrLifecycleNotAllowed, "A compliant bucket cannot have a lifecycle configuration.")
	}
	switch err := b.Lifecycle.Validate(); {
	case errors.Is(err, lifecycle.ErrMalformed):
		return refuse(ErrMalformedXML, err.Error())
	case errors.Is(err, lifecycle.ErrArgument):
		return refuse(ErrInvalidArgument, err.Error())
	case err != nil:
		return refuse(ErrInvalidRequest, err.Error())
	}
	b.Lifecycle = b.Lifecycle.Named()
	return nil
}

func validateCORS(rules []CORSRule) error {
	if len(rules) > MaxCORSRules {
		return refusef(ErrInvalidRequest, "A CORS configuration may have at most %d rules.", MaxCORSRules)
	}
	for i := range rules {
		if err := rules[i].validate(); err != nil {
			return err
		}
	}
	return nil
}

func (r *CORSRule) validate() error {
	switch {
	case len(r.AllowedOrigins) == 0 || len(r.AllowedMethods) == 0:
		return refuse(ErrMalformedXML, "A CORS rule needs an origin and a method.")
	case !isText(r.ID, MaxCORSIDLength):
		return refusef(ErrInvalidArgument, "A CORS rule's ID is text of up to %d characters.", MaxCORSIDLength)
	case r.MaxAgeSeconds != nil && *r.MaxAgeSeconds < 0:
		return refuse(ErrInvalidArgument, "MaxAgeSeconds cannot be negative.")
	}
	for _, method := range r.AllowedMethods {
		if !slices.Contains([]string{"GET", "HEAD", "PUT", "POST", "DELETE"}, method) {
			return refusef(ErrInvalidRequest, "CORS cannot allow the method %q.", method)
		}
	}
	for _, pattern := range slices.Concat(r.AllowedOrigins, r.AllowedHeaders, r.ExposeHeaders) {
		if !utf8.ValidString(pattern) || strings.ContainsAny(pattern, "\r\n\x00") || strings.Count(pattern, "*") > 1 {
			return refusef(ErrInvalidRequest, "%q is not one line of text with at most one wildcard.", pattern)
		}
	}
	return nil
}
