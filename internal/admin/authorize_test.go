package admin

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/access"
	"sgd/internal/admin/openapi"
	"sgd/internal/tenant"
)

// The tests in this file walk the whole table, so they also hold routes that are added later.

const (
	testPassword = "correct horse"
	reached      = http.StatusTeapot
)

// gate is the real dispatcher in front of handlers that only say that they were reached.
type gate struct {
	t          *testing.T
	services   Services
	routes     []route
	handler    http.Handler
	own, other tenant.Tenant
}

func newGate(t *testing.T) *gate {
	g := &gate{t: t, services: newServices(t)}
	g.routes = g.services.routes()
	g.routes = append(g.routes, (&Services{Profiling: true}).profileRoutes()...)
	for i := range g.routes {
		g.routes[i].serve = func(w http.ResponseWriter, _ *http.Request) error {
			w.WriteHeader(reached)
			return nil
		}
	}
	var err error
	g.handler, err = g.services.handler(g.routes, testToken)
	require.NoError(t, err)
	g.own, _, err = g.services.Tenants.Create(t.Context(), tenant.Settings{Name: "own"})
	require.NoError(t, err)
	g.other, _, err = g.services.Tenants.Create(t.Context(), tenant.Settings{Name: "other"})
	require.NoError(t, err)
	return g
}

// ways returns the headers of a user's session, and those of a token with which the user asked for every right.
func (g *gate) ways(account tenant.AccountID, name string) []http.Header {
	ctx := g.t.Context()
	require.NoError(g.t, g.services.Access.SetPassword(ctx, account, name, testPassword))
	session, err := g.services.Access.SignIn(ctx,
		access.Attempt{Tenant: string(account), Name: name, Password: testPassword})
	require.NoError(g.t, err)
	_, token, err := g.services.Access.CreateToken(ctx, session.Caller, account,
		access.TokenSettings{Name: name, Role: access.RoleAdmin, Rights: tenant.RootRights()})
	require.NoError(g.t, err)
	browser := http.Header{"Cookie": {SessionCookie + "=" + session.Cookie}}
	browser.Set(CSRFHeader, session.CSRFToken)
	return []http.Header{browser, {"Authorization": {"Bearer " + token}}}
}

func (g *gate) administrator(role access.Role) []http.Header {
	_, err := g.services.Access.CreateAdmin(g.t.Context(), string(role), access.AdminSettings{Role: role}, "")
	require.NoError(g.t, err)
	return g.ways("", string(role))
}

func (g *gate) user(readOnly bool, permissions ...tenant.Permission) []http.Header {
	ctx, name, store := g.t.Context(), rand.Text(), g.services.Tenants
	_, err := store.CreateGroup(ctx, g.own.ID, name, "")
	require.NoError(g.t, err)
	_, err = store.SetGroupRights(ctx, g.own.ID, name, tenant.Rights{Permissions: permissions, ReadOnly: readOnly})
	require.NoError(g.t, err)
	_, err = store.CreateUser(ctx, g.own.ID, name, tenant.UserSettings{Groups: []string{name}})
	require.NoError(g.t, err)
	return g.ways(g.own.ID, name)
}

var wildcard = regexp.MustCompile(`\{.*?\}`)

func (g *gate) send(rt route, owner string, header http.Header) *httptest.ResponseRecorder {
	path := wildcard.ReplaceAllString(strings.ReplaceAll(rt.path(), "{tenant}", owner), "x")
	request, response := httptest.NewRequest(rt.method(), path, nil), httptest.NewRecorder()
	request.Header = header
	g.handler.ServeHTTP(response, request)
	return response
}

// reach returns the routes that a caller gets through to, other than those about the caller's own session.
func (g *gate) reach(owner string, header http.Header) (routes []route) {
	for _, rt := range g.routes {
		switch status := g.send(rt, owner, header).Code; {
		case slices.Contains([]string{signIn, getSession, signOut, changePassword, getOpenAPI}, rt.pattern):
			require.Equal(g.t, reached, status, rt.pattern)
		case status == reached:
			routes = append(routes, rt)
		default:
			require.Equal(g.t, http.StatusForbidden, status, rt.pattern)
		}
	}
	return routes
}

func patterns(routes []route) (all []string) {
	for _, rt := range routes {
		all = append(all, rt.pattern)
	}
	return all
}

// shape is the JSON schema of a body, with all that it refers to.
func shape(t *testing.T, body reflect.Type) string {
	if body == nil {
		return ""
	}
	schemas := openapi.NewSchemas("")
	schemas.Named[""] = schemas.Of(body, openapi.Request)
	text, err := json.Marshal(schemas.Named)
	require.NoError(t, err)
	return string(text)
}

func TestStrangersCanOnlySignIn(t *testing.T) {
	g := newGate(t)
	session := g.administrator(access.RoleAdmin)[0]
	strangers := []http.Header{{}, {"Cookie": {SessionCookie + "=x"}}, {"Cookie": {SessionCookie + "=" + testToken}}}
	for _, wrong := range []string{
		"Bearer ", testToken, "Basic " + testToken, "Bearer " + testToken[1:], "Bearer " + testToken + "0",
		"Bearer " + access.TokenPrefix + "grid_0_0",
	} {
		strangers = append(strangers, http.Header{"Authorization": {wrong}, "Cookie": session["Cookie"]})
	}
	for _, rt := range append(g.routes, route{pattern: "GET /api/v1/unknown"}) {
		want := http.StatusUnauthorized
		if rt.pattern == signIn || rt.pattern == getSession {
			want = reached
		}
		for _, header := range strangers {
			require.Equal(t, want, g.send(rt, "own", header).Code, "%s with %v", rt.pattern, header)
		}
	}
	_, err := NewHandler(g.services, "")
	require.Error(t, err)
}

func TestAdministratorsReachEverything(t *testing.T) {
	g := newGate(t)
	local := http.Header{"Authorization": {"Bearer " + testToken}}
	for _, header := range append(g.administrator(access.RoleAdmin), local) {
		for _, rt := range g.routes {
			require.Equal(t, reached, g.send(rt, "own", header).Code, rt.pattern)
		}
	}
}

func TestEveryChangeNeedsTheCSRFTokenAndTheSameOrigin(t *testing.T) {
	g := newGate(t)
	session, another := g.administrator(access.RoleAdmin)[0], g.ways("", "root")[0]
	for _, spoil := range [][2]string{
		{CSRFHeader, ""}, {CSRFHeader, another.Get(CSRFHeader)},
		{"Sec-Fetch-Site", "same-site"}, {"Origin", "https://example.com:18082"},
	} {
		header := session.Clone()
		header.Set(spoil[0], spoil[1])
		for _, rt := range g.routes {
			want := http.StatusForbidden
			if rt.method() == http.MethodGet || rt.pattern == signIn && spoil[0] == CSRFHeader {
				want = reached
			}
			require.Equal(t, want, g.send(rt, "own", header).Code, "%s with %v", rt.pattern, spoil)
		}
	}
}

func TestTheReadOnlyRoleSeesNoSecretAndNothingThatTenantsStore(t *testing.T) {
	g := newGate(t)
	for _, header := range g.administrator(access.RoleReadOnly) {
		allowed := g.reach("own", header)
		require.Subset(t, patterns(allowed), []string{getStatus, listTenants, getGridNodes, getILMPolicy})
		for _, rt := range allowed {
			require.Equal(t, http.MethodGet, rt.method(), rt.pattern)
			require.NotRegexp(t, `/debug/|goroutines|/objects?\b|\{bucket\}|/keys|/audit/(messages|export)`, rt.pattern)
			require.NotRegexp(t, `(?i)"(\w*secret\w*|\w*password|token|invitation|\w*Hash|wrapped\w*)":\{"type":"string"`,
				shape(t, rt.response), rt.pattern)
		}
	}
}

func TestATenantReachesOnlyItself(t *testing.T) {
	g := newGate(t)
	for _, header := range g.ways(g.own.ID, tenant.RootName) {
		for _, foreign := range []string{"other", string(g.other.ID), "absent", "12345678901234567890"} {
			require.Empty(t, patterns(g.reach(foreign, header)))
		}
		for _, rt := range g.routes {
			require.Equal(t, g.send(rt, "absent", header).Body, g.send(rt, "other", header).Body, rt.pattern)
		}
		allowed := g.reach("OWN", header)
		require.Equal(t, patterns(allowed), patterns(g.reach(string(g.own.ID), header)))
		require.Subset(t, patterns(allowed), []string{getTenant, createUser, createKey, setGroupRights})
		for _, rt := range allowed {
			require.Contains(t, rt.path(), tenantPrefix)
			require.False(t, rt.nodeLocal, rt.pattern)
			require.NotRegexp(t, `^(PUT|PATCH|POST|DELETE) .*(\{tenant\}|identity-mode)$`, rt.pattern)
			require.NotRegexp(t, `"(quotaBytes|platformServices|select|role)":`, shape(t, rt.request), rt.pattern)
		}
	}
}

func TestNoUserCanRaiseTheirOwnRights(t *testing.T) {
	g := newGate(t)
	lesser := slices.DeleteFunc(tenant.Permissions(), func(p tenant.Permission) bool { return p == tenant.RootAccess })
	for _, header := range g.user(false, lesser...) {
		allowed := g.reach("own", header)
		require.Contains(t, patterns(allowed), createKey)
		for _, rt := range allowed {
			require.NotRegexp(t, `/(users|groups|api-tokens|identity-)`, rt.pattern)
			require.NotRegexp(t, `"(permissions|addGroups|groups)":`, shape(t, rt.request), rt.pattern)
		}
	}
	for _, permission := range lesser {
		for _, header := range g.user(false, permission) {
			allowed := g.reach("own", header)
			require.Equal(t, permission == tenant.ManageOwnKeys, slices.Contains(patterns(allowed), createKey))
			for _, rt := range allowed {
				require.True(t, slices.Contains(rt.permissions, permission) || !rt.changes(), rt.pattern)
			}
		}
	}
	for _, header := range g.user(true, tenant.RootAccess) {
		allowed := g.reach("own", header)
		require.Contains(t, patterns(allowed), listUsers)
		for _, rt := range allowed {
			require.Equal(t, http.MethodGet, rt.method(), rt.pattern)
		}
	}
}

func TestADeclarationThatGivesTooMuchIsRefused(t *testing.T) {
	for _, rt := range []route{
		handleRaw("POST /api/v1/a", noRoute).forViewers(),
		handleRaw("GET /api/v1/a/{tenant}", noRoute).forTenant(),
		handleRaw("PUT "+tenantPrefix+"/a", noRoute).forTenant(),
	} {
		_, err := new(Services).handler([]route{rt}, testToken)
		require.ErrorContains(t, err, rt.pattern)
	}
}
