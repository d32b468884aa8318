package platform_test

import (
	"fmt"
	"maps"
	"net/http"
	"runtime/pprof"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/platform"
	"sgd/internal/platform/outbox"
	"sgd/internal/platform/standin"
)

func indexedSite(t *testing.T, settings platform.Settings) (s *site, cluster *standin.Search, urn string) {
	t.Parallel()
	s, cluster = newSite(t), &standin.Search{Index: "objects", MaxRequest: 8 << 10}
	settings.URL, settings.Secret = serve(t, cluster), standin.Secret
	urn = s.create(settings)
	s.makeBucket(false)
	s.do("PUT /bucket?x-ntap-sg-metadata-notification", searchConfiguration(urn, "in/"))
	return s, cluster, urn
}

func TestTheIndexFollowsEveryVersion(t *testing.T) {
	s, cluster, urn := indexedSite(t, platform.Settings{
		URN: "arn:aws:es:" + standin.Region + ":123456789012:domain/mine/objects/all", AccessKey: standin.User,
	})
	requireIDs := func(want ...string) {
		t.Helper()
		s.drain(urn)
		require.ElementsMatch(t, want, slices.Collect(maps.Keys(cluster.Documents())))
	}
	s.do("PUT /bucket/out", "data")
	s.do("PUT /bucket/in/%22%0A", "data", "X-Amz-Meta-Age: 25")
	s.do("PUT /bucket/in/%22%0A?tagging", tagging("colour", "yellow"))
	requireIDs("bucket_in/\"\n_")
	require.JSONEq(t, fmt.Sprintf(`{"bucket": "bucket", "key": "in/\"\n", "versionId": "", "accountId": %q, "size": 4,
		"md5": "8d777f385d3dfec8815d20f7496026dc", "region": "us-east-1", "metadata": {"age": "25"},
		"tags": {"colour": "yellow"}}`, s.account), cluster.Documents()["bucket_in/\"\n_"])
	s.expire("in/\"\n")

	long := "/bucket/in/" + strings.Repeat("x", 1000)
	s.do("PUT "+long, "data")
	s.drain(urn)
	require.Len(t, cluster.Documents(), 1)
	s.do("DELETE "+long, "")

	s.do("PUT /bucket/in/key", "null")
	s.setVersioning("Enabled")
	version := s.do("PUT /bucket/in/key", "second").header.Get("X-Amz-Version-Id")
	s.do("DELETE /bucket/in/key", "")
	requireIDs("bucket_in/key_", "bucket_in/key_"+version)
	s.setVersioning("Suspended")
	s.do("DELETE /bucket/in/key", "")
	requireIDs("bucket_in/key_" + version)
	s.do("DELETE /bucket/in/key?versionId="+version, "")
	requireIDs()
}

func TestBulkRequestsThatFailInPart(t *testing.T) {
	s, cluster, urn := indexedSite(t, platform.Settings{URN: "urn:test:es:::mine/objects/all", Username: standin.User})
	s.setSwitch(false) // A backlog makes for full batches, which are too large for the cluster.
	s.do("PUT /bucket/in/unmapped", "", "X-Amz-Meta-Age: old")
	s.do("PUT /bucket/in/long", "", "X-Amz-Meta-Long: "+strings.Repeat("x", cluster.MaxRequest))
	for i := range 100 {
		s.do(fmt.Sprint("PUT /bucket/in/", i), "data")
	}
	s.awaitError(urn, "switched off")
	require.Empty(t, cluster.Documents())
	s.setSwitch(true)
	s.await(urn, func(b outbox.Backlog) bool { return b.Waiting == 2 && b.Rejected == 2 })
	require.Len(t, cluster.Documents(), 100)
	s.do("PUT /bucket/in/unmapped", "", "X-Amz-Meta-Age: 7")
	s.do("DELETE /bucket/in/long", "")
	s.drain(urn)
	require.Len(t, cluster.Documents(), 101)
}

func TestDocumentsGoAlthoughTheirBucketHasGone(t *testing.T) {
	s, cluster, urn := indexedSite(t, platform.Settings{URN: "urn:test:es:::mine/objects/all", Username: standin.User})
	s.do("PUT /bucket/in/key", "data")
	s.drain(urn)
	s.setSwitch(false)
	s.do("DELETE /bucket/in/key", "")
	s.do("DELETE /bucket", "")
	s.makeBucket(false)
	s.do("PUT /bucket/in/key", "of a bucket that is not indexed")
	s.setSwitch(true)
	s.drain(urn)
	require.Empty(t, cluster.Documents())
}

func TestTheSearchClientDoesNothingByItself(t *testing.T) {
	var requests atomic.Int64
	s, cluster := newSite(t), &standin.Search{}
	s.create(platform.Settings{
		URN: "urn:test:es:::mine/objects/all", Region: standin.Region, AccessKey: standin.User, Secret: standin.Secret,
		URL: serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			requests.Add(1)
			w.Header().Set("Connection", "close") // The library takes that as a reason for a health check.
			cluster.ServeHTTP(w, r)
		})),
	})
	require.Eventually(t, func() bool {
		var stacks strings.Builder
		return pprof.Lookup("goroutine").WriteTo(&stacks, 1) == nil && !strings.Contains(stacks.String(), "opensearch-go")
	}, patience, 10*time.Millisecond)
	require.EqualValues(t, 1, requests.Load())
}
