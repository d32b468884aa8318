package admin

import (
	"context"
	"net/http"
	"slices"
	"time"

	"sgd/internal/access"
	"sgd/internal/tenant"
)

const (
	listKeys     = "GET /api/v1/tenants/{tenant}/keys"
	createKey    = "POST /api/v1/tenants/{tenant}/keys"
	setKeyExpiry = "PUT /api/v1/tenants/{tenant}/keys/{key}/expiry"
	deleteKey    = "DELETE /api/v1/tenants/{tenant}/keys/{key}"
)

// KeyExpiry says when an access key stops working.
type KeyExpiry struct {
	Expires time.Time `json:"expires,omitzero"` // absent: never
}

// KeySettings is the request that creates an access key.
type KeySettings struct {
	User string `json:"user"`
	KeyExpiry
}

// Key is an access key without its secret.
type Key struct {
	AccessKey string `json:"accessKey"`
	KeySettings
	Created time.Time `json:"created"`
}

// NewKey is an access key with its secret.
type NewKey struct {
	Key
	SecretKey string `json:"secretKey"`
}

func (s *Services) keyRoutes() []route {
	return []route{
		handleTenant(s, listKeys, func(r *http.Request, t tenant.Tenant, _ none) (List[Key], error) {
			keys, err := s.keysInReach(r, t)
			return listOf(keys, describeKey), err
		}).
			about("List access keys: the tenant's with root access, otherwise one's own").forTenant(tenant.ManageOwnKeys),
		handleTenant(s, createKey, func(r *http.Request, t tenant.Tenant, in KeySettings) (NewKey, error) {
			user, err := keyHolder(callerOf(r), in.User)
			if err != nil {
				return NewKey{}, err
			}
			created, err := s.Tenants.CreateKey(r.Context(), t.ID, user, in.Expires)
			return NewKey{Key: describeKey(created.Key), SecretKey: created.Secret}, err
		}).about("Create an access key, and show its secret once").forTenant(tenant.ManageOwnKeys),
		handleTenant(s, setKeyExpiry, func(r *http.Request, t tenant.Tenant, in KeyExpiry) (Key, error) {
			if err := s.checkKeyInReach(r, t); err != nil {
				return Key{}, err
			}
			key, err := s.Tenants.SetKeyExpiry(r.Context(), t.ID, r.PathValue("key"), in.Expires)
			return describeKey(key), err
		}).about("Change when an access key expires").forTenant(tenant.ManageOwnKeys),
		handleTenant(s, deleteKey, func(r *http.Request, t tenant.Tenant, _ none) (none, error) {
			if err := s.checkKeyInReach(r, t); err != nil {
				return none{}, err
			}
			return none{}, s.Tenants.DeleteKey(r.Context(), t.ID, r.PathValue("key"))
		}).about("Revoke an access key").forTenant(tenant.ManageOwnKeys),
	}
}

func managesAllKeys(caller access.Caller) bool {
	return caller.IsGrid() || caller.Rights.Has(tenant.RootAccess)
}

// keyHolder returns whose key is to be made. A tenant's user who names nobody gets one of their own.
func keyHolder(caller access.Caller, named string) (string, error) {
	switch {
	case caller.Tenant != "" && (named == "" || named == caller.Name):
		return caller.Name, nil
	case managesAllKeys(caller):
		return named, nil
	}
	return "", forbidden("another user's keys need the permission %s", tenant.RootAccess)
}

// keysInReach returns the keys that the caller may see and change.
func (s *Services) keysInReach(r *http.Request, t tenant.Tenant) ([]tenant.Key, error) {
	keys, err := s.Tenants.Keys(t.ID)
	if caller := callerOf(r); !managesAllKeys(caller) {
		keys = slices.DeleteFunc(keys, func(key tenant.Key) bool { return key.User != caller.Name })
	}
	return keys, err
}

func (s *Services) checkKeyInReach(r *http.Request, t tenant.Tenant) error {
	if managesAllKeys(callerOf(r)) {
		return nil
	}
	keys, err := s.keysInReach(r, t)
	if err == nil && !slices.ContainsFunc(keys, func(key tenant.Key) bool { return key.ID == r.PathValue("key") }) {
		return &Error{CodeNotFound, "you have no access key with that ID"}
	}
	return err
}

func describeKey(key tenant.Key) Key {
	return Key{AccessKey: key.ID, KeySettings: KeySettings{key.User, KeyExpiry{key.Expires}}, Created: key.Created}
}

// Keys lists a tenant's access keys, by user and age.
func (c *Client) Keys(ctx context.Context, owner string) ([]Key, error) {
	return callList[Key](ctx, c, listKeys, owner)
}

// CreateKey gives a user a new access key. Its secret cannot be read again.
func (c *Client) CreateKey(ctx context.Context, owner string, settings KeySettings) (NewKey, error) {
	return call[NewKey](ctx, c, createKey, settings, owner)
}

// SetKeyExpiry changes when an access key expires.
func (c *Client) SetKeyExpiry(ctx context.Context, owner, accessKey string, expiry KeyExpiry) (Key, error) {
	return call[Key](ctx, c, setKeyExpiry, expiry, owner, accessKey)
}

// DeleteKey revokes an access key.
func (c *Client) DeleteKey(ctx context.Context, owner, accessKey string) error {
	return callEmpty(ctx, c, deleteKey, owner, accessKey)
}
