// Package federation copies users and their groups from LDAP directories into the grid group, and signs them in.
// docs/federation.md says what an operator can rely on.
//
// A scope is a tenant or, with the empty account, the grid's administrators. It may have a source of its own.
//
//	'F' 's' scope    a source, with its wrapped bind password and how its last sync went
//	'F' 'u' scope    which source the scope uses, and when its users were last confirmed
//	'F' 'a'          the grid's federated administrators and their groups
//	'F' 'c'          counter: the last ticket
//
// Invariants:
//   - Only a sync, a test and the check of a password call a directory. Everything else is answered from the copy.
//   - The copy counts only for a source's grace after a whole read. A read that fails changes nobody's groups.
//   - A sync takes a ticket before it reads, and so does a change of settings. What was read under one ticket never
//     replaces what was written under a later one, whichever nodes are at work.
//   - All changes are made under the tenants' latch.
package federation

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"sgd/internal/alert"
	"sgd/internal/federation/directory"
	"sgd/internal/meta"
	"sgd/internal/secret"
	"sgd/internal/tenant"
)

// Grid is the scope of the grid's administrators, and the owner of the grid's source.
const Grid tenant.AccountID = ""

// The kinds of refusal, besides those of the tenant package.
var (
	// ErrNoSource reports a scope that has no source, or may not have one.
	ErrNoSource = errors.New("no identity source")
	// ErrUnreadable reports a directory that could not be read.
	ErrUnreadable = errors.New("the directory could not be read")
)

// Directories is the way to LDAP servers. A directory.Client is one.
type Directories interface {
	Check(directory.Source) error
	Read(context.Context, directory.Source) (*directory.Snapshot, error)
	Authenticate(ctx context.Context, source directory.Source, name string, id uuid.UUID, password string) error
	Diagnose(ctx context.Context, source directory.Source, name, password string) directory.Diagnosis
}

// Config is what a Service is built from.
type Config struct {
	Group       *meta.Group // the grid group
	Tenants     *tenant.Store
	Keyring     *secret.Keyring
	Directories Directories
	Now         func() time.Time
	Log         *slog.Logger
}

// Service is a grid's identity sources. It is safe for concurrent use.
type Service struct {
	config Config
	turns  *turns

	alerts atomic.Pointer[[]alert.Alert]
	// refreshing keeps alerts from an earlier view from replacing later ones.
	refreshing sync.Mutex
}

// New returns the service, and makes the tenants ask it about their federated users.
func New(config Config) *Service {
	s := &Service{config: config, turns: newTurns()}
	s.alerts.Store(new([]alert.Alert))
	config.Tenants.Federate(records{})
	return s
}

func (s *Service) change(ctx context.Context, decide func(*meta.Txn) error) error {
	return s.config.Tenants.Change(ctx, decide)
}
