package audit

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/platform/outbound"
	"sgd/internal/units"
)

const (
	settingsKey     = string(tables.AuditSettings)
	settingsVersion = 1

	leastBudget   = 16 << 20
	defaultBudget = 10 << 30
	highestBudget = 1 << 40
	maxKeepDays   = 3650
	maxHostBytes  = 253
	maxCABytes    = 64 << 10
)

// ErrInvalid reports settings or a search that cannot be used.
var ErrInvalid = errors.New("invalid")

// Settings are the same for every node.
type Settings struct {
	// MaxBytes is the most that each node's files take.
	MaxBytes units.Size `json:"maxBytes"`
	// KeepDays is the age below which deleting a message raises an alert. Nothing is deleted for its age.
	KeepDays int `json:"keepDays"`
	// Reads says whether SGET and SHEA are written.
	Reads  bool   `json:"reads"`
	Syslog Syslog `json:"syslog"`
}

// Syslog is a server that gets every message too.
type Syslog struct {
	// Address is a host and a port, or empty for none.
	Address  string   `json:"address"`
	Protocol Protocol `json:"protocol"`
	// CACertificate is PEM. Without it, TLS trusts the system's authorities.
	CACertificate string `json:"caCertificate"`
}

// Protocol is how a syslog server is reached.
type Protocol string

// The protocols.
const (
	UDP Protocol = "udp"
	TCP Protocol = "tcp"
	TLS Protocol = "tls"
)

// Defaults are the settings of a grid that has stored none.
func Defaults() Settings {
	return Settings{MaxBytes: defaultBudget, KeepDays: 30, Reads: true, Syslog: Syslog{Protocol: TLS}}
}

func (s Settings) check() error {
	switch {
	case s.MaxBytes < leastBudget || s.MaxBytes > highestBudget:
		return fmt.Errorf("%w size of the audit log %v; allowed: 16MiB to 1TiB", ErrInvalid, s.MaxBytes)
	case s.KeepDays < 0 || s.KeepDays > maxKeepDays:
		return fmt.Errorf("%w number of days %d; allowed: 0 to %d", ErrInvalid, s.KeepDays, maxKeepDays)
	}
	return s.Syslog.check()
}

func (s Syslog) check() error {
	if s.Protocol != UDP && s.Protocol != TCP && s.Protocol != TLS {
		return fmt.Errorf("%w syslog protocol %.20q; allowed: udp, tcp or tls", ErrInvalid, s.Protocol)
	}
	if _, err := outbound.Trusting(s.CACertificate); err != nil || len(s.CACertificate) > maxCABytes {
		return fmt.Errorf("%w CA certificate; allowed: certificates in PEM, of up to 64 KiB", ErrInvalid)
	}
	if s.Address == "" {
		return nil
	}
	host, portText, _ := net.SplitHostPort(s.Address) // Both are empty if it fails.
	port, _ := strconv.ParseUint(portText, 10, 16)
	unusable := func(c rune) bool { return c <= ' ' || c > '~' || c == '/' || c == '@' }
	if host == "" || len(host) > maxHostBytes || strings.ContainsFunc(host, unusable) ||
		port == 0 || portText != strconv.FormatUint(port, 10) {
		return fmt.Errorf("%w syslog address %.80q; allowed: HOST:PORT, such as logs.example.com:6514",
			ErrInvalid, s.Address)
	}
	return nil
}

// Store keeps the settings in the grid group. It is safe for concurrent use.
type Store struct {
	group  *meta.Group
	cached meta.Cached[Settings]
}

var settingsRecord = meta.JSON[Settings]{Name: "audit settings", Version: settingsVersion}

// OpenStore reads the settings.
func OpenStore(group *meta.Group) (*Store, error) {
	s := &Store{group: group}
	_, err := s.cached.Get(group, readSettings)
	return s, err
}

// Settings returns those in force, or while the group cannot be read the last that were seen.
func (s *Store) Settings() Settings {
	settings, _ := s.cached.Get(s.group, readSettings)
	return settings
}

// Update stores what change makes of the settings.
func (s *Store) Update(ctx context.Context, change func(*Settings)) error {
	return s.group.Update(ctx, []byte(settingsKey), func(txn *meta.Txn) error {
		settings, err := readSettings(txn.View)
		if err != nil {
			return err
		}
		change(&settings)
		if err := settings.check(); err != nil {
			return err
		}
		txn.AllowWhenFull() // A smaller log is one way to make room.
		return settingsRecord.Put(txn, []byte(settingsKey), settings)
	})
}

func readSettings(view *meta.View) (Settings, error) {
	return settingsRecord.GetOr(view, []byte(settingsKey), Defaults())
}
