package grid

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"sgd/internal/units"
)

// Defaults and limits of the options.
const (
	DefaultRegion           = "us-east-1"
	DefaultBucketsPerTenant = 1000
	DefaultRebuildDelay     = 30 * time.Second
	DefaultNodeDelay        = 15 * time.Minute

	MaxBucketsPerTenant = 100_000
	MaxRegions          = 100
	MaxRegionLength     = 32
	MaxDomains          = 100
	MaxDomainLength     = 253
	MaxDestinations     = 100
	maxLabelLength      = 63

	// MinBackgroundRate catches a rate given without its unit, at which no rebuild would ever end.
	MinBackgroundRate = 64 * units.KiB
	MaxRebuildDelay   = 24 * time.Hour
	// MinNodeDelay is longer than an election or a restart of the daemon.
	MinNodeDelay = 10 * time.Second
	MaxNodeDelay = 30 * 24 * time.Hour
)

// ErrInvalid reports options that cannot be set.
var ErrInvalid = errors.New("invalid grid options")

// Options are the grid-wide settings. The JSON names are both the stored and the admin API's form.
type Options struct {
	// Regions are the location constraints that a new bucket may have. DefaultRegion is always the first.
	Regions []string `json:"regions"`
	// Domains are the names, in lower case, under which BUCKET.DOMAIN addresses a bucket.
	Domains []string `json:"domains"`
	// CompressObjects and EncryptObjects apply to objects stored from then on.
	CompressObjects bool `json:"compressObjects"`
	EncryptObjects  bool `json:"encryptObjects"`
	// PreventClientModification stops S3 clients from deleting buckets, and from changing an object's data, metadata
	// or tags unless its bucket has versioning enabled. Objects can still be deleted.
	PreventClientModification bool `json:"preventClientModification"`
	// AllowObjectLock lets tenants create Object Lock buckets. Once on, it stays on.
	AllowObjectLock bool `json:"allowObjectLock"`
	// AllowLegacyCompliance lets tenants create the deprecated compliant buckets.
	AllowLegacyCompliance bool `json:"allowLegacyCompliance"`
	// AllowUnsignedHeaders accepts Signature V4 headers that leave host or x-amz-* unsigned, and V2 headers
	// that leave a write's newer subresource unsigned.
	AllowUnsignedHeaders bool `json:"allowUnsignedHeaders"`
	// BucketsPerTenant is how many buckets one tenant may own.
	BucketsPerTenant int `json:"bucketsPerTenant"`
	// BackgroundRate is the most bytes a second for a node's background work, or 0 for no limit.
	BackgroundRate units.Size `json:"backgroundRate"`
	// RebuildDelay is how long a lost drive has to come back before it is rebuilt.
	RebuildDelay Duration `json:"rebuildDelay"`
	// NodeDelay is the same for a node.
	NodeDelay Duration `json:"nodeDelay"`
	// AllowedDestinations may be connected to although they are loopback, link-local or the grid's own.
	AllowedDestinations []netip.Prefix `json:"allowedDestinations,omitempty"`
}

// Duration is a time.Duration whose JSON is text such as "30s".
type Duration struct{ time.Duration }

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	d.Duration, err = time.ParseDuration(string(text))
	return err
}

// Defaults returns the options of a new grid.
func Defaults() Options {
	return Options{
		Regions: []string{DefaultRegion}, Domains: []string{}, BucketsPerTenant: DefaultBucketsPerTenant,
		RebuildDelay: Duration{DefaultRebuildDelay}, NodeDelay: Duration{DefaultNodeDelay},
	}
}

// HasRegion reports whether a new bucket may have this location constraint. The empty one means DefaultRegion.
func (o Options) HasRegion(region string) bool {
	return region == "" || slices.Contains(o.Regions, region)
}

// normalize puts the lists in their stored form: no repeats, the default region first, domains in lower case.
func (o *Options) normalize() {
	regions := slices.Compact(slices.Sorted(slices.Values(o.Regions)))
	regions = slices.DeleteFunc(regions, func(region string) bool { return region == DefaultRegion })
	o.Regions = slices.Insert(regions, 0, DefaultRegion)

	domains := make([]string, len(o.Domains))
	for i, domain := range o.Domains {
		domains[i] = strings.TrimSuffix(strings.ToLower(domain), ".")
	}
	slices.Sort(domains)
	o.Domains = slices.Compact(domains)

	o.AllowedDestinations = slices.Compact(slices.SortedFunc(slices.Values(o.AllowedDestinations), netip.Prefix.Compare))
}

// validate checks normalized options that are to replace previous.
func (o Options) validate(previous Options) error {
	switch {
	case previous.AllowObjectLock && !o.AllowObjectLock:
		return fmt.Errorf("%w: Object Lock cannot be turned off once it is allowed", ErrInvalid)
	case o.BucketsPerTenant < 1 || o.BucketsPerTenant > MaxBucketsPerTenant:
		return fmt.Errorf("%w: buckets per tenant must be from 1 to %d", ErrInvalid, MaxBucketsPerTenant)
	case o.BackgroundRate != 0 && o.BackgroundRate < MinBackgroundRate:
		return fmt.Errorf("%w: a background rate of %d bytes a second would never finish a rebuild; "+
			"give at least %v, or 0 for no limit", ErrInvalid, int64(o.BackgroundRate), MinBackgroundRate)
	case o.RebuildDelay.Duration < 0 || o.RebuildDelay.Duration > MaxRebuildDelay:
		return fmt.Errorf("%w: the rebuild delay must be from 0s to %.0fh", ErrInvalid, MaxRebuildDelay.Hours())
	case o.NodeDelay.Duration < MinNodeDelay || o.NodeDelay.Duration > MaxNodeDelay:
		return fmt.Errorf("%w: the node delay must be from %v to %.0fh", ErrInvalid, MinNodeDelay, MaxNodeDelay.Hours())
	case len(o.Regions) > MaxRegions:
		return fmt.Errorf("%w: more than %d regions", ErrInvalid, MaxRegions)
	case len(o.Domains) > MaxDomains:
		return fmt.Errorf("%w: more than %d domain names", ErrInvalid, MaxDomains)
	case len(o.AllowedDestinations) > MaxDestinations:
		return fmt.Errorf("%w: more than %d allowed destinations", ErrInvalid, MaxDestinations)
	}
	for _, region := range o.Regions {
		if len(region) < 2 || len(region) > MaxRegionLength || !isLabel(region) {
			return fmt.Errorf("%w: region %.80q must be 2 to %d letters, digits and inner hyphens",
				ErrInvalid, region, MaxRegionLength)
		}
	}
	for _, domain := range o.Domains {
		if !isDomain(domain) {
			return fmt.Errorf("%w: %.300q is not a domain name such as s3.example.com "+
				"(no scheme, port, wildcard or IP address)", ErrInvalid, domain)
		}
	}
	return nil
}

func isDomain(name string) bool {
	if _, err := netip.ParseAddr(name); err == nil || len(name) > MaxDomainLength {
		return false
	}
	for label := range strings.SplitSeq(name, ".") {
		if !isLabel(label) {
			return false
		}
	}
	return true
}

func isLabel(label string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-"
	return label != "" && len(label) <= maxLabelLength && strings.Trim(label, allowed) == "" &&
		strings.Trim(label, "-") == label
}
