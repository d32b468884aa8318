package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/access"
	"sgd/internal/meta"
	"sgd/internal/tenant"
)

// browser keeps its cookie even when it is told to drop it, as a thief would.
type browser struct {
	t       *testing.T
	handler http.Handler
	cookie  *http.Cookie
	session Session
}

func (b *browser) send(line, body string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(line, " ")
	request, response := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
	if b.cookie != nil {
		request.AddCookie(b.cookie)
		request.Header.Set(CSRFHeader, b.session.CSRFToken)
	}
	b.handler.ServeHTTP(response, request)
	return response
}

func (b *browser) expect(status int, line, body string) string {
	b.t.Helper()
	response := b.send(line, body)
	require.Equal(b.t, status, response.Code, "%s: %s", line, response.Body)
	return response.Body.String()
}

func credentialsOf(owner, user, password string) string {
	return fmt.Sprintf(`{"tenant":%q,"user":%q,"password":%q}`, owner, user, password)
}

func signedIn(t *testing.T, handler http.Handler, owner, user string) *browser {
	b := &browser{t: t, handler: handler}
	response := b.send(signIn, credentialsOf(owner, user, testPassword))
	require.Equal(t, http.StatusOK, response.Code, response.Body)
	require.NoError(t, json.Unmarshal(response.Body.Bytes(), &b.session))
	var err error
	b.cookie, err = http.ParseSetCookie(response.Header().Get("Set-Cookie"))
	require.NoError(t, err)
	return b
}

// staffed makes the tenant acme, whose user bob may manage his own keys, and gives the grid's root a password.
func staffed(t *testing.T, handler http.Handler) (*Client, NewTenant) {
	client, ctx := clientOf(t, handler), t.Context()
	acme, err := client.CreateTenant(ctx, TenantSettings{Name: "acme"})
	require.NoError(t, err)
	_, err = client.CreateGroup(ctx, "acme", GroupSettings{"staff", GroupPolicy{Preset: tenant.PresetNone}})
	require.NoError(t, err)
	_, err = client.SetGroupRights(ctx, "acme", "staff",
		tenant.Rights{Permissions: []tenant.Permission{tenant.ManageOwnKeys}})
	require.NoError(t, err)
	_, err = client.CreateUser(ctx, "acme", UserSettings{Name: "bob", Groups: []string{"staff"}})
	require.NoError(t, err)
	require.NoError(t, client.SetUserPassword(ctx, "acme", "bob", testPassword))
	require.NoError(t, client.SetAdminPassword(ctx, "root", testPassword))
	return client, acme
}

func TestASessionFromSignInToSignOut(t *testing.T) {
	services := newServices(t)
	var events []string
	services.Audit = func(e Event) {
		events = append(events, fmt.Sprint(e.Kind, " ", e.Caller, " ", e.Status, " ", e.Client))
	}
	handler := handlerOf(t, services)
	require.NoError(t, services.Access.SetPassword(t.Context(), "", "root", testPassword))
	stranger := &browser{t: t, handler: handler}
	require.Contains(t, stranger.expect(200, getSession, ""), `"signedIn":false`)
	stranger.expect(401, listTenants, "")
	stranger.expect(401, signIn, credentialsOf("", "root", "a wrong one"))

	b := signedIn(t, handler, "", "ROOT")
	require.True(t, b.cookie.Secure && b.cookie.HttpOnly && b.cookie.SameSite == http.SameSiteStrictMode)
	require.Equal(t, int(access.SessionLife.Seconds()), b.cookie.MaxAge)
	require.Contains(t, b.expect(200, getSession, ""), b.session.CSRFToken)
	b.expect(200, createTenant, `{"name":"a"}`)
	b.expect(409, createTenant, `{"name":"a"}`)
	b.expect(400, listTenants+"?node=n2", "")
	b.expect(403, changePassword, `{"current":"a wrong one","password":"another one"}`)
	require.Contains(t, b.send(signOut, "").Header().Get("Set-Cookie"), "Max-Age=0")
	b.expect(401, listTenants, "")
	require.Equal(t, []string{
		"denied  401 192.0.2.1", "sign-in grid/root 401 192.0.2.1", "sign-in grid/root 200 192.0.2.1",
		"change grid/root 200 192.0.2.1", "change grid/root 409 192.0.2.1", "denied grid/root 403 192.0.2.1",
		"sign-out grid/root 200 192.0.2.1", "denied  401 192.0.2.1",
	}, events)

	for range 5 {
		stranger.expect(401, signIn, credentialsOf("a", "nobody", testPassword))
	}
	response := stranger.send(signIn, credentialsOf("a", "nobody", testPassword))
	require.Equal(t, http.StatusTooManyRequests, response.Code)
	require.NotEmpty(t, response.Header().Get("Retry-After"))
}

func TestAUserManagesOnlyTheirOwnKeys(t *testing.T) {
	handler := handlerOf(t, newServices(t))
	client, acme := staffed(t, handler)
	bob := signedIn(t, handler, "acme", "bob")
	require.Equal(t, &Named{string(acme.AccountID), "acme"}, bob.session.Tenant)
	require.Equal(t, []tenant.Permission{tenant.ManageOwnKeys}, bob.session.Permissions)

	const keys = " /api/v1/tenants/acme/keys"
	var own NewKey
	require.NoError(t, json.Unmarshal([]byte(bob.expect(200, "POST"+keys, "")), &own))
	require.Equal(t, "bob", own.User)
	bob.expect(403, "POST"+keys, `{"user":"root"}`)
	listed := bob.expect(200, "GET"+keys, "")
	require.Contains(t, listed, own.AccessKey)
	require.NotContains(t, listed, acme.AccessKey)
	for key, status := range map[string]int{acme.AccessKey: 404, own.AccessKey: 200} {
		bob.expect(status, "PUT"+keys+"/"+key+"/expiry", "")
		bob.expect(status, "DELETE"+keys+"/"+key, "")
	}

	for _, disabled := range []bool{true, false} {
		_, err := client.UpdateUser(t.Context(), "acme", "bob", UserUpdate{Disabled: &disabled})
		require.NoError(t, err)
		bob.expect(401, "GET"+keys, "")
	}
	signedIn(t, handler, "acme", "bob").expect(200, "GET"+keys, "")
}

// troubled is a grid that a node has lost touch with while failure is set.
type troubled struct {
	Cluster
	failure error
}

func (c *troubled) Sync(context.Context) error { return c.failure }

func TestANodeThatIsCutOffShowsAdministratorsOnlyItsState(t *testing.T) {
	services, grid := newServices(t), &troubled{}
	services.Cluster, services.Node = grid, fixedStatus{status: Status{State: StateDegraded}}
	handler := handlerOf(t, services)
	staffed(t, handler)
	bob := signedIn(t, handler, "acme", "bob")

	grid.failure = meta.ErrUnavailable
	root := signedIn(t, handler, "", "root")
	require.Contains(t, root.expect(200, getStatus, ""), StateDegraded)
	root.expect(200, getSession, "")
	root.expect(503, startScrub, "")
	root.expect(503, getGoroutines, "")
	bob.expect(503, getSession, "")
	bob.expect(503, signIn, credentialsOf("acme", "bob", testPassword))

	grid.failure = errors.New("something about /var/lib/sgd")
	require.NotContains(t, bob.expect(500, "GET /api/v1/tenants/acme", ""), "/var/lib")
}

func TestSigningOutOfANodeThatIsCutOffDropsTheCookie(t *testing.T) {
	services, grid := newServices(t), &troubled{}
	services.Cluster = grid
	handler := handlerOf(t, services)
	staffed(t, handler)
	root := signedIn(t, handler, "", "root")
	grid.failure = meta.ErrUnavailable
	response := root.send(signOut, "")
	require.Equal(t, http.StatusServiceUnavailable, response.Code)
	require.Contains(t, response.Header().Get("Set-Cookie"), "Max-Age=0")

	root.handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("Sec-Fetch-Site", "same-site")
		handler.ServeHTTP(w, r)
	})
	response = root.send(signOut, "")
	require.Equal(t, http.StatusForbidden, response.Code)
	require.Empty(t, response.Header().Get("Set-Cookie"), "another origin signs nobody out")
}

// lagging is a grid whose changes, while catchUp is set, reach the node only for those who wait without a deadline.
type lagging struct {
	Cluster
	catchUp func()
}

func (c *lagging) Sync(ctx context.Context) error {
	if c.catchUp == nil {
		return nil
	}
	if _, hurried := ctx.Deadline(); hurried {
		return context.DeadlineExceeded
	}
	c.catchUp()
	c.catchUp = nil
	return nil
}

func (*lagging) FindNode(name string) (disk.NodeID, error) {
	return map[string]disk.NodeID{"other": {UUID: uuid.Max}}[name], nil
}

func TestAnOldVerdictOpensNeitherFreshDataNorAnotherNode(t *testing.T) {
	services, grid := newServices(t), &lagging{}
	services.Cluster, services.Node = grid, fixedStatus{}
	handler := handlerOf(t, services)
	staffed(t, handler)
	for _, line := range []string{listTenants, getStatus + "?node=other"} {
		root := signedIn(t, handler, "", "root")
		grid.catchUp = func() { require.NoError(t, services.Access.SetPassword(t.Context(), "", "root", testPassword)) }
		root.expect(200, getStatus+"?node=self", "")
		root.expect(401, line, "")
	}
}

// vouching is a directory that lets its one member in, whatever the tenant store says.
type vouching access.Member

func (v vouching) Authenticate(context.Context, tenant.AccountID, string, string) (access.Member, error) {
	return access.Member(v), nil
}

func (v vouching) Recheck(context.Context, tenant.AccountID, access.Member) (access.Member, error) {
	return access.Member(v), nil
}

func TestAFederatedUserIsDeletedOnlyWhenSuspendedAndThenForGood(t *testing.T) {
	const ann, staff = "federated-user/ann", "federated-group/staff"
	id, ctx := uuid.New(), t.Context()
	services := servicesWith(t, vouching{ID: id.String(), Name: ann, Rights: tenant.RootRights()})
	handler := handlerOf(t, services)
	client, acme := staffed(t, handler)
	group, err := services.Tenants.ImportGroup(ctx, acme.AccountID, uuid.New(), "staff", "")
	require.NoError(t, err)
	roll := tenant.NewRoll([]tenant.Member{{ID: id, Name: "ann", Groups: []*tenant.Group{&group}}})
	require.NoError(t, services.Tenants.Change(ctx, func(txn *meta.Txn) error {
		_, err := services.Tenants.Reconcile(txn, acme.AccountID, roll)
		return err
	}))
	b := signedIn(t, handler, "acme", "ann")

	requireCode(t, CodeInvalid, client.DeleteUser(ctx, "acme", ann))
	b.expect(200, "GET /api/v1/tenants/acme", "")
	require.NoError(t, services.Tenants.DeleteGroup(ctx, acme.AccountID, staff))
	require.NoError(t, client.DeleteUser(ctx, "acme", ann))
	b.expect(401, "GET /api/v1/tenants/acme", "")
}
