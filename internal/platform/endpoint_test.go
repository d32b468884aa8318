package platform_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/platform"
	"sgd/internal/platform/outbound"
	"sgd/internal/platform/outbox"
	"sgd/internal/platform/standin"
	"sgd/internal/tenant"
)

// Nothing here is contacted.
func TestInvalidEndpoints(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const bucket, hook, host = "urn:x:s3:::b", "urn:x:webhook:::h", "https://example.test"
	for want, settings := range map[string]platform.Settings{
		"six fields":          {URN: "urn:x:s3:b", URL: host},
		"third field":         {URN: "urn:x:kafka:::t", URL: host},
		"without spaces":      {URN: "urn:x:webhook:::a b", URL: host},
		"name of a bucket":    {URN: "urn:x:s3:::a/../b", URL: host},
		"DOMAIN/INDEX/TYPE":   {URN: "urn:x:es:::index", URL: host},
		"index in lower case": {URN: "urn:x:es:::d/_all/t", URL: host},
		"the URL is http":     {URN: hook, URL: "file:///x"},
		"port is from":        {URN: hook, URL: host + ":65536"},
		"cannot hold a user":  {URN: hook, URL: "https://a:b@example.test"},
		"has no path":         {URN: bucket, URL: host + "/b"},
		"can have a query":    {URN: bucket, URL: host + "?a"},
		"the region is":       {URN: bucket, URL: host, Region: "a/b"},
		"one line of at most": {URN: bucket, URL: host, Name: "a\nb"},
		"in PEM form":         {URN: bucket, URL: host, CACertificate: "none"},
		"goes with its":       {URN: bucket, URL: host, AccessKey: "a"},
		"not a user name":     {URN: bucket, URL: host, Username: "a", Secret: "b"},
		"not an access key":   {URN: hook, URL: host, AccessKey: "a", Secret: "b"},
		"credentials are":     {URN: hook, URL: host, Username: "a", Secret: "b\r\nc"},
	} {
		_, err := s.Create(t.Context(), s.account, settings, false)
		require.ErrorIs(t, err, platform.ErrInvalid, want)
		require.ErrorContains(t, err, want)
	}
	for i := range platform.MaxEndpoints + 1 {
		_, err := s.Create(t.Context(), s.account, platform.Settings{URN: fmt.Sprint(hook, i), URL: host}, false)
		require.Equal(t, i == platform.MaxEndpoints, errors.Is(err, platform.ErrLimit), "%d: %v", i, err)
	}
	_, err := s.Create(t.Context(), s.account, platform.Settings{URN: hook + "0", URL: host}, false)
	require.ErrorIs(t, err, platform.ErrExists)
}

func TestEveryTypeGoesThroughTheGuardAndKnowsItsService(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	var requests atomic.Int64
	url := serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	urns := []string{"urn:x:s3:::b", "urn:x:sns:::t", "urn:x:es:::d/i/t", "urn:x:webhook:::h"}
	s.forbidden.Store(true)
	for _, urn := range urns {
		for _, url := range []string{url, strings.Replace(url, "127.0.0.1", "localhost", 1)} {
			_, err := s.Create(t.Context(), s.account, platform.Settings{URN: urn, URL: url}, true)
			require.ErrorIs(t, err, outbound.ErrForbidden, urn)
		}
	}
	require.Zero(t, requests.Load())
	s.forbidden.Store(false)
	for _, urn := range urns[:3] {
		saved, err := s.Create(t.Context(), s.account, platform.Settings{URN: urn, URL: url}, true)
		require.NoError(t, err)
		require.Error(t, saved.Problem, "%s takes any 200", urn)
		require.ErrorIs(t, s.Test(t.Context(), s.account, saved.ID()), platform.ErrTestFailed)
	}
}

func TestASecretIsWrappedAndStaysWithItsURL(t *testing.T) {
	s, hook, urn := hookedSite(t)
	update := func(change func(*platform.Settings)) error {
		saved, err := s.Update(t.Context(), s.account, urn, change, true)
		require.Empty(t, saved.Secret)
		return errors.Join(err, saved.Problem)
	}
	require.False(t, s.stack.Contains([]byte(standin.Secret)))
	require.NoError(t, update(func(e *platform.Settings) { e.Name = "renamed" }))
	require.ErrorContains(t, update(func(e *platform.Settings) { e.URL += "x" }), "again with a new URL")
	require.ErrorContains(t, update(func(e *platform.Settings) { e.Secret = "wrong" }), "401")
	s.do("PUT /bucket/key", "data")
	s.awaitError(urn, "401")
	require.NoError(t, update(func(e *platform.Settings) { e.Secret = standin.Secret }))
	s.drain(urn)
	require.Contains(t, eventsByKey(t, hook.received()), "key")
}

func TestWhatWaitsWhenItsCauseGoes(t *testing.T) {
	from, to, urn := mirroredPair(t, false, false)
	to.setDown(true)
	from.do("PUT /bucket/kept", "data")
	from.do("PUT /bucket/deleted", "data")
	require.ErrorContains(t, from.Delete(t.Context(), from.account, urn, false), "the bucket bucket names it")
	from.do("DELETE /bucket?replication", "")
	from.do("PUT /bucket/later", "data")
	require.ErrorContains(t, from.Delete(t.Context(), from.account, urn, false), "2 changes are waiting")
	from.do("DELETE /bucket/deleted", "")
	from.await(urn, func(b outbox.Backlog) bool { return b.Obsolete == 1 })
	to.setDown(false)
	require.EqualValues(t, 1, from.drain(urn).Delivered)
	requireSame(t, from, to, "kept")

	to.setDown(true)
	from.do("PUT /bucket?replication", replication(replicationRule("", urn, "")))
	from.do("PUT /bucket/dropped", "data")
	require.NoError(t, from.Delete(t.Context(), from.account, urn, true))
	from.do("PUT /bucket/orphaned", "data")
	require.Eventually(t, func() bool { return from.outbox.Local()[0].Obsolete == 3 }, patience, time.Millisecond)
	to.setDown(false)
	from.create(to.asEndpoint())
	from.do("PUT /bucket/again", "data")
	from.drain(urn)
	require.Equal(t, 2, strings.Count(to.do("GET /bucket", "").body, "<Key>"))
}

func TestEndpointsBelongToTheirTenantAndGoWithIt(t *testing.T) {
	s, _, own := hookedSite(t)
	other, _, err := s.tenants.Create(t.Context(), tenant.Settings{Name: "other", PlatformServices: true})
	require.NoError(t, err)
	theirs, err := s.Create(t.Context(), other.ID, platform.Settings{URN: own + "2", URL: "https://example.test"}, false)
	require.NoError(t, err)
	require.Contains(t, s.try("PUT /bucket?notification", notification(topic(theirs.URN, "", "s3:ObjectCreated:*"))).body,
		"does not exist")
	require.ErrorIs(t, s.Delete(t.Context(), s.account, theirs.ID(), true), platform.ErrNotFound)
	require.NoError(t, s.tenants.Delete(t.Context(), other.ID))
	require.NoError(t, s.Sweep(t.Context()))
	for account, want := range map[tenant.AccountID]int{s.account: 1, other.ID: 0} {
		left, err := s.Endpoints(account)
		require.NoError(t, err)
		require.Len(t, left, want)
	}
}

func TestBucketConfigurations(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const bucket, hook, index = "urn:x:s3:::b", "urn:x:webhook:::h", "urn:x:es:::d/i/t"
	const mirror, notify, search = "/bucket?replication", "/bucket?notification", "/bucket?x-ntap-sg-metadata-notification"
	const created = "s3:ObjectCreated:*"
	for _, urn := range []string{bucket, hook, index} {
		_, err := s.Create(t.Context(), s.account, platform.Settings{URN: urn, URL: "https://example.test"}, false)
		require.NoError(t, err)
	}
	s.makeBucket(false)
	s.do("PUT /locked", "", "X-Amz-Bucket-Object-Lock-Enabled: true")
	named := replicationRule("a", bucket, "<ID>same</ID>")
	for _, c := range []struct{ target, body, want string }{
		{mirror, replication(), "400 MalformedXML"},
		{mirror, replication(replicationRule("", bucket+"x", "")), "400 InvalidArgument"},
		{mirror, replication(replicationRule("", hook, "")), "400 InvalidArgument"},
		{mirror, replication(replicationRule("", bucket, "<Filter><Prefix/></Filter>")), "501 XNotImplemented"},
		{mirror, replication(named, replicationRule("ab", bucket, "")), "400 InvalidArgument"},
		{mirror, replication(named, replicationRule("b", bucket, "<ID>same</ID>")), "400 InvalidArgument"},
		{mirror, replication(strings.Repeat(named, 101)), "400 InvalidArgument"},
		{"/locked?replication", replication(named), "400 InvalidRequest"},
		{notify, notification(topic(index, "", created)), "400 InvalidArgument"},
		{notify, notification(topic(hook, "", "s3:ReducedRedundancyLostObject")), "400 InvalidArgument"},
		{notify, notification(topic(hook, "", "s3:ObjectRestore:Completed")), "400 InvalidArgument"},
		{notify, notification(topic(hook, filter("middle", "x"), created)), "400 MalformedXML"},
		{notify, notification(topic(hook, filter("suffix", "g"), created), topic(hook, filter("prefix", "a"), created)),
			"400 InvalidArgument"},
		{notify, notification("<QueueConfiguration><Queue>q</Queue></QueueConfiguration>"), "501 XNotImplemented"},
		{search, searchConfiguration(index, "test", "test2"), "400 InvalidArgument"},
		{search, searchConfiguration(bucket, ""), "400 InvalidArgument"},
	} {
		r := s.try("PUT "+c.target, c.body)
		require.Equal(t, c.want, fmt.Sprint(r.status, " ", r.field("Code")), c.body)
	}

	for target, c := range map[string]struct{ body, shows string }{
		mirror: {
			replication(replicationRule("&lt;", bucket, ""), replicationRule("b", bucket, "<ID>rule-1</ID>")),
			"<ID>rule-2</ID><Status>Enabled</Status><Prefix>&lt;</Prefix><Destination><Bucket>" + bucket +
				"</Bucket><StorageClass>STANDARD<",
		},
		notify: {
			notification(topic(hook, filter("suffix", ".a"), created), topic(hook, filter("Suffix", ".b"), created),
				topic(hook, "", "s3:ObjectRemoved:Delete", "s3:ObjectRestore:Post")),
			"<Id>rule-2</Id><Topic>" + hook + "</Topic><Event>" + created + "</Event>" + filter("Suffix", ".b"),
		},
		search: {searchConfiguration(index, "a", "b"), "<Prefix>b</Prefix><Destination><Urn>" + index},
	} {
		s.setSwitch(true)
		s.do("PUT "+target, c.body)
		stored := s.do("GET "+target, "").body
		require.Contains(t, stored, c.shows)
		s.do("PUT "+target, stored)
		require.Equal(t, stored, s.do("GET "+target, "").body)

		s.setSwitch(false)
		require.Equal(t, "AccessDenied", s.try("PUT "+target, c.body).field("Code"))
		if target == notify {
			s.do("PUT "+target, notification())
		} else {
			s.do("DELETE "+target, "")
		}
		require.NotContains(t, s.try("GET "+target, "").body, "urn:x")
	}
	_, err := s.Create(t.Context(), s.account, platform.Settings{URN: hook + "2", URL: "https://example.test"}, false)
	require.ErrorIs(t, err, platform.ErrSwitchedOff)
}

func TestNothingIsTakenFromTheEnvironment(t *testing.T) {
	var strayed, signed, asked atomic.Int64
	elsewhere := serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { strayed.Add(1) }))
	for _, name := range []string{"AWS_ENDPOINT_URL", "AWS_EC2_METADATA_SERVICE_ENDPOINT", "OPENSEARCH_URL"} {
		t.Setenv(name, elsewhere)
	}
	t.Setenv("AWS_ACCESS_KEY_ID", "AMBIENT")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "ambient")
	s := newSite(t)
	url := serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		signed.Add(int64(len(r.Header.Get("Authorization"))))
	}))
	for _, urn := range []string{"urn:x:s3:::b", "urn:x:sns:::t", "urn:x:es:::d/i/t"} {
		_, err := s.Create(t.Context(), s.account, platform.Settings{URN: urn, URL: url}, true)
		require.NoError(t, err)
	}
	require.Equal(t, []int64{3, 0, 0}, []int64{asked.Load(), signed.Load(), strayed.Load()})
}
