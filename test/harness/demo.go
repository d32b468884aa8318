package harness

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// DemoDrives names the drive files of a demo.
func DemoDrives() []string {
	return []string{"flash0", "flash1", "flash2", "hdd0", "hdd1", "hdd2", "hdd3", "hdd4", "hdd5"}
}

// Drive is the path of a demo's drive file.
func (n *Node) Drive(name string) string { return n.Path("drives", name) }

// DemoEnv is the environment of a shell that has read the demo's env file.
func (n *Node) DemoEnv() map[string]string {
	n.t.Helper()
	env := map[string]string{}
	for line := range strings.Lines(Find(n.t, "sh").Run("-ec", `. "$0"; env`, n.Path("env"))) {
		name, value, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "=")
		env[name] = value
	}
	return env
}

// DeleteDrives deletes drive files of a demo.
func (n *Node) DeleteDrives(names ...string) {
	n.t.Helper()
	for _, name := range names {
		require.NoError(n.t, os.Remove(n.Drive(name)))
	}
}

// PullDrives takes drive files out of a stopped demo, until the result is called.
func (n *Node) PullDrives(names ...string) (putBack func()) {
	n.t.Helper()
	shelf := n.t.TempDir()
	for _, name := range names {
		require.NoError(n.t, os.Rename(n.Drive(name), filepath.Join(shelf, name)))
	}
	return func() {
		for _, name := range names {
			require.NoError(n.t, os.Rename(filepath.Join(shelf, name), n.Drive(name)))
		}
	}
}

// Snapshot puts a stopped demo away, so that one crash can be followed by different losses. Restore makes a stopped
// copy that lasts for one subtest. It has the original's path, since a node also looks where it last had its drives.
func (n *Node) Snapshot() (restore func(testing.TB) *Node) {
	n.t.Helper()
	saved := filepath.Join(n.t.TempDir(), "saved")
	require.NoError(n.t, os.Rename(n.Dir, saved))
	return func(t testing.TB) *Node {
		t.Helper()
		t.Cleanup(func() { require.NoError(t, os.RemoveAll(n.Dir)) })
		Find(t, "cp").Run("--archive", "--sparse=always", "--no-target-directory", saved, n.Dir)
		restored := nodeIn(t, n.Dir)
		restored.isDemo, restored.AccessKey, restored.SecretKey = true, n.AccessKey, n.SecretKey
		return restored
	}
}
