// Package platform is a tenant's platform services: its endpoints, and what its buckets send to them through the
// outbox. docs/platform-services.md describes them.
//
// Invariants:
//   - Every connection goes through the guard, and no client takes anything from the machine's environment.
//   - A secret is stored wrapped, is never shown, and goes only to the URL that it was given for.
//   - CloudMirror never destroys data at its destination, other than by overwriting a key.
//   - An entry is dropped only if its endpoint or its object is gone, as of the grid's latest state.
package platform

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/platform/outbound"
	"sgd/internal/platform/outbox"
	"sgd/internal/secret"
	"sgd/internal/tenant"
)

// The kinds of delivery, as the outbox stores and shows them.
const (
	kindMirror       = "cloudmirror"
	kindNotification = "notification"
	kindSearch       = "search"
)

const (
	// DefaultTimeout is how long a destination may make no progress.
	DefaultTimeout = 30 * time.Second
	// gridRetry is the wait after a failure that is the grid's own and passes.
	gridRetry     = time.Second
	cachedClients = 1024
)

// Config is what a Service is made from.
type Config struct {
	Grid    *meta.Group
	Tenants *tenant.Store
	Objects *object.Store
	Outbox  *outbox.Outbox
	Guard   *outbound.Guard
	Keyring *secret.Keyring
	// Timeout may be zero for the default.
	Timeout time.Duration
	Now     func() time.Time
	Log     *slog.Logger
}

// Service is safe for concurrent use.
type Service struct {
	cfg     Config
	clients *otter.Cache[string, *client]
	// largestPut is the most that S3 takes in one request.
	largestPut int64
}

// New returns a service that watches the objects and delivers for the outbox. Neither is in use yet.
func New(cfg Config) *Service {
	if cfg.Timeout == 0 {
		cfg.Timeout = DefaultTimeout
	}
	s := &Service{
		cfg: cfg, clients: otter.Must(&otter.Options[string, *client]{MaximumSize: cachedClients}),
		largestPut: object.MaxPartSize,
	}
	cfg.Objects.Watch(watch)
	register := func(name string, concurrency, batch int, deliver deliverer) {
		cfg.Outbox.Register(name, outbox.Kind{
			Concurrency: concurrency, Batch: batch, Deliver: s.delivering(deliver), Describe: s.describe,
		})
	}
	register(kindMirror, 16, 1, singly(s.mirror))
	register(kindNotification, 32, 1, singly(notify))
	register(kindSearch, 4, 64, s.index)
	return s
}

// queueOf names an endpoint by its URN, so that a change to an object needs no look-up.
func queueOf(kind string, account tenant.AccountID, urn string) outbox.Queue {
	return outbox.Queue{Kind: kind, Destination: string(account) + " " + urn}
}

func splitDestination(destination string) (tenant.AccountID, string) {
	account, urn, _ := strings.Cut(destination, " ")
	return tenant.AccountID(account), urn
}

func (s *Service) describe(destination string) string {
	account, urn := splitDestination(destination)
	if owner, err := s.cfg.Tenants.Get(account); err == nil {
		return fmt.Sprintf("the endpoint %s of the tenant %s", urn, owner.Name)
	}
	return fmt.Sprintf("the endpoint %s of the account %s", urn, account)
}

// deliverer returns one outcome for each change.
type deliverer func(ctx context.Context, to *client, changes []*change) []error

func singly(deliver func(context.Context, *client, *change) error) deliverer {
	return func(ctx context.Context, to *client, changes []*change) []error {
		return []error{deliver(ctx, to, changes[0])}
	}
}

func (s *Service) delivering(deliver deliverer) func(context.Context, []outbox.Entry) []error {
	return func(ctx context.Context, entries []outbox.Entry) []error {
		to, err := s.clientOf(ctx, entries[0].Destination)
		changes := make([]*change, len(entries))
		for i := 0; i < len(entries) && err == nil; i++ {
			changes[i], err = codec.DecodeJSON[*change]("change for an endpoint", recordVersion, entries[i].Payload)
			if err == nil {
				changes[i].sequence = entries[i].Sequence
			}
		}
		if err != nil {
			return slices.Repeat([]error{err}, len(entries))
		}
		return deliver(ctx, to, changes)
	}
}

// clientOf fails with the outcome that the entries get.
func (s *Service) clientOf(ctx context.Context, destination string) (*client, error) {
	// The node that made the entry may have known of an endpoint or a bucket before this one.
	if s.cfg.Grid.Sync(ctx) != nil {
		return nil, outbox.NotYet(gridRetry)
	}
	account, urn := splitDestination(destination)
	var to *client
	err := s.requireSwitch(account)
	if err == nil || errors.Is(err, ErrSwitchedOff) {
		var missing error
		if to, missing = s.client(account, urn); missing != nil {
			err = missing
		}
	}
	if errors.Is(err, tenant.ErrNotFound) || errors.Is(err, ErrNotFound) {
		return nil, outbox.ErrObsolete
	}
	return to, err
}

func (s *Service) requireSwitch(account tenant.AccountID) error {
	owner, err := s.cfg.Tenants.Get(account)
	if err == nil && !owner.PlatformServices {
		return ErrSwitchedOff
	}
	return err
}

// CheckDestination refuses, with an *object.Error, a URN that a bucket's configuration cannot name.
func (s *Service) CheckDestination(account tenant.AccountID, urn string, types ...Type) error {
	err := s.requireSwitch(account)
	if errors.Is(err, ErrSwitchedOff) {
		return &object.Error{Code: object.ErrAccessDenied, Message: "Platform services are not enabled for this tenant."}
	}
	var found Endpoint
	if err == nil {
		found, err = s.Endpoint(account, urn)
	}
	switch {
	case errors.Is(err, ErrNotFound), err == nil && found.URN != urn:
		return &object.Error{
			Code: object.ErrInvalidArgument, Message: fmt.Sprintf("The specified endpoint URN does not exist: %.300s.", urn),
		}
	case err == nil && !slices.Contains(types, found.Type()):
		return &object.Error{
			Code:    object.ErrInvalidArgument,
			Message: fmt.Sprintf("The endpoint %s is of the type %s, which this configuration cannot use.", urn, found.Type()),
		}
	}
	return err
}
