package federation

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sgd/internal/federation/directory"
	"sgd/internal/tenant"
)

// ImportGroup gives a tenant its directory's group of that name, with the members. The caller has parsed the policy.
func (s *Service) ImportGroup(
	ctx context.Context, account tenant.AccountID, name, policy string,
) (tenant.Group, error) {
	found, err := s.findGroup(ctx, account, name)
	if err != nil {
		return tenant.Group{}, err
	}
	group, err := s.config.Tenants.ImportGroup(ctx, account, found.ID, found.Name, policy)
	if err == nil {
		s.SyncAfterChange(ctx, account)
	}
	return group, err
}

// SyncAfterChange is Sync for a caller whose change stands in any case. A failure shows in the status, and the
// periodic sync makes up for it.
func (s *Service) SyncAfterChange(ctx context.Context, scope tenant.AccountID) {
	if err := s.Sync(ctx, scope); err != nil && !errors.Is(err, ErrNoSource) {
		s.config.Log.Warn("an identity source was not synced", "for", subjectOf(scope), "error", err)
	}
}

// findGroup asks the scope's directory for the one group with a name, whatever its case.
func (s *Service) findGroup(ctx context.Context, scope tenant.AccountID, name string) (directory.Group, error) {
	if err := tenant.CheckFederatedName(name); err != nil {
		return directory.Group{}, err
	}
	leave, err := s.turns.take(ctx, scope)
	if err != nil {
		return directory.Group{}, err
	}
	defer leave()
	b, err := s.binding(scope)
	if err != nil {
		return directory.Group{}, err
	}
	snapshot, err := s.readDirectory(ctx, b)
	if err != nil {
		return directory.Group{}, err
	}
	named := slices.DeleteFunc(snapshot.Groups, func(g directory.Group) bool { return !strings.EqualFold(g.Name, name) })
	switch len(named) {
	case 0:
		return directory.Group{}, fmt.Errorf("group %q %w in the directory", name, tenant.ErrNotFound)
	case 1:
		return named[0], nil
	}
	return directory.Group{}, fmt.Errorf("%w request: %d groups in the directory have the name %q",
		tenant.ErrInvalid, len(named), name)
}
