package admin

import (
	"context"
	"net/http"
	"time"

	"sgd/internal/access"
	"sgd/internal/tenant"
)

// In these patterns, {token} is a token's ID or its name.
const (
	listGridAPITokens    = "GET /api/v1/grid/api-tokens"
	createGridAPIToken   = "POST /api/v1/grid/api-tokens"
	revokeGridAPIToken   = "DELETE /api/v1/grid/api-tokens/{token}"
	listTenantAPITokens  = "GET /api/v1/tenants/{tenant}/api-tokens"
	createTenantAPIToken = "POST /api/v1/tenants/{tenant}/api-tokens"
	revokeTenantAPIToken = "DELETE /api/v1/tenants/{tenant}/api-tokens/{token}"
)

// GridTokenSettings is the request that creates an API token of the grid.
type GridTokenSettings struct {
	Name    string      `json:"name"`
	Role    access.Role `json:"role"`
	Expires time.Time   `json:"expires,omitzero"` // absent: in 90 days
}

// TenantTokenSettings is the request that creates an API token of a tenant.
type TenantTokenSettings struct {
	Name string `json:"name"`
	tenant.Rights
	Expires time.Time `json:"expires,omitzero"` // absent: in 90 days
}

// APIToken is a token without its secret. The grid's have a role, and a tenant's have permissions.
type APIToken struct {
	ID          string              `json:"id"`
	Name        string              `json:"name"`
	Role        access.Role         `json:"role,omitempty"`
	Permissions []tenant.Permission `json:"permissions,omitempty"`
	ReadOnly    bool                `json:"readOnly"`
	Owner       string              `json:"owner"`
	Created     time.Time           `json:"created"`
	Expires     time.Time           `json:"expires"`
	// Active is false once it has expired, and while its owner has no access.
	Active bool `json:"active"`
}

// NewAPIToken is a token with its text.
type NewAPIToken struct {
	APIToken
	Token string `json:"token"`
}

func (s *Services) apiTokenRoutes() []route {
	list := func(r *http.Request, account tenant.AccountID) (List[APIToken], error) {
		tokens, err := s.Access.Tokens(r.Context(), account)
		return listOf(tokens, describeAPIToken), err
	}
	create := func(r *http.Request, account tenant.AccountID, settings access.TokenSettings) (NewAPIToken, error) {
		token, text, err := s.Access.CreateToken(r.Context(), callerOf(r), account, settings)
		return NewAPIToken{describeAPIToken(token), text}, err
	}
	return []route{
		handle(listGridAPITokens, func(r *http.Request, _ none) (List[APIToken], error) { return list(r, "") }).
			about("List the grid's API tokens").forViewers(),
		handle(createGridAPIToken, func(r *http.Request, in GridTokenSettings) (NewAPIToken, error) {
			return create(r, "", access.TokenSettings{Name: in.Name, Role: in.Role, Expires: in.Expires})
		}).about("Create an API token of the grid, and show it once"),
		handle(revokeGridAPIToken, func(r *http.Request, _ none) (none, error) {
			return none{}, s.Access.RevokeToken(r.Context(), "", r.PathValue("token"))
		}).about("Revoke an API token of the grid"),
		handleTenant(s, listTenantAPITokens, func(r *http.Request, t tenant.Tenant, _ none) (List[APIToken], error) {
			return list(r, t.ID)
		}).about("List a tenant's API tokens").forTenant(tenant.RootAccess),
		handleTenant(s, createTenantAPIToken,
			func(r *http.Request, t tenant.Tenant, in TenantTokenSettings) (NewAPIToken, error) {
				return create(r, t.ID, access.TokenSettings{Name: in.Name, Rights: in.Rights, Expires: in.Expires})
			}).about("Create an API token of a tenant, and show it once").forTenant(tenant.RootAccess),
		handleTenant(s, revokeTenantAPIToken, func(r *http.Request, t tenant.Tenant, _ none) (none, error) {
			return none{}, s.Access.RevokeToken(r.Context(), t.ID, r.PathValue("token"))
		}).about("Revoke an API token of a tenant").forTenant(tenant.RootAccess),
	}
}

func describeAPIToken(token access.Token) APIToken {
	return APIToken{
		ID: token.ID, Name: token.Name, Role: token.Role, Permissions: token.Rights.Permissions,
		ReadOnly: token.Rights.ReadOnly || token.Role == access.RoleReadOnly,
		Owner:    token.Owner, Created: token.Created, Expires: token.Expires, Active: token.Active,
	}
}

// GridAPITokens lists the grid's API tokens, by name.
func (c *Client) GridAPITokens(ctx context.Context) ([]APIToken, error) {
	return callList[APIToken](ctx, c, listGridAPITokens)
}

// CreateGridAPIToken makes an API token of the grid. Its text cannot be read again.
func (c *Client) CreateGridAPIToken(ctx context.Context, settings GridTokenSettings) (NewAPIToken, error) {
	return call[NewAPIToken](ctx, c, createGridAPIToken, settings)
}

// RevokeGridAPIToken deletes one, by its ID or name.
func (c *Client) RevokeGridAPIToken(ctx context.Context, token string) error {
	return callEmpty(ctx, c, revokeGridAPIToken, token)
}

// TenantAPITokens lists a tenant's API tokens, by name.
func (c *Client) TenantAPITokens(ctx context.Context, owner string) ([]APIToken, error) {
	return callList[APIToken](ctx, c, listTenantAPITokens, owner)
}

// CreateTenantAPIToken makes an API token of a tenant. Its text cannot be read again.
func (c *Client) CreateTenantAPIToken(
	ctx context.Context, owner string, settings TenantTokenSettings,
) (NewAPIToken, error) {
	return call[NewAPIToken](ctx, c, createTenantAPIToken, settings, owner)
}

// RevokeTenantAPIToken deletes one, by its ID or name.
func (c *Client) RevokeTenantAPIToken(ctx context.Context, owner, token string) error {
	return callEmpty(ctx, c, revokeTenantAPIToken, owner, token)
}
