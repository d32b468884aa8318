package admin

import (
	"context"
	"net/http"
	"slices"

	"sgd/internal/endpoint"
	"sgd/internal/tenant"
)

const (
	listEndpoints  = "GET /api/v1/grid/endpoints"
	createEndpoint = "POST /api/v1/grid/endpoints"
	getEndpoint    = "GET /api/v1/grid/endpoints/{endpoint}"
	updateEndpoint = "PATCH /api/v1/grid/endpoints/{endpoint}"
	deleteEndpoint = "DELETE /api/v1/grid/endpoints/{endpoint}"
)

// Endpoint is a load-balancer endpoint.
type Endpoint struct {
	Name     string            `json:"name"`
	Port     int               `json:"port"`
	Protocol endpoint.Protocol `json:"protocol"`
	// Certificate is absent if each node shows its own, from the grid's CA.
	Certificate *endpoint.CertificateFacts `json:"certificate,omitempty"`

	Access   endpoint.AccessMode  `json:"access"`
	Tenants  []Named              `json:"tenants"`
	Binding  endpoint.BindingMode `json:"binding"`
	Nodes    []Named              `json:"nodes"`
	HAGroups []string             `json:"haGroups"`

	// Listening names the nodes that serve it, and Failing those that should and cannot.
	Listening []string `json:"listening"`
	Failing   []string `json:"failing"`
}

// Named is a tenant or a node. The name is empty for a tenant that has been deleted.
type Named struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// EndpointUpdate changes the fields that are set. A new endpoint needs a name and a port.
type EndpointUpdate struct {
	Name     *string            `json:"name,omitempty"`
	Port     *int               `json:"port,omitempty"`
	Protocol *endpoint.Protocol `json:"protocol,omitempty"`

	Certificate       *endpoint.Upload `json:"certificate,omitempty"`
	RemoveCertificate bool             `json:"removeCertificate,omitempty"`

	// Access replaces the mode and the tenants, which are names or account IDs.
	Access  endpoint.AccessMode `json:"access,omitempty"`
	Tenants []string            `json:"tenants,omitempty"`
	// Binding replaces the mode, the nodes and the HA groups.
	Binding  endpoint.BindingMode `json:"binding,omitempty"`
	Nodes    []string             `json:"nodes,omitempty"`
	HAGroups []string             `json:"haGroups,omitempty"`
}

func (s *Services) endpointRoutes() []route {
	// This node has followed a change before it answers, so that a script can use the port at once.
	changed := func(e endpoint.Endpoint, err error) (Endpoint, error) {
		if err != nil {
			return Endpoint{}, err
		}
		s.Endpoints.Reconcile()
		return s.describeEndpoint(e), nil
	}
	return []route{
		handle(listEndpoints, func(*http.Request, none) (List[Endpoint], error) {
			all, err := s.Endpoints.List()
			return listOf(all, s.describeEndpoint), err
		}).about("List the load-balancer endpoints").forViewers(),
		handle(getEndpoint, func(r *http.Request, _ none) (Endpoint, error) {
			e, err := s.Endpoints.Find(r.PathValue("endpoint"))
			return s.describeEndpoint(e), err
		}).about("Describe a load-balancer endpoint").forViewers(),
		handle(createEndpoint, func(r *http.Request, update EndpointUpdate) (Endpoint, error) {
			change, err := s.endpointChange(r.Context(), update, endpoint.Endpoint{})
			if err != nil {
				return Endpoint{}, err
			}
			return changed(s.Endpoints.Create(r.Context(), change))
		}).about("Create a load-balancer endpoint"),
		handle(updateEndpoint, func(r *http.Request, update EndpointUpdate) (Endpoint, error) {
			before, err := s.Endpoints.Find(r.PathValue("endpoint"))
			if err != nil {
				return Endpoint{}, err
			}
			change, err := s.endpointChange(r.Context(), update, before)
			if err != nil {
				return Endpoint{}, err
			}
			return changed(s.Endpoints.Update(r.Context(), before.Name, change))
		}).about("Change a load-balancer endpoint"),
		handle(deleteEndpoint, func(r *http.Request, _ none) (none, error) {
			defer s.Endpoints.Reconcile()
			return none{}, s.Endpoints.Delete(r.Context(), r.PathValue("endpoint"))
		}).about("Delete a load-balancer endpoint"),
	}
}

// endpointChange looks an update's names up, and returns what applies it.
func (s *Services) endpointChange(
	ctx context.Context, u EndpointUpdate, before endpoint.Endpoint,
) (func(*endpoint.Endpoint) error, error) {
	if u.Certificate != nil && u.RemoveCertificate {
		return nil, invalid("request: it gives a certificate and removes it")
	}
	access, binding := endpoint.Access{Mode: u.Access}, endpoint.Binding{Mode: u.Binding, HAGroups: u.HAGroups}
	for _, name := range u.Tenants {
		found, err := s.Tenants.Find(name)
		// A script that sends the list back must not fail because one of them has been deleted.
		if id := tenant.AccountID(name); slices.Contains(before.Access.Tenants, id) {
			found.ID, err = id, nil
		}
		if err != nil {
			return nil, err
		}
		access.Tenants = append(access.Tenants, found.ID)
	}
	for _, name := range u.Nodes {
		id, err := s.Cluster.FindNode(name)
		if err != nil {
			return nil, err
		}
		binding.Nodes = append(binding.Nodes, id)
	}
	// The groups that it has are not checked again, since their members may be down.
	added := slices.DeleteFunc(slices.Clone(u.HAGroups), func(name string) bool {
		return slices.Contains(before.Binding.HAGroups, name)
	})
	if err := s.Endpoints.CheckHAGroups(ctx, added); err != nil {
		return nil, err
	}
	return func(e *endpoint.Endpoint) error {
		assign(&e.Name, u.Name)
		assign(&e.Port, u.Port)
		assign(&e.Protocol, u.Protocol)
		// A list without its mode is refused by the store, and must not be ignored here.
		if u.Access != "" || len(u.Tenants) > 0 {
			e.Access = access
		}
		if u.Binding != "" || len(u.Nodes)+len(u.HAGroups) > 0 {
			e.Binding = binding
		}
		if u.RemoveCertificate {
			e.Certificate = nil
		} else if u.Certificate != nil {
			return s.Endpoints.Certify(e, *u.Certificate)
		}
		return nil
	}, nil
}

func (s *Services) describeEndpoint(e endpoint.Endpoint) Endpoint {
	described := Endpoint{
		Name: e.Name, Port: e.Port, Protocol: e.Protocol, Access: e.Access.Mode, Binding: e.Binding.Mode,
		Tenants: []Named{}, Nodes: []Named{}, HAGroups: append([]string{}, e.Binding.HAGroups...),
	}
	if e.Certificate != nil {
		described.Certificate = &e.Certificate.CertificateFacts
	}
	for _, account := range e.Access.Tenants {
		found, _ := s.Tenants.Get(account) // Without a name, the ID is shown.
		described.Tenants = append(described.Tenants, Named{string(account), found.Name})
	}
	for _, id := range e.Binding.Nodes {
		described.Nodes = append(described.Nodes, Named{id.String(), s.Endpoints.NodeName(id)})
	}
	described.Listening, described.Failing = s.Endpoints.Where(e.ID)
	return described
}

// Endpoints lists the load-balancer endpoints by name.
func (c *Client) Endpoints(ctx context.Context) ([]Endpoint, error) {
	return callList[Endpoint](ctx, c, listEndpoints)
}

// Endpoint describes one.
func (c *Client) Endpoint(ctx context.Context, name string) (Endpoint, error) {
	return call[Endpoint](ctx, c, getEndpoint, none{}, name)
}

// CreateEndpoint makes one. Unless the settings say otherwise, it is for HTTPS, for all tenants and on all nodes.
func (c *Client) CreateEndpoint(ctx context.Context, settings EndpointUpdate) (Endpoint, error) {
	return call[Endpoint](ctx, c, createEndpoint, settings)
}

// UpdateEndpoint changes one.
func (c *Client) UpdateEndpoint(ctx context.Context, name string, update EndpointUpdate) (Endpoint, error) {
	return call[Endpoint](ctx, c, updateEndpoint, update, name)
}

// DeleteEndpoint removes one. Its requests under way go on.
func (c *Client) DeleteEndpoint(ctx context.Context, name string) error {
	return callEmpty(ctx, c, deleteEndpoint, name)
}
