package admin

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/access"
	"sgd/internal/tenant"
)

func TestBucketsAndUsage(t *testing.T) {
	c := newStorageRig(t).admin
	require.JSONEq(t, `{"regions":["us-east-1","eu-north-1"],"objectLock":true}`, c.must("GET /bucket-options", ""))
	c.must("POST /buckets", `{"name":"north","region":"eu-north-1"}`)
	c.must("PUT /buckets/north/object/content?key=k", "12345")
	require.JSONEq(t, `{"objects":1,"bytes":5,"quotaBytes":1048576,"buckets":[
		{"name":"docs","objects":0,"bytes":0},{"name":"north","objects":1,"bytes":5}]}`, c.must("GET /usage", ""))
	north := decoded[List[Bucket]](t, c.must("GET /buckets", "")).Items[1]
	require.Equal(t, Bucket{BucketUsage{"north", 1, 5}, "eu-north-1", north.Created}, north)
	require.WithinDuration(t, time.Now(), north.Created, time.Hour)

	c.refused(CodeExists, "POST /buckets", `{"name":"docs"}`)
	for _, bad := range []string{`{}`, `{"name":"A"}`, `{"name":"docs/key"}`, `{"name":"abc","region":"</mars>"}`} {
		c.refused(CodeInvalid, "POST /buckets", bad)
	}
	c.refused(CodeInvalid, "DELETE /buckets/north%2Fk", "")
	c.refused(CodeInvalid, "DELETE /buckets/docs/object?key=", "")
	c.refused(CodeInUse, "DELETE /buckets/north", "")
	c.must("DELETE /buckets/docs", "")
	c.refused(CodeNotFound, "GET /buckets/docs/tags", "")
}

func TestBucketSettings(t *testing.T) {
	c := newStorageRig(t).admin
	c.must("POST /buckets", `{"name":"locked","objectLock":true}`)
	for _, s := range []struct{ path, initial, changed, bad string }{
		{"docs/versioning", `{"status":""}`, `{"status":"Enabled"}`, `{"status":"on"}`},
		{"docs/consistency", `{"level":"read-after-new-write"}`, `{"level":"available"}`, `{"level":"x&y"}`},
		{"docs/last-access", `{"enabled":false}`, `{"enabled":true}`, `{"enabled":1}`},
		{"docs/encryption", `{"enabled":false}`, `{"enabled":true}`, `{"on":true}`},
		{"docs/tags", `{"tags":[]}`, `{"tags":[{"key":"å b","value":"c/d"}]}`, `{"tags":[{"key":"\u0001"}]}`},
		{
			"locked/object-lock", `{"enabled":true}`, `{"enabled":true,"defaultRetention":{"mode":"GOVERNANCE","days":3}}`,
			`{"defaultRetention":{"mode":"GOVERNANCE","days":3,"years":1}}`,
		},
	} {
		get, put := "GET /buckets/"+s.path, "PUT /buckets/"+s.path
		require.JSONEq(t, s.initial, c.must(get, ""))
		c.must(put, s.changed)
		c.refused(CodeInvalid, put, s.bad)
		require.JSONEq(t, s.changed, c.must(get, ""))
		if s.path != "docs/versioning" { // It cannot be undone.
			c.must(put, s.initial)
			require.JSONEq(t, s.initial, c.must(get, ""))
		}
	}
	require.JSONEq(t, `{"enabled":false}`, c.must("GET /buckets/docs/object-lock", ""))
}

func TestBucketDocuments(t *testing.T) {
	c := newStorageRig(t).admin
	for kind, document := range map[string]string{
		"cors": `<CORSConfiguration><CORSRule><ID>marked</ID><AllowedOrigin>*</AllowedOrigin>` +
			`<AllowedMethod>GET</AllowedMethod></CORSRule></CORSConfiguration>`,
		"lifecycle": `<LifecycleConfiguration><Rule><ID>marked</ID><Filter/><Status>Enabled</Status>` +
			`<Expiration><Days>1</Days></Expiration></Rule></LifecycleConfiguration>`,
		"policy": `{"Statement":{"Sid":"marked","Effect":"Allow","Principal":"*","Action":"s3:GetObject",` +
			`"Resource":"arn:aws:s3:::docs/*"}}`,
	} {
		get, put := "GET /buckets/docs/documents/"+kind, "PUT /buckets/docs/documents/"+kind
		c.must(put, documentBody(t, document))
		c.refused(CodeInvalid, put, documentBody(t, document[1:]))
		require.Contains(t, c.must(get, ""), "marked")
		c.must(put, documentBody(t, ""))
		require.JSONEq(t, `{"document":""}`, c.must(get, ""))
	}
	for _, kind := range []string{"notification", "replication", "search", "public-access-block"} {
		c.must("PUT /buckets/docs/documents/"+kind, documentBody(t, ""))
		require.JSONEq(t, `{"document":""}`, c.must("GET /buckets/docs/documents/"+kind, ""))
	}
	c.refused(CodeInvalid, "GET /buckets/docs/documents/versions", "")
}

func TestAnotherTenantsBucketIsOutOfReach(t *testing.T) {
	r := newStorageRig(t)
	r.admin.must("PUT /buckets/docs/object/content?key=k", "secret")
	r.admin.must("PUT /buckets/docs/documents/policy", documentBody(t, `{"Statement":{"Effect":"Allow","Principal":"*",`+
		`"Action":"s3:*","Resource":["arn:aws:s3:::docs","arn:aws:s3:::docs/*"]}}`))
	other, _, err := r.Tenants.Create(t.Context(), tenant.Settings{Name: "b"})
	require.NoError(t, err)
	root, err := r.Tenants.User(other.ID, tenant.RootName)
	require.NoError(t, err)
	caller := access.Caller{Name: root.Name, ID: root.ID.String(), Tenant: other.ID, Rights: tenant.RootRights()}
	underOwn, underTheirs := r.as(caller, other), r.as(caller, r.owner)
	for _, line := range []string{
		"GET /buckets/docs/objects", "GET /buckets/docs/versions", "GET /buckets/docs/object?key=k",
		"GET /buckets/docs/object/content?key=k", "PUT /buckets/docs/object/content?key=k", "GET /buckets/docs/tags",
		"DELETE /buckets/docs/object?key=k", "PUT /buckets/docs/documents/cors", "DELETE /buckets/docs",
	} {
		underOwn.refused(CodeNotFound, line, "")
		underTheirs.refused(CodeForbidden, line, "")
	}
	require.JSONEq(t, `{"items":[]}`, underOwn.must("GET /buckets", ""))
	require.Equal(t, "secret", r.admin.must("GET /buckets/docs/object/content?key=k", ""))
}

func TestReadOnlyRoleSeesOnlyUsage(t *testing.T) {
	r := newStorageRig(t)
	viewer := r.as(access.Caller{Name: "v", Role: access.RoleReadOnly}, r.owner)
	viewer.must("GET /usage", "")
	viewer.refused(CodeForbidden, "GET /buckets/docs/objects", "")
	viewer.refused(CodeForbidden, "GET /buckets/docs/object/content?key=k", "")
}
