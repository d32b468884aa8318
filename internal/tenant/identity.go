package tenant

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"sgd/internal/meta"
)

// ErrUnknownKey reports an access key that does not exist, has expired, or belongs to a user without access.
var ErrUnknownKey = errors.New("access key is unknown, expired or disabled")

// Identity is who holds an access key. It is shared between requests and must not be changed.
type Identity struct {
	Tenant Tenant
	User   User // User.IsRoot tells the tenant's root
	Groups []Group
	Key    Key
	Secret string
	// TrustedUntil is when a federated user's directory will have been silent for too long.
	TrustedUntil time.Time
}

// Refused reports whether the identity has no access at that time.
func (i *Identity) Refused(now time.Time) bool {
	return i.User.Disabled || i.Key.Expired(now) ||
		i.User.Federated && (i.User.Suspended() || !now.Before(i.TrustedUntil))
}

// String keeps the secret out of logs and messages.
func (i *Identity) String() string { return string(i.Tenant.ID) + "/" + i.User.Ref() }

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
	case identity.Refused(s.now()):
		return nil, ErrUnknownKey
	}
	return identity, nil
}

func (s *Store) loadIdentity(view *meta.View, accessKey string) (*Identity, error) {
	key, err := loadKey(view, accessKey)
	if err != nil {
		return nil, err
	}
	identity, err := s.loadUserIdentity(view, key.account, key.User)
	if err != nil {
		return nil, err
	}
	secret, err := s.keyring.Unwrap(key.wrapped, key.secretContext())
	if err != nil {
		return nil, err
	}
	identity.Key, identity.Secret = key.Key, string(secret)
	return identity, nil
}

func (i *Identity) size() int {
	size := entrySize
	for _, group := range i.Groups {
		size += entrySize + len(group.Policy)
	}
	return size
}
