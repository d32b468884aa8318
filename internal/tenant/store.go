// Package tenant keeps the grid's tenants with their users, groups and access keys, in the grid group.
//
//	't' account                 tenant
//	'n' folded name             account: makes names unique
//	'u' account origin name     user, with its memberships and the IDs of its keys
//	'g' account origin name     group, with its policy
//	'k' access key ID           access key, with its wrapped secret
//	'T' account                 counter: buckets that the tenant owns
//
// Invariants: every tenant has a root user, who is in no group; every key belongs to a user who lists it;
// a tenant that owns a bucket exists; a secret is stored only wrapped. All changes are made under one
// latch, each in a single transaction, and are in force for the next request when they return.
package tenant

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"sgd/internal/meta"
	"sgd/internal/secret"
)

// Limits. Together they keep the deletion of a whole tenant within one transaction.
const (
	MaxTenants       = 10_000
	MaxUsers         = 1000 // of a tenant, root included
	MaxGroups        = 500  // of a tenant
	MaxKeys          = 3000 // of a tenant, expired ones included
	MaxKeysPerUser   = 100
	MaxGroupsPerUser = 32
	MaxNameLength    = 64  // characters
	MaxFullName      = 128 // characters
	MaxPolicySize    = 5120
)

// The kinds of refusal. Each error that has one of them also says what it is about.
var (
	ErrNotFound   = errors.New("does not exist")
	ErrExists     = errors.New("already exists")
	ErrInvalid    = errors.New("invalid")
	ErrLimit      = errors.New("limit reached")
	ErrHasBuckets = errors.New("still owns buckets")
)

// Store is the tenants of a grid. It is safe for concurrent use.
type Store struct {
	group      *meta.Group
	keyring    *secret.Keyring
	now        func() time.Time
	random     io.Reader
	identities *cache[string, *Identity]
	tenants    *cache[AccountID, Tenant]
	federation Federation
}

// New returns the tenants that the grid group holds.
func New(group *meta.Group, keyring *secret.Keyring, now func() time.Time, random io.Reader) *Store {
	s := &Store{group: group, keyring: keyring, now: now, random: random}
	s.identities = newCache(group, s.loadIdentity, (*Identity).size)
	s.tenants = newCache(group, loadTenant, func(Tenant) int { return entrySize })
	return s
}

// timestamp is the present as records keep it.
func (s *Store) timestamp() time.Time { return s.now().UTC().Truncate(time.Second) }

// grow makes a change that adds something, and so is refused by a full node.
func (s *Store) grow(ctx context.Context, decide func(*meta.Txn) error) error {
	return s.group.Update(ctx, []byte{tenantTable}, decide)
}

// alter changes or removes something. Taking away access must work on a full node too.
func (s *Store) alter(ctx context.Context, decide func(*meta.Txn) error) error {
	return s.grow(ctx, func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		return decide(txn)
	})
}

// get decodes the record at key. Kind and name say what is missing if there is none.
func get[T any](view *meta.View, key []byte, decode func([]byte) (T, error), kind, name string) (T, error) {
	record, found, err := view.Get(key)
	if err == nil && !found {
		err = notFound(kind, name)
	}
	if err != nil {
		var none T
		return none, err
	}
	return decode(record)
}

func notFound(kind, name string) error { return fmt.Errorf("%s %.80q %w", kind, name, ErrNotFound) }

// checkFree refuses a key that is taken.
func checkFree(view *meta.View, key []byte, kind, name string) error {
	_, taken, err := view.Get(key)
	if taken {
		return fmt.Errorf("%s %q %w", kind, name, ErrExists)
	}
	return err
}

// checkRoom refuses one more record under a prefix that has limit of them.
func checkRoom(view *meta.View, prefix []byte, limit int, what string) error {
	it := view.Scan(prefix)
	defer it.Close()
	count := 0
	for ; it.Valid(); it.Next() {
		count++
	}
	return checkLimit(count+1, limit, what)
}

func checkLimit(count, limit int, what string) error {
	if count > limit {
		return fmt.Errorf("%w: at most %d %s", ErrLimit, limit, what)
	}
	return nil
}
