package admin

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/access"
	"sgd/internal/grid"
	"sgd/internal/meta"
	"sgd/internal/password/passwordtest"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
	"sgd/s3/policy"
)

const testToken = "0123456789abcdef0123456789abcdef"

type fixedUsage Usage

func (u fixedUsage) TenantUsage(tenant.AccountID) (Usage, error) { return Usage(u), nil }

func newServices(t *testing.T) Services { return servicesWith(t, nil) }

func servicesWith(t *testing.T, directory access.Directory) Services {
	return servicesOn(t, storagetest.New(t).Meta.Grid(), directory)
}

func servicesOn(t *testing.T, group *meta.Group, directory access.Directory) Services {
	settings, err := grid.Open(group)
	require.NoError(t, err)
	keyring, log := secret.NewKeyring(secret.Key{}, rand.Reader), slog.New(slog.DiscardHandler)
	tenants := tenant.New(group, keyring, time.Now, rand.Reader)
	return Services{
		Tenants: tenants, Usage: fixedUsage{1, 2, 3}, Grid: settings, Logger: log,
		Access: access.New(access.Config{
			Group: group, Tenants: tenants, Keyring: keyring, Hash: passwordtest.Hash,
			Now: time.Now, Random: rand.Reader, Log: log, Directory: directory,
		}),
	}
}

func handlerOf(t *testing.T, services Services) http.Handler {
	handler, err := NewHandler(services, testToken)
	require.NoError(t, err)
	return handler
}

func clientOf(t *testing.T, handler http.Handler) *Client {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return NewClient(server.URL, testToken, nil)
}

// refusal sends a request that must fail, and returns the status with the error's body.
func refusal(t *testing.T, handler http.Handler, line, authorization, body string) (int, Error) {
	method, path, _ := strings.Cut(line, " ")
	request, response := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
	request.Header.Set("Authorization", authorization)
	handler.ServeHTTP(response, request)
	var failure Error
	require.NoError(t, json.Unmarshal(response.Body.Bytes(), &failure), line)
	return response.Code, failure
}

func requireCode(t *testing.T, want Code, err error) {
	t.Helper()
	var failure *Error
	require.ErrorAs(t, err, &failure)
	require.Equal(t, want, failure.Code, failure.Message)
}

func TestBadRequests(t *testing.T) {
	services := newServices(t)
	handler := handlerOf(t, services)
	for _, c := range []struct {
		line, body string
		status     int
		message    string
	}{
		{createTenant, `{"name":"a","quota":1}`, 400, `unknown field "quota"`},
		{createTenant, `{"name":"a"} {}`, 400, "text follows"},
		{createTenant, `{"name":1}`, 400, "request body"},
		{createTenant, "{\"name\":\"a\xff\"}", 400, "not UTF-8"},
		{createTenant, `{"name":"a","quotaBytes":-1}`, 400, "negative"},
		{createTenant, ``, 400, "tenant name"},
		{createTenant, `{"name":"a"}` + strings.Repeat(" ", MaxRequestSize), 413, "larger than"},
		{updateGridOptions, `{"removeRegions":["us-east-1"]}`, 400, "cannot be removed"},
		{updateGridOptions, `{"removeDomains":["example.com"]}`, 400, "is not one of"},
		{updateGridOptions, `{"bucketsPerTenant":0}`, 400, "from 1 to"},
		{"GET /api/v1/tenants/absent", ``, 404, `tenant "absent" does not exist`},
		{"PUT /api/v1/tenants", ``, 404, "has no PUT"},
	} {
		status, failure := refusal(t, handler, c.line, "Bearer "+testToken, c.body)
		require.Equal(t, c.status, status, failure)
		require.Contains(t, failure.Message, c.message)
	}
	tenants, err := services.Tenants.List()
	require.NoError(t, err)
	require.Empty(t, tenants)
}

func TestErrorCodes(t *testing.T) {
	for cause, status := range map[error]int{
		tenant.ErrHasBuckets: 409, tenant.ErrLimit: 409, meta.ErrFull: 507, meta.ErrUnavailable: 503,
		context.DeadlineExceeded: 503, errors.New("anything else"): 500,
	} {
		require.Equal(t, status, toError(fmt.Errorf("context: %w", cause)).Code.status())
	}
}

func TestNamesStayInTheirPathSegment(t *testing.T) {
	client, ctx := clientOf(t, handlerOf(t, newServices(t))), t.Context()
	const name = "R&D/日本 50%?#.."
	created, err := client.CreateTenant(ctx, TenantSettings{Name: name})
	require.NoError(t, err)
	for _, user := range []string{"..", ".", "../..", "a/b"} {
		requireCode(t, CodeNotFound, client.DeleteUser(ctx, name, user))
	}
	requireCode(t, CodeInvalid, client.DeleteUser(ctx, name, ""))
	got, err := client.Tenant(ctx, name)
	require.NoError(t, err)
	created.Usage = &Usage{1, 2, 3}
	require.Equal(t, created.Tenant, got)
	_, err = client.CreateTenant(ctx, TenantSettings{Name: name})
	requireCode(t, CodeExists, err)
}

func TestOnlyPoliciesThatParseAreStored(t *testing.T) {
	services := newServices(t)
	var log bytes.Buffer
	services.Logger = slog.New(slog.NewTextHandler(&log, nil))
	client, ctx := clientOf(t, handlerOf(t, services)), t.Context()
	created, err := client.CreateTenant(ctx, TenantSettings{Name: "a"})
	require.NoError(t, err)
	_, err = client.CreateGroup(ctx, "a", GroupSettings{"staff", GroupPolicy{Preset: tenant.PresetNone}})
	require.NoError(t, err)
	for _, bad := range []GroupPolicy{
		{}, {Preset: "admin"}, {Preset: tenant.PresetFull, Policy: "{}"}, {Policy: "{}"},
		{Policy: strings.Repeat(" ", policy.MaxGroupPolicySize+1)},
	} {
		_, err = client.SetGroupPolicy(ctx, "a", "staff", bad)
		requireCode(t, CodeInvalid, err)
		_, err = client.CreateGroup(ctx, "a", GroupSettings{"other", bad})
		requireCode(t, CodeInvalid, err)
	}
	require.Equal(t, 2, strings.Count(log.String(), "admin change"))
	require.NotContains(t, log.String(), created.SecretKey)
}

func TestPresetsGrantWhatTheirNamesSay(t *testing.T) {
	require.Equal(t, policy.MaxGroupPolicySize, tenant.MaxPolicySize)
	for preset, want := range map[tenant.Preset][2]policy.Decision{
		tenant.PresetNone:     {policy.Denied, policy.Denied},
		tenant.PresetReadOnly: {policy.Allowed, policy.Denied},
		tenant.PresetFull:     {policy.Allowed, policy.Allowed},
	} {
		text, err := preset.Policy()
		require.NoError(t, err)
		parsed, err := policy.NewCache().Group(text)
		require.NoError(t, err)
		for i, action := range []policy.Action{policy.GetObject, policy.PutObject} {
			caller := policy.Caller{Account: "1", Groups: []policy.Group{{Policy: parsed}}}
			request := policy.Request{Caller: caller, Owner: "1", Action: action, Bucket: "b", Key: "k"}
			require.Equal(t, want[i], policy.Decide(&request), "%s: %s", preset, action)
		}
	}
}

func TestClientFacingSomethingElse(t *testing.T) {
	_, err := clientOf(t, http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect)).Tenants(t.Context())
	require.ErrorContains(t, err, `not an sgd admin API: it answers "307`)

	hangUp := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	_, err = clientOf(t, hangUp).Tenants(t.Context())
	require.ErrorIs(t, err, ErrNoAnswer)
}

func TestTokenFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "token")
	token, err := EnsureToken(path, rand.Reader)
	require.NoError(t, err)
	require.Len(t, token, 64)
	for range 2 {
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.Equal(t, fs.FileMode(0o600), info.Mode())
		require.NoError(t, os.Chmod(path, 0o644))
		again, err := EnsureToken(path, rand.Reader)
		require.NoError(t, err)
		require.Equal(t, token, again)
	}
	require.NoError(t, os.WriteFile(path, []byte("\n"), 0o600))
	_, err = EnsureToken(path, rand.Reader)
	require.ErrorContains(t, err, "at least 32")
}
