package s3

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// copySlowly holds a copy back until its headers have arrived, and does something meanwhile.
func (r *rig) copySlowly(c caller, line string, meanwhile func(), headers ...string) answer {
	r.t.Helper()
	resume := r.planner.pause()
	response, err := c.server.Client().Do(c.request(line, "", headers...))
	require.NoError(r.t, err)
	defer response.Body.Close()
	// The headers can be ahead of the copy's reaching the pause, which must not catch another write.
	require.Eventually(r.t, func() bool { return r.planner.paused.Load() == nil }, patience, time.Millisecond)
	meanwhile()
	resume <- nil
	return c.answerOf(line, response).is(200)
}

func TestALongCopyKeepsItsHeaders(t *testing.T) {
	r := newRig(t)
	c := r.owner.via(r.serve(func(cfg *Config) { cfg.KeepAliveInterval = time.Millisecond }))
	c.do("PUT /bucket", "").ok()
	c.do("PUT /bucket?versioning", enableVersioning).ok()
	source := "x-amz-copy-source-version-id: " + c.do("PUT /bucket/key", "data").version()
	const line, from, encrypted = "PUT /bucket/copy", "x-amz-copy-source: bucket/key", headerSSE + ": AES256"
	older := c.do(line, "older").version()

	copied := r.copySlowly(c, line, func() {}, from, encrypted).has(source, encrypted)
	c.do("GET /bucket/copy", "").holds("data").has("x-amz-version-id: "+copied.version(), "ETag: "+copied.text("ETag"))
	require.Equal(t, copied.version()+","+older, c.do("GET /bucket?versions&prefix=copy", "").text("VersionId"))

	part := "PUT " + c.begin("/bucket/copy", encrypted) + "&partNumber=1"
	require.NotEmpty(t, r.copySlowly(c, part, func() {}, from).has(source, encrypted, "x-amz-version-id:").text("ETag"))

	// A version ID that has been sent is the version's, or there is no version.
	overtaken := r.copySlowly(c, line, func() { c.do(line, "newer").ok() }, from)
	require.Equal(t, "OperationAborted", overtaken.text("Code"))
	c.do("GET /bucket/copy?versionId="+overtaken.version(), "").fails(404, "NoSuchVersion")
	suspend := func() {
		c.do("PUT /bucket?versioning", strings.Replace(enableVersioning, "Enabled", "Suspended", 1)).ok()
	}
	require.Equal(t, "OperationAborted", r.copySlowly(c, line, suspend, from).text("Code"))
	c.do("GET /bucket/copy", "").holds("newer")

	r.copySlowly(c, line, func() { c.do(line, "first").ok() }, from).has("x-amz-version-id: null")
	c.do("GET /bucket/copy", "").holds("data")
	r.owner.do(line, "", from).ok().has("x-amz-version-id: null")
}

func TestConditionsOnACopysSource(t *testing.T) {
	c := newRig(t).owner
	c.do("PUT /bucket", "").ok()
	etag := c.do("PUT /bucket/key", "data").header.Get("ETag")
	past, future := time.Now().Add(-time.Hour).UTC(), httpTime(time.Now().Add(time.Hour))
	for _, line := range []string{"PUT /bucket/copy", "PUT " + c.begin("/bucket/copy") + "&partNumber=1"} {
		for condition, status := range map[string]int{
			"match: " + etag: 200, `match: "other"`: 412, "match: ": 400,
			"none-match: " + etag: 412, `none-match: "other"`: 200, "none-match: ": 400,
			"modified-since: " + httpTime(past): 200, "modified-since: " + future: 412, "modified-since: today": 400,
			"unmodified-since: " + httpTime(past): 412, "unmodified-since: " + future: 200, "unmodified-since: 1": 400,
			"unmodified-since: " + past.Format(time.RFC1123): 412,
		} {
			c.do(line, "", "x-amz-copy-source: bucket/key", "x-amz-copy-source-if-"+condition).is(status)
		}
	}
	for directive, status := range map[string]int{"COPY": 200, "EXCLUDE": 200, "REPLACE": 400} {
		c.do("PUT /bucket/copy", "", "x-amz-copy-source: bucket/key", "x-amz-object-annotation-directive: "+directive).
			is(status)
	}
}
