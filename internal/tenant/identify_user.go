package tenant

import (
	"errors"
	"fmt"

	"github.com/google/uuid"

	"sgd/internal/meta"
)

// The names of federated users and groups have these in front, wherever they stand among local ones.
const (
	FederatedUserPrefix  = "federated-user/"
	FederatedGroupPrefix = "federated-group/"
)

// ErrNoAccess reports a user who is gone, has been replaced by another of the same name, or is disabled or
// suspended.
var ErrNoAccess = errors.New("the user no longer has access")

// Ref is the name by which a Store finds the user.
func (u User) Ref() string {
	if u.Federated {
		return FederatedUserPrefix + u.Name
	}
	return u.Name
}

// Ref is the name by which a Store finds the group.
func (g Group) Ref() string {
	if g.Federated {
		return FederatedGroupPrefix + g.Name
	}
	return g.Name
}

// IdentifyUser is Identify for a user who has signed in: the identity has no key. The error is ErrNoAccess unless
// the user with that Ref still has that ID, and may act.
func (s *Store) IdentifyUser(account AccountID, ref string, id uuid.UUID) (*Identity, error) {
	identity, err := meta.Load(s.group, func(view *meta.View) (*Identity, error) {
		return s.loadUserIdentity(view, account, ref)
	})
	switch {
	case errors.Is(err, ErrNotFound):
		return nil, ErrNoAccess
	case err != nil:
		return nil, fmt.Errorf("look up user: %w", err)
	case identity.User.ID != id, identity.Refused(s.now()):
		return nil, ErrNoAccess
	}
	return identity, nil
}

func (s *Store) loadUserIdentity(view *meta.View, account AccountID, ref string) (*Identity, error) {
	owner, err := loadTenant(view, account)
	if err != nil {
		return nil, err
	}
	user, err := loadUser(view, account, ref)
	if err != nil {
		return nil, err
	}
	groups, err := user.loadGroups(view, account)
	if err != nil {
		return nil, err
	}
	identity := &Identity{Tenant: owner, User: user.User, Groups: groups}
	if user.Federated && s.federation != nil {
		identity.TrustedUntil, err = s.federation.TrustedUntil(view, account)
	}
	return identity, err
}
