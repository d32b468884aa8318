// Package crossgrid replicates buckets between sgd grids that trust each other. docs/cross-grid.md is its manual.
//
// Invariants:
//   - A call is made and taken only over TLS, to a server under the connection's CA, with the connection's secret.
//   - A call reaches only the buckets of the tenant that this grid's administrator has paired with its account.
//   - No call removes a version or weakens a running retention, and no call's effect is sent on.
//   - Every call can be repeated.
package crossgrid

import (
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/google/uuid"

	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/platform/outbound"
	"sgd/internal/secret"
)

// The errors that an administrator can cause.
var (
	ErrInvalid  = errors.New("invalid grid connection")
	ErrNotFound = errors.New("no such grid connection")
	ErrExists   = errors.New("the grid connection exists already")
	ErrRefused  = errors.New("cross-grid replication")
)

// Config is what a Service is built from.
type Config struct {
	Group   *meta.Group // the grid group
	Objects *object.Store
	Keyring *secret.Keyring
	Guard   *outbound.Guard
	Now     func() time.Time
	Random  io.Reader
}

// Service keeps the connections, sends what the outbox holds for them, and answers the other grids. It is safe for
// concurrent use.
type Service struct {
	cfg Config

	mu      sync.Mutex
	clients map[uuid.UUID]trustingClient
}

// trustingClient is kept for its idle connections, for as long as the CA is the same.
type trustingClient struct {
	authority string
	client    *http.Client
}

// New returns a Service. It runs nothing by itself.
func New(cfg Config) *Service { return &Service{cfg: cfg, clients: map[uuid.UUID]trustingClient{}} }
