package s3

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/grid"
	"sgd/s3/policy"
	"sgd/s3/signature"
)

// probe sends a request that selects an operation, and gets as far as its authorization.
func probe(c caller, op *operation, versionID string) answer {
	c.t.Helper()
	target := [...]string{"/", "/walk", "/walk/key"}[op.level] + "?x-id=walk"
	switch {
	case op.subresource == paramUploadID && op.method == put:
		target += "&uploadId=none&partNumber=1"
	case op.subresource != "":
		target += "&" + op.subresource
	}
	if versionID != "" {
		target += "&versionId=" + versionID
	}
	var headers []string
	if op.copies {
		headers = append(headers, "x-amz-copy-source: walk/source")
	}
	if op.scope == ofForm {
		return c.post("/walk", "data", "key", "key")
	}
	body := map[string]string{
		"DeleteObjects": deletion("key"), "PutObjectTagging": tagging("a", "b"), "PutObjectRetention": "<Retention/>",
		"PutObjectLegalHold": "<LegalHold><Status>OFF</Status></LegalHold>",
	}[op.name]
	if op.subresource == "attributes" {
		headers = append(headers, "x-amz-object-attributes: ETag")
	}
	return c.doDigested(op.method+" "+target, body, headers...)
}

func wasDenied(a answer) bool {
	return a.status == http.StatusForbidden || a.status == http.StatusOK && strings.Contains(a.body, "AccessDenied")
}

func TestEveryOperationIsAuthorized(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /walk", "", withLock).ok()
	r.owner.do("PUT /walk/source", "data").ok()
	versionID := r.owner.do("PUT /walk/key", "data").version()
	table := operations()
	require.Len(t, r.handler.router.operations, len(table), "two rows have the same route")
	unrelated := policyOf(statement("Allow", "*", "walk/elsewhere", everyone))

	for i := range table {
		op := &table[i]
		for _, version := range []string{"", versionID} {
			action := op.actionOn(version)
			if action == 0 {
				require.NotEmpty(t, version, "%s has no action", op.name)
				continue
			}
			name := strings.TrimPrefix(action.String(), "s3:")
			user := r.newUser(op.name+version[:min(len(version), 1)], statement("Allow", "*", "*"),
				statement("Deny", name, "*"))
			require.True(t, wasDenied(probe(user, op, version)), "%s does not need %s", op.name, name)

			// Without a policy strangers are turned away early, so they are tried with one too.
			for _, line := range []string{"PUT /walk?policy", "DELETE /walk?policy"} {
				r.owner.do(line, unrelated).ok()
				require.True(t, wasDenied(probe(r.anonymous, op, version)), op.name)
				require.True(t, op.scope == ofAccount || wasDenied(probe(r.other, op, version)), op.name)
			}
		}
	}
	r.owner.do("GET /walk/key", "").holds("data").has("x-amz-version-id: "+versionID, "x-amz-tagging-count:")

	for i := range table {
		a := probe(r.owner, &table[i], "")
		require.False(t, wasDenied(a), "%s: %s", table[i].name, a.body)
		require.NotEqual(t, http.StatusInternalServerError, a.status, table[i].name)
		require.Equal(t, table[i].name, r.recordOf(a).Operation)
	}
}

func TestOnlySignedParametersSelectOperations(t *testing.T) {
	for _, op := range operations() {
		require.True(t, op.subresource == "" || signature.SignedInV2URL(op.subresource), op.name)
		require.NotEqual(t, policy.Action(0), op.action, op.name)
	}
	require.True(t, signature.SignedInV2URL(paramVersionID) && signature.SignedInV2URL(paramPartNumber))
}

func TestCopyNeedsItsSource(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /source", "").ok()
	r.owner.do("PUT /source?versioning", enableVersioning).ok()
	version := r.owner.do("PUT /source/key", "secret").version()
	r.owner.do("PUT /source/tagged", "secret", "x-amz-tagging: a=b").ok()
	r.other.do("PUT /target", "").ok()
	part := "PUT /target/copy?partNumber=1&uploadId=" + r.other.do("POST /target/copy?uploads", "").text("UploadId")
	allow := func(actions string) {
		r.owner.do("PUT /source?policy", policyOf(statement("Allow", actions, "source*", everyone))).ok()
	}

	for _, line := range []string{"PUT /target/copy", part} {
		from := func(source string, more ...string) answer {
			return r.other.do(line, "", append(more, "x-amz-copy-source: "+source)...)
		}
		allow("PutObject")
		from("source/key").denied()
		allow("GetObject")
		from("/source/key").ok().has("x-amz-copy-source-version-id: " + version)
		from("source/key", "x-amz-source-expected-bucket-owner: "+string(r.other.account)).denied()
		from("source/key?versionId=" + version).denied()
		from("source/missing").denied()
		allow("GetObjectVersion ListBucket GetObject")
		from("source/key?versionId=" + version).ok()
		from("source/missing").fails(404, "NoSuchKey")
	}
	r.other.do("PUT /target/copy", "", "x-amz-copy-source: source/tagged").denied()
	r.other.do("PUT /target/copy", "", "x-amz-copy-source: source/tagged", "x-amz-tagging-directive: REPLACE").ok()
	allow("GetObject GetObjectTagging")
	r.other.do("PUT /target/copy", "", "x-amz-copy-source: source/tagged").ok()
	r.other.do("GET /target/copy", "").holds("secret").has("x-amz-tagging-count: 1")
}

func TestFurtherRights(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /locked", "", withLock).ok()
	until := time.Now().Add(time.Hour).UTC().Format(time.RFC3339)
	retain := []string{"x-amz-object-lock-mode: GOVERNANCE", "x-amz-object-lock-retain-until-date: " + until}
	const hold, tags = "x-amz-object-lock-legal-hold: OFF", "x-amz-tagging: a=b"
	const bypass = "x-amz-bypass-governance-retention: true"
	plain := r.newUser("plain", statement("Allow", "PutObject GetObject DeleteObjectVersion", "locked/*"))

	for _, headers := range [][]string{retain, {hold}, {tags}} {
		plain.doDigested("PUT /locked/key", "data", headers...).denied()
		plain.do("POST /locked/key?uploads", "", headers...).denied()
	}
	version := r.owner.doDigested("PUT /locked/key", "data", append(retain, hold, tags)...).version()
	r.owner.do("HEAD /locked/key", "").has(append(retain, hold, "x-amz-tagging-count: 1")...)
	plain.do("GET /locked/key", "").holds("data").has("x-amz-object-lock-mode:", "x-amz-object-lock-legal-hold:",
		"x-amz-object-lock-retain-until-date:", "x-amz-tagging-count:")

	plain.do("GET /locked/missing", "").denied()
	r.owner.do("GET /locked/missing", "").fails(404, "NoSuchKey")
	lister := r.newUser("lister", statement("Allow", "ListBucket", "locked",
		`"Condition":{"StringLike":{"s3:prefix":"k*"}}`))
	lister.do("GET /locked/key", "").denied()
	lister.do("GET /locked/kite", "").fails(404, "NoSuchKey")
	lister.do("GET /locked/missing", "").denied()
	lister.do("GET /locked?prefix=k", "").ok()
	lister.do("GET /locked", "").denied()

	plain.do("DELETE /locked/key?versionId="+version, "", bypass).denied()
	batch := "<Delete><Object><Key>key</Key><VersionId>" + version + "</VersionId></Object></Delete>"
	require.Equal(t, "AccessDenied", plain.doDigested("POST /locked?delete", batch, bypass).text("Code"))
	r.owner.do("DELETE /locked/key?versionId="+version, "").denied()
	r.owner.do("DELETE /locked/key?versionId="+version, "", bypass).is(204)

	maker := r.newUser("maker", statement("Allow", "CreateBucket", "*"))
	maker.do("PUT /made", "", withLock).denied()
	maker.do("PUT /made", "").ok()
	r.owner.do("GET /made", "", "x-amz-expected-bucket-owner: "+string(r.other.account)).denied()
	r.owner.do("GET /made", "", "x-amz-expected-bucket-owner: "+string(r.owner.account)).ok()
}

func TestEachKeyOfABatchIsAuthorized(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /batch", "").ok()
	for _, key := range []string{"keep", "tmp/a", "tmp/b"} {
		r.owner.do("PUT /batch/"+key, "data").ok()
	}
	user := r.newUser("cleaner", statement("Allow", "DeleteObject", "batch/tmp/*"))
	a := user.doDigested("POST /batch?delete", deletion("tmp/a", "keep", "tmp/b")).ok()
	require.Contains(t, a.body, "<Deleted><Key>tmp/a</Key></Deleted><Error><Key>keep</Key><Code>AccessDenied</Code>")
	require.Equal(t, "keep", r.owner.do("GET /batch", "").text("Key"))
}

func TestOverwritesCanBePrevented(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /once", "").ok()
	check := func(key string) {
		upload := c.do("POST /once/"+key+"?uploads", "").text("UploadId")
		etag := c.do("PUT /once/"+key+"?partNumber=1&uploadId="+upload, "second").header.Get("ETag")
		c.do("PUT /once/"+key, "first").ok()
		c.do("PUT /once/"+key, "second").denied()
		c.post("/once", "second", "key", key).denied()
		c.do("PUT /once/"+key, "", "x-amz-copy-source: once/"+key, "x-amz-metadata-directive: REPLACE").denied()
		c.do("POST /once/"+key+"?uploadId="+upload, completion(etag)).denied()
		c.do("PUT /once/"+key+"?tagging", tagging("a", "b")).denied()
		c.do("DELETE /once/"+key+"?tagging", "").denied()
		c.do("GET /once/"+key, "").holds("first")
	}
	c.do("PUT /once?policy", policyOf(statement("Deny", "PutOverwriteObject", "once/policy", everyone))).ok()
	check("policy")
	r.setOptions(func(o *grid.Options) { o.PreventClientModification = true })
	check("grid")
	c.do("DELETE /once/grid", "").is(204)
	require.Empty(t, c.doDigested("POST /once?delete", deletion("policy")).ok().text("Code"))
	c.do("DELETE /once", "").denied()

	c.do("PUT /once?versioning", enableVersioning).ok()
	c.do("PUT /once/grid", "first").ok()
	c.do("PUT /once/grid", "second").ok()
	c.do("PUT /once/grid?tagging", tagging("a", "b")).ok()
	c.do("PUT /once?versioning", strings.Replace(enableVersioning, "Enabled", "Suspended", 1)).ok()
	c.do("PUT /once/grid", "third").denied()
}

func TestConditionsSeeTheRequest(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /cond", "", withLock).ok()
	r.owner.do("PUT /cond/open", "data", "x-amz-tagging: class=open").ok()
	r.owner.do("PUT /cond/shut", "data", "x-amz-tagging: class=shut").ok()
	when := func(actions, condition string) {
		r.owner.do("PUT /cond?policy",
			policyOf(statement("Allow", actions, "cond/*", everyone, `"Condition":{`+condition+"}"))).ok()
	}
	c := r.other

	when("GetObject", `"IpAddress":{"aws:SourceIp":"127.0.0.0/8"},"Bool":{"aws:SecureTransport":"true"}`)
	c.via(r.secure).do("GET /cond/open", "").ok()
	c.do("GET /cond/open", "", "X-Forwarded-Proto: https").denied()
	when("GetObject", `"IpAddress":{"aws:SourceIp":"192.0.2.0/24"}`)
	c.do("GET /cond/open", "", "X-Forwarded-For: 192.0.2.1").denied()

	when("GetObject", `"StringEquals":{"s3:ExistingObjectTag/class":"open"}`)
	r.anonymous.do("GET /cond/open", "").holds("data")
	r.anonymous.do("GET /cond/shut", "").denied()

	when("*", `"StringEquals":{"s3:RequestObjectTag/class":"new"}`)
	c.do("PUT /cond/new", "data", "x-amz-tagging: class=new").ok()
	c.do("PUT /cond/new?tagging", tagging("class", "new")).ok()
	c.do("PUT /cond/new?tagging", tagging("class", "old")).denied()
	c.do("PUT /cond/new?tagging", tagging("class", "old"), "x-amz-tagging: class=new").fails(501, "XNotImplemented")
	c.do("PUT /cond/new", "", "x-amz-copy-source: cond/shut", "x-amz-tagging: class=new").denied()

	when("*", `"NumericLessThanEquals":{"s3:object-lock-remaining-retention-days":"2"}`)
	retention := func(d time.Duration) string {
		return "<Retention><Mode>GOVERNANCE</Mode><RetainUntilDate>" + time.Now().Add(d).UTC().Format(time.RFC3339) +
			"</RetainUntilDate></Retention>"
	}
	c.do("PUT /cond/new?retention", retention(49*time.Hour)).denied()
	c.do("PUT /cond/new?retention", retention(47*time.Hour)).ok()

	when("PutObject", `"StringEquals":{"s3:x-amz-server-side-encryption":"AES256"}`)
	c.do("POST /cond/parts?uploads", "").denied()
	upload := c.do("POST /cond/parts?uploads", "", "x-amz-server-side-encryption: AES256").ok().text("UploadId")
	etag := c.do("PUT /cond/parts?partNumber=1&uploadId="+upload, "data").ok().header.Get("ETag")
	c.do("POST /cond/parts?uploadId="+upload, completion(etag)).ok()
}

func TestPublicAccess(t *testing.T) {
	r := newRig(t)
	c, public := r.owner, policyOf(statement("Allow", "*", "site*", everyone))
	block := func(setting string) {
		c.do("PUT /site?publicAccessBlock", "<PublicAccessBlockConfiguration><"+setting+">true</"+setting+
			"></PublicAccessBlockConfiguration>").ok()
		require.Equal(t, "true", c.do("GET /site?publicAccessBlock", "").text(setting))
	}
	c.do("PUT /site", "").ok()
	require.Equal(t, "false", c.do("GET /site?policyStatus", "").text("IsPublic"))
	block("BlockPublicPolicy")
	c.do("PUT /site?policy", public).denied()
	block("BlockPublicAcls")
	c.do("PUT /site/key", "", "x-amz-acl: public-read").denied()
	c.do("PUT /site?policy", public).is(204)
	c.do("GET /site?policy", "").holds(public)
	require.Equal(t, "true", c.do("GET /site?policyStatus", "").text("IsPublic"))
	r.anonymous.do("PUT /site/key", "data").ok()
	r.anonymous.do("GET /site/key?response-content-type=text/html", "").fails(400, "InvalidRequest")
	r.other.do("GET /site?policy", "").fails(405, "MethodNotAllowed")
	require.Equal(t, string(c.account)+","+string(c.account), c.do("GET /site/key?acl", "").text("ID"))
	block("RestrictPublicBuckets")
	r.anonymous.do("GET /site/key", "").denied()
}

func TestAListerIsToldOfADeletedKeyButNotOfItsMarker(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "", withLock).ok()
	r.owner.do("DELETE /bucket/key", "").ok()
	r.newUser("lister", statement("Allow", "ListBucket", "bucket")).do("GET /bucket/key", "").
		fails(404, "NoSuchKey").has("x-amz-version-id:", "x-amz-delete-marker:")
}
