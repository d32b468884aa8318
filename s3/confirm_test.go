package s3

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/grid"
)

// hold begins a request, and returns a function that sends its body and gets its answer.
func (c caller) hold(line, body string) func() answer {
	w := c.connect().begin(line, len(body), expectContinue, "Content-MD5: "+md5Of(body))
	w.awaitContinue()
	return func() answer { return w.send(body).answer() }
}

func TestWithdrawnAccessEndsOpenRequests(t *testing.T) {
	r := newRig(t)
	c, all := r.owner, statement("Allow", "*", "*")
	c.do("PUT /held", "", withLock).ok()
	version := c.do("PUT /held/key", "old").version()
	upload := c.do("POST /held/key?uploads", "").text("UploadId")
	etag := c.do("PUT /held/key?partNumber=1&uploadId="+upload, "part").header.Get("ETag")
	requests := map[string]string{
		"PUT /held?policy":                              policyOf(statement("Allow", "*", "held/*", everyone)),
		"PUT /held?tagging":                             tagging("a", "b"),
		"POST /held?delete":                             deletion("key"),
		"PUT /held/key":                                 "new",
		"PUT /held/key?tagging":                         tagging("a", "b"),
		"PUT /held/key?legal-hold":                      "<LegalHold><Status>ON</Status></LegalHold>",
		"PUT /held/key?partNumber=1&uploadId=" + upload: "other",
		"POST /held/key?uploadId=" + upload:             completion(etag),
	}
	check := func(user caller, withdraw func()) {
		held := map[string]func() answer{}
		for line, body := range requests {
			held[line] = user.hold(line, body)
		}
		withdraw()
		for line, finish := range held {
			require.True(t, wasDenied(finish()), line)
		}
		c.do("GET /held/key", "").holds("old").
			has("x-amz-version-id: "+version, "x-amz-tagging-count:", "x-amz-object-lock-legal-hold:")
		require.Equal(t, etag, c.do("GET /held/key?uploadId="+upload, "").text("ETag"))
		r.anonymous.do("GET /held/key", "").denied()
	}
	check(r.newUser("gone", all), func() { require.NoError(t, r.tenants.DeleteUser(t.Context(), c.account, "gone")) })
	check(r.newUser("denied", all), func() {
		c.do("PUT /held?policy", policyOf(statement("Deny", "*", "held*", everyone,
			`"Condition":{"StringEquals":{"aws:username":"denied"}}`))).ok()
	})

	finish := r.newUser("kept", all).hold("PUT /held/key", "new")
	c.do("DELETE /held?policy", "").ok()
	finish().ok()
}

func TestOpenRequestsMeetNewOptionsAndTimes(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /late", "").ok()
	c.do("PUT /late/key", "old").ok()
	overwrite, create := c.hold("PUT /late/key", "new"), c.hold("PUT /late/fresh", "new")
	r.setOptions(func(o *grid.Options) { o.PreventClientModification = true })
	overwrite().denied()
	create().ok()

	var ahead atomic.Int64
	server := r.serve(func(cfg *Config) {
		cfg.Now = func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	})
	end := time.Now().Add(time.Hour).UTC().Format(time.RFC3339)
	c.do("PUT /late?policy", policyOf(statement("Allow", "PutObject", "late/*", everyone,
		`"Condition":{"DateLessThan":{"aws:CurrentTime":"`+end+`"}}`))).ok()
	finish := r.other.via(server).hold("PUT /late/timed", "data")
	ahead.Store(int64(2 * time.Hour))
	finish().denied()
}

func TestFormsAndCopiesAreConfirmed(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /shared", "").ok()
	c.do("PUT /shared/source", "secret").ok()
	r.other.do("PUT /mine", "").ok()
	part := "PUT /mine/key?partNumber=1&uploadId=" + r.other.do("POST /mine/key?uploads", "").text("UploadId")
	for _, send := range []func() answer{
		func() answer { return r.other.post("/shared", "data", "key", "key") },
		func() answer { return r.other.do("PUT /mine/key", "", "x-amz-copy-source: shared/source") },
		func() answer { return r.other.do(part, "", "x-amz-copy-source: shared/source") },
	} {
		c.do("PUT /shared?policy", policyOf(statement("Allow", "*", "shared/*", everyone))).ok()
		resume, answered := r.planner.pause(), make(chan answer, 1)
		go func() { answered <- send() }()
		require.Eventually(t, func() bool { return r.planner.paused.Load() == nil }, patience, time.Millisecond)
		c.do("DELETE /shared?policy", "").ok()
		resume <- nil
		(<-answered).denied()
	}
}

func TestTagConditionsHoldAtTheCommit(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /tags", "").ok()
	for _, action := range []string{"PutOverwriteObject", "PutObject"} {
		c.do("PUT /tags?policy", policyOf(statement("Deny", action, "tags/*", everyone,
			`"Condition":{"StringEquals":{"s3:ExistingObjectTag/final":"yes"}}`))).ok()
		finish := c.hold("PUT /tags/"+action, "bad")
		c.do("PUT /tags/"+action, "good", "x-amz-tagging: final=yes").ok()
		finish().denied()
		c.do("GET /tags/"+action, "").holds("good")
	}

	// Both entries are authorized while the key is untagged. The first then uncovers the tagged version.
	c.do("PUT /tags?versioning", enableVersioning).ok()
	c.do("PUT /tags/key", "good", "x-amz-tagging: final=yes").ok()
	c.do("PUT /tags?policy", policyOf(statement("Deny", "DeleteObject", "tags/*", everyone,
		`"Condition":{"StringEquals":{"s3:ExistingObjectTag/final":"yes"}}`))).ok()
	top := c.do("PUT /tags/key", "draft").version()
	batch := strings.Replace(deletion("key", "key"), "</Key>", "</Key><VersionId>"+top+"</VersionId>", 1)
	require.Equal(t, "AccessDenied", c.doDigested("POST /tags?delete", batch).ok().text("Code"))
	c.do("GET /tags/key", "").holds("good")
}

func TestStrangersCannotHoldEverySlot(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /slots", "").ok()
	r.owner.do("PUT /slots?policy", policyOf(statement("Allow", "GetObject PutObject", "slots/open", everyone))).ok()
	const form = "Content-Type: multipart/form-data; boundary=x"
	lines := []string{"POST /slots", "POST /slots?delete", "PUT /slots/key?tagging"}
	begin := func(c caller, line string) *wire {
		return c.connect().begin(line, 60_000, expectContinue, form, "Content-MD5: "+md5Of(""))
	}
	for _, line := range lines {
		server := r.serve(func(c *Config) { c.MaxRequests = 1 })
		stranger := r.anonymous.via(server)
		first := begin(stranger, line).awaitContinue()
		r.owner.via(server).do("GET /slots", "").ok()
		second := begin(stranger, line)
		second.answer().fails(503, "SlowDown")
		require.NoError(t, first.Close())
		require.NoError(t, second.Close())
	}

	// The wait for progress is far longer than the test's patience, so only the whole deadline can end these.
	server := r.serve(func(c *Config) { c.DocumentTimeout, c.ProgressTimeout = 50*time.Millisecond, time.Hour })
	data := r.anonymous.via(server).hold("PUT /slots/open", "data")
	for _, line := range append(lines, "PUT /slots?cors") {
		c := r.owner
		if line == "POST /slots" {
			c = r.anonymous
		}
		w := begin(c.via(server), line).awaitContinue().send("a")
		w.answer().fails(400, "RequestTimeout")
		require.NoError(t, w.Close())
	}
	data().ok()
}
