package admin

import (
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"sgd/internal/tenant"
	"sgd/internal/xmldoc"
)

const (
	bucketPath = tenantPrefix + "/buckets/{bucket}"

	getUsage         = "GET /api/v1/tenants/{tenant}/usage"
	getBucketOptions = "GET /api/v1/tenants/{tenant}/bucket-options"
	listBuckets      = "GET /api/v1/tenants/{tenant}/buckets"
	createBucket     = "POST /api/v1/tenants/{tenant}/buckets"
	deleteBucket     = "DELETE " + bucketPath
)

// BucketUsage is what one bucket holds.
type BucketUsage struct {
	Name    string `json:"name" xml:"Name"`
	Objects int64  `json:"objects" xml:"ObjectCount"` // all versions, no delete markers
	Bytes   int64  `json:"bytes" xml:"DataBytes"`     // logical bytes
}

// UsageByBucket is what a tenant stores, and where.
type UsageByBucket struct {
	Objects    int64         `json:"objects" xml:"ObjectCount"`
	Bytes      int64         `json:"bytes" xml:"DataBytes"`
	QuotaBytes int64         `json:"quotaBytes" xml:"-"` // 0: no quota
	Buckets    []BucketUsage `json:"buckets" xml:"Buckets>Bucket"`
}

// BucketOptions is what the grid lets a new bucket have.
type BucketOptions struct {
	Regions    []string `json:"regions"`
	ObjectLock bool     `json:"objectLock"`
}

// NewBucket is the request that creates a bucket.
type NewBucket struct {
	Name       string `json:"name"`
	Region     string `json:"region,omitempty"`
	ObjectLock bool   `json:"objectLock,omitempty"`
}

// Bucket is one of a tenant's buckets.
type Bucket struct {
	BucketUsage
	Region  string    `json:"region" xml:"BucketRegion"`
	Created time.Time `json:"created" xml:"CreationDate"`
}

// storageRoutes are all those about a tenant's buckets and objects.
func (s *Services) storageRoutes() []route {
	return slices.Concat(s.bucketRoutes(), s.bucketSettingRoutes(), s.objectRoutes(), s.contentRoutes())
}

func (s *Services) bucketRoutes() []route {
	return []route{
		handleTenant(s, getUsage, s.usageByBucket).about("Show a tenant's usage by bucket").forViewers().forTenant(),
		handleTenant(s, getBucketOptions, func(*http.Request, tenant.Tenant, none) (BucketOptions, error) {
			options := s.Grid.Options()
			return BucketOptions{Regions: options.Regions, ObjectLock: options.AllowObjectLock}, nil
		}).about("Show what a new bucket may have").forViewers().forTenant(),
		handleTenant(s, listBuckets, s.listBuckets).about("List a tenant's buckets").forViewers().forTenant(),
		handle(createBucket, s.createBucket).about("Create a bucket").forTenant(tenant.ManageBuckets),
		handle(deleteBucket, func(r *http.Request, _ none) (none, error) {
			return s.tellS3(r, onBucket(r, http.MethodDelete, nil))
		}).about("Delete an empty bucket").forTenant(tenant.ManageBuckets),
	}
}

func (s *Services) usageByBucket(r *http.Request, t tenant.Tenant, _ none) (UsageByBucket, error) {
	usage, err := readS3[UsageByBucket](s, r, s3Request{method: http.MethodGet, query: subresource("x-ntap-sg-usage")})
	usage.QuotaBytes, usage.Buckets = t.QuotaBytes, orEmpty(usage.Buckets)
	return usage, err
}

func (s *Services) listBuckets(r *http.Request, t tenant.Tenant, _ none) (List[Bucket], error) {
	listing, err := readS3[struct {
		Buckets []Bucket `xml:"Buckets>Bucket"`
	}](s, r, s3Request{method: http.MethodGet})
	if err != nil {
		return List[Bucket]{}, err
	}
	usage, err := s.usageByBucket(r, t, none{})
	held := map[string]BucketUsage{}
	for _, b := range usage.Buckets {
		held[b.Name] = b
	}
	return listOf(listing.Buckets, func(b Bucket) Bucket {
		b.Objects, b.Bytes = held[b.Name].Objects, held[b.Name].Bytes
		return b
	}), err
}

func (s *Services) createBucket(r *http.Request, in NewBucket) (none, error) {
	if in.Name == "" {
		return none{}, invalid("request: the bucket needs a name")
	}
	w := beginDocument("CreateBucketConfiguration")
	w.Optional("LocationConstraint", in.Region)
	return s.tellS3(r, s3Request{
		method: http.MethodPut, bucket: in.Name, document: w.Finish(),
		header: http.Header{"X-Amz-Bucket-Object-Lock-Enabled": {strconv.FormatBool(in.ObjectLock)}},
	})
}

func subresource(name string) url.Values { return url.Values{name: {""}} }

func beginDocument(root string) *xmldoc.Writer {
	var w xmldoc.Writer
	w.Begin(root, "")
	return &w
}

// orEmpty keeps a list from being null.
func orEmpty[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}
