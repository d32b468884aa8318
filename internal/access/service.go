package access

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/password"
	"sgd/internal/secret"
	"sgd/internal/tenant"
)

const (
	// latch is that of every change.
	latch         = "a"
	adminTable    = string(tables.Access) + "a"
	tokenTable    = string(tables.Access) + "t"
	signOutTable  = string(tables.Access) + "s"
	recordVersion = 1
)

// The kinds of refusal, besides ErrDenied. Each error that has one of them also says what it is about.
var (
	ErrInvalid  = errors.New("invalid")
	ErrNotFound = errors.New("does not exist")
	ErrExists   = errors.New("already exists")
	ErrLimit    = errors.New("limit reached")
)

// Config is what a Service is made from.
type Config struct {
	// Group is the grid group.
	Group   *meta.Group
	Tenants *tenant.Store
	Keyring *secret.Keyring
	// Directory may be nil.
	Directory Directory
	// Hash may be nil for password.Hash.
	Hash func(password string, random io.Reader) (string, error)
	// FailureTime is the least that a failed sign-in takes, which hides whether a directory was asked.
	FailureTime time.Duration
	Now         func() time.Time
	Random      io.Reader
	Log         *slog.Logger
}

// Service keeps administrators and tokens, and judges passwords, sessions and tokens by this node's replica of the
// grid group, which the caller brings up to date. It is safe for concurrent use.
type Service struct {
	config   Config
	hashing  *turns
	choosing *choices
	throttle *throttle
}

// New returns the service of a grid.
func New(config Config) *Service {
	if config.Hash == nil {
		config.Hash = password.Hash
	}
	hashing := newTurns()
	return &Service{config: config, hashing: hashing, choosing: newChoices(hashing), throttle: newThrottle(config.Now)}
}

// timestamp is the present as records keep it.
func (s *Service) timestamp() time.Time { return s.config.Now().UTC().Truncate(time.Second) }

// change also works on a full node: the tables are bounded, and it takes access to make room.
func (s *Service) change(ctx context.Context, decide func(*meta.Txn) error) error {
	return s.config.Group.Update(ctx, []byte(latch), func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		return decide(txn)
	})
}

func (s *Service) randomBytes(n int) ([]byte, error) {
	random := make([]byte, n)
	if _, err := io.ReadFull(s.config.Random, random); err != nil {
		return nil, fmt.Errorf("read randomness: %w", err)
	}
	return random, nil
}

// record is anything that the package stores or seals.
type record interface{ format() string }

func jsonOf[T record]() meta.JSON[T] {
	var kind T
	return meta.JSON[T]{Name: kind.format(), Version: recordVersion}
}

func get[T record](view *meta.View, key string) (value T, found bool, err error) {
	return jsonOf[T]().Get(view, []byte(key))
}

func put[T record](txn *meta.Txn, key string, value T) error {
	return jsonOf[T]().Put(txn, []byte(key), value)
}

// each visits the records under a prefix, in key order.
func each[T record](view *meta.View, prefix string, visit func(key string, value T)) error {
	return meta.Each(view, []byte(prefix), jsonOf[T]().Decode, func(key []byte, value T) { visit(string(key), value) })
}
