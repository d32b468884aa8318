package bench

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"sgd/internal/units"
)

// Phase is a kind of load.
type Phase string

// The phases, which run in this order.
const (
	Put  Phase = "PUT"
	Get  Phase = "GET"
	List Phase = "LIST"

	// prepare writes objects for GET and LIST when PUT is not measured. It is reported only if it fails.
	prepare Phase = "PREPARE"
)

const (
	maxConnections = 4096
	maxObjectSize  = 5 * units.TiB
	// maxObjects is how many keys of keyDigits digits there are.
	maxObjects = 1_000_000_000
)

// Options describe a run.
type Options struct {
	Endpoint string      // http://host[:port] or https://host[:port]
	TLS      *tls.Config // nil: trust the system's CAs

	AccessKey, SecretKey, SessionToken, Region string

	Bucket      string // empty: make a bucket for this run
	Phases      []Phase
	ObjectSize  units.Size
	Connections int
	// A phase ends after Duration or Count operations, whichever comes first. One of them may be 0, for no limit.
	Duration    time.Duration
	Count       int64
	MaxWritten  units.Size    // PUT also ends before it would write more than this; 0: no limit
	Timeout     time.Duration // how long a connection may make no progress
	SignPayload bool
	Trailer     bool // upload in chunks with a CRC32 trailer, as the AWS SDKs do over HTTPS
	Encrypt     bool // ask for SSE
	Keep        bool

	Now    func() time.Time
	Random io.Reader
}

// check returns the parsed endpoint if the options make sense.
func (o *Options) check() (*url.URL, error) {
	// These go into request lines and headers as they are.
	word := regexp.MustCompile(`^[!-~]+$`)
	name := regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)
	unknown := slices.IndexFunc(o.Phases, func(p Phase) bool { return p != Put && p != Get && p != List })
	switch {
	case !word.MatchString(o.AccessKey) || o.SecretKey == "":
		return nil, errors.New("an access key, with no spaces, and its secret key are needed")
	case o.SessionToken != "" && !word.MatchString(o.SessionToken):
		return nil, errors.New("the session token holds spaces or other characters that no token has")
	case !name.MatchString(o.Region):
		return nil, fmt.Errorf("%q is not a region; allowed: a name such as us-east-1", o.Region)
	case o.Bucket != "" && !name.MatchString(o.Bucket):
		return nil, fmt.Errorf("%q is not a bucket name; allowed: letters, digits, dots and hyphens", o.Bucket)
	case len(o.Phases) == 0:
		return nil, errors.New("no phase is selected; allowed: PUT, GET, LIST")
	case o.SignPayload && o.Trailer:
		return nil, errors.New("an upload has a signed payload or a trailer, not both")
	case unknown >= 0:
		return nil, fmt.Errorf("unknown phase %q; allowed: PUT, GET, LIST", o.Phases[unknown])
	}
	if err := o.checkLimits(); err != nil {
		return nil, err
	}
	return parseEndpoint(o.Endpoint)
}

func (o *Options) checkLimits() error {
	switch {
	case o.Connections < 1 || o.Connections > maxConnections:
		return fmt.Errorf("%d connections; allowed: 1 to %d", o.Connections, maxConnections)
	case o.ObjectSize < 0 || o.ObjectSize > maxObjectSize:
		return fmt.Errorf("objects of %s; allowed: up to %s", o.ObjectSize, maxObjectSize)
	case o.Duration < 0 || o.Count < 0 || (o.Duration == 0 && o.Count == 0):
		return errors.New("a phase needs a duration or a count above zero")
	case o.MaxWritten != 0 && o.MaxWritten < o.ObjectSize:
		return fmt.Errorf("one object of %s is more than the %s that may be written", o.ObjectSize, o.MaxWritten)
	case o.Timeout <= 0:
		return errors.New("the timeout must be above zero")
	}
	return nil
}

func parseEndpoint(text string) (*url.URL, error) {
	endpoint, err := url.Parse(strings.TrimSpace(text))
	if err == nil && endpoint.Port() != "" {
		_, err = strconv.ParseUint(endpoint.Port(), 10, 16)
	}
	if err != nil || (endpoint.Scheme != "http" && endpoint.Scheme != "https") || endpoint.Hostname() == "" ||
		strings.Trim(endpoint.Path, "/") != "" || endpoint.RawQuery != "" || endpoint.User != nil {
		return nil, errors.New("the endpoint is not a server's URL; allowed: http://host:port or https://host:port")
	}
	return endpoint, nil
}
