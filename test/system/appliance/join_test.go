//go:build system

package appliance

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/appliance"
	"sgd/internal/cluster"
	"sgd/internal/units"
	"sgd/net/link"
	"sgd/test/harness"
)

// anyPort lets each node of a test have its own.
const anyPort = "127.0.0.1:0"

func newGrid(t *testing.T) *rig {
	r := newRig(t, "F1", "F2")
	r.on()
	first := plan("F1", "F2")
	first.Grid.Address = anyPort
	_, err := r.SetUp(t.Context(), first, nil)
	require.NoError(t, err)
	r.awaitServing("F1", "F2")
	r.sgd.Run("tenant", "create", "first")
	return r
}

func (r *rig) invite() string {
	return harness.Decode[cluster.Issued](r.t, r.sgd.Run("grid", "token", "--json")).Token
}

func spoilt(t *testing.T, text string) string {
	token, err := cluster.ParseToken(text)
	require.NoError(t, err)
	token.Secret[0]++
	return token.String()
}

func TestGatewayJoinsAfterARefusal(t *testing.T) {
	grid, r := newGrid(t), newRig(t, "F3", "Hused")
	harness.Find(t, "mkfs.ext4").Run("-q", r.all["Hused"].Device)
	used, token := r.head("Hused"), grid.invite()
	r.on()

	wanted := plan("F3", "Hused")
	wanted.Name, wanted.Site, wanted.Grid.Address, wanted.Drives[1].Erase = "door", "east", anyPort, true
	wanted.Join = spoilt(t, token)
	_, err := r.SetUp(t.Context(), wanted, nil)
	require.ErrorIs(t, err, appliance.ErrNotJoined)
	require.ErrorContains(t, err, "the token is wrong, has been used, or has expired")
	require.Equal(t, make([]byte, units.MiB), r.head("F3"))
	require.Equal(t, used, r.head("Hused"))

	wanted.Join, wanted.Gateway = token, true
	_, err = r.SetUp(t.Context(), wanted, nil)
	require.ErrorContains(t, err, "takes one drive")
	wanted.Drives = wanted.Drives[:1]
	result, err := r.SetUp(t.Context(), wanted, nil)
	require.NoError(t, err)
	require.Equal(t, 2, result.Nodes)
	r.awaitServing("F3")
	r.requireTenants("first")
	require.Regexp(t, `door .*east .*gateway`, grid.sgd.Run("grid", "nodes"))
}

func TestUnattendedJoin(t *testing.T) {
	grid, r := newGrid(t), newRig(t, "F3", "F4")
	var connected atomic.Bool
	r.options.Connect = func(context.Context, link.Settings) (func(), error) {
		assert.False(t, connected.Swap(true), "one network at a time")
		return func() { connected.Store(false) }, nil
	}
	r.Machine = appliance.New(r.options)
	token := grid.invite()
	wrong := spoilt(t, token)
	var offered atomic.Pointer[string]
	offered.Store(&wrong)
	plans := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{name: node2, password: %s, allDrives: {count: 2}, join: %s,
grid: {address: %[3]q}, s3: {https: %[3]q}, admin: {https: %[3]q}}`, thePassword, *offered.Load(), anyPort)
	}))
	defer plans.Close()

	r.boot(appliance.BootOptions{Setup: plans.URL})
	r.await("a complaint", func(s appliance.Status) bool {
		return s.State == appliance.Blank && strings.Contains(s.Message, "the token is wrong")
	})
	offered.Store(&token)
	r.awaitServing("F3", "F4")
	r.requireTenants("first")
	require.False(t, connected.Load(), "the node has the network to itself")
	for _, secret := range []string{token, wrong} {
		require.NotContains(t, r.log.String()+grid.log.String(), secret[4:])
	}
	require.NotContains(t, read(t, r.ConfigFile()), token[4:])
}
