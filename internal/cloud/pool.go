package cloud

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
)

// Limits on pools.
const (
	MaxPools = 10
	// MaxFieldBytes is for the URL and each key.
	MaxFieldBytes       = 1024
	MaxCertificateBytes = 64 << 10
)

// PoolID names a pool for ever. It is in the marker, and in the record of every object with a copy there.
type PoolID = uuid.UUID

// Provider is the protocol of a pool.
type Provider string

// The providers.
const (
	S3    Provider = "s3"
	Azure Provider = "azure"
)

// AzureArchive is the tier that blobs are moved to once they have been read back.
const AzureArchive = "Archive"

const defaultRegion = "us-east-1"

// storageClasses lists what Settings.StorageClass may be. The first is the default.
func (p Provider) storageClasses() []string {
	if p == Azure {
		return []string{AzureArchive, "Cold", "Cool", "Hot"}
	}
	return []string{
		"", "STANDARD", "STANDARD_IA", "ONEZONE_IA", "INTELLIGENT_TIERING", "GLACIER_IR", "GLACIER", "DEEP_ARCHIVE",
	}
}

// Settings say how to reach a pool.
type Settings struct {
	Name     string   `json:"name"`
	Provider Provider `json:"provider"`
	// URL is the service's. For Azure it is the account's.
	URL string `json:"url"`
	// Bucket is Azure's container.
	Bucket string `json:"bucket"`
	Region string `json:"region,omitempty"`
	// AccessKey is Azure's account name. Without keys, requests to S3 are anonymous.
	AccessKey string `json:"accessKey,omitempty"`
	// SecretKey is empty in a Pool.
	SecretKey string `json:"-"`
	// CACertificate replaces the system's CAs.
	CACertificate string `json:"caCertificate,omitempty"`
	StorageClass  string `json:"storageClass,omitempty"`
	// VirtualHosted puts the bucket's name into the host's and not into the path.
	VirtualHosted bool `json:"virtualHosted,omitempty"`
}

// Pool is a pool as it is stored.
type Pool struct {
	ID PoolID `json:"id"`
	Settings
	WrappedSecret []byte    `json:"wrappedSecret"`
	Created       time.Time `json:"created"`
	// Revision counts its changes.
	Revision uint64 `json:"revision"`
}

var (
	namePattern   = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)
	bucketPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{1,253}[A-Za-z0-9]$`)
	regionPattern = regexp.MustCompile(`^[A-Za-z0-9-]{1,63}$`)
	keyPattern    = regexp.MustCompile(`^[!-~]*$`)
)

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// normalize fills in the defaults, and refuses what cannot work. No message repeats a key or a URL, which may hold one.
func (s *Settings) normalize() error {
	s.Provider, s.URL = cmp.Or(s.Provider, S3), strings.TrimRight(s.URL, "/")
	if s.Provider == S3 {
		s.Region = cmp.Or(s.Region, defaultRegion)
	}
	classes := s.Provider.storageClasses()
	class := slices.IndexFunc(classes, func(c string) bool { return strings.EqualFold(c, s.StorageClass) })
	switch {
	case !namePattern.MatchString(s.Name):
		return invalid("a name has 1 to 64 letters, digits, '.', '_' and '-', and starts with a letter or a digit")
	case s.Provider != S3 && s.Provider != Azure:
		return invalid("the provider is %s or %s", S3, Azure)
	case !bucketPattern.MatchString(s.Bucket):
		return invalid("a bucket's or container's name has 3 to 255 letters, digits, '.', '_' and '-'")
	case s.Provider == S3 && !regionPattern.MatchString(s.Region):
		return invalid("a region has 1 to 63 letters, digits and '-'")
	case s.Provider == Azure && (s.Region != "" || s.VirtualHosted):
		return invalid("a region and virtual-hosted requests are only for %s", S3)
	case class < 0 && s.StorageClass != "":
		return invalid("the storage class is one of %s", strings.TrimPrefix(strings.Join(classes, ", "), ", "))
	case len(s.CACertificate) > MaxCertificateBytes:
		return invalid("the CA certificate may have at most %d bytes", MaxCertificateBytes)
	}
	s.StorageClass = classes[max(class, 0)]
	return cmp.Or(s.checkURL(), s.checkKeys())
}

func (s *Settings) checkURL() error {
	u, err := url.Parse(s.URL)
	switch {
	case len(s.URL) > MaxFieldBytes:
		return invalid("the URL may have at most %d bytes", MaxFieldBytes)
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return invalid("the URL must be https://HOST[:PORT] or http://HOST[:PORT]")
	case u.User != nil || strings.ContainsAny(s.URL, "?#"):
		return invalid("the URL cannot have a user, a query or a fragment")
	case u.Path != "" && s.Provider == S3:
		return invalid("the URL cannot have a path: the bucket is given by itself")
	case u.Scheme == "http" && s.CACertificate != "":
		return invalid("a CA certificate needs an https URL")
	}
	return nil
}

func (s *Settings) checkKeys() error {
	switch {
	case max(len(s.AccessKey), len(s.SecretKey)) > MaxFieldBytes || !keyPattern.MatchString(s.AccessKey+s.SecretKey):
		return invalid("a key has at most %d printable ASCII characters, and no space", MaxFieldBytes)
	case (s.AccessKey == "") != (s.SecretKey == ""):
		return invalid("the access key and the secret key go together")
	case s.Provider == Azure && s.AccessKey == "":
		return invalid("%s needs the account's name as the access key, and its key as the secret key", Azure)
	}
	return nil
}

// endsRestores reports whether the grid has to archive a restored object again, since the provider never does.
func (s *Settings) endsRestores() bool { return s.Provider == Azure }
