package e2e

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"

	"sgd/internal/alert"
	"sgd/internal/platform/outbox"
	"sgd/test/harness"
)

func TestAnEndpointFromCreationToDeletion(t *testing.T) {
	t.Parallel()
	const urn = "urn:test:webhook:::a/b"
	var accepted atomic.Int64
	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != "open sesame" {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		accepted.Add(1)
	}))
	defer hook.Close()
	node, passwordFile := harness.Demo(t, harness.SmallDrives), filepath.Join(t.TempDir(), "password")
	require.NoError(t, os.WriteFile(passwordFile, []byte("open sesame\n"), 0o600))
	endpoint := func(verb string) harness.Program { return node.Sgd.WithArgs("endpoint", verb, "--tenant", "demo") }

	require.Contains(t, endpoint("create").Run("--urn", urn, "--url", hook.URL), "Warning")
	require.Contains(t, endpoint("test").Exits(1, "--urn", urn).Stderr, "400 Bad Request")
	bucket := node.NewBucket("announced")
	_, err := node.S3().PutBucketNotificationConfiguration(t.Context(), &s3.PutBucketNotificationConfigurationInput{
		Bucket: &bucket.Name, NotificationConfiguration: &types.NotificationConfiguration{
			TopicConfigurations: []types.TopicConfiguration{{TopicArn: new(urn), Events: []types.Event{"s3:ObjectCreated:*"}}},
		},
	})
	require.NoError(t, err)
	bucket.Put("key", small)
	harness.Await(t, "an alert", func() bool {
		alerts := node.Status().Alerts
		return slices.ContainsFunc(alerts, func(a alert.Alert) bool { return a.Code == outbox.DeliveryRejected })
	})
	require.Regexp(t, `notification +\d+ `+urn+` +1 +0 .*400 Bad Request`, node.Sgd.Run("endpoint", "backlog"))

	updated := endpoint("set").Run(urn, "--username", "sgd", "--password-file", passwordFile, "--skip-test", "--json")
	harness.Await(t, "the event", func() bool { return accepted.Load() == 1 })
	require.NotContains(t, updated+endpoint("list").Run("--json")+node.Log(), "sesame")

	node.Sgd.Run("grid", "options", "set", "--forbid-destination", "127.0.0.0/8")
	require.Contains(t, endpoint("test").Exits(1, urn).Stderr, "loopback")
	require.Contains(t, endpoint("delete").Exits(1, urn).Stderr, "announced")
	endpoint("delete").Run(urn, "--force")
	require.Equal(t, "[]\n", endpoint("list").Run("--json"))
}
