package admin

import (
	"context"
	"net/http"
	"time"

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
		handleTenant(s, listKeys, func(_ *http.Request, t tenant.Tenant, _ none) (List[Key], error) {
			keys, err := s.Tenants.Keys(t.ID)
			return listOf(keys, describeKey), err
		}),
		handleTenant(s, createKey, func(r *http.Request, t tenant.Tenant, in KeySettings) (NewKey, error) {
			created, err := s.Tenants.CreateKey(r.Context(), t.ID, in.User, in.Expires)
			return NewKey{Key: describeKey(created.Key), SecretKey: created.Secret}, err
		}),
		handleTenant(s, setKeyExpiry, func(r *http.Request, t tenant.Tenant, in KeyExpiry) (Key, error) {
			key, err := s.Tenants.SetKeyExpiry(r.Context(), t.ID, r.PathValue("key"), in.Expires)
			return describeKey(key), err
		}),
		handleTenant(s, deleteKey, func(r *http.Request, t tenant.Tenant, _ none) (none, error) {
			return none{}, s.Tenants.DeleteKey(r.Context(), t.ID, r.PathValue("key"))
		}),
	}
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
