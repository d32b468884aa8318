package admin

import (
	"io"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/tenant"
)

const docsContent = " /buckets/docs/object/content?key="

func TestAwkwardKeysArePagedAndReadBack(t *testing.T) {
	c := newStorageRig(t).admin
	keys := []string{"../up", "/", "a//b", "a/./c", "ctl\x01\r\n", "q?x=1&y#+ %2F", "<b>\"日本\"</b>"}
	slices.Sort(keys)
	for _, key := range keys {
		c.must("PUT"+docsContent+url.QueryEscape(key), key)
		require.Equal(t, key, c.must("GET"+docsContent+url.QueryEscape(key), ""))
	}
	var listed []string
	for page := (ObjectPage{}); len(listed) == 0 || page.Next != ""; {
		page = decoded[ObjectPage](t, c.must("GET /buckets/docs/objects?limit=1&after="+url.QueryEscape(page.Next), ""))
		require.Len(t, page.Items, 1)
		require.Len(t, page.Items[0].Key, int(page.Items[0].Size))
		listed = append(listed, page.Items[0].Key)
	}
	require.Equal(t, keys, listed)
	require.JSONEq(t, `{"items":[],"prefixes":["a/./","a//"]}`,
		c.must("GET /buckets/docs/objects?prefix=a/&delimiter=/", ""))
	c.refused(CodeInvalid, "GET /buckets/docs/objects?limit=many", "")
}

func TestVersionsAndLocks(t *testing.T) {
	c := newStorageRig(t).admin
	c.must("POST /buckets", `{"name":"locked","objectLock":true}`)
	c.must("PUT /buckets/locked/object-lock", `{"defaultRetention":{"mode":"GOVERNANCE","days":1}}`)
	stored := decoded[StoredObject](t, c.must("PUT /buckets/locked/object/content?key=k", "one", "Content-Type", "a/b"))
	require.Equal(t, "f97c5d29941bfb1b2fdab0874906ab82", stored.ETag)
	c.refused(CodeExists, "PUT /buckets/locked/object/content?key=k", "two", "If-None-Match", "*")
	marker := decoded[DeletedObject](t, c.must("DELETE /buckets/locked/object?key=k", ""))
	require.True(t, marker.DeleteMarker)
	c.refused(CodeNotFound, "GET /buckets/locked/object?key=k", "")

	first := decoded[ObjectPage](t, c.must("GET /buckets/locked/versions?limit=1", ""))
	require.Equal(t, []ObjectEntry{{
		Key: "k", Modified: first.Items[0].Modified, VersionID: marker.VersionID, Latest: true, DeleteMarker: true,
	}}, first.Items)
	second := decoded[ObjectPage](t, c.must("GET /buckets/locked/versions?after=k&afterVersion="+first.NextVersion, ""))
	require.Equal(t, stored.VersionID, second.Items[0].VersionID)
	require.Empty(t, second.Next)

	version := " /buckets/locked/object?key=k&versionId=" + stored.VersionID
	details := decoded[ObjectDetails](t, c.must("GET"+version, ""))
	require.WithinDuration(t, time.Now().AddDate(0, 0, 1), details.RetainUntil, time.Hour)
	require.Equal(t, ObjectDetails{
		ObjectEntry: ObjectEntry{
			Key: "k", Size: 3, Modified: details.Modified, ETag: stored.ETag, VersionID: stored.VersionID,
		},
		ContentType: "a/b", RetentionMode: "GOVERNANCE", RetainUntil: details.RetainUntil,
	}, details)
	c.refused(CodeForbidden, "DELETE"+version, "")
	c.must("DELETE"+version+"&bypassGovernance=true", "")
}

func TestDownloadIsAnInertAttachment(t *testing.T) {
	c := newStorageRig(t).admin
	const name, page = "å\"\r\nX: y.html", "<script>alert(1)</script>"
	target := docsContent + url.QueryEscape("dir/"+name)
	c.must("PUT"+target, page, "Content-Type", "text/html", "Content-Encoding", "br")
	for ranged, want := range map[string]string{"": page, "bytes=1-6": "script"} {
		reply := c.send("GET"+target, nil, "Range", ranged)
		require.Equal(t, want, reply.body)
		require.Equal(t, ranged != "", reply.status == http.StatusPartialContent)
		require.Equal(t, "application/octet-stream", reply.header.Get("Content-Type"))
		require.Equal(t, "nosniff", reply.header.Get("X-Content-Type-Options"))
		require.Contains(t, reply.header.Get("Content-Security-Policy"), "sandbox;")
		require.Empty(t, reply.header.Get("Content-Encoding"))
		disposition, parameters, err := mime.ParseMediaType(reply.header.Get("Content-Disposition"))
		require.NoError(t, err)
		require.Equal(t, "attachment", disposition)
		require.Equal(t, name, parameters["filename"])
	}
	beyond := c.send("GET"+target, nil, "Range", "bytes=99-")
	require.Equal(t, http.StatusRequestedRangeNotSatisfiable, beyond.status)
	require.Equal(t, "bytes */25", beyond.header.Get("Content-Range"))
	c.refused(CodeInvalid, "GET"+target+"&response-content-type=text/html", "")
	c.refused(CodeNotFound, "GET"+docsContent+"absent", "")
}

// interruptedBody is an upload that calls between after its first byte.
func interruptedBody(between func()) io.Reader {
	reader, writer := io.Pipe()
	go func() {
		_, _ = writer.Write([]byte("a"))
		between()
		_, _ = writer.Write([]byte("b"))
		_ = writer.Close()
	}()
	return reader
}

func TestUploadOutlastsThePortsReadTimeout(t *testing.T) {
	c := newStorageRig(t).admin
	reply := c.send("PUT"+docsContent+"k", interruptedBody(func() { time.Sleep(2 * rigReadTimeout) }), "X-Hurry", "yes")
	require.Equal(t, http.StatusOK, reply.status, reply.body)
	require.Equal(t, "ab", c.must("GET"+docsContent+"k", ""))
}

func TestObjectsObeyPoliciesAndTheQuota(t *testing.T) {
	r := newStorageRig(t)
	const homes = `{"Statement":{"Effect":"Allow","Action":"s3:*Object",` +
		`"Resource":"arn:aws:s3:::docs/${aws:username}/*",` +
		`"Condition":{"IpAddress":{"aws:SourceIp":"127.0.0.0/8"}}}}`
	ann := r.user("ann", homes, tenant.UseObjectBrowser)
	ann.must("PUT"+docsContent+"ann/k", "mine")
	record := r.lastRecord()
	require.Equal(t, []string{"PutObject", "ann", ""}, []string{record.Operation, record.User, record.Actor})
	ann.refused(CodeForbidden, "PUT"+docsContent+"bob/k", "not mine")
	ann.refused(CodeForbidden, "GET /buckets/docs/objects", "")
	ann.refused(CodeLimit, "PUT"+docsContent+"ann/big", strings.Repeat("x", 1<<20))
	ann.refused(CodeRefused, "PUT"+docsContent+"ann/k", "i", "Content-Range", "bytes 1-1/4")
	r.user("bob", homes, tenant.ManageBuckets).refused(CodeForbidden, "PUT"+docsContent+"bob/k", "no browser")

	r.admin.must("PUT /buckets/docs/documents/policy", documentBody(t,
		`{"Statement":{"Effect":"Deny","Principal":"*","Action":"s3:DeleteObject","Resource":"arn:aws:s3:::docs/*"}}`))
	record = r.lastRecord()
	require.Equal(t, []string{"root", "grid/(local)"}, []string{record.User, record.Actor})
	ann.refused(CodeForbidden, "DELETE /buckets/docs/object?key=ann/k", "")

	reply := ann.send("PUT"+docsContent+"ann/k", interruptedBody(func() {
		_ = r.Tenants.DeleteUser(t.Context(), r.owner.ID, "ann")
	}))
	require.Equal(t, http.StatusForbidden, reply.status)
	require.Equal(t, "mine", r.admin.must("GET"+docsContent+"ann/k", ""))
}
