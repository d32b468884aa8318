package federation

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/google/uuid"

	"sgd/internal/access"
	"sgd/internal/federation/directory"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

// Authenticate implements access.Directory. The directory hears only of passwords for members who have been synced,
// so a scope's sign-in cannot be used to guess at, or lock out, its other users.
func (s *Service) Authenticate(
	ctx context.Context, scope tenant.AccountID, name, password string,
) (access.Member, error) {
	name = strings.TrimPrefix(name, tenant.FederatedUserPrefix)
	member, err := s.member(scope, func(_ uuid.UUID, other string) bool { return strings.EqualFold(name, other) })
	if err != nil {
		return access.Member{}, err
	}
	b, err := s.binding(scope)
	if err != nil {
		return access.Member{}, err
	}
	source, err := s.unwrap(b)
	if err == nil {
		name = strings.TrimPrefix(member.Name, tenant.FederatedUserPrefix)
		err = s.config.Directories.Authenticate(ctx, source, name, uuid.MustParse(member.ID), password)
	}
	switch {
	case errors.Is(err, directory.ErrDenied), errors.Is(err, ErrNoSource):
		return access.Member{}, access.ErrDenied
	case err != nil:
		return access.Member{}, err
	}
	return member, nil
}

// Recheck implements access.Directory.
func (s *Service) Recheck(_ context.Context, scope tenant.AccountID, known access.Member) (access.Member, error) {
	id, err := uuid.Parse(known.ID)
	if err != nil {
		return access.Member{}, access.ErrDenied
	}
	if scope != Grid {
		// The short way, unless the user has been renamed.
		if member, err := s.tenantMember(scope, known.Name, id); !errors.Is(err, access.ErrDenied) {
			return member, err
		}
	}
	return s.member(scope, func(other uuid.UUID, _ string) bool { return other == id })
}

// member returns the first of a scope's federated users who matches, if that user has access.
func (s *Service) member(scope tenant.AccountID, matches func(uuid.UUID, string) bool) (access.Member, error) {
	if scope == Grid {
		return meta.Load(s.config.Group, func(view *meta.View) (access.Member, error) {
			return s.administrator(view, matches)
		})
	}
	users, err := s.config.Tenants.Users(scope)
	if err != nil && !errors.Is(err, tenant.ErrNotFound) {
		return access.Member{}, err
	}
	i := slices.IndexFunc(users, func(u tenant.User) bool { return u.Federated && matches(u.ID, u.Name) })
	if i < 0 {
		return access.Member{}, access.ErrDenied
	}
	return s.tenantMember(scope, users[i].Ref(), users[i].ID)
}

func (s *Service) tenantMember(account tenant.AccountID, ref string, id uuid.UUID) (access.Member, error) {
	identity, err := s.config.Tenants.IdentifyUser(account, ref, id)
	if errors.Is(err, tenant.ErrNoAccess) {
		err = access.ErrDenied
	}
	if err != nil {
		return access.Member{}, err
	}
	return access.Member{ID: id.String(), Name: identity.User.Ref(), Rights: tenant.RightsOf(identity.Groups)}, nil
}

func (s *Service) administrator(view *meta.View, matches func(uuid.UUID, string) bool) (access.Member, error) {
	b, err := loadBinding(view, Grid)
	if err != nil {
		return access.Member{}, err
	}
	admins, err := loadAdmins(view)
	if err != nil {
		return access.Member{}, err
	}
	i := slices.IndexFunc(admins.Users, func(u adminUser) bool { return matches(u.ID, u.Name) })
	if i < 0 || admins.roleOf(admins.Users[i]) == "" || !s.config.Now().Before(b.trustedUntil()) {
		return access.Member{}, access.ErrDenied
	}
	user := admins.Users[i]
	return access.Member{
		ID: user.ID.String(), Name: tenant.FederatedUserPrefix + user.Name, Role: admins.roleOf(user),
	}, nil
}
