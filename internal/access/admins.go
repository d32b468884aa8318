package access

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"sgd/internal/meta"
)

const (
	// RootName is the administrator that every grid has. It has no password until one is set.
	RootName = "root"
	// MaxAdmins bounds the grid's local administrators, root included.
	MaxAdmins = 200

	maxNameLength, maxFullName = 64, 128
	idBytes                    = 12
)

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][\w+=,.@-]*$`)

// AdminSettings is what is chosen for a grid administrator.
type AdminSettings struct {
	FullName string `json:"fullName"`
	Role     Role   `json:"role"`
	Disabled bool   `json:"disabled"`
}

// Admin is one of the grid's local administrators.
type Admin struct {
	Name string `json:"name"`
	AdminSettings
	HasPassword bool `json:"hasPassword"`
	// Created is absent for root.
	Created time.Time `json:"created,omitzero"`
}

type adminRecord struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	AdminSettings
	PasswordHash string    `json:"passwordHash,omitempty"`
	Created      time.Time `json:"created,omitzero"`
}

func (adminRecord) format() string { return "administrator" }

func (a adminRecord) describe() Admin {
	return Admin{Name: a.Name, AdminSettings: a.AdminSettings, HasPassword: a.PasswordHash != "", Created: a.Created}
}

func builtInRoot() adminRecord {
	return adminRecord{ID: RootName, Name: RootName, AdminSettings: AdminSettings{Role: RoleAdmin}}
}

func adminKey(name string) string { return adminTable + strings.ToLower(name) }

// Check refuses a role that does not exist.
func (r Role) Check() error {
	if r != RoleAdmin && r != RoleReadOnly {
		return fmt.Errorf("%w role %.80q: use %s or %s", ErrInvalid, r, RoleAdmin, RoleReadOnly)
	}
	return nil
}

func checkName(kind, name string) error {
	if len(name) > maxNameLength || !namePattern.MatchString(name) {
		return fmt.Errorf("%w %s name %.80q: use up to %d ASCII letters, digits and _+=,.@- "+
			"and start with a letter or digit", ErrInvalid, kind, name, maxNameLength)
	}
	return nil
}

func (a adminRecord) check() error {
	unprintable := func(c rune) bool { return !unicode.IsGraphic(c) || c == utf8.RuneError }
	switch {
	case utf8.RuneCountInString(a.FullName) > maxFullName || strings.ContainsFunc(a.FullName, unprintable):
		return fmt.Errorf("%w full name: use up to %d printable characters", ErrInvalid, maxFullName)
	case a.Name == RootName && a.Role != RoleAdmin:
		return fmt.Errorf("%w request: %s always has the role %s", ErrInvalid, RootName, RoleAdmin)
	}
	return cmp.Or(checkName("administrator", a.Name), a.Role.Check())
}

func loadAdmin(view *meta.View, name string) (adminRecord, error) {
	if len(name) <= maxNameLength {
		admin, found, err := get[adminRecord](view, adminKey(name))
		if found || err != nil {
			return admin, err
		}
	}
	if adminKey(name) == adminKey(RootName) {
		return builtInRoot(), nil
	}
	return adminRecord{}, fmt.Errorf("administrator %.80q %w", name, ErrNotFound)
}

func listAdmins(view *meta.View) ([]Admin, error) {
	root, rootErr := loadAdmin(view, RootName)
	admins := []Admin{root.describe()}
	err := each(view, adminTable, func(_ string, admin adminRecord) {
		if admin.Name != RootName {
			admins = append(admins, admin.describe())
		}
	})
	return admins, cmp.Or(rootErr, err)
}

// Admins lists the grid's local administrators: root, and then the others by name.
func (s *Service) Admins() ([]Admin, error) { return meta.Load(s.config.Group, listAdmins) }

// Admin returns one of them.
func (s *Service) Admin(name string) (Admin, error) {
	admin, err := s.admin(name)
	return admin.describe(), err
}

func (s *Service) admin(name string) (adminRecord, error) {
	return meta.Load(s.config.Group, func(view *meta.View) (adminRecord, error) { return loadAdmin(view, name) })
}

// CreateAdmin adds an administrator. With an empty password, the administrator cannot sign in yet.
func (s *Service) CreateAdmin(ctx context.Context, name string, settings AdminSettings, chosen string) (Admin, error) {
	id, err := s.randomBytes(idBytes)
	admin := adminRecord{ID: hex.EncodeToString(id), Name: name, AdminSettings: settings, Created: s.timestamp()}
	if err = cmp.Or(err, admin.check()); err == nil && chosen != "" {
		admin.PasswordHash, err = s.HashPassword(ctx, chosen)
	}
	if err != nil {
		return Admin{}, err
	}
	return admin.describe(), s.change(ctx, func(txn *meta.Txn) error {
		all, err := listAdmins(txn.View)
		switch {
		case err != nil:
			return err
		case slices.ContainsFunc(all, func(other Admin) bool { return strings.EqualFold(other.Name, name) }):
			return fmt.Errorf("administrator %q %w", name, ErrExists)
		case len(all) >= MaxAdmins:
			return fmt.Errorf("%w: at most %d administrators", ErrLimit, MaxAdmins)
		}
		return put(txn, adminKey(name), admin)
	})
}

// UpdateAdmin stores what change makes of an administrator's settings. Disabling ends the administrator's sessions.
func (s *Service) UpdateAdmin(ctx context.Context, name string, change func(*AdminSettings)) (Admin, error) {
	return s.editAdmin(ctx, name, func(txn *meta.Txn, admin *adminRecord) error {
		if change(&admin.AdminSettings); admin.Disabled {
			return s.endAll(txn, user{ID: admin.ID})
		}
		return nil
	})
}

func (s *Service) editAdmin(ctx context.Context, name string, edit func(*meta.Txn, *adminRecord) error) (Admin, error) {
	var admin adminRecord
	err := s.change(ctx, func(txn *meta.Txn) (err error) {
		if admin, err = loadAdmin(txn.View, name); err != nil {
			return err
		}
		if err := edit(txn, &admin); err != nil {
			return err
		}
		return cmp.Or(admin.check(), put(txn, adminKey(name), admin))
	})
	return admin.describe(), err
}

// DeleteAdmin removes an administrator, whose sessions and tokens stop working.
func (s *Service) DeleteAdmin(ctx context.Context, name string) error {
	return s.change(ctx, func(txn *meta.Txn) error {
		admin, err := loadAdmin(txn.View, name)
		if err != nil {
			return err
		}
		if admin.Name == RootName {
			return fmt.Errorf("%w request: %s cannot be deleted, only disabled", ErrInvalid, RootName)
		}
		txn.Delete([]byte(adminKey(name)))
		return nil
	})
}
