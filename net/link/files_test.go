package link

import (
	"net/netip"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/net/dhcp"
)

func TestFileOfSomebodyElseComesBack(t *testing.T) {
	dir := t.TempDir()
	target, path := filepath.Join(dir, "target"), filepath.Join(dir, "resolv.conf")
	const theirs = "# theirs\nnameserver 10.0.0.1"
	require.NoError(t, os.WriteFile(target, []byte(theirs), 0o600))
	require.NoError(t, os.Symlink(target, path))
	keep := func(lines ...string) string {
		require.NoError(t, keepFile(path, lines))
		text, err := os.ReadFile(target)
		require.NoError(t, err)
		return string(text)
	}
	require.Equal(t, theirs, keep())
	keep("nameserver 10.0.0.2")
	require.Equal(t, fileHeader+"nameserver 10.0.0.3\n# before sgd: # theirs\n# before sgd: nameserver 10.0.0.1",
		keep("nameserver 10.0.0.3"))
	require.Equal(t, theirs, keep())
}

func TestOwnFileExistsOnlyWhileItIsNeeded(t *testing.T) {
	path := filepath.Join(t.TempDir(), "run", "ntp-servers")
	require.NoError(t, keepFile(path, nil))
	require.NoDirExists(t, filepath.Dir(path))
	require.NoError(t, keepFile(path, []string{"10.0.0.1"}))
	require.FileExists(t, path)
	require.NoError(t, keepFile(path, nil))
	require.NoFileExists(t, path)
}

func TestDeclaredServersComeBeforeLeasedOnes(t *testing.T) {
	leased := func(servers ...string) wantedNetwork {
		lease := &dhcp.Lease{Search: []string{"example.com"}}
		for _, server := range servers {
			lease.DNS = append(lease.DNS, netip.MustParseAddr(server))
		}
		lease.NTP = lease.DNS
		return wantedNetwork{lease: lease}
	}
	want := desired{networks: []wantedNetwork{leased("10.0.0.1", "10.0.0.2"), leased("10.0.0.2", "10.0.0.3", "10.0.0.4")}}
	dns, ntp := want.services(parse(t, "ntp: {servers: [time.example.com]}"))
	require.Equal(t, []string{"nameserver 10.0.0.1", "nameserver 10.0.0.2", "nameserver 10.0.0.3", "search example.com"},
		dns.lines())
	require.Equal(t, []string{"time.example.com"}, ntp.Servers)
}
