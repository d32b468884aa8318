package access

import (
	"context"
	"errors"

	"sgd/internal/tenant"
)

// user is whom a session or a token stands for.
type user struct {
	Tenant    tenant.AccountID `json:"tenant,omitempty"`
	Name      string           `json:"name"`
	ID        string           `json:"id"`
	Federated bool             `json:"federated,omitempty"`
}

func (c Caller) user() user { return user{c.Tenant, c.Name, c.ID, c.Federated} }

// standing is what a user is allowed at this moment.
type standing struct {
	Caller
	// passwordHash is empty for a federated user.
	passwordHash string
	disabled     bool
}

func (s standing) hasRights() bool {
	if s.Tenant == "" {
		return s.Role.Check() == nil
	}
	return len(s.Rights.Permissions) > 0
}

// localUser returns ErrDenied if there is none of that name.
func (s *Service) localUser(account tenant.AccountID, name string) (standing, error) {
	if account == "" {
		admin, err := s.admin(name)
		if errors.Is(err, ErrNotFound) {
			err = ErrDenied
		}
		return standing{Caller{Name: admin.Name, ID: admin.ID, Role: admin.Role}, admin.PasswordHash, admin.Disabled}, err
	}
	login, err := s.config.Tenants.Login(account, name)
	if errors.Is(err, tenant.ErrNotFound) {
		err = ErrDenied
	}
	caller := Caller{Name: login.Name, ID: login.ID.String(), Tenant: account, Rights: login.Rights}
	return standing{caller, login.PasswordHash, login.Disabled}, err
}

// federated keeps only what applies to the account, so that a tenant's directory can never give a grid role.
func federated(account tenant.AccountID, member Member) standing {
	caller := Caller{Name: member.Name, ID: member.ID, Federated: true, Tenant: account}
	if account == "" {
		caller.Role = member.Role
	} else {
		caller.Rights = member.Rights.Tidy()
	}
	return standing{Caller: caller}
}

// recheck returns ErrDenied for a user who has gone, is disabled, or has no rights left.
func (s *Service) recheck(ctx context.Context, u user) (now standing, err error) {
	switch {
	case !u.Federated:
		now, err = s.localUser(u.Tenant, u.Name)
	case s.config.Directory == nil:
		err = ErrDenied
	default:
		var member Member
		member, err = s.config.Directory.Recheck(ctx, u.Tenant, Member{ID: u.ID, Name: u.Name})
		now = federated(u.Tenant, member)
	}
	if err != nil {
		return standing{}, err
	}
	if now.ID != u.ID || now.disabled || !now.hasRights() {
		return standing{}, ErrDenied
	}
	return now, nil
}
