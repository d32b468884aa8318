package tenant

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"sgd/internal/meta"
)

// User is someone who can hold access keys.
type User struct {
	ID        uuid.UUID // never reused, unlike the name
	Name      string    // unique in the tenant, whatever its case; only a directory can change it
	Federated bool
	Created   time.Time
	UserSettings
	HasPassword bool
}

// UserSettings is what an administrator chooses for a user.
type UserSettings struct {
	FullName string
	Disabled bool     // the user's keys are kept, but refused
	Groups   []string // the Refs of existing groups
}

// IsRoot reports whether this is the tenant's root user.
func (u User) IsRoot() bool { return u.Name == RootName && !u.Federated }

// CreateUser adds a local user to a tenant.
func (s *Store) CreateUser(ctx context.Context, account AccountID, name string, settings UserSettings) (User, error) {
	user, err := s.newUser(name)
	if err != nil {
		return User{}, err
	}
	user.UserSettings = settings
	err = s.grow(ctx, func(txn *meta.Txn) error {
		if err := checkNewMember(txn.View, userTable, MaxUsers, "user", account, name); err != nil {
			return err
		}
		return putUserSettings(txn, account, &user)
	})
	return user.User, err
}

// User returns one of a tenant's users.
func (s *Store) User(account AccountID, name string) (User, error) {
	return meta.Load(s.group, func(view *meta.View) (User, error) {
		user, err := loadUserWithGroups(view, account, name)
		return user.User, err
	})
}

// Users returns a tenant's users, root included, ordered by name: first the local ones.
func (s *Store) Users(account AccountID) ([]User, error) {
	return meta.Load(s.group, func(view *meta.View) ([]User, error) {
		records, err := scanMembers(view, userTable, decodeUser, account)
		if err != nil {
			return nil, err
		}
		users := make([]User, len(records))
		for i := range records {
			if _, err := records[i].loadGroups(view, account); err != nil {
				return nil, err
			}
			users[i] = records[i].User
		}
		return users, nil
	})
}

// UpdateUser stores what change makes of a user's settings.
func (s *Store) UpdateUser(
	ctx context.Context, account AccountID, name string, change func(*UserSettings) error,
) (User, error) {
	var user userRecord
	err := s.alter(ctx, func(txn *meta.Txn) (err error) {
		if user, err = loadUserWithGroups(txn.View, account, name); err != nil {
			return err
		}
		before := user.UserSettings
		user.Groups = slices.Clone(user.Groups)
		if err := change(&user.UserSettings); err != nil {
			return err
		}
		if user.Federated {
			return updateFederated(txn, account, user, before)
		}
		return putUserSettings(txn, account, &user)
	})
	return user.User, err
}

// DeleteUser removes a user and the user's keys. The root user goes only with the tenant. A federated user must
// be suspended, or the next sync would make the user anew, and enabled.
func (s *Store) DeleteUser(ctx context.Context, account AccountID, name string) error {
	return s.alter(ctx, func(txn *meta.Txn) error {
		user, err := loadUserWithGroups(txn.View, account, name)
		if err != nil {
			return err
		}
		if user.Federated && !user.Suspended() {
			return fmt.Errorf("%w request: the next sync would bring %q back: disable the user, "+
				"or first take the user out of the imported groups", ErrInvalid, user.Ref())
		}
		if user.IsRoot() {
			return fmt.Errorf("%w request: the root user cannot be deleted, only disabled", ErrInvalid)
		}
		removeUser(txn, account, user)
		return nil
	})
}

func (s *Store) newUser(name string) (userRecord, error) {
	id, err := uuid.NewRandomFromReader(s.random)
	if err != nil {
		return userRecord{}, fmt.Errorf("make user ID: %w", err)
	}
	return userRecord{User: User{ID: id, Name: name, Created: s.timestamp()}}, nil
}

func loadUser(view *meta.View, account AccountID, name string) (userRecord, error) {
	return loadMember(view, userTable, decodeUser, "user", account, name)
}

func loadUserWithGroups(view *meta.View, account AccountID, name string) (userRecord, error) {
	user, err := loadUser(view, account, name)
	if err == nil {
		_, err = user.loadGroups(view, account)
	}
	return user, err
}

// loadGroups returns the groups that the user is still in, and sets u.Groups to their names.
func (u *userRecord) loadGroups(view *meta.View, account AccountID) ([]Group, error) {
	var groups []Group
	for _, m := range u.memberships {
		group, err := get(view, memberKey(groupTable, account, m.name), decodeGroup, "group", m.name)
		if err != nil && !errors.Is(err, ErrNotFound) {
			return nil, err
		}
		if err == nil && group.ID == m.id {
			groups, u.Groups = append(groups, group), append(u.Groups, group.Ref())
		}
	}
	return groups, nil
}

// putUserSettings checks the user's settings, turns the group names into memberships and stores the user.
func putUserSettings(txn *meta.Txn, account AccountID, user *userRecord) error {
	if user.IsRoot() && len(user.Groups) > 0 {
		return fmt.Errorf("%w request: the root user cannot join a group", ErrInvalid)
	}
	names := slices.Clone(user.Groups)
	slices.SortFunc(names, func(a, b string) int { return cmp.Compare(strings.ToLower(a), strings.ToLower(b)) })
	names = slices.CompactFunc(names, strings.EqualFold)
	if err := cmp.Or(
		checkText("full name", user.FullName, MaxFullName),
		checkLimit(len(names), MaxGroupsPerUser, "groups for a user"),
	); err != nil {
		return err
	}
	user.Groups, user.memberships = nil, nil
	for _, name := range names {
		group, err := loadGroup(txn.View, account, name)
		if err != nil {
			return err
		}
		if group.Federated {
			return fmt.Errorf("%w request: the members of %q come from the directory", ErrInvalid, group.Ref())
		}
		user.Groups = append(user.Groups, group.Name)
		user.memberships = append(user.memberships, membership{group.Name, group.ID})
	}
	putUser(txn, account, *user)
	return nil
}

func putUser(txn *meta.Txn, account AccountID, user userRecord) {
	txn.Put(memberKey(userTable, account, user.Ref()), user.encode())
}

func removeUser(txn *meta.Txn, account AccountID, user userRecord) {
	for _, id := range user.keys {
		txn.Delete(tableKey(keyTable, id))
	}
	txn.Delete(memberKey(userTable, account, user.Ref()))
}
