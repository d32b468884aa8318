package tenant

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"sgd/internal/meta"
)

// Tenant is an account: the owner of buckets, users and groups.
type Tenant struct {
	ID      AccountID
	Created time.Time
	Settings
}

// Settings is what an administrator chooses for a tenant.
type Settings struct {
	Name             string // unique in the grid, whatever its case
	QuotaBytes       int64  // logical bytes; 0 is no quota
	PlatformServices bool
	Select           bool
}

func (s Settings) check() error {
	if s.QuotaBytes < 0 {
		return fmt.Errorf("%w quota: it is negative", ErrInvalid)
	}
	return checkTenantName(s.Name)
}

// BucketCountKey is the counter, in the grid group, of the buckets that a tenant owns.
// The change that creates or deletes a bucket adds to it.
func BucketCountKey(account AccountID) []byte { return tableKey(bucketCountTable, account) }

// RequireExists makes a change to the grid group fail with ErrNotFound if the tenant is gone when it commits.
// With BucketCountKey, it keeps a bucket's creation and its owner's deletion from both succeeding.
func RequireExists(txn *meta.Txn, account AccountID) {
	txn.RequirePresent(tableKey(tenantTable, account), notFound("tenant", string(account)))
}

// Create makes a tenant, its root user and that user's first access key.
func (s *Store) Create(ctx context.Context, settings Settings) (Tenant, Credentials, error) {
	if err := settings.check(); err != nil {
		return Tenant{}, Credentials{}, err
	}
	account, err := newAccountID(s.random)
	if err != nil {
		return Tenant{}, Credentials{}, err
	}
	root, err := s.newUser(RootName)
	if err != nil {
		return Tenant{}, Credentials{}, err
	}
	created := Tenant{ID: account, Created: s.timestamp(), Settings: settings}
	var credentials Credentials
	err = s.grow(ctx, func(txn *meta.Txn) (err error) {
		if err := cmp.Or(
			claimName(txn, created),
			checkFree(txn.View, tableKey(tenantTable, account), "account", string(account)),
			checkRoom(txn.View, []byte{tenantTable}, MaxTenants, "tenants in a grid"),
		); err != nil {
			return err
		}
		txn.Put(tableKey(tenantTable, account), created.encode())
		credentials, err = s.addKey(txn, account, root, time.Time{})
		return err
	})
	if err != nil {
		return Tenant{}, Credentials{}, err
	}
	return created, credentials, nil
}

// Get returns the tenant with an account ID. It is cached, for the request path.
func (s *Store) Get(account AccountID) (Tenant, error) { return s.tenants.get(account) }

// Find returns the tenant with an account ID or a name.
func (s *Store) Find(idOrName string) (Tenant, error) {
	if account := AccountID(idOrName); account.wellFormed() {
		return s.Get(account)
	}
	return meta.Load(s.group, func(view *meta.View) (Tenant, error) {
		account, err := get(view, nameKey(idOrName), decodeAccountID, "tenant", idOrName)
		if err != nil {
			return Tenant{}, err
		}
		return loadTenant(view, account)
	})
}

// List returns all tenants, ordered by name.
func (s *Store) List() ([]Tenant, error) {
	all, err := meta.Load(s.group, func(view *meta.View) ([]Tenant, error) {
		return meta.All(view, []byte{tenantTable}, decodeTenant)
	})
	slices.SortFunc(all, func(a, b Tenant) int { return cmp.Compare(a.Name, b.Name) })
	return all, err
}

// Update stores what change makes of a tenant's settings.
func (s *Store) Update(ctx context.Context, account AccountID, change func(*Settings)) (Tenant, error) {
	var updated Tenant
	err := s.alter(ctx, func(txn *meta.Txn) error {
		previous, err := loadTenant(txn.View, account)
		if err != nil {
			return err
		}
		updated = previous
		change(&updated.Settings)
		if err := updated.check(); err != nil {
			return err
		}
		txn.Put(tableKey(tenantTable, account), updated.encode())
		if fold(updated.Name) == fold(previous.Name) {
			return nil
		}
		txn.Delete(nameKey(previous.Name))
		return claimName(txn, updated)
	})
	return updated, err
}

// Delete removes a tenant with its users, groups and keys. While it owns a bucket, the error is ErrHasBuckets.
func (s *Store) Delete(ctx context.Context, account AccountID) error {
	return s.alter(ctx, func(txn *meta.Txn) error {
		doomed, err := loadTenant(txn.View, account)
		if err != nil {
			return err
		}
		users, err := meta.All(txn.View, tableKey(userTable, account), decodeUser)
		if err != nil {
			return err
		}
		groups, err := meta.All(txn.View, tableKey(groupTable, account), decodeGroup)
		if err != nil {
			return err
		}
		for _, user := range users {
			removeUser(txn, account, user)
		}
		for _, group := range groups {
			txn.Delete(memberKey(groupTable, account, group.Ref()))
		}
		if s.federation != nil {
			s.federation.Forget(txn, account)
		}
		txn.Delete(nameKey(doomed.Name))
		txn.Delete(tableKey(tenantTable, account))
		buckets, err := txn.Counter(BucketCountKey(account))
		txn.RequireAtMost(BucketCountKey(account), 0,
			fmt.Errorf("tenant %q %w (%d): delete them first", doomed.Name, ErrHasBuckets, max(buckets, 1)))
		return err
	})
}

func nameKey(name string) []byte { return tableKey(nameTable, fold(name)) }

func claimName(txn *meta.Txn, t Tenant) error {
	txn.Put(nameKey(t.Name), encodeAccountID(t.ID))
	return checkFree(txn.View, nameKey(t.Name), "tenant", t.Name)
}

func loadTenant(view *meta.View, account AccountID) (Tenant, error) {
	if !account.wellFormed() {
		return Tenant{}, notFound("tenant", string(account))
	}
	return get(view, tableKey(tenantTable, account), decodeTenant, "tenant", string(account))
}

// loadMember reads one of a tenant's users or groups.
func loadMember[T any](
	view *meta.View, table byte, decode func([]byte) (T, error), kind string, account AccountID, name string,
) (T, error) {
	if _, err := loadTenant(view, account); err != nil {
		var none T
		return none, err
	}
	return get(view, memberKey(table, account, name), decode, kind, name)
}

// scanMembers reads all of a tenant's users or groups, ordered by name.
func scanMembers[T any](
	view *meta.View, table byte, decode func([]byte) (T, error), account AccountID,
) ([]T, error) {
	if _, err := loadTenant(view, account); err != nil {
		return nil, err
	}
	return meta.All(view, tableKey(table, account), decode)
}

// checkNewMember refuses a user or group that a tenant cannot add.
func checkNewMember(view *meta.View, table byte, limit int, kind string, account AccountID, name string) error {
	if _, err := loadTenant(view, account); err != nil {
		return err
	}
	return cmp.Or(
		checkMemberName(kind, name),
		checkFree(view, memberKey(table, account, name), kind, name),
		checkRoom(view, tableKey(table, account), limit, kind+"s in a tenant"),
	)
}
