package object

import (
	"time"

	"github.com/google/uuid"

	"sgd/internal/lifecycle"
	"sgd/internal/tenant"
)

// DefaultRegion is the region of a bucket that was created without a location.
const DefaultRegion = "us-east-1"

// Bucket is a bucket as it was when it was looked up. It is shared and must not be changed. Look-ups return the
// same pointer for as long as the bucket is unchanged and cached.
type Bucket struct {
	ID        uuid.UUID        `json:"id"` // never reused
	Name      string           `json:"name"`
	Owner     tenant.AccountID `json:"owner"`
	Region    string           `json:"region"`
	Created   time.Time        `json:"created"`
	Partition uint32           `json:"partition"` // the metadata group that holds its objects
	// ObjectLock is chosen at creation and never changes.
	ObjectLock bool `json:"objectLock,omitempty"`
	Settings
	// Generation counts the changes to Settings.
	Generation int64 `json:"generation,omitempty"`

	// asked is the consistency of one request, and reads says that this request changes nothing.
	asked Consistency
	reads bool
}

// Settings is the part of a bucket that Configure changes. A nil or empty field is not configured.
type Settings struct {
	Versioning        Versioning               `json:"versioning,omitempty"`
	DefaultRetention  *DefaultRetention        `json:"defaultRetention,omitempty"`
	Compliance        *Compliance              `json:"compliance,omitempty"`
	Lifecycle         *lifecycle.Configuration `json:"lifecycle,omitempty"`
	DefaultEncryption bool                     `json:"defaultEncryption,omitempty"` // SSE with AES256
	Tags              []Pair                   `json:"tags,omitempty"`
	CORS              []CORSRule               `json:"cors,omitempty"`
	Policy            []byte                   `json:"policy,omitempty"` // JSON as the client sent it; not checked here
	PublicAccessBlock *PublicAccessBlock       `json:"publicAccessBlock,omitempty"`
	OwnerEnforced     bool                     `json:"ownerEnforced,omitempty"` // OwnershipControls were put
	Consistency       Consistency              `json:"consistency"`
	TrackLastAccess   bool                     `json:"trackLastAccess,omitempty"`
	Replication       *Replication             `json:"replication,omitempty"`
	Notifications     []NotificationRule       `json:"notifications,omitempty"`
	Search            []SearchRule             `json:"search,omitempty"`
	Links             []Link                   `json:"links,omitempty"`
}

// Versioning is a bucket's versioning state, as S3 spells it.
type Versioning string

// The versioning states. A bucket never returns to Unversioned.
const (
	Unversioned         Versioning = ""
	VersioningEnabled   Versioning = "Enabled"
	VersioningSuspended Versioning = "Suspended"
)

// Consistency is a consistency level, as StorageGRID spells it.
type Consistency string

// The consistency levels.
const (
	ConsistencyAll               Consistency = "all"
	ConsistencyStrongGlobal      Consistency = "strong-global"
	ConsistencyStrongSite        Consistency = "strong-site"
	ConsistencyReadAfterNewWrite Consistency = "read-after-new-write" // the default
	ConsistencyAvailable         Consistency = "available"
)

// Valid reports whether c is one of the levels.
func (c Consistency) Valid() bool {
	switch c {
	case ConsistencyAll, ConsistencyStrongGlobal, ConsistencyStrongSite, ConsistencyReadAfterNewWrite,
		ConsistencyAvailable:
		return true
	}
	return false
}

// DefaultRetention is the retention of new versions that name none. One of Days and Years is set.
type DefaultRetention struct {
	Mode  LockMode `json:"mode"`
	Days  int      `json:"days,omitempty"`
	Years int      `json:"years,omitempty"`
}

// Compliance is the setting of a legacy compliant bucket. It applies to all its objects, old and new.
type Compliance struct {
	RetentionMinutes int64 `json:"retentionMinutes"` // from ingest
	LegalHold        bool  `json:"legalHold"`
	AutoDelete       bool  `json:"autoDelete"`
}

// RetainUntil is the end of the retention of an object ingested at the given time.
func (c *Compliance) RetainUntil(ingested time.Time) time.Time {
	// In seconds, because a time.Duration overflows after 292 years.
	return time.Unix(ingested.Unix()+c.RetentionMinutes*60, int64(ingested.Nanosecond())).UTC()
}

// CORSRule is one rule of a bucket's CORS configuration.
type CORSRule struct {
	ID             string   `json:"id,omitempty"`
	AllowedOrigins []string `json:"allowedOrigins"`
	AllowedMethods []string `json:"allowedMethods"`
	AllowedHeaders []string `json:"allowedHeaders,omitempty"`
	ExposeHeaders  []string `json:"exposeHeaders,omitempty"`
	MaxAgeSeconds  *int     `json:"maxAgeSeconds,omitempty"`
}

// PublicAccessBlock is S3's configuration of that name.
type PublicAccessBlock struct {
	BlockPublicACLs       bool `json:"blockPublicAcls"`
	IgnorePublicACLs      bool `json:"ignorePublicAcls"`
	BlockPublicPolicy     bool `json:"blockPublicPolicy"`
	RestrictPublicBuckets bool `json:"restrictPublicBuckets"`
}

// CreateBucketRequest describes a new bucket.
type CreateBucketRequest struct {
	Name          string
	Owner         tenant.AccountID
	Region        string // empty for DefaultRegion
	ObjectLock    bool
	Compliance    *Compliance
	OwnerEnforced bool
	Tags          []Pair
}

// Usage is what a bucket holds, in logical bytes.
type Usage struct {
	Objects int64 // all versions, no delete markers
	Bytes   int64
}

// BucketUsage is one bucket's share of a tenant's usage.
type BucketUsage struct {
	Name string
	Usage
}

// TenantUsage is what a tenant holds.
type TenantUsage struct {
	Calculated time.Time
	Usage
	Buckets []BucketUsage // by name
	// QuotaBytes is what counts against the quota: Bytes and the parts of open uploads.
	QuotaBytes int64
}
