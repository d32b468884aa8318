package network

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const fullSection = `network:
  bonds:
    - {name: bond0, mode: LACP, ports: [eno1, "52:54:00:12:34:56", "007"], lacpRate: slow, hashPolicy: layer3+4}
  grid:
    interface: bond0
    mtu: 9000
    addresses: [10.1.0.2/24, "fd01::2/64"]
    gateways: [10.1.0.1, "fe80::1"]
    routes: [{to: 10.8.0.0/16}, {to: 10.9.0.0/16, via: 10.1.0.9}]
  admin: {interface: eno3, dhcp: true}
  client: {interface: bond0, vlan: 30, untrusted: true, addresses: [10.3.0.2/24]}
  dns: {servers: [10.1.0.53], search: [example.com]}
  ntp: {servers: [time.example.com]}
  haGroups:
    - {name: s3, id: 7, network: client, priority: 150, preempt: false, addresses: [10.3.0.100/24], peers: [10.3.0.3]}
`

func load(t *testing.T, text string) (Settings, error) {
	path := filepath.Join(t.TempDir(), "net.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return Load(path)
}

func TestSettingsSurviveYAMLAndJSON(t *testing.T) {
	for _, text := range []string{fullSection, "network: {}"} {
		settings, err := load(t, text)
		require.NoError(t, err)
		again, err := load(t, settings.YAML())
		require.NoError(t, err)
		require.Equal(t, settings, again)

		encoded, err := json.Marshal(settings)
		require.NoError(t, err)
		var decoded Settings
		require.NoError(t, json.Unmarshal(encoded, &decoded))
		require.Equal(t, settings, decoded)
	}
}

func TestMistakesHaveTheirLine(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{"mtu: 9000", "mtu: 90000", "net.yaml:6: network.grid.mtu: 90000 is out of range"},
		{"10.1.0.2/24", "10.1.0.2", `net.yaml:7: network.grid.addresses[0]: found "10.1.0.2"; allowed: an IP address with`},
		{"[10.1.0.1,", "[10.1.0.1/24,", "net.yaml:8: network.grid.gateways[0]: "},
		{"gateways", "gateway", `did you mean "gateways"?`},
		{"name: s3", "name: 's 3'", "net.yaml:15: network.haGroups[0].name: "},
		{"id: 7", "id: 256", "network.haGroups[0]: the ID is 256"},
		{"network: client, ", "", "network.haGroups[0].network: "},
		{"10.3.0.100/24", "10.4.0.100/24", "is in no subnet of client"},
		{"10.3.0.100/24", "10.3.0.2/24", "is already in these settings"},
		{"haGroups:", "haGroups:\n    - {name: b, id: 7, network: client, addresses: [10.3.0.9/24]}", "[1].id: 7 is taken"},
		{fullSection, "{}", `there is no "network:" section`},
	} {
		_, err := load(t, strings.Replace(fullSection, c.old, c.new, 1))
		require.ErrorContains(t, err, c.want)
	}
}
