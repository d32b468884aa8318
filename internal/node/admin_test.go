package node

import (
	"crypto/rand"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/access"
	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/object"
	"sgd/internal/password"
	"sgd/internal/password/passwordtest"
)

var wildcard = regexp.MustCompile(`\{.*?\}`)

func TestRealResponsesMatchTheOpenAPIFile(t *testing.T) {
	n := newRig(t).start()
	document, router := described(t)
	n.bucket(object.CreateBucketRequest{Name: "acme"})
	_, key := n.bucket(object.CreateBucketRequest{Name: "rival"})
	api := n.apiCaller(router)
	require.True(t, readText(t, openAPIFile) == string(api.expect(200, "GET /api/v1/openapi.json", "")),
		"a running node has other routes than the file")
	for _, request := range [][2]string{
		{"POST /api/v1/tenants", `{"name":"third"}`},
		{"POST /api/v1/tenants/acme/groups", `{"name":"acme","preset":"full"}`},
		{"PUT /api/v1/tenants/acme/groups/acme/rights", `{"permissions":["manageBuckets"]}`},
		{"POST /api/v1/tenants/acme/users", `{"name":"acme","groups":["acme"]}`},
		{"POST /api/v1/tenants/acme/keys", `{"user":"acme"}`},
		{"POST /api/v1/grid/admins", `{"name":"alice","role":"admin"}`},
		{"POST /api/v1/grid/api-tokens", `{"name":"ci","role":"admin"}`},
		{"PATCH /api/v1/grid/options", `{"addDomains":["s3.example.com"]}`},
		{"POST /api/v1/ilm/passes", ""},
	} {
		api.expect(200, request[0], request[1])
	}
	tenant := api.withToken(answerOf[admin.NewAPIToken](api, "POST /api/v1/tenants/acme/api-tokens",
		`{"name":"all","permissions":["rootAccess"]}`).Token)

	succeeded := 0
	for path, item := range document.Paths.Map() {
		if item.Get != nil {
			status, _, answer := api.send("GET "+wildcard.ReplaceAllString(path, "acme"), "")
			require.NotEqual(t, http.StatusInternalServerError, status, "%s: %s", path, answer)
			if status == http.StatusOK {
				succeeded++
			}
		}
		// Under its own name, a tenant gets nowhere with what is another's, on any route.
		if !strings.Contains(path, "{bucket}") && !strings.Contains(path, "{key}") {
			continue
		}
		foreign := strings.NewReplacer("{tenant}", "acme", "{bucket}", "rival", "{key}", key.ID).Replace(path)
		for method := range item.Operations() {
			status, _, answer := tenant.send(method+" "+wildcard.ReplaceAllString(foreign, "policy"), "")
			require.Contains(t, []int{400, 403, 404}, status, "%s %s: %s", method, path, answer)
		}
	}
	require.GreaterOrEqual(t, succeeded, 20)
}

func TestAnyNodeAnswersForAnother(t *testing.T) {
	storage, gateway, _ := startPair(t)
	_, router := described(t)
	hash, err := passwordtest.Hash("correct horse", rand.Reader)
	require.NoError(t, err)
	require.NoError(t, storage.Access.SeedRoot(t.Context(), hash))

	// A session and a token that were made on one node work on the other.
	atStorage, atGateway := storage.apiCaller(router), gateway.apiCaller(router)
	viewer := atGateway.withToken(answerOf[admin.NewAPIToken](atStorage, "POST /api/v1/grid/api-tokens",
		`{"name":"viewer","role":"read-only"}`).Token)
	status, header, _ := atStorage.send("POST /api/v1/session", `{"user":"root","password":"correct horse"}`)
	require.Equal(t, http.StatusOK, status)
	cookie, _, _ := strings.Cut(header.Get("Set-Cookie"), ";")
	root := atGateway
	root.header = http.Header{"Cookie": {cookie}}
	root.header.Set(admin.CSRFHeader, answerOf[admin.Session](root, "GET /api/v1/session", "").CSRFToken)

	for query, name := range map[string]string{
		"": "gateway", "?node=gateway": "gateway", "?node=STORAGE": "storage",
		"?node=" + storage.Storage.Node.String(): "storage",
	} {
		require.Equal(t, name, answerOf[admin.Status](viewer, "GET /api/v1/status"+query, "").Name)
	}
	viewer.expect(200, "GET /api/v1/network?node=storage", "")
	viewer.expect(403, "PUT /api/v1/maintenance?node=storage", "")
	root.expect(404, "PUT /api/v1/maintenance?node=", "")
	root.expect(404, "PUT /api/v1/maintenance?node=absent", "")
	require.Contains(t, string(root.expect(400, "POST /api/v1/drives?node=storage", `{"path":"near"}`)), "near")
	root.expect(200, "PUT /api/v1/maintenance?node=storage", "")
	require.True(t, storage.maintenance.Active())
	require.False(t, gateway.maintenance.Active())
	client, err := admin.Connect(gateway.dir)
	require.NoError(t, err)
	_, err = client.OnNode("storage").SetMaintenance(t.Context(), false)
	require.NoError(t, err)
	require.False(t, storage.maintenance.Active())

	atStorage.header = root.header
	atStorage.expect(200, "DELETE /api/v1/session", "")
	root.expect(401, "GET /api/v1/tenants", "")

	storage.stop()
	atGateway.expect(503, "GET /api/v1/status?node=storage", "")
	require.Equal(t, "gateway", answerOf[admin.Status](viewer, "GET /api/v1/status", "").Name)
}

type plainHost struct{ Host }

func (plainHost) Alerts() []alert.Alert { return nil }

func TestOnlyOnAHostIsTheConsolesPasswordRootsFirst(t *testing.T) {
	r := newRig(t)
	hash, err := passwordtest.Hash("correct horse", rand.Reader)
	require.NoError(t, err)
	require.NoError(t, password.NewStore(r.dir, time.Now).SetHash(hash))
	hasPassword := func(n *running) bool {
		root, err := n.Access.Admin(access.RootName)
		return err == nil && root.HasPassword
	}
	n := r.start()
	require.Eventually(t, n.serving.Load, patience, tick)
	require.False(t, hasPassword(n))
	n.stop()

	r.env.Host = plainHost{}
	n = r.start()
	require.Eventually(t, func() bool { return hasPassword(n) }, patience, tick)
	_, err = n.Access.SignIn(t.Context(), access.Attempt{Name: "root", Password: "correct horse"})
	require.NoError(t, err)
}
