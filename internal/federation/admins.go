package federation

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"

	"sgd/internal/access"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

// These keep the administrators' record within one transaction.
const (
	MaxAdminGroups = tenant.MaxGroupsPerUser
	MaxAdmins      = 500
)

// AdminGroup is a group in the grid's directory whose members administer the grid.
type AdminGroup struct {
	Name    string      `json:"name"`
	Role    access.Role `json:"role"`
	Members []string    `json:"members"`
}

type adminsRecord struct {
	Groups []adminGroup `json:"groups"`
	Users  []adminUser  `json:"users"`
}

type adminGroup struct {
	ID   uuid.UUID   `json:"id"`
	Name string      `json:"name"`
	Role access.Role `json:"role"`
}

type adminUser struct {
	ID     uuid.UUID   `json:"id"`
	Name   string      `json:"name"`
	Groups []uuid.UUID `json:"groups"`
}

func (adminsRecord) format() string { return "federated administrators" }

func loadAdmins(view *meta.View) (adminsRecord, error) {
	admins, _, err := get[adminsRecord](view, adminsKey)
	return admins, err
}

func (r adminsRecord) indexOf(name string) int {
	return slices.IndexFunc(r.Groups, func(g adminGroup) bool { return strings.EqualFold(g.Name, name) })
}

// roleOf returns the stronger of a user's roles, or none.
func (r adminsRecord) roleOf(user adminUser) (role access.Role) {
	for _, group := range r.Groups {
		if role != access.RoleAdmin && slices.Contains(user.Groups, group.ID) {
			role = group.Role
		}
	}
	return role
}

// AdminGroups lists the groups by name.
func (s *Service) AdminGroups() ([]AdminGroup, error) {
	admins, err := meta.Load(s.config.Group, loadAdmins)
	groups := make([]AdminGroup, len(admins.Groups))
	for i, group := range admins.Groups {
		groups[i] = AdminGroup{Name: group.Name, Role: group.Role, Members: []string{}}
		for _, user := range admins.Users {
			if slices.Contains(user.Groups, group.ID) {
				groups[i].Members = append(groups[i].Members, user.Name)
			}
		}
		slices.Sort(groups[i].Members)
	}
	slices.SortFunc(groups, func(a, b AdminGroup) int { return strings.Compare(a.Name, b.Name) })
	return groups, err
}

// SetAdminGroup gives a role to the members of a group. Only one that has no role yet needs the directory.
func (s *Service) SetAdminGroup(ctx context.Context, name string, role access.Role) error {
	if err := role.Check(); err != nil {
		return err
	}
	known := false
	err := s.changeAdmins(ctx, func(admins *adminsRecord) error {
		if i := admins.indexOf(name); i >= 0 {
			admins.Groups[i].Role, known = role, true
		}
		return nil
	})
	if known || err != nil {
		return err
	}
	found, err := s.findGroup(ctx, Grid, name)
	if err != nil {
		return err
	}
	err = s.changeAdmins(ctx, func(admins *adminsRecord) error {
		switch {
		case admins.indexOf(name) >= 0:
			return fmt.Errorf("group %q %w", name, tenant.ErrExists)
		case len(admins.Groups) >= MaxAdminGroups:
			return fmt.Errorf("%w: at most %d groups of administrators", tenant.ErrLimit, MaxAdminGroups)
		}
		admins.Groups = append(admins.Groups, adminGroup{found.ID, found.Name, role})
		return nil
	})
	if err == nil {
		s.SyncAfterChange(ctx, Grid)
	}
	return err
}

// DeleteAdminGroup takes a group's role from its members, at once.
func (s *Service) DeleteAdminGroup(ctx context.Context, name string) error {
	return s.changeAdmins(ctx, func(admins *adminsRecord) error {
		i := admins.indexOf(name)
		if i < 0 {
			return fmt.Errorf("group %.80q %w among those with a role", name, tenant.ErrNotFound)
		}
		admins.Groups = slices.Delete(admins.Groups, i, i+1)
		return nil
	})
}

func (s *Service) changeAdmins(ctx context.Context, change func(*adminsRecord) error) error {
	return s.change(ctx, func(txn *meta.Txn) error {
		admins, err := loadAdmins(txn.View)
		if err != nil {
			return err
		}
		if err := change(&admins); err != nil {
			return err
		}
		return put(txn, adminsKey, admins)
	})
}

func (p *pass) applyToAdmins(ctx context.Context) error {
	before, err := meta.Load(p.config.Group, loadAdmins)
	if err != nil {
		return err
	}
	var groups []tenant.Group
	for _, group := range before.Groups {
		groups = append(groups, tenant.Group{ID: group.ID, Name: group.Name})
	}
	roll, warnings := p.rollOf(groups)
	users := adminUsersOf(roll, before.Users)
	if len(users) > MaxAdmins {
		warnings = slices.Insert(warnings, 0, fmt.Sprintf(
			"%d members are left out: the grid has at most %d federated administrators", len(users)-MaxAdmins, MaxAdmins))
		users = users[:MaxAdmins]
	}
	_, err = p.step(ctx, Grid, func(txn *meta.Txn) (bool, []string, error) {
		admins, err := loadAdmins(txn.View)
		if err != nil {
			return false, nil, err
		}
		admins.Users = users
		return true, warnings, put(txn, adminsKey, admins)
	})
	return err
}

// adminUsersOf puts those first who were there before, so that a newcomer never takes their place.
func adminUsersOf(roll *tenant.Roll, before []adminUser) []adminUser {
	known := map[uuid.UUID]bool{}
	for _, user := range before {
		known[user.ID] = true
	}
	var old, fresh []adminUser
	for _, member := range roll.Members() {
		user := adminUser{ID: member.ID, Name: member.Name}
		for _, group := range member.Groups {
			user.Groups = append(user.Groups, group.ID)
		}
		if known[user.ID] {
			old = append(old, user)
		} else {
			fresh = append(fresh, user)
		}
	}
	return append(old, fresh...)
}
