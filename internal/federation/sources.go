package federation

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"sgd/internal/federation/directory"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

// The defaults and limits of a source's times.
const (
	DefaultSyncMinutes = 5
	MaxSyncMinutes     = 24 * 60
	DefaultGraceHours  = 24
	MaxGraceHours      = 30 * 24
)

// Mode says which source a tenant uses.
type Mode string

// The modes.
const (
	ModeNone Mode = "none"
	ModeGrid Mode = "grid"
	ModeOwn  Mode = "own"
)

// Settings are all of a source but its password.
type Settings struct {
	directory.Settings
	// SyncMinutes is how often the directory is read. 0 is the default.
	SyncMinutes int `json:"syncMinutes,omitempty"`
	// GraceHours is how long users keep their access after the last sync. 0 is the default.
	GraceHours int `json:"graceHours,omitempty"`
}

func (s Settings) interval() time.Duration { return time.Duration(s.SyncMinutes) * time.Minute }
func (s Settings) grace() time.Duration    { return time.Duration(s.GraceHours) * time.Hour }

// Source is settings as they are given.
type Source struct {
	Settings
	// BindPassword may be empty for the stored one, if that would go to the same account of the same server.
	BindPassword string `json:"bindPassword,omitempty"`
}

// Description is a scope's source. A tenant that uses the grid's sees only how its syncs go.
type Description struct {
	Mode       Mode      `json:"mode"`
	Configured bool      `json:"configured"`
	Source     *Settings `json:"source,omitempty"`
	Status     *Status   `json:"status,omitempty"`
}

// Status says how a scope's syncs go.
type Status struct {
	LastAttempt time.Time `json:"lastAttempt,omitzero"`
	LastSync    time.Time `json:"lastSync,omitzero"`
	// TrustedUntil is when federated users lose access unless another sync succeeds.
	TrustedUntil time.Time `json:"trustedUntil,omitzero"`
	// Error is why the last attempt failed.
	Error    string   `json:"error,omitempty"`
	Warnings []string `json:"warnings"`
	// Users and Groups count what the directory has.
	Users  int `json:"users"`
	Groups int `json:"groups"`
}

// borrowedFailure stands for the reason, which names the grid's servers.
const borrowedFailure = "the grid's administrator can see why"

// Describe returns a scope's source.
func (s *Service) Describe(scope tenant.AccountID) (Description, error) {
	b, err := s.binding(scope)
	d := Description{Mode: b.use.Mode, Configured: b.configured}
	if err != nil || !b.configured {
		return d, err
	}
	last := b.source.Last
	d.Status = &Status{
		LastAttempt: last.Began, LastSync: b.use.Synced, TrustedUntil: b.trustedUntil(),
		Warnings: append([]string{}, b.use.Warnings...),
	}
	if b.borrows() {
		if last.Error != "" {
			d.Status.Error = borrowedFailure
		}
		return d, nil
	}
	d.Source, d.Status.Error, d.Status.Users, d.Status.Groups = &b.source.Settings, last.Error, last.Users, last.Groups
	if last.Unusable != "" {
		d.Status.Warnings = append(d.Status.Warnings, last.Unusable)
	}
	return d, nil
}

// SetMode chooses a tenant's source. A change deletes the tenant's own, and suspends its federated users until a sync.
func (s *Service) SetMode(ctx context.Context, account tenant.AccountID, mode Mode) error {
	if mode != ModeNone && mode != ModeGrid && mode != ModeOwn {
		return fmt.Errorf("%w mode %.80q: use %s, %s or %s", tenant.ErrInvalid, mode, ModeNone, ModeGrid, ModeOwn)
	}
	defer s.refreshAlerts()
	return s.change(ctx, func(txn *meta.Txn) error {
		tenant.RequireExists(txn, account)
		b, err := loadBinding(txn.View, account)
		if err != nil || b.use.Mode == mode {
			return err
		}
		txn.Delete([]byte(sourceTable + string(account)))
		ticket, err := takeTicket(txn)
		b.use = useRecord{Mode: mode, Ticket: ticket}
		return cmp.Or(err, b.putUse(txn))
	})
}

// SetSource stores a scope's own source, without asking it: its grace can be changed while it is down.
func (s *Service) SetSource(ctx context.Context, scope tenant.AccountID, source Source) error {
	return s.change(ctx, func(txn *meta.Txn) error {
		b, err := loadBinding(txn.View, scope)
		if err != nil {
			return err
		}
		if source, err = s.complete(b, source); err != nil {
			return err
		}
		b.source.Settings = source.Settings
		b.source.Last.Began = time.Time{} // It is due.
		if b.source.Password, err = s.config.Keyring.Wrap([]byte(source.BindPassword), passwordContext(scope)); err != nil {
			return err
		}
		b.source.Changed, err = takeTicket(txn)
		b.source.Created = cmp.Or(b.source.Created, b.source.Changed)
		return cmp.Or(err, b.putSource(txn))
	})
}

// DeleteSource removes a scope's own source. Those who depend on it lose access at once, and keep their keys.
func (s *Service) DeleteSource(ctx context.Context, scope tenant.AccountID) error {
	defer s.refreshAlerts()
	return s.change(ctx, func(txn *meta.Txn) error {
		b, err := loadBinding(txn.View, scope)
		txn.Delete([]byte(sourceTable + string(scope)))
		return cmp.Or(err, b.requireOwn(), b.requireSource())
	})
}

// Test tries a source, or with nil the scope's own, and stores nothing. Given a name, it also signs that user in.
func (s *Service) Test(
	ctx context.Context, scope tenant.AccountID, given *Source, name, password string,
) (directory.Diagnosis, error) {
	b, err := s.binding(scope)
	if given == nil {
		given, err = &Source{Settings: b.source.Settings}, cmp.Or(err, b.requireSource())
	}
	if err != nil {
		return directory.Diagnosis{}, err
	}
	source, err := s.complete(b, *given)
	if err != nil {
		return directory.Diagnosis{}, err
	}
	leave, err := s.turns.take(ctx, scope)
	if err != nil {
		return directory.Diagnosis{}, err
	}
	defer leave()
	return s.config.Directories.Diagnose(ctx, source.forDirectory(), name, password), nil
}

func (s Source) forDirectory() directory.Source {
	return directory.Source{Settings: s.Settings.Settings, BindPassword: s.BindPassword}
}

// complete checks a source for a scope, and gives it its defaults and its password.
func (s *Service) complete(b binding, source Source) (Source, error) {
	source.SyncMinutes = cmp.Or(source.SyncMinutes, DefaultSyncMinutes)
	source.GraceHours = cmp.Or(source.GraceHours, DefaultGraceHours)
	switch {
	case b.requireOwn() != nil:
		return source, b.requireOwn()
	case source.SyncMinutes < 1 || source.SyncMinutes > MaxSyncMinutes:
		return source, fmt.Errorf("%w sync interval: use 1 to %d minutes", tenant.ErrInvalid, MaxSyncMinutes)
	case source.GraceHours < 1 || source.GraceHours > MaxGraceHours || source.grace() < 2*source.interval():
		return source, fmt.Errorf("%w grace: use 1 to %d hours, and at least twice the sync interval",
			tenant.ErrInvalid, MaxGraceHours)
	case source.BindPassword != "" || !b.configured:
	case !source.SameAccount(b.source.Settings.Settings): // Or whoever may change the URL could read the password.
		return source, fmt.Errorf("%w request: give the bind password again when the URL, its TLS or the bind DN changes",
			tenant.ErrInvalid)
	default:
		stored, err := s.unwrap(b)
		if err != nil {
			return source, err
		}
		source.BindPassword = stored.BindPassword
	}
	return source, s.config.Directories.Check(source.forDirectory())
}

// unwrap returns the source that a scope uses, with its password.
func (s *Service) unwrap(b binding) (directory.Source, error) {
	if err := b.requireSource(); err != nil {
		return directory.Source{}, err
	}
	password, err := s.config.Keyring.Unwrap(b.source.Password, passwordContext(b.owner))
	return directory.Source{Settings: b.source.Settings.Settings, BindPassword: string(password)}, err
}

func passwordContext(owner tenant.AccountID) []byte { return []byte("bind password\x00" + owner) }
