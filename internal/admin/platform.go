package admin

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"time"

	"sgd/internal/platform"
	"sgd/internal/platform/outbox"
	"sgd/internal/tenant"
)

const (
	listPlatformEndpoints  = "GET /api/v1/tenants/{tenant}/endpoints"
	createPlatformEndpoint = "POST /api/v1/tenants/{tenant}/endpoints"
	getPlatformEndpoint    = "GET /api/v1/tenants/{tenant}/endpoints/{endpoint}"
	updatePlatformEndpoint = "PATCH /api/v1/tenants/{tenant}/endpoints/{endpoint}"
	deletePlatformEndpoint = "DELETE /api/v1/tenants/{tenant}/endpoints/{endpoint}"
	testPlatformEndpoint   = "POST /api/v1/tenants/{tenant}/endpoints/{endpoint}/test"
	listBacklogs           = "GET /api/v1/outbox"
)

// PlatformEndpointUpdate changes the settings that are not nil. An empty text removes one.
type PlatformEndpointUpdate struct {
	Name          *string `json:"name,omitempty"`
	URL           *string `json:"url,omitempty"`
	Region        *string `json:"region,omitempty"`
	AccessKey     *string `json:"accessKey,omitempty"`
	SecretKey     string  `json:"secretKey,omitempty"`
	Username      *string `json:"username,omitempty"`
	Password      string  `json:"password,omitempty"`
	CACertificate *string `json:"caCertificate,omitempty"`
	// SkipTest saves the endpoint without contacting it.
	SkipTest bool `json:"skipTest,omitempty"`
}

// PlatformEndpointSettings is the request that creates an endpoint.
type PlatformEndpointSettings struct {
	URN string `json:"urn"`
	PlatformEndpointUpdate
}

// PlatformEndpoint is a destination of a tenant's platform services, without its secret.
type PlatformEndpoint struct {
	ID     string        `json:"id"`
	Name   string        `json:"name"`
	URN    string        `json:"urn"`
	URL    string        `json:"url"`
	Type   platform.Type `json:"type"`
	Region string        `json:"region"`
	// Auth is anonymous, accessKey or basic.
	Auth          string    `json:"auth"`
	AccessKey     string    `json:"accessKey,omitempty"`
	Username      string    `json:"username,omitempty"`
	CACertificate string    `json:"caCertificate,omitempty"`
	Created       time.Time `json:"created"`
	// Backlog is absent while a partition cannot be read.
	Backlog *outbox.Backlog `json:"backlog,omitempty"`
	// TestProblem is why an endpoint that has just been saved did not pass its test.
	TestProblem string `json:"testProblem,omitempty"`
}

func (u PlatformEndpointUpdate) apply(settings *platform.Settings) {
	assign(&settings.Name, u.Name)
	assign(&settings.URL, u.URL)
	assign(&settings.Region, u.Region)
	// One way of signing in replaces the other.
	if u.AccessKey != nil && *u.AccessKey != "" || u.Username != nil && *u.Username != "" {
		settings.AccessKey, settings.Username = "", ""
	}
	assign(&settings.AccessKey, u.AccessKey)
	assign(&settings.Username, u.Username)
	assign(&settings.CACertificate, u.CACertificate)
	settings.Secret = cmp.Or(u.SecretKey, u.Password)
}

func (s *Services) platformRoutes() []route {
	routes := []route{
		handleTenant(s, listPlatformEndpoints,
			func(_ *http.Request, t tenant.Tenant, _ none) (List[PlatformEndpoint], error) {
				endpoints, err := s.Platform.Endpoints(t.ID)
				return List[PlatformEndpoint]{s.describePlatformEndpoints(endpoints...)}, err
			}).about("List a tenant's endpoints for platform services, with their backlogs"),
		handleTenant(s, createPlatformEndpoint,
			func(r *http.Request, t tenant.Tenant, in PlatformEndpointSettings) (PlatformEndpoint, error) {
				settings := platform.Settings{URN: in.URN}
				in.apply(&settings)
				return s.describeSaved(s.Platform.Create(r.Context(), t.ID, settings, !in.SkipTest))
			}).about("Create an endpoint for platform services, and test it"),
		handleTenant(s, getPlatformEndpoint, s.getPlatformEndpoint).about("Describe an endpoint, named by its ID or URN"),
		handleTenant(s, updatePlatformEndpoint,
			func(r *http.Request, t tenant.Tenant, in PlatformEndpointUpdate) (PlatformEndpoint, error) {
				return s.describeSaved(s.Platform.Update(r.Context(), t.ID, r.PathValue("endpoint"), in.apply, !in.SkipTest))
			}).about("Change an endpoint, and test it"),
		handleTenant(s, testPlatformEndpoint, func(r *http.Request, t tenant.Tenant, _ none) (PlatformEndpoint, error) {
			if err := s.Platform.Test(r.Context(), t.ID, r.PathValue("endpoint")); err != nil {
				return PlatformEndpoint{}, err
			}
			return s.getPlatformEndpoint(r, t, none{})
		}).about("Test an endpoint"),
		handleTenant(s, deletePlatformEndpoint, func(r *http.Request, t tenant.Tenant, _ none) (none, error) {
			return none{}, s.Platform.Delete(r.Context(), t.ID, r.PathValue("endpoint"), r.URL.Query().Get("force") == "true")
		}).about("Delete an endpoint").query("force", "With true, also one that is in use: what waits for it is dropped"),
	}
	for i := range routes {
		routes[i] = routes[i].forTenant(tenant.ManageEndpoints)
	}
	return append(routes, handle(listBacklogs, func(*http.Request, none) (List[outbox.Backlog], error) {
		backlogs, err := s.Outbox.Backlogs()
		return List[outbox.Backlog]{backlogs}, err
	}).about("List what waits to be delivered to other systems, by destination"))
}

func (s *Services) getPlatformEndpoint(r *http.Request, t tenant.Tenant, _ none) (PlatformEndpoint, error) {
	found, err := s.Platform.Endpoint(t.ID, r.PathValue("endpoint"))
	return s.describeSaved(platform.Saved{Endpoint: found}, err)
}

func (s *Services) describeSaved(saved platform.Saved, err error) (PlatformEndpoint, error) {
	if err != nil {
		return PlatformEndpoint{}, err
	}
	described := s.describePlatformEndpoints(saved.Endpoint)[0]
	if saved.Problem != nil {
		described.TestProblem = saved.Problem.Error()
	}
	return described, nil
}

func (s *Services) describePlatformEndpoints(endpoints ...platform.Endpoint) []PlatformEndpoint {
	backlogs, unknown := s.Platform.Backlogs(endpoints...)
	described := make([]PlatformEndpoint, len(endpoints))
	for i, e := range endpoints {
		described[i] = PlatformEndpoint{
			ID: e.ID(), Name: e.Name, URN: e.URN, URL: e.URL, Type: e.Type(), Region: e.SigningRegion(), Auth: "anonymous",
			AccessKey: e.AccessKey, Username: e.Username, CACertificate: e.CACertificate, Created: e.Created,
		}
		if e.AccessKey != "" {
			described[i].Auth = "accessKey"
		} else if e.Username != "" {
			described[i].Auth = "basic"
		}
		if unknown == nil {
			described[i].Backlog = &backlogs[i]
		}
	}
	return described
}

// PlatformEndpoints lists a tenant's endpoints by URN.
func (c *Client) PlatformEndpoints(ctx context.Context, owner string) ([]PlatformEndpoint, error) {
	return callList[PlatformEndpoint](ctx, c, listPlatformEndpoints, owner)
}

// CreatePlatformEndpoint gives a tenant an endpoint.
func (c *Client) CreatePlatformEndpoint(
	ctx context.Context, owner string, settings PlatformEndpointSettings,
) (PlatformEndpoint, error) {
	return call[PlatformEndpoint](ctx, c, createPlatformEndpoint, settings, owner)
}

// UpdatePlatformEndpoint changes an endpoint.
func (c *Client) UpdatePlatformEndpoint(
	ctx context.Context, owner, idOrURN string, update PlatformEndpointUpdate,
) (PlatformEndpoint, error) {
	return call[PlatformEndpoint](ctx, c, updatePlatformEndpoint, update, owner, idOrURN)
}

// TestPlatformEndpoint fails unless the destination would take deliveries.
func (c *Client) TestPlatformEndpoint(ctx context.Context, owner, idOrURN string) (PlatformEndpoint, error) {
	return call[PlatformEndpoint](ctx, c, testPlatformEndpoint, none{}, owner, idOrURN)
}

// DeletePlatformEndpoint deletes an endpoint. Force drops what waits for it.
func (c *Client) DeletePlatformEndpoint(ctx context.Context, owner, idOrURN string, force bool) error {
	pattern := deletePlatformEndpoint
	if force {
		pattern = withQuery(pattern, url.Values{"force": {"true"}})
	}
	return callEmpty(ctx, c, pattern, owner, idOrURN)
}

// Backlogs lists the grid's queues that have entries or just had some.
func (c *Client) Backlogs(ctx context.Context) ([]outbox.Backlog, error) {
	return callList[outbox.Backlog](ctx, c, listBacklogs)
}
