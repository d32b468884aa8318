//go:build system

package network

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/net/vrrp"
	"sgd/test/harness"
)

func haSettings(host, priority int, more ...string) []string {
	return append([]string{
		fmt.Sprintf(`client: {interface: eth0, untrusted: true, addresses: [10.3.0.%d/24, "fd03::%[1]d/64"]}`, host),
		fmt.Sprintf(`haGroups: [{name: s3, id: 7, network: client, priority: %d, `+
			`addresses: [10.3.0.100/24, "fd03::100/64"]}]`, priority),
	}, more...)
}

func (n *node) awaitRole(state vrrp.State) {
	n.t.Helper()
	harness.Await(n.t, "the role "+string(state), func() bool { return n.show().HAGroups[0].State == state })
}

func (n *node) holdsAddress() bool { return slices.Contains(n.Addresses("eth0"), "10.3.0.100/32") }

func TestHAAddressFollowsTheNodeThatCanServe(t *testing.T) {
	t.Parallel()
	bridge, client, a, b := harness.NewBridge(t), harness.NewNamespace(t), newNode(t), newNode(t)
	bridge.Plug(client, "eth0", "10.3.0.9/24", "fd03::9/64")
	cable := bridge.Cable(a.Namespace, "eth0")
	bridge.Cable(b.Namespace, "eth0")
	// Each node has its own CA, so an answer also tells which node gave it.
	servedBy := func(active, other *node) {
		t.Helper()
		active.awaitAnswer(client, "10.3.0.100")
		active.awaitAnswer(client, "fd03::100")
		harness.Await(t, "one owner", func() bool { return !other.holdsAddress() })
	}
	a.serve(haSettings(2, 200)...)
	b.serve(haSettings(3, 100)...)
	servedBy(a, b)
	b.awaitRole(vrrp.Backup)
	require.Regexp(t, `HA group s3: +Active`, a.sgd.Try("status").Stdout)
	harness.Await(t, "b to name the active node", func() bool {
		return strings.Contains(b.sgd.Run("net", "show"), "Backup (10.3.0.2 is active)")
	})
	require.False(t, connects(client, "10.3.0.100:18443"))

	a.change(haSettings(2, 200, "dns: {servers: [10.3.0.9]}")...)
	require.NotContains(t, a.process.Log(), "state=Stopped", "a change elsewhere leaves the group running")

	killed := time.Now()
	a.process.End(syscall.SIGKILL)
	harness.Await(t, "a failover", b.holdsAddress)
	t.Logf("The failover after a kill took %v.", time.Since(killed))
	a.serve(haSettings(2, 50)...)
	a.awaitRole(vrrp.Backup)
	require.False(t, a.holdsAddress(), "a stale address after a restart")
	servedBy(b, a)

	a.change(haSettings(2, 200)...)
	require.Contains(t, a.process.Log(), "state=Stopped", "a change to the group restarts it")
	servedBy(a, b)

	a.sgd.Run("maintenance", "on")
	servedBy(b, a)
	require.Contains(t, a.sgd.Run("net", "show"), "Fault (the node is in maintenance mode)")
	require.Empty(t, a.show().Problems)
	a.sgd.Run("maintenance", "off")
	servedBy(a, b)

	cable.Unplug()
	servedBy(b, a)
	cable.Replug()
	servedBy(a, b)

	// A request that is under way holds the stop up, and the address moves all the same.
	request, err := client.DialContext(context.Background(), "tcp", "10.3.0.2:18084")
	require.NoError(t, err)
	defer request.Close()
	_, err = io.WriteString(request, "PUT /bucket/key HTTP/1.1\r\nHost: node\r\nContent-Length: 9\r\n\r\n")
	require.NoError(t, err)
	a.awaitAnswer(client, "10.3.0.2")
	a.process.Signal(syscall.SIGTERM)
	harness.Await(t, "the address to move", b.holdsAddress)
	require.True(t, a.process.Running(), "the node has stopped before its address moved")
	servedBy(b, a)
}
