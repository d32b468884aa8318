package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/alerting"
	"sgd/internal/audit"
	"sgd/internal/certs"
	"sgd/internal/history"
	"sgd/test/harness"
)

// audited waits for so many messages, since each is logged just after its answer has left.
func audited(t *testing.T, node *harness.Node, count int, filter ...string) (messages []string) {
	harness.Await(t, "the audit messages", func() bool {
		messages = nil
		for text := range strings.Lines(node.Sgd.Run(append([]string{"audit", "--json"}, filter...)...)) {
			m := harness.Decode[audit.Message](t, text)
			messages = append(messages, fmt.Sprintf("%s %s %s %q %d", m.Type, m.Result, m.Detail, m.Key, m.Bytes))
		}
		return len(messages) >= count
	})
	return messages
}

func adminGet(t *testing.T, node *harness.Node, token, path string) (int, string) {
	trust, err := certs.ClientConfig(node.State().CACertificate())
	require.NoError(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "https://"+node.Addresses.Admin+path, nil)
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := (&http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}).RoundTrip(request)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return response.StatusCode, string(body)
}

func TestRequestsAreAuditedCountedAndCharted(t *testing.T) {
	t.Parallel()
	node, ctx := harness.Demo(t, harness.SmallDrives), t.Context()
	bucket, odd := node.NewBucket("watched"), "b\"]\n\x1b[2J"
	bucket.Put("a", 10)
	bucket.Put(odd, 20)
	_, err := node.S3().GetObject(ctx, &s3.GetObjectInput{Bucket: &bucket.Name, Key: new("a"), Range: new("bytes=0-3")})
	require.NoError(t, err)
	_, err = node.S3().HeadObject(ctx, &s3.HeadObjectInput{Bucket: &bucket.Name, Key: new("a")})
	require.NoError(t, err)
	_, err = node.S3().CopyObject(ctx, &s3.CopyObjectInput{
		Bucket: &bucket.Name, Key: new("a"), CopySource: new("watched/a"), MetadataDirective: types.MetadataDirectiveReplace,
	})
	require.NoError(t, err)
	_, err = node.NewClient(node.HTTP(), "wrong").GetObject(ctx, &s3.GetObjectInput{Bucket: &bucket.Name, Key: new("a")})
	require.Error(t, err)
	bucket.Delete(odd)
	_, err = node.S3().DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: &bucket.Name, Delete: &types.Delete{
		Objects: []types.ObjectIdentifier{{Key: new("a")}, {Key: new("never")}},
	}})
	require.NoError(t, err)

	quoted := fmt.Sprintf("%q", odd)
	want := []string{
		`SPUT SUCS CreateBucket "" 0`, `SPUT SUCS PutObject "a" 10`, `SPUT SUCS PutObject ` + quoted + ` 20`,
		`SGET SUCS GetObject "a" 4`, `SHEA SUCS HeadObject "a" 10`, `SUPD SUCS CopyObject "a" 10`,
		`SDNY DENY GetObject SignatureDoesNotMatch "a" 0`, `SDEL SUCS DeleteObject ` + quoted + ` 20`,
		`SDEL SUCS DeleteObjects "a" 10`, `SDEL SUCS DeleteObjects "never" 0`,
	}
	requests := []string{"--bucket", "watched", "--type", "sput,sget,shea,supd,sdny,sdel"}
	require.ElementsMatch(t, want, audited(t, node, len(want), requests...))
	require.Len(t, audited(t, node, 1, "--type", "ORLM", "--key", "b", "--tenant", "demo", "--since", "1h"), 1)
	require.NotContains(t, node.Sgd.Run("audit", "--last", "20"), "\x1b")
	require.Regexp(t, `SDEL +3 +0 +30 ?B`, node.Sgd.Run("audit", "summary", "--client", "127.0.0.0/8"))
	require.Contains(t, node.Sgd.Exits(1, "audit", "--type", "PUT").Stderr, "allowed: SPUT")

	viewer := harness.Decode[struct{ Token string }](t,
		node.Sgd.Run("admin", "token", "add", "scraper", "--role", "read-only", "--json")).Token
	status, _ := adminGet(t, node, viewer, "/api/v1/audit/summary")
	require.Equal(t, http.StatusForbidden, status)
	status, _ = adminGet(t, node, "wrong", "/metrics")
	require.Equal(t, http.StatusUnauthorized, status)
	require.Subset(t, audited(t, node, 3, "--type", "MGAU"), []string{
		`MGAU SUCS POST /api/v1/grid/api-tokens "" 0`, `MGAU DENY GET /metrics Unauthorized "" 0`,
	})
	require.NotContains(t, node.Sgd.Run("audit", "--raw"), viewer)
	_, scraped := adminGet(t, node, viewer, "/metrics")
	for _, sample := range []string{
		`sgd_s3_requests_total{operation="PutObject"} 2`, `sgd_capacity_bytes{grade="hdd"}`, `sgd_can_lose_drives 2`,
		`sgd_s3_errors_total{code="SignatureDoesNotMatch",fault="client",operation="GetObject"} 1`,
		`sgd_tenant_buckets{account=`, `sgd_drive_up{`, `sgd_ilm_settling`, `sgd_audit_stored_bytes`, `go_goroutines`,
	} {
		require.Contains(t, scraped, "\n"+sample)
	}

	node.Stop()
	node.Start()
	node.Kill()
	node.Start()
	require.ElementsMatch(t, want, audited(t, node, len(want), requests...))
	require.Len(t, audited(t, node, 1, "--result", "DSDN"), 1)
	harness.Await(t, "the chart's point", func() bool {
		_, body := adminGet(t, node, viewer, "/api/v1/history?range=day")
		return slices.ContainsFunc(harness.Decode[history.Series](t, body).Points, func(p *history.Point) bool {
			return p != nil && p.Puts > 0 && p.IngestBytes > 0 && p.UsedBytes > 0
		})
	})
}

func TestAlertsSilencesAndWebhooksFromTheCommandLine(t *testing.T) {
	t.Parallel()
	node := harness.Demo(t, harness.SmallDrives)
	signatures := make(chan string, 1)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		select {
		case signatures <- r.Header.Get(alerting.SignatureHeader):
		default:
		}
	}))
	defer receiver.Close()
	const secret = "a secret of some length"
	secretFile := filepath.Join(t.TempDir(), "secret")
	require.NoError(t, os.WriteFile(secretFile, []byte(secret+"\n"), 0o600))
	node.Sgd.Run("alert", "webhook", "create", "pager", "--url", receiver.URL+"/token", "--secret-file", secretFile)
	node.Sgd.Run("alert", "webhook", "test", "pager")
	require.Regexp(t, `^t=\d+,v1=[0-9a-f]{64}$`, <-signatures)
	require.NotContains(t, node.Sgd.Run("alert", "webhook", "list", "--json")+node.Sgd.Run("audit", "--raw"), secret)
	viewer := harness.Decode[struct{ Token string }](t,
		node.Sgd.Run("admin", "token", "add", "viewer", "--role", "read-only", "--json")).Token
	_, body := adminGet(t, node, viewer, "/api/v1/webhooks")
	require.Equal(t, receiver.URL, harness.Decode[admin.List[admin.Webhook]](t, body).Items[0].URL)

	node.Sgd.Run("alert", "silence", "create", "--code", "DriveMissing", "--for", "1d")
	node.DeleteDrives("hdd0")
	harness.Await(t, "the alert", func() bool {
		return strings.Contains(node.Sgd.Run("alert", "list"), "DriveMissing (major, silenced) on node ")
	})
	require.Contains(t, node.Sgd.Run("audit", "set", "--max-size", "1GiB", "--reads=false"), "off")
	require.Contains(t, node.Sgd.Exits(1, "audit", "set", "--syslog", "nowhere").Stderr, "HOST:PORT")
}
