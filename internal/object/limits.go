package object

import "time"

// Limits on what clients store and ask for.
const (
	MaxKeyBytes      = 1024
	MaxObjectSize    = 5 << 40
	MaxMetadataBytes = 24 << 10 // names and values of user metadata together
	MaxHeaderBytes   = 8 << 10  // the stored headers together

	MaxObjectTags     = 10
	MaxBucketTags     = 50
	MaxTagKeyLength   = 128 // characters
	MaxTagValueLength = 256 // characters

	MaxParts    = 10_000
	MinPartSize = 5 << 20 // but for the last part
	MaxPartSize = 5 << 30
	// MaxUploadAge is how long a multipart upload may stay unfinished.
	MaxUploadAge = 15 * 24 * time.Hour

	MaxPageSize    = 1000 // entries in one page of any listing
	MaxBatchDelete = 1000

	MinBucketNameLength = 3
	MaxBucketNameLength = 63
	MaxCORSRules        = 100
	MaxCORSIDLength     = 255 // characters
	MaxRetentionYears   = 100 // for a bucket's default retention
	MaxRetentionDays    = MaxRetentionYears * 365
	// MaxComplianceMinutes bounds a legacy compliant bucket's retention period.
	MaxComplianceMinutes = 1<<31 - 1
	// MaxBucketRecordBytes bounds all of a bucket's configuration together, as it is stored.
	MaxBucketRecordBytes = 900 << 10
)
