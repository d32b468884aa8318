package platform

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"sgd/internal/grid"
	"sgd/internal/platform/outbound"
	"sgd/internal/platform/outbox"
	"sgd/internal/tenant"
)

// Limits on endpoints.
const (
	MaxEndpoints        = 100 // of one tenant
	MaxNameLength       = 128 // characters
	MaxURLBytes         = 2048
	MaxCredentialBytes  = 1024
	MaxCertificateBytes = 32 << 10
)

// Why a request about an endpoint is refused.
var (
	ErrInvalid     = errors.New("invalid endpoint")
	ErrNotFound    = errors.New("no such endpoint")
	ErrExists      = errors.New("the tenant already has an endpoint with this URN")
	ErrLimit       = errors.New("a tenant may have at most " + strconv.Itoa(MaxEndpoints) + " endpoints")
	ErrInUse       = errors.New("the endpoint is in use")
	ErrSwitchedOff = errors.New("platform services are switched off for the tenant")
	ErrTestFailed  = errors.New("the endpoint does not work")
)

// Settings say where an endpoint is and who the grid is there. The JSON is the stored form.
type Settings struct {
	Name   string `json:"name,omitempty"`
	URN    string `json:"urn"`
	URL    string `json:"url"`
	Region string `json:"region,omitempty"`
	// At most one of AccessKey and Username is set. Secret goes with it, and is empty in what the Service returns.
	AccessKey     string `json:"accessKey,omitempty"`
	Username      string `json:"username,omitempty"`
	Secret        string `json:"-"`
	CACertificate string `json:"caCertificate,omitempty"`
}

// Endpoint is a destination of one tenant.
type Endpoint struct {
	Account tenant.AccountID `json:"account"`
	Settings
	Created time.Time `json:"created"`
}

// ID names the endpoint among its tenant's.
func (s Settings) ID() string { return idOf(s.URN) }

// Type is empty for settings that are not valid.
func (s Settings) Type() Type { return s.target().Type }

// SigningRegion is the region in use, whether or not one was given.
func (s Settings) SigningRegion() string {
	return cmp.Or(s.Region, s.target().region, grid.DefaultRegion)
}

func (s Settings) target() target {
	parsed, _ := parseURN(s.URN)
	return parsed
}

func (e Endpoint) queue() outbox.Queue { return queueOf(e.Type().kind(), e.Account, e.URN) }

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

func isLine(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}

func (s Settings) validate(guard *outbound.Guard) error {
	if _, err := parseURN(s.URN); err != nil {
		return err
	}
	switch region := s.SigningRegion(); {
	case !isLine(s.Name) || utf8.RuneCountInString(s.Name) > MaxNameLength:
		return invalid("the name is one line of at most %d characters", MaxNameLength)
	case len(region) > grid.MaxRegionLength || !consistsOf(region, "-"):
		return invalid("the region is at most %d letters, digits and hyphens", grid.MaxRegionLength)
	case len(s.CACertificate) > MaxCertificateBytes:
		return invalid("the CA certificates may have at most %d bytes", MaxCertificateBytes)
	}
	if _, err := outbound.Trusting(s.CACertificate); err != nil {
		return invalid("%v", err)
	}
	return cmp.Or(s.validateURL(guard), s.validateCredentials())
}

// validateURL never repeats the URL, which may hold a secret.
func (s Settings) validateURL(guard *outbound.Guard) error {
	parsed, err := url.Parse(s.URL)
	if err != nil || len(s.URL) > MaxURLBytes || !isVisibleASCII(s.URL) || strings.Contains(s.URL, "#") ||
		parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" {
		return invalid("the URL is http://HOST[:PORT] or https://HOST[:PORT], in at most %d characters", MaxURLBytes)
	}
	port, err := strconv.ParseUint(cmp.Or(parsed.Port(), "1"), 10, 16)
	switch {
	case err != nil || port == 0:
		return invalid("the URL's port is from 1 to 65535")
	case parsed.User != nil:
		return invalid("the URL cannot hold a user name or a password: give them separately")
	case s.Type() != TypeWebhook && strings.Contains(s.URL, "?"):
		return invalid("only a webhook's URL can have a query")
	case s.Type() == TypeS3 && strings.Trim(parsed.Path, "/") != "":
		return invalid("the URL has no path: the bucket's name is at the end of the URN")
	case s.CACertificate != "" && parsed.Scheme == "http":
		return invalid("a CA certificate needs an https URL")
	}
	if err := guard.CheckHost(parsed.Hostname()); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return nil
}

func (s Settings) validateCredentials() error {
	user := s.AccessKey + s.Username
	switch {
	case s.AccessKey != "" && s.Username != "":
		return invalid("give an access key or a user name, not both")
	case s.AccessKey != "" && s.Type() == TypeWebhook:
		return invalid("a webhook takes a user name and a password, not an access key")
	case s.Username != "" && (s.Type() == TypeS3 || s.Type() == TypeSNS):
		return invalid("S3 and SNS take an access key, not a user name")
	case (user == "") != (s.Secret == ""):
		return invalid("an access key goes with its secret key, and a user name with its password")
	case max(len(user), len(s.Secret)) > MaxCredentialBytes || !isLine(user) || !isLine(s.Secret):
		return invalid("credentials are one line of at most %d bytes each", MaxCredentialBytes)
	case !isVisibleASCII(s.AccessKey) || strings.ContainsAny(s.AccessKey, "/,") || strings.Contains(s.Username, ":"):
		return invalid("an access key has no space, slash or comma, and a user name no colon")
	}
	return nil
}
