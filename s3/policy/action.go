package policy

// Action is a permission that a policy can allow or deny. The zero Action is none, and is always denied.
type Action uint8

// Actions on the account and on buckets. Deleting a configuration needs its Put action, unless it has its own.
const (
	ListAllMyBuckets Action = iota + 1
	CreateBucket
	DeleteBucket
	ListBucket
	ListBucketVersions
	ListBucketMultipartUploads
	GetBucketLocation
	GetBucketACL
	PutBucketACL
	GetBucketCompliance
	PutBucketCompliance
	GetBucketConsistency
	PutBucketConsistency
	GetBucketCORS
	PutBucketCORS
	GetBucketLastAccessTime
	PutBucketLastAccessTime
	GetBucketMetadataNotification
	PutBucketMetadataNotification
	DeleteBucketMetadataNotification
	GetBucketNotification
	PutBucketNotification
	GetBucketObjectLockConfiguration
	PutBucketObjectLockConfiguration
	GetBucketOwnershipControls
	PutBucketOwnershipControls
	GetBucketPolicy
	PutBucketPolicy
	DeleteBucketPolicy
	GetBucketPolicyStatus
	GetBucketPublicAccessBlock
	PutBucketPublicAccessBlock
	GetBucketTagging
	PutBucketTagging
	GetBucketVersioning
	PutBucketVersioning
	GetEncryptionConfiguration
	PutEncryptionConfiguration
	GetLifecycleConfiguration
	PutLifecycleConfiguration
	GetReplicationConfiguration
	PutReplicationConfiguration
	DeleteReplicationConfiguration
)

// Actions on objects.
const (
	GetObject Action = iota + DeleteReplicationConfiguration + 1
	GetObjectVersion
	PutObject
	PutOverwriteObject
	DeleteObject
	DeleteObjectVersion
	RestoreObject
	AbortMultipartUpload
	ListMultipartUploadParts
	GetObjectACL
	GetObjectVersionACL
	PutObjectACL
	PutObjectVersionACL
	GetObjectAttributes
	GetObjectVersionAttributes
	GetObjectLegalHold
	PutObjectLegalHold
	GetObjectRetention
	PutObjectRetention
	BypassGovernanceRetention
	BypassCloudMirror
	GetObjectTagging
	GetObjectVersionTagging
	PutObjectTagging
	PutObjectVersionTagging
	DeleteObjectTagging
	DeleteObjectVersionTagging

	actionCount
)

// actionNames is only ever read.
var actionNames = [actionCount]string{
	ListAllMyBuckets:                 "ListAllMyBuckets",
	CreateBucket:                     "CreateBucket",
	DeleteBucket:                     "DeleteBucket",
	ListBucket:                       "ListBucket",
	ListBucketVersions:               "ListBucketVersions",
	ListBucketMultipartUploads:       "ListBucketMultipartUploads",
	GetBucketLocation:                "GetBucketLocation",
	GetBucketACL:                     "GetBucketAcl",
	PutBucketACL:                     "PutBucketAcl",
	GetBucketCompliance:              "GetBucketCompliance",
	PutBucketCompliance:              "PutBucketCompliance",
	GetBucketConsistency:             "GetBucketConsistency",
	PutBucketConsistency:             "PutBucketConsistency",
	GetBucketCORS:                    "GetBucketCORS",
	PutBucketCORS:                    "PutBucketCORS",
	GetBucketLastAccessTime:          "GetBucketLastAccessTime",
	PutBucketLastAccessTime:          "PutBucketLastAccessTime",
	GetBucketMetadataNotification:    "GetBucketMetadataNotification",
	PutBucketMetadataNotification:    "PutBucketMetadataNotification",
	DeleteBucketMetadataNotification: "DeleteBucketMetadataNotification",
	GetBucketNotification:            "GetBucketNotification",
	PutBucketNotification:            "PutBucketNotification",
	GetBucketObjectLockConfiguration: "GetBucketObjectLockConfiguration",
	PutBucketObjectLockConfiguration: "PutBucketObjectLockConfiguration",
	GetBucketOwnershipControls:       "GetBucketOwnershipControls",
	PutBucketOwnershipControls:       "PutBucketOwnershipControls",
	GetBucketPolicy:                  "GetBucketPolicy",
	PutBucketPolicy:                  "PutBucketPolicy",
	DeleteBucketPolicy:               "DeleteBucketPolicy",
	GetBucketPolicyStatus:            "GetBucketPolicyStatus",
	GetBucketPublicAccessBlock:       "GetBucketPublicAccessBlock",
	PutBucketPublicAccessBlock:       "PutBucketPublicAccessBlock",
	GetBucketTagging:                 "GetBucketTagging",
	PutBucketTagging:                 "PutBucketTagging",
	GetBucketVersioning:              "GetBucketVersioning",
	PutBucketVersioning:              "PutBucketVersioning",
	GetEncryptionConfiguration:       "GetEncryptionConfiguration",
	PutEncryptionConfiguration:       "PutEncryptionConfiguration",
	GetLifecycleConfiguration:        "GetLifecycleConfiguration",
	PutLifecycleConfiguration:        "PutLifecycleConfiguration",
	GetReplicationConfiguration:      "GetReplicationConfiguration",
	PutReplicationConfiguration:      "PutReplicationConfiguration",
	DeleteReplicationConfiguration:   "DeleteReplicationConfiguration",
	GetObject:                        "GetObject",
	GetObjectVersion:                 "GetObjectVersion",
	PutObject:                        "PutObject",
	PutOverwriteObject:               "PutOverwriteObject",
	DeleteObject:                     "DeleteObject",
	DeleteObjectVersion:              "DeleteObjectVersion",
	RestoreObject:                    "RestoreObject",
	AbortMultipartUpload:             "AbortMultipartUpload",
	ListMultipartUploadParts:         "ListMultipartUploadParts",
	GetObjectACL:                     "GetObjectAcl",
	GetObjectVersionACL:              "GetObjectVersionAcl",
	PutObjectACL:                     "PutObjectAcl",
	PutObjectVersionACL:              "PutObjectVersionAcl",
	GetObjectAttributes:              "GetObjectAttributes",
	GetObjectVersionAttributes:       "GetObjectVersionAttributes",
	GetObjectLegalHold:               "GetObjectLegalHold",
	PutObjectLegalHold:               "PutObjectLegalHold",
	GetObjectRetention:               "GetObjectRetention",
	PutObjectRetention:               "PutObjectRetention",
	BypassGovernanceRetention:        "BypassGovernanceRetention",
	BypassCloudMirror:                "BypassCloudMirror",
	GetObjectTagging:                 "GetObjectTagging",
	GetObjectVersionTagging:          "GetObjectVersionTagging",
	PutObjectTagging:                 "PutObjectTagging",
	PutObjectVersionTagging:          "PutObjectVersionTagging",
	DeleteObjectTagging:              "DeleteObjectTagging",
	DeleteObjectVersionTagging:       "DeleteObjectVersionTagging",
}

// String returns the action as policies spell it.
func (a Action) String() string {
	if !a.valid() {
		return "no action"
	}
	return actionPrefix + actionNames[a]
}

func (a Action) valid() bool { return a > 0 && a < actionCount }

func (a Action) managesPolicy() bool {
	return a == GetBucketPolicy || a == PutBucketPolicy || a == DeleteBucketPolicy
}
