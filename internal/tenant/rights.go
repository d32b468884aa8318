package tenant

import (
	"context"
	"fmt"
	"slices"

	"sgd/internal/codec"
	"sgd/internal/meta"
)

// Permission is something that a group's members may do in the Tenant Manager and its API. Policies govern S3.
type Permission string

// The permissions.
const (
	// RootAccess includes all the others, and the tenant's users, groups and tokens.
	RootAccess       Permission = "rootAccess"
	ManageOwnKeys    Permission = "manageOwnKeys"
	ManageBuckets    Permission = "manageBuckets"
	ManageEndpoints  Permission = "manageEndpoints"
	UseObjectBrowser Permission = "useObjectBrowser"
)

// Permissions lists them all.
func Permissions() []Permission {
	return []Permission{RootAccess, ManageOwnKeys, ManageBuckets, ManageEndpoints, UseObjectBrowser}
}

// Rights are what somebody may do in the Tenant Manager. Without a permission, nobody can sign in.
type Rights struct {
	Permissions []Permission `json:"permissions"`
	// ReadOnly shows what the permissions cover, and allows no change.
	ReadOnly bool `json:"readOnly"`
}

// RootRights are those of a tenant's root user.
func RootRights() Rights { return Rights{Permissions: []Permission{RootAccess}} }

// RightsOf returns the rights of a member of these groups. As in StorageGRID, one read-only group makes all read-only.
func RightsOf(groups []Group) Rights {
	var all Rights
	for _, group := range groups {
		all.Permissions = append(all.Permissions, group.Rights.Permissions...)
		all.ReadOnly = all.ReadOnly || group.Rights.ReadOnly
	}
	return all.Tidy()
}

// Has reports whether the rights include a permission.
func (r Rights) Has(p Permission) bool {
	return slices.Contains(r.Permissions, p) || slices.Contains(r.Permissions, RootAccess)
}

// Within returns what both r and limit allow, with every permission spelled out.
func (r Rights) Within(limit Rights) Rights {
	both := slices.DeleteFunc(Permissions(), func(p Permission) bool { return !r.Has(p) || !limit.Has(p) })
	return Rights{Permissions: both, ReadOnly: r.ReadOnly || limit.ReadOnly}
}

// Tidy returns the rights with each known permission once, in order, in a list that is not nil.
func (r Rights) Tidy() Rights {
	given := slices.DeleteFunc(Permissions(), func(p Permission) bool { return !slices.Contains(r.Permissions, p) })
	return Rights{Permissions: given, ReadOnly: r.ReadOnly}
}

// Check refuses a permission that does not exist.
func (r Rights) Check() error {
	for _, p := range r.Permissions {
		if !slices.Contains(Permissions(), p) {
			return fmt.Errorf("%w permission %.80q: use any of %s", ErrInvalid, p, Permissions())
		}
	}
	return nil
}

// Encode adds the rights to a record.
func (r Rights) Encode(w *codec.Writer) {
	w.Bool(r.ReadOnly)
	w.Count(len(r.Permissions))
	for _, p := range r.Permissions {
		w.Text(string(p))
	}
}

// ReadRights reads what Encode wrote.
func ReadRights(r *codec.Reader) Rights {
	rights := Rights{ReadOnly: r.Bool()}
	for range r.Count() {
		rights.Permissions = append(rights.Permissions, Permission(r.Text()))
	}
	return rights
}

// SetGroupRights replaces what a group's members may do in the Tenant Manager.
func (s *Store) SetGroupRights(ctx context.Context, account AccountID, name string, rights Rights) (Group, error) {
	if err := rights.Check(); err != nil {
		return Group{}, err
	}
	var group Group
	err := s.alter(ctx, func(txn *meta.Txn) (err error) {
		if group, err = loadGroup(txn.View, account, name); err != nil {
			return err
		}
		group.Rights = rights.Tidy()
		return putGroup(txn, account, group)
	})
	return group, err
}
