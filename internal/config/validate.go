package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"sgd/internal/units"
)

const (
	maxNameLength       = 64
	maxDriveEntries     = 1024
	minDriveTimeout     = time.Second
	maxDriveTimeout     = time.Hour
	maxConnections      = 1_000_000
	minReadCache        = units.MiB
	minTransferBuffers  = 32 * units.MiB
	minConnectionMemory = 32 * units.MiB
	minSelectMemory     = 16 * units.MiB
	maxMemoryPool       = units.TiB
	exampleGridAddress  = "192.0.2.10:" + UsualGridPort
)

// problem is what is wrong with the value of a key.
type problem struct {
	key string
	err error
}

// Validate applies Load's checks to a Config that was made or changed in code, as from flags.
func (c *Config) Validate() error {
	var mistakes []error
	for _, problem := range c.problems() {
		mistakes = append(mistakes, fmt.Errorf("%s: %w", problem.key, problem.err))
	}
	return errors.Join(mistakes...)
}

func (c *Config) problems() []problem {
	checks := slices.Concat(
		[]problem{
			{"node.name", checkName(c.Node.Name)},
			{"node.site", checkName(c.Node.Site)},
			{"stateDir", checkPath(c.StateDir)},
			{"driveTimeout", checkRange(c.DriveTimeout, minDriveTimeout, maxDriveTimeout)},
			{"s3.maxConnections", checkRange(c.S3.MaxConnections, 1, maxConnections)},
			{"memory.transferBuffers", checkRange(c.Memory.TransferBuffers, minTransferBuffers, maxMemoryPool)},
			{"memory.connections", checkRange(c.Memory.Connections, minConnectionMemory, maxMemoryPool)},
			{"memory.select", checkRange(c.Memory.Select, minSelectMemory, maxMemoryPool)},
			{"logLevel", checkChoice(string(c.LogLevel), c.LogLevel.Allowed())},
		},
		c.checkDrives(), c.checkAddresses(), c.checkGridAddress(), c.checkCertificate(), c.checkNetwork())
	if c.Memory.ReadCache != 0 {
		if err := checkRange(c.Memory.ReadCache, minReadCache, maxMemoryPool); err != nil {
			checks = append(checks, problem{"memory.readCache", fmt.Errorf("%w, or 0 for no cache", err)})
		}
	}
	return slices.DeleteFunc(checks, func(p problem) bool { return p.err == nil })
}

func (c *Config) checkDrives() []problem {
	if len(c.Drives) == 0 || len(c.Drives) > maxDriveEntries {
		return []problem{{"drives", fmt.Errorf(
			"%d are listed; allowed: 1 to %d paths or patterns, such as /dev/disk/by-id/nvme-*",
			len(c.Drives), maxDriveEntries)}}
	}
	var checks []problem
	for i, drive := range c.Drives {
		key := fmt.Sprintf("drives[%d]", i)
		err := checkPath(drive.Path)
		if first := slices.IndexFunc(c.Drives, func(d Drive) bool { return d.Path == drive.Path }); first < i {
			err = fmt.Errorf("%q is already listed; allowed: each path once", drive.Path)
		}
		checks = append(checks, problem{key, err})
		if drive.Grade != GradeDetect {
			checks = append(checks, problem{key + ".grade", checkChoice(string(drive.Grade), drive.Grade.Allowed())})
		}
	}
	return checks
}

func (c *Config) checkGridAddress() []problem {
	host, _, err := net.SplitHostPort(c.Grid.Address)
	if ip, _ := netip.ParseAddr(host); err == nil && (host == "" || ip.IsUnspecified()) {
		return []problem{{"grid.address", fmt.Errorf("%q does not say where the other nodes find this one; "+
			"allowed: one address of this machine and a port, such as %s", c.Grid.Address, exampleGridAddress)}}
	}
	return nil
}

func (c *Config) checkCertificate() []problem {
	const allowed = "allowed: both, or neither for a certificate from the grid's own CA"
	switch certificate, key := c.S3.CertificateFile, c.S3.KeyFile; {
	case certificate == "" && key == "":
		return nil
	case key == "":
		return []problem{{"s3.certificateFile", errors.New("it is set without keyFile; " + allowed)}}
	case certificate == "":
		return []problem{{"s3.keyFile", errors.New("it is set without certificateFile; " + allowed)}}
	default:
		return []problem{{"s3.certificateFile", checkPath(certificate)}, {"s3.keyFile", checkPath(key)}}
	}
}

func (c *Config) checkAddresses() []problem {
	type listener struct{ key, address, example string }
	listeners := []listener{
		{"s3.https", c.S3.HTTPS, DefaultHTTPSAddress},
		{"admin.https", c.Admin.HTTPS, DefaultAdminAddress},
	}
	if c.Admin.HTTPS == DefaultAdminAddress {
		slices.Reverse(listeners) // a clash is blamed on the later one, which should be one that the file sets
	}
	if c.S3.HTTP != "" {
		listeners = append(listeners, listener{"s3.http", c.S3.HTTP, UsualHTTPAddress})
	}
	if c.Grid.Address != "" {
		listeners = append(listeners, listener{"grid.address", c.Grid.Address, exampleGridAddress})
	}
	var checks []problem
	var taken []endpoint
	for _, listener := range listeners {
		wanted, ok := parseEndpoint(listener.address)
		if !ok {
			checks = append(checks, problem{listener.key, fmt.Errorf(
				"%q is not an address; allowed: host:port, or :port for every interface, such as %q",
				listener.address, listener.example)})
		} else if i := slices.IndexFunc(taken, wanted.overlaps); i >= 0 {
			checks = append(checks, problem{listener.key, fmt.Errorf(
				"port %d is also that of %s; allowed: a port of its own", wanted.port, listeners[i].key)})
		}
		taken = append(taken, wanted)
	}
	return checks
}

// endpoint is a listening address. An empty host is every interface.
type endpoint struct {
	host string
	port uint64
}

func parseEndpoint(address string) (endpoint, bool) {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return endpoint{}, false
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return endpoint{}, false
	}
	ip, err := netip.ParseAddr(host)
	if host == "" || ip.IsUnspecified() {
		return endpoint{port: port}, true
	}
	const digits, letters = "0123456789.", "abcdefghijklmnopqrstuvwxyz-_"
	host = strings.ToLower(host)
	isName := strings.Trim(host, digits+letters) == "" && strings.Trim(host, digits) != ""
	return endpoint{host, port}, err == nil || isName
}

func (e endpoint) overlaps(other endpoint) bool {
	return e.port != 0 && e.port == other.port && (e.host == other.host || e.host == "" || other.host == "")
}

func checkName(name string) error {
	hidden := func(r rune) bool {
		return r == utf8.RuneError || (!unicode.IsGraphic(r) && !unicode.Is(unicode.Join_Control, r))
	}
	if name == "" || len(name) > maxNameLength || name != strings.TrimSpace(name) || strings.ContainsFunc(name, hidden) {
		return fmt.Errorf("%.80q is not a name; allowed: 1 to %d bytes of printable text, with no space at either end",
			name, maxNameLength)
	}
	return nil
}

func checkPath(path string) error {
	const allowed = "allowed: an absolute path, or one relative to the configuration file"
	switch {
	case path == "" || strings.ContainsRune(path, 0):
		return fmt.Errorf("%q is not a path; %s", path, allowed)
	case strings.HasPrefix(path, "~/"), strings.HasPrefix(path, "$"):
		return fmt.Errorf("%q needs a shell to expand it; %s", path, allowed)
	}
	return nil
}

func checkRange[T ~int | ~int64](value, lowest, highest T) error {
	if value < lowest || value > highest {
		return fmt.Errorf("%v is out of range; allowed: %v to %v", value, lowest, highest)
	}
	return nil
}

func checkChoice(value string, allowed []string) error {
	if !slices.Contains(allowed, value) {
		return fmt.Errorf("unknown value %q; allowed: %s", value, strings.Join(allowed, ", "))
	}
	return nil
}
