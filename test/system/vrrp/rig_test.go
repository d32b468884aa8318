//go:build system

package vrrp

import (
	"context"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

// The other tests prove nothing unless a partition really cuts a member off.
func TestPartitionStopsTrafficAndKeepsTheCarrier(t *testing.T) {
	t.Parallel()
	bridge, client, server := harness.NewBridge(t), harness.NewNamespace(t), harness.NewNamespace(t)
	bridge.Plug(client, "eth0", "192.0.2.1/24")
	port := bridge.Plug(server, "eth0", "192.0.2.2/24", "2001:db8::2/64")
	require.Equal(t, []string{"192.0.2.2/24", "2001:db8::2/64"}, server.Addresses("eth0"))
	var listener net.Listener
	require.NoError(t, server.Do(func() (err error) {
		listener, err = net.Listen("tcp", "192.0.2.2:80")
		return err
	}))
	defer listener.Close()
	connects := func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		conn, err := client.DialContext(ctx, "tcp", "192.0.2.2:80")
		return err == nil && conn.Close() == nil
	}
	harness.Await(t, "a connection", connects)
	port.Partition()
	require.False(t, connects())
	require.Equal(t, "1\n", server.Enter(harness.Find(t, "cat")).Run("/sys/class/net/eth0/carrier"))
	port.Heal()
	harness.Await(t, "a connection after the partition", connects)

	resident := server.Start(harness.Find(t, "sh"), "-c", "ls -m /sys/class/net; exec sleep 600")
	harness.Await(t, "the namespace's links", func() bool { return resident.Log() == "eth0, lo\n" })
	resident.End(syscall.SIGTERM)
	require.False(t, resident.Running())
}
