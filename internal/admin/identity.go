package admin

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"sgd/internal/access"
	"sgd/internal/federation"
	"sgd/internal/federation/directory"
	"sgd/internal/tenant"
)

const (
	gridSourcePath   = "/api/v1/grid/identity-source"
	tenantSourcePath = tenantPrefix + "/identity-source"

	// These have SOURCE in the place of either path.
	getSource    = "GET SOURCE"
	setSource    = "PUT SOURCE"
	deleteSource = "DELETE SOURCE"
	testSource   = "POST SOURCE/test"
	syncSource   = "POST SOURCE/sync"

	getIdentityMode  = "GET " + tenantPrefix + "/identity-mode"
	setIdentityMode  = "PUT " + tenantPrefix + "/identity-mode"
	listAdminGroups  = "GET " + gridSourcePath + "/groups"
	setAdminGroup    = "PUT " + gridSourcePath + "/groups/{group}"
	deleteAdminGroup = "DELETE " + gridSourcePath + "/groups/{group}"
)

// SourceTest is the request that tests an identity source.
type SourceTest struct {
	// Source is absent for the stored one.
	Source *federation.Source `json:"source,omitempty"`
	// User and Password, if given, are signed in with.
	User     string `json:"user,omitempty"`
	Password string `json:"password,omitempty"`
}

// IdentityMode says which identity source a tenant uses.
type IdentityMode struct {
	Mode federation.Mode `json:"mode"`
}

// GroupRole is the role of a directory group's members.
type GroupRole struct {
	Role access.Role `json:"role"`
}

func atSource(pattern, path string) string { return strings.Replace(pattern, "SOURCE", path, 1) }

func (s *Services) identityRoutes() []route {
	ofTenants := s.sourceRoutes(tenantSourcePath, "a tenant's")
	for i := range ofTenants {
		ofTenants[i] = ofTenants[i].forTenant(tenant.RootAccess)
	}
	return slices.Concat(s.sourceRoutes(gridSourcePath, "the grid's"), ofTenants, []route{
		handleScope(s, getIdentityMode, func(_ *http.Request, scope tenant.AccountID, _ none) (IdentityMode, error) {
			described, err := s.Federation.Describe(scope)
			return IdentityMode{described.Mode}, err
		}).about("Show which identity source a tenant uses").forViewers().forTenant(tenant.RootAccess),
		handleScope(s, setIdentityMode, func(r *http.Request, scope tenant.AccountID, in IdentityMode) (IdentityMode, error) {
			err := s.Federation.SetMode(r.Context(), scope, in.Mode)
			if err == nil && in.Mode == federation.ModeGrid {
				s.Federation.SyncAfterChange(r.Context(), scope)
			}
			return in, err
		}).about("Let a tenant use no identity source, the grid's, or its own"),
		handle(listAdminGroups, func(*http.Request, none) (List[federation.AdminGroup], error) {
			groups, err := s.Federation.AdminGroups()
			return List[federation.AdminGroup]{groups}, err
		}).about("List the directory groups whose members administer the grid").forViewers(),
		handle(setAdminGroup, func(r *http.Request, in GroupRole) (none, error) {
			return none{}, s.Federation.SetAdminGroup(r.Context(), adminGroupOf(r), in.Role)
		}).about("Give a directory group's members a role in the grid"),
		handle(deleteAdminGroup, func(r *http.Request, _ none) (none, error) {
			return none{}, s.Federation.DeleteAdminGroup(r.Context(), adminGroupOf(r))
		}).about("Take a directory group's role away"),
	})
}

func adminGroupOf(r *http.Request) string {
	return strings.TrimPrefix(r.PathValue("group"), tenant.FederatedGroupPrefix)
}

// sourceRoutes are the same for the grid and for a tenant.
func (s *Services) sourceRoutes(path, whose string) []route {
	return []route{
		handleScope(s, atSource(getSource, path), s.describeSource).
			about("Describe " + whose + " identity source, and how its syncs go").forViewers(),
		handleScope(s, atSource(setSource, path), s.setSource).about("Set " + whose + " identity source, and sync it"),
		handleScope(s, atSource(deleteSource, path), func(r *http.Request, scope tenant.AccountID, _ none) (none, error) {
			return none{}, s.Federation.DeleteSource(r.Context(), scope)
		}).about("Delete " + whose + " identity source, which suspends its users"),
		handleScope(s, atSource(testSource, path), s.testSource).about("Test " + whose + " identity source, or new settings"),
		handleScope(s, atSource(syncSource, path), s.syncSource).about("Sync " + whose + " identity source now"),
	}
}

// handleScope is handleTenant for a pattern that, without a {tenant}, is about the grid.
func handleScope[In, Out any](
	s *Services, pattern string, serve func(*http.Request, tenant.AccountID, In) (Out, error),
) route {
	if !strings.Contains(pattern, tenantPrefix) {
		return handle(pattern, func(r *http.Request, in In) (Out, error) { return serve(r, federation.Grid, in) })
	}
	return handleTenant(s, pattern, func(r *http.Request, t tenant.Tenant, in In) (Out, error) {
		return serve(r, t.ID, in)
	})
}

func (s *Services) describeSource(r *http.Request, scope tenant.AccountID, _ none) (federation.Description, error) {
	described, err := s.Federation.Describe(scope)
	// A tenant's warnings name the people in its directory.
	if status := described.Status; status != nil && scope != federation.Grid && callerOf(r).Role == access.RoleReadOnly {
		if count := len(status.Warnings); count > 0 {
			status.Warnings = []string{fmt.Sprintf("%d warnings, which only administrators see", count)}
		}
	}
	return described, err
}

func (s *Services) setSource(
	r *http.Request, scope tenant.AccountID, in federation.Source,
) (federation.Description, error) {
	if err := s.Federation.SetSource(r.Context(), scope, in); err != nil {
		return federation.Description{}, err
	}
	s.Federation.SyncAfterChange(r.Context(), scope)
	return s.Federation.Describe(scope)
}

func (s *Services) testSource(r *http.Request, scope tenant.AccountID, in SourceTest) (directory.Diagnosis, error) {
	return s.Federation.Test(r.Context(), scope, in.Source, in.User, in.Password)
}

func (s *Services) syncSource(r *http.Request, scope tenant.AccountID, _ none) (federation.Description, error) {
	if err := s.Federation.Sync(r.Context(), scope); err != nil {
		return federation.Description{}, err
	}
	return s.Federation.Describe(scope)
}

// addGroup makes a local group, or imports one that is named as federated.
func (s *Services) addGroup(ctx context.Context, account tenant.AccountID, name, policy string) (tenant.Group, error) {
	if plain, federated := strings.CutPrefix(name, tenant.FederatedGroupPrefix); federated {
		return s.Federation.ImportGroup(ctx, account, plain, policy)
	}
	return s.Tenants.CreateGroup(ctx, account, name, policy)
}

// callSource is call for the source of a tenant or, if owner is empty, of the grid.
func callSource[Out, In any](ctx context.Context, c *Client, pattern, owner string, in In) (Out, error) {
	if owner == "" {
		return call[Out](ctx, c, atSource(pattern, gridSourcePath), in)
	}
	return call[Out](ctx, c, atSource(pattern, tenantSourcePath), in, owner)
}

// IdentitySource describes a tenant's source. In all such methods, the empty owner is the grid.
func (c *Client) IdentitySource(ctx context.Context, owner string) (federation.Description, error) {
	return callSource[federation.Description](ctx, c, getSource, owner, none{})
}

// SetIdentitySource stores a source, and then syncs it. The status says how that went.
func (c *Client) SetIdentitySource(
	ctx context.Context, owner string, source federation.Source,
) (federation.Description, error) {
	return callSource[federation.Description](ctx, c, setSource, owner, source)
}

// DeleteIdentitySource removes a source.
func (c *Client) DeleteIdentitySource(ctx context.Context, owner string) error {
	_, err := callSource[none](ctx, c, deleteSource, owner, none{})
	return err
}

// TestIdentitySource tries a source, and changes nothing.
func (c *Client) TestIdentitySource(ctx context.Context, owner string, test SourceTest) (directory.Diagnosis, error) {
	return callSource[directory.Diagnosis](ctx, c, testSource, owner, test)
}

// SyncIdentitySource returns when what the directory says is in force.
func (c *Client) SyncIdentitySource(ctx context.Context, owner string) (federation.Description, error) {
	return callSource[federation.Description](ctx, c, syncSource, owner, none{})
}

// SetIdentityMode chooses a tenant's source.
func (c *Client) SetIdentityMode(ctx context.Context, owner string, mode federation.Mode) (IdentityMode, error) {
	return call[IdentityMode](ctx, c, setIdentityMode, IdentityMode{mode}, owner)
}

// AdminGroups lists the directory groups that have a role in the grid.
func (c *Client) AdminGroups(ctx context.Context) ([]federation.AdminGroup, error) {
	return callList[federation.AdminGroup](ctx, c, listAdminGroups)
}

// SetAdminGroup gives a directory group a role in the grid.
func (c *Client) SetAdminGroup(ctx context.Context, name string, role access.Role) error {
	_, err := call[none](ctx, c, setAdminGroup, GroupRole{role}, name)
	return err
}

// DeleteAdminGroup takes a directory group's role away.
func (c *Client) DeleteAdminGroup(ctx context.Context, name string) error {
	return callEmpty(ctx, c, deleteAdminGroup, name)
}
