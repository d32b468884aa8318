package statedir

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCreateKeepsOthersOut(t *testing.T) {
	existing := t.TempDir()
	require.NoError(t, os.Chmod(existing, 0o755))
	for _, path := range []string{existing, filepath.Join(t.TempDir(), "a", "b") + "/"} {
		require.NoError(t, Dir(path).Create())
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.EqualValues(t, 0o700, info.Mode().Perm())
	}
}

func TestCreateRefusesWhatIsNotItsOwn(t *testing.T) {
	shared := t.TempDir()
	require.NoError(t, os.Chmod(shared, 0o777|os.ModeSticky))
	require.ErrorContains(t, Dir(shared).Create(), "shared with other users")

	file := filepath.Join(shared, "file")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	require.ErrorContains(t, Dir(file).Create(), "not a directory")
}

func TestSecondNodeIsRefusedAndChangesNothing(t *testing.T) {
	dir := Dir(t.TempDir())
	lock, err := dir.Lock()
	require.NoError(t, err)
	addresses := Addresses{HTTPS: "[::]:40001", Admin: "127.0.0.1:40002"}
	require.NoError(t, dir.WriteAddresses(addresses))

	_, err = dir.Lock()
	require.ErrorIs(t, err, ErrInUse)
	require.ErrorContains(t, err, fmt.Sprintf("(process %d)", os.Getpid()))
	read, err := dir.ReadAddresses()
	require.NoError(t, err)
	require.Equal(t, addresses, read)

	require.NoError(t, lock.Close())
	_, err = dir.ReadAddresses()
	require.ErrorIs(t, err, ErrNotRunning)

	next, err := dir.Lock()
	require.NoError(t, err)
	defer next.Close()
	require.NoError(t, dir.WriteAddresses(addresses))
	require.NoError(t, lock.Close())
	require.FileExists(t, dir.addresses(), "closing the old lock again leaves the new node alone")
}

func TestLockRemovesAKilledNodesAddresses(t *testing.T) {
	dir := Dir(t.TempDir())
	require.NoError(t, dir.WriteAddresses(Addresses{Admin: "127.0.0.1:1"}))
	lock, err := dir.Lock()
	require.NoError(t, err)
	defer lock.Close()
	_, err = dir.ReadAddresses()
	require.ErrorIs(t, err, ErrNotRunning)
}

func TestNewerAddressesAreRefused(t *testing.T) {
	dir := Dir(t.TempDir())
	require.NoError(t, os.WriteFile(dir.addresses(), []byte(`{"version":2}`), 0o600))
	_, err := dir.ReadAddresses()
	require.ErrorContains(t, err, "has version 2")
}

func TestDialable(t *testing.T) {
	for address, want := range map[string]string{
		":1": "127.0.0.1:1", "0.0.0.0:1": "127.0.0.1:1", "[::]:1": "127.0.0.1:1",
		"[::1]:1": "[::1]:1", "node.example:1": "node.example:1", "": "",
	} {
		require.Equal(t, want, Dialable(address))
	}
}
