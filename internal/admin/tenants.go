package admin

import (
	"context"
	"net/http"
	"time"

	"sgd/internal/tenant"
)

// In all patterns, {tenant} is an account ID or a tenant's name.
const (
	listTenants  = "GET /api/v1/tenants"
	createTenant = "POST /api/v1/tenants"
	getTenant    = "GET /api/v1/tenants/{tenant}"
	updateTenant = "PATCH /api/v1/tenants/{tenant}"
	deleteTenant = "DELETE /api/v1/tenants/{tenant}"
)

// UsageSource knows what tenants store.
type UsageSource interface {
	TenantUsage(account tenant.AccountID) (Usage, error)
}

// Usage is what a tenant stores.
type Usage struct {
	Buckets int   `json:"buckets"`
	Objects int64 `json:"objects"` // all versions, no delete markers
	Bytes   int64 `json:"bytes"`   // logical bytes
}

// TenantSettings is the request that creates a tenant.
type TenantSettings struct {
	Name             string `json:"name"`
	QuotaBytes       int64  `json:"quotaBytes"` // 0: no quota
	PlatformServices bool   `json:"platformServices"`
	Select           bool   `json:"select"`
}

// TenantUpdate changes the settings that are not nil.
type TenantUpdate struct {
	Name             *string `json:"name,omitempty"`
	QuotaBytes       *int64  `json:"quotaBytes,omitempty"`
	PlatformServices *bool   `json:"platformServices,omitempty"`
	Select           *bool   `json:"select,omitempty"`
}

// Tenant is an account.
type Tenant struct {
	AccountID tenant.AccountID `json:"accountId"`
	TenantSettings
	Created time.Time `json:"created"`
	Usage   *Usage    `json:"usage,omitempty"` // in answers to GET
}

// NewTenant is a tenant with its root user's first access key.
type NewTenant struct {
	Tenant
	AccessKey string `json:"accessKey"`
	SecretKey string `json:"secretKey"`
}

func (s *Services) tenantRoutes() []route {
	return []route{
		handle(listTenants, s.listTenants).about("List the tenants with their usage").forViewers(),
		handle(createTenant, s.createTenant).about("Create a tenant, its root user and a first access key"),
		handleTenant(s, getTenant, func(_ *http.Request, t tenant.Tenant, _ none) (Tenant, error) {
			described := describeTenant(t)
			err := s.addUsage(&described)
			return described, err
		}).about("Describe a tenant with its usage").forViewers().forTenant(),
		handleTenant(s, updateTenant, s.updateTenant).about("Change a tenant's name, quota or switches"),
		handleTenant(s, deleteTenant, func(r *http.Request, t tenant.Tenant, _ none) (none, error) {
			return none{}, s.Tenants.Delete(r.Context(), t.ID)
		}).about("Delete a tenant that owns no buckets"),
	}
}

// handleTenant is handle for a pattern with a {tenant}.
func handleTenant[In, Out any](
	s *Services, pattern string, serve func(*http.Request, tenant.Tenant, In) (Out, error),
) route {
	return handle(pattern, func(r *http.Request, in In) (out Out, err error) {
		t, err := s.Tenants.Find(r.PathValue("tenant"))
		if err != nil {
			return out, err
		}
		return serve(r, t, in)
	})
}

func describeTenant(t tenant.Tenant) Tenant {
	return Tenant{AccountID: t.ID, TenantSettings: TenantSettings(t.Settings), Created: t.Created}
}

func (s *Services) addUsage(t *Tenant) error {
	usage, err := s.Usage.TenantUsage(t.AccountID)
	t.Usage = &usage
	return err
}

func (s *Services) listTenants(*http.Request, none) (List[Tenant], error) {
	tenants, err := s.Tenants.List()
	list := listOf(tenants, describeTenant)
	for i := 0; i < len(tenants) && err == nil; i++ {
		err = s.addUsage(&list.Items[i])
	}
	return list, err
}

func (s *Services) createTenant(r *http.Request, settings TenantSettings) (NewTenant, error) {
	created, root, err := s.Tenants.Create(r.Context(), tenant.Settings(settings))
	return NewTenant{Tenant: describeTenant(created), AccessKey: root.ID, SecretKey: root.Secret}, err
}

func (s *Services) updateTenant(r *http.Request, t tenant.Tenant, update TenantUpdate) (Tenant, error) {
	updated, err := s.Tenants.Update(r.Context(), t.ID, func(settings *tenant.Settings) {
		assign(&settings.Name, update.Name)
		assign(&settings.QuotaBytes, update.QuotaBytes)
		assign(&settings.PlatformServices, update.PlatformServices)
		assign(&settings.Select, update.Select)
	})
	return describeTenant(updated), err
}

// Tenants lists all tenants with their usage, by name.
func (c *Client) Tenants(ctx context.Context) ([]Tenant, error) {
	return callList[Tenant](ctx, c, listTenants)
}

// CreateTenant makes a tenant, its root user and a first access key.
func (c *Client) CreateTenant(ctx context.Context, settings TenantSettings) (NewTenant, error) {
	return call[NewTenant](ctx, c, createTenant, settings)
}

// Tenant returns a tenant with its usage. In all methods, owner is an account ID or a tenant's name.
func (c *Client) Tenant(ctx context.Context, owner string) (Tenant, error) {
	return call[Tenant](ctx, c, getTenant, none{}, owner)
}

// UpdateTenant changes a tenant's settings.
func (c *Client) UpdateTenant(ctx context.Context, owner string, update TenantUpdate) (Tenant, error) {
	return call[Tenant](ctx, c, updateTenant, update, owner)
}

// DeleteTenant removes a tenant that owns no buckets, with its users, groups and keys.
func (c *Client) DeleteTenant(ctx context.Context, owner string) error {
	return callEmpty(ctx, c, deleteTenant, owner)
}
