package e2e

import (
	"os"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/test/harness"
)

func TestDemoMakesWhatItPromises(t *testing.T) {
	t.Parallel()
	node := harness.Demo(t, harness.UsualDrives)
	require.FileExists(t, node.Path("sgd.yaml"))
	require.FileExists(t, node.Path("state", "meta", "MANIFEST"))
	entries, err := os.ReadDir(node.Path("drives"))
	require.NoError(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
		info, err := entry.Info()
		require.NoError(t, err)
		require.EqualValues(t, harness.UsualDrives, info.Size())
		require.Less(t, info.Sys().(*syscall.Stat_t).Blocks*512, info.Size()/10, "%s is not sparse", entry.Name())
	}
	require.Equal(t, harness.DemoDrives(), names)

	require.Subset(t, node.DemoEnv(), map[string]string{
		"AWS_ENDPOINT_URL": node.HTTP(), "AWS_DEFAULT_REGION": harness.Region,
		"AWS_CA_BUNDLE": node.State().CACertificate(), "SGD_CONFIG": node.Path("sgd.yaml"),
	})
	for _, endpoint := range []string{node.HTTP(), node.HTTPS()} {
		_, err := node.NewClient(endpoint, node.SecretKey).ListBuckets(t.Context(), &s3.ListBucketsInput{})
		require.NoError(t, err, "the env file's keys at %s", endpoint)
		require.Contains(t, node.Log(), endpoint)
	}
	require.Contains(t, node.Log(), `aws --endpoint-url "$AWS_ENDPOINT_URL" s3 mb `)

	tenant := harness.Decode[admin.Tenant](t, node.Sgd.Run("tenant", "show", "demo", "--json"))
	require.True(t, tenant.PlatformServices && tenant.Select, "%+v", tenant)
	require.Equal(t, 2, node.AwaitHealth().CanLose)

	node.Stop()
	node.Start()
	require.Subset(t, node.DemoEnv(), map[string]string{
		"AWS_ENDPOINT_URL": node.HTTP(), "AWS_ACCESS_KEY_ID": node.AccessKey, "AWS_SECRET_ACCESS_KEY": node.SecretKey,
	})
}

func TestStatusExitCodes(t *testing.T) {
	t.Parallel()
	const healthy, degraded, down = 0, 1, 2
	node, _ := stockedDemo(t)
	node.Sgd.Run("grid", "options", "set", "--rebuild-delay", "1h")
	node.AwaitHealth()
	require.Contains(t, node.Sgd.Exits(healthy, "status").Stdout, "is healthy")

	node.DeleteDrives("hdd3")
	harness.Await(t, "the loss to show", func() bool { return node.Status().State == admin.StateDegraded })
	status := harness.Decode[admin.Status](t, node.Sgd.Exits(degraded, "status", "--json").Stdout)
	require.Equal(t, 1, status.CanLose)
	require.Regexp(t, `missing .*hdd3`, node.Sgd.Exits(degraded, "status").Stdout)

	node.Kill()
	node.Sgd.Exits(down, "status")
	node.Start()
	node.Sgd.Exits(degraded, "status")
	node.Stop()
	require.Contains(t, node.Sgd.Exits(down, "status").Stderr, "not running")
}

func TestSecondDaemonIsRefused(t *testing.T) {
	t.Parallel()
	node, bucket := stockedDemo(t)
	require.Contains(t, node.DaemonCommand().Exits(1).Stderr, "another sgd")
	require.Contains(t, node.Sgd.Exits(1, "serve").Stderr, "another sgd")
	refusal := harness.Blank(t).InitCommand().Exits(1, "--wipe", node.Drive("*"))
	require.Contains(t, refusal.Stderr, node.Drive("hdd0")+" is in use")

	node.AwaitHealth()
	bucket.Put("afterwards", large)
	bucket.Verify()
}
