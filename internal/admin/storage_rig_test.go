package admin

import (
	"crypto/rand"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/access"
	"sgd/internal/grid"
	"sgd/internal/object"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
	"sgd/s3"
)

// rigReadTimeout stands for the admin port's limit on a whole request.
const rigReadTimeout = 300 * time.Millisecond

// storageRig is the routes about buckets and objects on the real stack, with the tenant "a" and its bucket "docs".
type storageRig struct {
	t *testing.T
	Services
	owner tenant.Tenant
	admin storageCaller

	mu      sync.Mutex
	records []s3.Record
}

func newStorageRig(t *testing.T) *storageRig {
	t.Parallel()
	stack, keyring := storagetest.New(t), secret.NewKeyring(secret.Key{}, rand.Reader)
	settings, err := grid.Open(stack.Meta.Grid())
	require.NoError(t, err)
	err = settings.Update(t.Context(), func(o *grid.Options) error {
		o.AllowObjectLock, o.Regions = true, append(o.Regions, "eu-north-1")
		return nil
	})
	require.NoError(t, err)
	r := &storageRig{t: t, Services: Services{
		Tenants: tenant.New(stack.Meta.Grid(), keyring, time.Now, rand.Reader), Grid: settings,
		Logger: slog.New(slog.DiscardHandler),
	}}
	r.S3 = s3.NewHandler(s3.Config{
		Objects: object.New(object.Config{
			Meta: stack.Meta, Blobs: stack.Blobs, Planner: stack.Planner, Keyring: keyring, Options: settings.Options,
			Quota: func(account tenant.AccountID) (int64, error) {
				owner, err := r.Tenants.Get(account)
				return owner.QuotaBytes, err
			},
			Now: time.Now, LockClock: time.Now, Random: rand.Reader, Logger: r.Logger,
		}),
		Tenants: r.Tenants, Options: settings.Options, Now: time.Now, Logger: r.Logger,
		Finished: func(record s3.Record) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.records = append(r.records, record)
		},
	})
	r.owner, _, err = r.Tenants.Create(t.Context(), tenant.Settings{Name: "a", QuotaBytes: 1 << 20})
	require.NoError(t, err)
	r.admin = r.as(access.LocalCaller(), r.owner)
	r.admin.must("POST /buckets", `{"name":"docs"}`)
	return r
}

func (r *storageRig) lastRecord() s3.Record {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.records[len(r.records)-1]
}

// as returns somebody who has been identified, and calls one tenant's routes.
func (r *storageRig) as(caller access.Caller, owner tenant.Tenant) storageCaller {
	d, mux := &dispatcher{Services: &r.Services}, http.NewServeMux()
	for _, rt := range r.storageRoutes() {
		mux.HandleFunc(rt.pattern, func(w http.ResponseWriter, request *http.Request) {
			request = request.WithContext(access.WithCaller(request.Context(), caller))
			if err := d.run(rt, w, request); err != nil {
				d.fail(w, request, err)
			}
		})
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.Header.Get("X-Hurry") != "" {
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(rigReadTimeout))
		}
		mux.ServeHTTP(w, request)
	}))
	r.t.Cleanup(server.Close)
	return storageCaller{r.t, server.URL + "/api/v1/tenants/" + string(owner.ID)}
}

// user adds a user to the tenant, in a group of the same name.
func (r *storageRig) user(name, policy string, permissions ...tenant.Permission) storageCaller {
	_, err := r.Tenants.CreateGroup(r.t.Context(), r.owner.ID, name, policy)
	require.NoError(r.t, err)
	user, err := r.Tenants.CreateUser(r.t.Context(), r.owner.ID, name, tenant.UserSettings{Groups: []string{name}})
	require.NoError(r.t, err)
	return r.as(access.Caller{
		Name: name, ID: user.ID.String(), Tenant: r.owner.ID, Rights: tenant.Rights{Permissions: permissions},
		Via: access.ViaSession,
	}, r.owner)
}

type storageCaller struct {
	t    *testing.T
	base string
}

type storageReply struct {
	status int
	header http.Header
	body   string
}

// send takes a method with a path below the tenant's, and the names and values of headers in turns.
func (c storageCaller) send(line string, body io.Reader, headers ...string) storageReply {
	c.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.base+path, body)
	require.NoError(c.t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(c.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(c.t, err)
	return storageReply{response.StatusCode, response.Header, string(text)}
}

func (c storageCaller) must(line, body string, headers ...string) string {
	c.t.Helper()
	reply := c.send(line, strings.NewReader(body), headers...)
	require.Equal(c.t, http.StatusOK, reply.status, "%s: %s", line, reply.body)
	return reply.body
}

func (c storageCaller) refused(want Code, line, body string, headers ...string) {
	c.t.Helper()
	failure := decoded[Error](c.t, c.send(line, strings.NewReader(body), headers...).body)
	require.Equal(c.t, want, failure.Code, "%s: %s", line, failure.Message)
}

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

func documentBody(t *testing.T, document string) string {
	text, err := json.Marshal(BucketDocument{document})
	require.NoError(t, err)
	return string(text)
}
