package admin

import (
	"context"
	"net/http"

	"sgd/internal/access"
	"sgd/internal/tenant"
)

const (
	listAdmins       = "GET /api/v1/grid/admins"
	createAdmin      = "POST /api/v1/grid/admins"
	updateAdmin      = "PATCH /api/v1/grid/admins/{admin}"
	deleteAdmin      = "DELETE /api/v1/grid/admins/{admin}"
	setAdminPassword = "PUT /api/v1/grid/admins/{admin}/password"
	setUserPassword  = "PUT /api/v1/tenants/{tenant}/users/{user}/password"
)

// NewAdmin is the request that creates a grid administrator.
type NewAdmin struct {
	Name string `json:"name"`
	access.AdminSettings
	// Password may be left for later.
	Password string `json:"password,omitempty"`
}

// AdminUpdate changes the settings that are not nil.
type AdminUpdate struct { //nolint:revive // Update alone would not say of what
	FullName *string      `json:"fullName,omitempty"`
	Role     *access.Role `json:"role,omitempty"`
	Disabled *bool        `json:"disabled,omitempty"`
}

// NewPassword is the request that sets somebody's password.
type NewPassword struct {
	Password string `json:"password"`
}

func (s *Services) adminRoutes() []route {
	return []route{
		handle(listAdmins, func(*http.Request, none) (List[access.Admin], error) {
			admins, err := s.Access.Admins()
			return List[access.Admin]{admins}, err
		}).about("List the grid's local administrators").forViewers(),
		handle(createAdmin, func(r *http.Request, in NewAdmin) (access.Admin, error) {
			return s.Access.CreateAdmin(r.Context(), in.Name, in.AdminSettings, in.Password)
		}).about("Create a grid administrator"),
		handle(updateAdmin, func(r *http.Request, in AdminUpdate) (access.Admin, error) {
			return s.Access.UpdateAdmin(r.Context(), r.PathValue("admin"), func(settings *access.AdminSettings) {
				assign(&settings.FullName, in.FullName)
				assign(&settings.Role, in.Role)
				assign(&settings.Disabled, in.Disabled)
			})
		}).about("Change or disable a grid administrator"),
		handle(deleteAdmin, func(r *http.Request, _ none) (none, error) {
			return none{}, s.Access.DeleteAdmin(r.Context(), r.PathValue("admin"))
		}).about("Delete a grid administrator"),
		handle(setAdminPassword, func(r *http.Request, in NewPassword) (none, error) {
			return none{}, s.Access.SetPassword(r.Context(), "", r.PathValue("admin"), in.Password)
		}).about("Set a grid administrator's password"),
		handleTenant(s, setUserPassword, func(r *http.Request, t tenant.Tenant, in NewPassword) (none, error) {
			return none{}, s.Access.SetPassword(r.Context(), t.ID, r.PathValue("user"), in.Password)
		}).about("Set a local user's password").forTenant(tenant.RootAccess),
	}
}

// Admins lists the grid's local administrators.
func (c *Client) Admins(ctx context.Context) ([]access.Admin, error) {
	return callList[access.Admin](ctx, c, listAdmins)
}

// CreateAdmin adds a grid administrator.
func (c *Client) CreateAdmin(ctx context.Context, admin NewAdmin) (access.Admin, error) {
	return call[access.Admin](ctx, c, createAdmin, admin)
}

// UpdateAdmin changes a grid administrator.
func (c *Client) UpdateAdmin(ctx context.Context, name string, update AdminUpdate) (access.Admin, error) {
	return call[access.Admin](ctx, c, updateAdmin, update, name)
}

// DeleteAdmin removes a grid administrator, whose sessions and tokens stop working.
func (c *Client) DeleteAdmin(ctx context.Context, name string) error {
	return callEmpty(ctx, c, deleteAdmin, name)
}

// SetAdminPassword replaces a grid administrator's password, and so ends the administrator's sessions.
func (c *Client) SetAdminPassword(ctx context.Context, name, password string) error {
	_, err := call[none](ctx, c, setAdminPassword, NewPassword{password}, name)
	return err
}

// SetUserPassword does the same for a tenant's local user.
func (c *Client) SetUserPassword(ctx context.Context, owner, name, password string) error {
	_, err := call[none](ctx, c, setUserPassword, NewPassword{password}, owner, name)
	return err
}
