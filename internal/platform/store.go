package platform

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/platform/outbound"
	"sgd/internal/platform/outbox"
	"sgd/internal/tenant"
)

const (
	// table, in the grid group, is followed by an account, a NUL and an endpoint's ID. Up to the ID, that is the latch.
	table         = string(tables.Destinations)
	recordVersion = 1
)

// stored is an endpoint's record.
type stored struct {
	Endpoint
	WrappedSecret []byte `json:"wrappedSecret,omitempty"`
}

func prefixOf(account tenant.AccountID) []byte { return []byte(table + string(account) + "\x00") }

func keyOf(account tenant.AccountID, idOrURN string) []byte {
	return append(prefixOf(account), idOf(idOrURN)...)
}

var endpointRecord = meta.JSON[stored]{Name: "platform endpoint", Version: recordVersion}

func loadRecord(view *meta.View, account tenant.AccountID, idOrURN string) ([]byte, error) {
	record, found, err := view.Get(keyOf(account, idOrURN))
	if err == nil && !found {
		return nil, fmt.Errorf("%w: %.100q", ErrNotFound, idOrURN)
	}
	return record, err
}

// open returns an endpoint with its secret.
func (s *Service) open(record []byte) (Endpoint, error) {
	e, err := endpointRecord.Decode(record)
	if err != nil || e.WrappedSecret == nil {
		return e.Endpoint, err
	}
	plain, err := s.cfg.Keyring.Unwrap(e.WrappedSecret, keyOf(e.Account, e.URN))
	e.Secret = string(plain)
	return e.Endpoint, err
}

func (s *Service) put(txn *meta.Txn, e Endpoint) (err error) {
	key, sealed := keyOf(e.Account, e.URN), stored{Endpoint: e}
	if e.Secret != "" {
		if sealed.WrappedSecret, err = s.cfg.Keyring.Wrap([]byte(e.Secret), key); err != nil {
			return err
		}
	}
	tenant.RequireExists(txn, e.Account)
	return endpointRecord.Put(txn, key, sealed)
}

func (s *Service) record(account tenant.AccountID, idOrURN string) ([]byte, error) {
	return meta.Load(s.cfg.Grid, func(view *meta.View) ([]byte, error) { return loadRecord(view, account, idOrURN) })
}

// Endpoint finds one of a tenant's endpoints.
func (s *Service) Endpoint(account tenant.AccountID, idOrURN string) (Endpoint, error) {
	record, err := s.record(account, idOrURN)
	if err != nil {
		return Endpoint{}, err
	}
	e, err := endpointRecord.Decode(record)
	return e.Endpoint, err
}

// Endpoints lists a tenant's endpoints by URN.
func (s *Service) Endpoints(account tenant.AccountID) ([]Endpoint, error) {
	all, err := meta.Load(s.cfg.Grid, func(view *meta.View) ([]Endpoint, error) { return scan(view, account) })
	slices.SortFunc(all, func(a, b Endpoint) int { return cmp.Compare(a.URN, b.URN) })
	return all, err
}

func scan(view *meta.View, account tenant.AccountID) ([]Endpoint, error) {
	return meta.All(view, prefixOf(account), func(record []byte) (Endpoint, error) {
		e, err := endpointRecord.Decode(record)
		return e.Endpoint, err
	})
}

// Backlogs returns what each endpoint has left to get.
func (s *Service) Backlogs(endpoints ...Endpoint) ([]outbox.Backlog, error) {
	if len(endpoints) == 0 {
		return nil, nil
	}
	queues := make([]outbox.Queue, len(endpoints))
	for i, e := range endpoints {
		queues[i] = e.queue()
	}
	return s.cfg.Outbox.Backlogs(queues...)
}

// Saved is an endpoint that was just stored.
type Saved struct {
	Endpoint
	// Problem is why its test failed. That stops nothing, since a destination may be down for now.
	Problem error
}

// vet validates an endpoint, and tests it if asked to. A host that the guard refuses makes it invalid.
func (s *Service) vet(ctx context.Context, e Endpoint, test bool) (Saved, error) {
	if err := cmp.Or(s.requireSwitch(e.Account), e.validate(s.cfg.Guard)); err != nil {
		return Saved{}, err
	}
	saved := Saved{Endpoint: e}
	if saved.Secret = ""; test {
		saved.Problem = s.try(ctx, e)
	}
	if errors.Is(saved.Problem, outbound.ErrForbidden) {
		return Saved{}, fmt.Errorf("%w: %w", ErrInvalid, saved.Problem)
	}
	return saved, nil
}

// Create adds an endpoint.
func (s *Service) Create(ctx context.Context, account tenant.AccountID, settings Settings, test bool) (Saved, error) {
	e := Endpoint{Account: account, Settings: settings, Created: s.cfg.Now().UTC().Truncate(time.Second)}
	saved, err := s.vet(ctx, e, test)
	if err != nil {
		return Saved{}, err
	}
	return saved, s.cfg.Grid.Update(ctx, prefixOf(account), func(txn *meta.Txn) error {
		switch others, err := scan(txn.View, account); {
		case err != nil:
			return err
		case slices.ContainsFunc(others, func(other Endpoint) bool { return other.ID() == e.ID() }):
			return ErrExists
		case len(others) >= MaxEndpoints:
			return ErrLimit
		}
		return s.put(txn, e)
	})
}

// Update changes an endpoint, also for the entries that are waiting. change sees no secret. If it sets none, the old
// one is kept, but only for the same user at the same URL.
func (s *Service) Update(
	ctx context.Context, account tenant.AccountID, idOrURN string, change func(*Settings), test bool,
) (Saved, error) {
	before, err := s.record(account, idOrURN)
	if err != nil {
		return Saved{}, err
	}
	old, err := s.open(before)
	if err != nil {
		return Saved{}, err
	}
	e := old
	e.Secret = ""
	change(&e.Settings)
	if e.URN = old.URN; e.Secret == "" && e.AccessKey == old.AccessKey && e.Username == old.Username {
		if e.Secret = old.Secret; e.Secret != "" && e.URL != old.URL {
			return Saved{}, invalid("give the secret key or the password again with a new URL")
		}
	}
	saved, err := s.vet(ctx, e, test)
	if err != nil {
		return Saved{}, err
	}
	return saved, s.cfg.Grid.Update(ctx, prefixOf(account), func(txn *meta.Txn) error {
		now, err := loadRecord(txn.View, account, idOrURN)
		if err != nil {
			return err
		}
		if !slices.Equal(now, before) {
			return fmt.Errorf("%w: somebody else has just changed it; try again", ErrInUse)
		}
		// A correction may be what lets a backlog drain.
		txn.AllowWhenFull()
		return s.put(txn, e)
	})
}

// Test asks the destination whether it would take deliveries.
func (s *Service) Test(ctx context.Context, account tenant.AccountID, idOrURN string) error {
	record, err := s.record(account, idOrURN)
	if err = cmp.Or(err, s.requireSwitch(account)); err != nil {
		return err
	}
	e, err := s.open(record)
	if err != nil {
		return err
	}
	if err := s.try(ctx, e); err != nil {
		return fmt.Errorf("%w: %w", ErrTestFailed, err)
	}
	return nil
}

// Delete removes an endpoint. Unless forced, it refuses one that a bucket names or that has entries waiting.
func (s *Service) Delete(ctx context.Context, account tenant.AccountID, idOrURN string, force bool) error {
	e, err := s.Endpoint(account, idOrURN)
	if err == nil && !force {
		err = s.requireUnused(e)
	}
	if err != nil {
		return err
	}
	return s.remove(ctx, account, func(other Endpoint) bool { return other.URN == e.URN })
}

func (s *Service) requireUnused(e Endpoint) error {
	buckets, err := s.cfg.Objects.Buckets(e.Account)
	if err != nil {
		return err
	}
	for _, b := range buckets {
		if b.SendsTo(e.URN) {
			return fmt.Errorf("%w: the bucket %s names it. Change that first, or force the deletion", ErrInUse, b.Name)
		}
	}
	backlogs, err := s.Backlogs(e)
	if err == nil && backlogs[0].Waiting > 0 {
		return fmt.Errorf("%w: %d changes are waiting for it. Forcing the deletion drops them", ErrInUse, backlogs[0].Waiting)
	}
	return err
}

func (s *Service) remove(ctx context.Context, account tenant.AccountID, doomed func(Endpoint) bool) error {
	return s.cfg.Grid.Update(ctx, prefixOf(account), func(txn *meta.Txn) error {
		all, err := scan(txn.View, account)
		for _, e := range all {
			if doomed(e) {
				txn.Delete(keyOf(account, e.URN))
			}
		}
		txn.AllowWhenFull()
		return err
	})
}
