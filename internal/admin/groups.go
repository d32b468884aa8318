package admin

import (
	"context"
	"net/http"
	"slices"
	"time"

	"sgd/internal/tenant"
	"sgd/s3/policy"
)

const (
	listGroups     = "GET /api/v1/tenants/{tenant}/groups"
	createGroup    = "POST /api/v1/tenants/{tenant}/groups"
	getGroup       = "GET /api/v1/tenants/{tenant}/groups/{group}"
	setGroupPolicy = "PUT /api/v1/tenants/{tenant}/groups/{group}/policy"
	setGroupRights = "PUT /api/v1/tenants/{tenant}/groups/{group}/rights"
	deleteGroup    = "DELETE /api/v1/tenants/{tenant}/groups/{group}"
)

// GroupPolicy is what a group's members may do. A request sets exactly one of the two fields.
type GroupPolicy struct {
	Preset tenant.Preset `json:"preset,omitempty"`
	Policy string        `json:"policy,omitempty"` // JSON, kept as it is written
}

// GroupSettings is the request that creates a group.
type GroupSettings struct {
	Name string `json:"name"`
	GroupPolicy
}

// Group is one of a tenant's groups.
type Group struct {
	GroupSettings
	ARN     string    `json:"arn"` // names the group in a bucket policy
	Members []string  `json:"members"`
	Created time.Time `json:"created"`
	// Rights are what the members may do in the Tenant Manager.
	Rights tenant.Rights `json:"rights"`
	// Federated groups have their members from a directory.
	Federated bool `json:"federated"`
}

func (s *Services) groupRoutes() []route {
	return []route{
		handleTenant(s, listGroups, s.listGroups).about("List a tenant's groups").forTenant(tenant.RootAccess),
		handleGroup(s, createGroup, func(r *http.Request, t tenant.Tenant, in GroupSettings) (tenant.Group, error) {
			text, err := in.text()
			if err != nil {
				return tenant.Group{}, err
			}
			return s.addGroup(r.Context(), t.ID, in.Name, text)
		}).about("Create a group, or import federated-group/NAME from the directory").forTenant(tenant.RootAccess),
		handleGroup(s, getGroup, func(r *http.Request, t tenant.Tenant, _ none) (tenant.Group, error) {
			return s.Tenants.Group(t.ID, r.PathValue("group"))
		}).about("Describe a group").forTenant(tenant.RootAccess),
		handleGroup(s, setGroupPolicy, func(r *http.Request, t tenant.Tenant, in GroupPolicy) (tenant.Group, error) {
			text, err := in.text()
			if err != nil {
				return tenant.Group{}, err
			}
			return s.Tenants.SetGroupPolicy(r.Context(), t.ID, r.PathValue("group"), text)
		}).about("Replace a group's S3 policy").forTenant(tenant.RootAccess),
		handleGroup(s, setGroupRights, func(r *http.Request, t tenant.Tenant, in tenant.Rights) (tenant.Group, error) {
			return s.Tenants.SetGroupRights(r.Context(), t.ID, r.PathValue("group"), in)
		}).about("Replace what a group's members may do in the Tenant Manager").forTenant(tenant.RootAccess),
		handleTenant(s, deleteGroup, func(r *http.Request, t tenant.Tenant, _ none) (none, error) {
			return none{}, s.Tenants.DeleteGroup(r.Context(), t.ID, r.PathValue("group"))
		}).about("Delete a group").forTenant(tenant.RootAccess),
	}
}

// text returns the policy to store, which sgd is sure to be able to evaluate.
func (p GroupPolicy) text() (string, error) {
	if (p.Preset == "") == (p.Policy == "") {
		return "", invalid("request: give either a preset or a policy")
	}
	if p.Preset != "" {
		return p.Preset.Policy()
	}
	_, err := policy.ParseGroup([]byte(p.Policy))
	return p.Policy, err
}

// handleGroup is handleTenant for a route that answers with one group.
func handleGroup[In any](
	s *Services, pattern string, serve func(*http.Request, tenant.Tenant, In) (tenant.Group, error),
) route {
	return handleTenant(s, pattern, func(r *http.Request, t tenant.Tenant, in In) (Group, error) {
		group, err := serve(r, t, in)
		if err != nil {
			return Group{}, err
		}
		users, err := s.Tenants.Users(t.ID)
		return describeGroup(t, group, users), err
	})
}

func (s *Services) listGroups(_ *http.Request, t tenant.Tenant, _ none) (List[Group], error) {
	groups, err := s.Tenants.Groups(t.ID)
	if err != nil {
		return List[Group]{}, err
	}
	users, err := s.Tenants.Users(t.ID)
	return listOf(groups, func(group tenant.Group) Group { return describeGroup(t, group, users) }), err
}

func describeGroup(t tenant.Tenant, group tenant.Group, users []tenant.User) Group {
	members := []string{}
	for _, user := range users {
		if slices.Contains(user.Groups, group.Ref()) {
			members = append(members, user.Ref())
		}
	}
	identity := "group/" + group.Name
	if group.Federated {
		identity = group.Ref()
	}
	return Group{
		GroupSettings: GroupSettings{group.Ref(), GroupPolicy{group.Preset(), group.Policy}},
		ARN:           principalARN(t, identity), Members: members, Created: group.Created,
		Rights: group.Rights.Tidy(), Federated: group.Federated,
	}
}

// Groups lists a tenant's groups, by name.
func (c *Client) Groups(ctx context.Context, owner string) ([]Group, error) {
	return callList[Group](ctx, c, listGroups, owner)
}

// CreateGroup adds a group, which has no members yet.
func (c *Client) CreateGroup(ctx context.Context, owner string, settings GroupSettings) (Group, error) {
	return call[Group](ctx, c, createGroup, settings, owner)
}

// Group returns one group.
func (c *Client) Group(ctx context.Context, owner, name string) (Group, error) {
	return call[Group](ctx, c, getGroup, none{}, owner, name)
}

// SetGroupPolicy replaces a group's policy.
func (c *Client) SetGroupPolicy(ctx context.Context, owner, name string, p GroupPolicy) (Group, error) {
	return call[Group](ctx, c, setGroupPolicy, p, owner, name)
}

// SetGroupRights replaces what a group's members may do in the Tenant Manager.
func (c *Client) SetGroupRights(ctx context.Context, owner, name string, rights tenant.Rights) (Group, error) {
	return call[Group](ctx, c, setGroupRights, rights, owner, name)
}

// DeleteGroup removes a group. Its members stay, without its policy.
func (c *Client) DeleteGroup(ctx context.Context, owner, name string) error {
	return callEmpty(ctx, c, deleteGroup, owner, name)
}
