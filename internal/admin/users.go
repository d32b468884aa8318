package admin

import (
	"context"
	"net/http"
	"time"

	"github.com/google/uuid"

	"sgd/internal/tenant"
)

const (
	listUsers  = "GET /api/v1/tenants/{tenant}/users"
	createUser = "POST /api/v1/tenants/{tenant}/users"
	getUser    = "GET /api/v1/tenants/{tenant}/users/{user}"
	updateUser = "PATCH /api/v1/tenants/{tenant}/users/{user}"
	deleteUser = "DELETE /api/v1/tenants/{tenant}/users/{user}"
)

// UserSettings is the request that creates a user.
type UserSettings struct {
	Name     string   `json:"name"`
	FullName string   `json:"fullName"`
	Disabled bool     `json:"disabled"`
	Groups   []string `json:"groups"`
}

// UserUpdate changes the settings that are not nil.
type UserUpdate struct {
	FullName     *string  `json:"fullName,omitempty"`
	Disabled     *bool    `json:"disabled,omitempty"`
	AddGroups    []string `json:"addGroups,omitempty"`
	RemoveGroups []string `json:"removeGroups,omitempty"`
}

// User is one of a tenant's users.
type User struct {
	UserSettings
	ID      uuid.UUID `json:"id"`
	ARN     string    `json:"arn"` // names the user in a bucket policy
	Created time.Time `json:"created"`
	// HasPassword says that the user can sign in to the Tenant Manager, if a group gives a permission.
	HasPassword bool `json:"hasPassword"`
	// Federated users come from a directory. One who is no longer in an imported group there is Suspended.
	Federated bool `json:"federated"`
	Suspended bool `json:"suspended"`
}

func (s *Services) userRoutes() []route {
	return []route{
		handleTenant(s, listUsers, func(_ *http.Request, t tenant.Tenant, _ none) (List[User], error) {
			users, err := s.Tenants.Users(t.ID)
			return listOf(users, func(user tenant.User) User { return describeUser(t, user) }), err
		}).about("List a tenant's users").forTenant(tenant.RootAccess),
		handleTenant(s, createUser, func(r *http.Request, t tenant.Tenant, in UserSettings) (User, error) {
			user, err := s.Tenants.CreateUser(r.Context(), t.ID, in.Name,
				tenant.UserSettings{FullName: in.FullName, Disabled: in.Disabled, Groups: in.Groups})
			return describeUser(t, user), err
		}).about("Create a user").forTenant(tenant.RootAccess),
		handleTenant(s, getUser, func(r *http.Request, t tenant.Tenant, _ none) (User, error) {
			user, err := s.Tenants.User(t.ID, r.PathValue("user"))
			return describeUser(t, user), err
		}).about("Describe a user").forTenant(tenant.RootAccess),
		handleTenant(s, updateUser, s.updateUser).
			about("Change a user's settings and groups").forTenant(tenant.RootAccess),
		handleTenant(s, deleteUser, s.deleteUser).about("Delete a user and the user's keys").forTenant(tenant.RootAccess),
	}
}

func (s *Services) updateUser(r *http.Request, t tenant.Tenant, update UserUpdate) (User, error) {
	user, err := s.Tenants.UpdateUser(r.Context(), t.ID, r.PathValue("user"), func(u *tenant.UserSettings) error {
		assign(&u.FullName, update.FullName)
		assign(&u.Disabled, update.Disabled)
		return editNames(&u.Groups, update.AddGroups, update.RemoveGroups, "the user's groups")
	})
	if err == nil && user.Disabled && s.Access != nil {
		err = s.Access.EndSessions(r.Context(), t.ID, user)
	}
	return describeUser(t, user), err
}

func (s *Services) deleteUser(r *http.Request, t tenant.Tenant, _ none) (none, error) {
	user, err := s.Tenants.User(t.ID, r.PathValue("user"))
	if err != nil {
		return none{}, err
	}
	// The directory may bring the same ID back. The sessions go first, so that a failure can be tried again.
	if user.Suspended() && s.Access != nil {
		if err := s.Access.EndSessions(r.Context(), t.ID, user); err != nil {
			return none{}, err
		}
	}
	return none{}, s.Tenants.DeleteUser(r.Context(), t.ID, user.Ref())
}

func describeUser(t tenant.Tenant, user tenant.User) User {
	identity := "user/" + user.Name
	if user.IsRoot() {
		identity = "root"
	} else if user.Federated {
		identity = user.Ref()
	}
	return User{ID: user.ID, ARN: principalARN(t, identity), Created: user.Created, UserSettings: UserSettings{
		Name: user.Ref(), FullName: user.FullName, Disabled: user.Disabled, Groups: append([]string{}, user.Groups...),
	}, HasPassword: user.HasPassword, Federated: user.Federated, Suspended: user.Suspended()}
}

func principalARN(t tenant.Tenant, identity string) string {
	return "arn:aws:iam::" + string(t.ID) + ":" + identity
}

// Users lists a tenant's users, by name.
func (c *Client) Users(ctx context.Context, owner string) ([]User, error) {
	return callList[User](ctx, c, listUsers, owner)
}

// CreateUser adds a user, who has no access key yet.
func (c *Client) CreateUser(ctx context.Context, owner string, settings UserSettings) (User, error) {
	return call[User](ctx, c, createUser, settings, owner)
}

// User returns one user.
func (c *Client) User(ctx context.Context, owner, name string) (User, error) {
	return call[User](ctx, c, getUser, none{}, owner, name)
}

// UpdateUser changes a user's settings and groups.
func (c *Client) UpdateUser(ctx context.Context, owner, name string, update UserUpdate) (User, error) {
	return call[User](ctx, c, updateUser, update, owner, name)
}

// DeleteUser removes a user and the user's keys.
func (c *Client) DeleteUser(ctx context.Context, owner, name string) error {
	return callEmpty(ctx, c, deleteUser, owner, name)
}
