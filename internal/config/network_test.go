package config

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestNetworkSection(t *testing.T) {
	dir := t.TempDir()
	read := func(text string) (*Config, error) {
		path := filepath.Join(dir, "sgd.yaml")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		return Load(path)
	}
	without, err := read("drives: [a]")
	require.NoError(t, err)
	require.Nil(t, without.ForNetwork().Declared)
	require.Equal(t, "/run/sgd/resolv.conf", without.ForNetwork().ResolvConf)
	require.Equal(t, []uint16{18082}, without.ForNetwork().Ports)

	with, err := read("drives: [a]\nruntimeDir: run\nresolvConf: dns\nnetwork:\n  grid: {interface: eno1, dhcp: true}")
	require.NoError(t, err)
	require.Equal(t, filepath.Join(dir, "dns"), with.ForNetwork().ResolvConf)
	text, err := Render(with)
	require.NoError(t, err)
	again, err := read(string(text))
	require.NoError(t, err)
	require.Equal(t, with, again)

	_, err = read("drives: [a]\nnetwork:\n  grid:\n    interface: eno1")
	require.ErrorContains(t, err, "sgd.yaml:3: network.grid.addresses: there is no address")
}
