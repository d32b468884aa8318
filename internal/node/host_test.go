package node

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/config"
	"sgd/internal/network"
	"sgd/net/link"
)

func TestGridAddressFollowsTheGridNetworkOnlyOnAHost(t *testing.T) {
	settings, host := config.Default(), struct{ Host }{}
	settings.StateDir = t.TempDir()
	grid := &link.Network{Interface: "eno1", DHCP: true}
	settings.Network = &network.Settings{Settings: link.Settings{Grid: grid}}
	require.Empty(t, gridAddress(settings, host), "a lease may change")

	grid.DHCP, grid.Addresses = false, []netip.Prefix{netip.MustParsePrefix("192.0.2.11/24")}
	require.Equal(t, "192.0.2.11:18500", gridAddress(settings, host))
	require.Empty(t, gridAddress(settings, nil))

	settings.Grid.Address = "192.0.2.12:7000"
	require.Equal(t, "192.0.2.12:7000", gridAddress(settings, host))
}
