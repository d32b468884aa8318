//go:build system

// Package endpoint tests the built sgd's load-balancer endpoints in network namespaces. It needs root.
package endpoint

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/units"
	"sgd/test/harness"
)

// The Client Network is a second switch.
const (
	clientLink, virtualIP, port = "eth1", "198.51.100.100", "10443"
	bucket                      = "synced"
)

func TestMain(m *testing.M) { harness.Main(m) }

// joinHAGroup gives a node an untrusted Client Network, and returns the node's own address there.
func joinHAGroup(t *testing.T, n *harness.GridNode, lan *harness.Bridge, priority int) string {
	lan.Cable(n.Namespace, clientLink)
	own, file := fmt.Sprint("198.51.100.", priority), filepath.Join(t.TempDir(), "network.yaml")
	require.NoError(t, os.WriteFile(file, fmt.Appendf(nil, `network:
  client: {interface: %s, untrusted: true, addresses: [%s/24]}
  haGroups: [{name: s3, id: 7, network: client, priority: %d, addresses: [%s/24]}]
`, clientLink, own, priority, virtualIP), 0o600))
	n.Sgd.Run("net", "apply", file, "--timeout", "10m")
	n.Sgd.Run("net", "confirm")
	return own
}

func holdsAddress(n *harness.GridNode) bool {
	return slices.Contains(n.Namespace.Addresses(clientLink), virtualIP+"/32")
}

// newTree makes small files, and one that goes up in parts.
func newTree(t *testing.T) (dir string, files map[string][]byte) {
	dir, files = t.TempDir(), map[string][]byte{"big": harness.Random(9 * units.MiB)}
	for i := range 60 {
		files[fmt.Sprintf("file %02d+", i)] = harness.Random(units.Size(i) * 4 * units.KiB)
	}
	for name, content := range files {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return dir, files
}

func TestASyncOnAnHAAddressOutlivesItsNode(t *testing.T) {
	g, lan := harness.NewGrid(t, harness.PlainNodes(3)...), harness.NewBridge(t)
	lan.Plug(g.Clients, clientLink, "198.51.100.1/24")
	active, backup := g.Nodes[0], g.Nodes[1]
	own := joinHAGroup(t, active, lan, 20)
	joinHAGroup(t, backup, lan, 10)
	backup.Sgd.Run("grid", "endpoint", "create", "public", "--port", port, "--ha-group", "s3", "--allow-tenant", "demo")
	harness.Await(t, "both nodes to listen, and the first to be active", func() bool {
		shown := harness.Decode[admin.Endpoint](t, backup.Sgd.Run("grid", "endpoint", "show", "public", "--json"))
		return len(shown.Listening) == 2 && holdsAddress(active) && !holdsAddress(backup)
	})
	_, err := g.Clients.DialContext(t.Context(), "tcp", net.JoinHostPort(own, port))
	require.ErrorIs(t, err, syscall.ECONNREFUSED, "the endpoint is on the HA address alone")

	dir, files := newTree(t)
	backup.NewBucket(bucket)
	// Debian's CLI is version 2, which tries a request only three times.
	cli := harness.Find(t, "/usr/bin/aws").WithArgs("--endpoint-url", "https://"+virtualIP+":"+port).WithEnv(
		"AWS_ACCESS_KEY_ID="+g.AccessKey, "AWS_SECRET_ACCESS_KEY="+g.SecretKey, "AWS_DEFAULT_REGION="+harness.Region,
		"AWS_CA_BUNDLE="+active.State().CACertificate(), "AWS_EC2_METADATA_DISABLED=true")
	// The link is slow, so that the sync is under way at the kill.
	tc := g.Clients.Enter(harness.Find(t, "tc")).WithArgs("qdisc")
	tc.Run("add", "dev", clientLink, "root", "tbf", "rate", "10mbit", "burst", "16kb", "latency", "100ms")
	sync := g.Clients.Start(cli, "s3", "sync", "--only-show-errors", dir, "s3://"+bucket)
	harness.Await(t, "the first objects", func() bool {
		require.True(t, sync.Running(), "the sync ended before the kill")
		listed, err := backup.S3().ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: new(bucket)})
		return err == nil && len(listed.Contents) >= 5
	})
	active.Kill()
	killed := time.Now()
	require.True(t, sync.Running(), "the sync ended before the kill")
	conn, err := g.Clients.DialContext(t.Context(), "tcp", net.JoinHostPort(virtualIP, port))
	require.NoError(t, err, "a connection that is made during the takeover waits for it")
	require.NoError(t, conn.Close())
	tc.Run("del", "dev", clientLink, "root")
	require.Zero(t, sync.Wait(), "the exit code of the sync")
	t.Logf("The sync ended %v after the kill.", time.Since(killed))
	require.True(t, holdsAddress(backup))

	copied := t.TempDir()
	g.Clients.Enter(cli).Run("s3", "sync", "--only-show-errors", "s3://"+bucket, copied)
	for name, want := range files {
		got, err := os.ReadFile(filepath.Join(copied, name))
		require.NoError(t, err)
		require.True(t, slices.Equal(want, got), "%q has wrong bytes", name)
	}
}
