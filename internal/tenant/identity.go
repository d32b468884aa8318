package tenant

import (
	"errors"
	"fmt"
	"log/slog"

	"sgd/internal/meta"
)

// ErrUnknownKey reports an access key that does not exist, has expired, or belongs to a disabled user.
var ErrUnknownKey = errors.New("access key is unknown, expired or disabled")

// Identity is who holds an access key. It is shared between requests and must not be changed.
type Identity struct {
	Tenant Tenant
	User   User // User.IsRoot tells the tenant's root
	Groups []Group
	Key    Key
	Secret string
}

// String keeps the secret out of logs and messages.
func (i *Identity) String() string { return string(i.Tenant.ID) + "/" + i.User.Name }

// LogValue does the same for structured logs.
func (i *Identity) LogValue() slog.Value { return slog.StringValue(i.String()) }

// Identify returns who holds an access key, or ErrUnknownKey. It is cached, for the request path:
// it returns the same pointer, and allocates nothing, until the grid group changes.
func (s *Store) Identify(accessKey string) (*Identity, error) {
	identity, err := s.identities.get(accessKey)
	switch {
	case errors.Is(err, ErrNotFound):
		return nil, ErrUnknownKey
	case err != nil:
		return nil, fmt.Errorf("look up access key: %w", err)
	case identity.User.Disabled, identity.Key.Expired(s.now()):
		return nil, ErrUnknownKey
	}
	return identity, nil
}

func (s *Store) loadIdentity(view *meta.View, accessKey string) (*Identity, error) {
	key, err := loadKey(view, accessKey)
	if err != nil {
		return nil, err
	}
	owner, err := loadTenant(view, key.account)
	if err != nil {
		return nil, err
	}
	user, err := loadUser(view, key.account, key.User)
	if err != nil {
		return nil, err
	}
	groups, err := user.loadGroups(view, key.account)
	if err != nil {
		return nil, err
	}
	secret, err := s.keyring.Unwrap(key.wrapped, key.secretContext())
	if err != nil {
		return nil, err
	}
	return &Identity{Tenant: owner, User: user.User, Groups: groups, Key: key.Key, Secret: string(secret)}, nil
}

func (i *Identity) size() int {
	size := entrySize
	for _, group := range i.Groups {
		size += entrySize + len(group.Policy)
	}
	return size
}
