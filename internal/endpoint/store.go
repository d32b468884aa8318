package endpoint

import (
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/secret"
)

const (
	// table is followed by an endpoint's ID. It is also the latch of every change.
	table         = string(tables.Endpoints)
	recordVersion = 1
	idBytes       = 8
)

var endpointRecord = meta.JSON[Endpoint]{Name: "endpoint", Version: recordVersion}

// Store reads and changes the endpoints. It is safe for concurrent use.
type Store struct {
	group   *meta.Group
	keyring *secret.Keyring
	now     func() time.Time
	random  io.Reader
	cached  meta.Cached[[]Endpoint]
}

// NewStore returns the endpoints that the grid group holds.
func NewStore(group *meta.Group, keyring *secret.Keyring, now func() time.Time, random io.Reader) *Store {
	return &Store{group: group, keyring: keyring, now: now, random: random}
}

// List returns all endpoints by name. They are cached under the group's revision, and shared: do not change them.
func (s *Store) List() ([]Endpoint, error) {
	all, err := s.cached.Get(s.group, scan)
	if err != nil {
		return nil, fmt.Errorf("read the endpoints: %w", err)
	}
	return all, nil
}

// Find returns the endpoint with a name, whatever its case.
func (s *Store) Find(name string) (Endpoint, error) {
	all, err := s.List()
	if err != nil {
		return Endpoint{}, err
	}
	return find(all, name)
}

// Create stores what fill makes of an endpoint for HTTPS, for all tenants and on all nodes.
func (s *Store) Create(ctx context.Context, fill func(*Endpoint) error) (Endpoint, error) {
	var id [idBytes]byte
	if _, err := io.ReadFull(s.random, id[:]); err != nil {
		return Endpoint{}, err
	}
	e := Endpoint{ID: ID(hex.EncodeToString(id[:])), Access: Access{Mode: AllTenants}, Binding: Binding{Mode: OnAllNodes}}
	err := s.change(ctx, func(txn *meta.Txn, all []Endpoint) error {
		if len(all) >= MaxEndpoints {
			return ErrLimit
		}
		return put(txn, &e, fill, all)
	})
	return e, err
}

// Update stores what change makes of an endpoint.
func (s *Store) Update(ctx context.Context, name string, change func(*Endpoint) error) (e Endpoint, err error) {
	err = s.change(ctx, func(txn *meta.Txn, all []Endpoint) (err error) {
		if e, err = find(all, name); err != nil {
			return err
		}
		return put(txn, &e, change, all)
	})
	return e, err
}

// Delete removes an endpoint.
func (s *Store) Delete(ctx context.Context, name string) error {
	return s.change(ctx, func(txn *meta.Txn, all []Endpoint) error {
		e, err := find(all, name)
		if err == nil {
			txn.Delete([]byte(table + string(e.ID)))
		}
		return err
	})
}

func (s *Store) change(ctx context.Context, decide func(*meta.Txn, []Endpoint) error) error {
	return s.group.Update(ctx, []byte(table), func(txn *meta.Txn) error {
		all, err := scan(txn.View)
		if err != nil {
			return err
		}
		// The table is bounded, and a full node must still let its administrator restrict clients.
		txn.AllowWhenFull()
		return decide(txn, all)
	})
}

func put(txn *meta.Txn, e *Endpoint, change func(*Endpoint) error, all []Endpoint) error {
	if err := change(e); err != nil {
		return err
	}
	e.normalize()
	if err := e.check(all); err != nil {
		return err
	}
	return endpointRecord.Put(txn, []byte(table+string(e.ID)), *e)
}

func find(all []Endpoint, name string) (Endpoint, error) {
	i := slices.IndexFunc(all, func(e Endpoint) bool { return strings.EqualFold(e.Name, name) })
	if i < 0 {
		return Endpoint{}, fmt.Errorf("%w: %.80q", ErrNotFound, name)
	}
	return all[i], nil
}

func scan(view *meta.View) ([]Endpoint, error) {
	all, err := meta.All(view, []byte(table), endpointRecord.Decode)
	slices.SortFunc(all, func(a, b Endpoint) int { return strings.Compare(a.Name, b.Name) })
	return all, err
}
