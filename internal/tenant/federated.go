package tenant

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"

	"sgd/internal/meta"
)

// Federation is what the store needs from whoever copies users from directories.
type Federation interface {
	// TrustedUntil is when the tenant's federated users lose access, unless they are confirmed again.
	TrustedUntil(view *meta.View, account AccountID) (time.Time, error)
	// Forget is part of a tenant's deletion.
	Forget(txn *meta.Txn, account AccountID)
}

// Federate is called before the store is used. Without it, federated users have no access.
func (s *Store) Federate(federation Federation) { s.federation = federation }

// Change runs decide under the latch of all changes to tenants, also on a full node.
func (s *Store) Change(ctx context.Context, decide func(*meta.Txn) error) error {
	return s.alter(ctx, decide)
}

// Suspended reports whether this is a federated user who is in none of the tenant's groups, and so has no access.
func (u User) Suspended() bool { return u.Federated && len(u.Groups) == 0 }

// CheckFederatedName accepts a directory's name of a user or group. It is still one folder in ${aws:username}.
func CheckFederatedName(name string) error {
	if strings.Trim(name, ".") == "" || strings.Contains(name, "/") {
		return fmt.Errorf("%w name %.80q: it needs more than dots, and cannot hold a slash", ErrInvalid, name)
	}
	return checkText("name", name, MaxNameLength)
}

// ImportGroup adds a directory's group to a tenant. Reconcile gives it its members. The caller has parsed the policy.
func (s *Store) ImportGroup(
	ctx context.Context, account AccountID, id uuid.UUID, name, policy string,
) (Group, error) {
	group := Group{ID: id, Name: name, Federated: true, Created: s.timestamp(), Policy: policy}
	return group, s.grow(ctx, func(txn *meta.Txn) error {
		_, err := loadTenant(txn.View, account)
		return cmp.Or(err, CheckFederatedName(name),
			checkFree(txn.View, memberKey(groupTable, account, group.Ref()), "group", group.Ref()),
			checkRoom(txn.View, tableKey(groupTable, account), MaxGroups, "groups in a tenant"),
			putGroup(txn, account, group),
		)
	})
}

// updateFederated stores the one setting that is not the directory's.
func updateFederated(txn *meta.Txn, account AccountID, user userRecord, before UserSettings) error {
	if user.FullName != before.FullName || strings.Join(user.Groups, "\n") != strings.Join(before.Groups, "\n") {
		return fmt.Errorf("%w request: a federated user's full name and groups come from the directory", ErrInvalid)
	}
	putUser(txn, account, user)
	return nil
}
