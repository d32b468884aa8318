//go:build system

package service

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/zeebo/xxh3"

	"sgd/internal/config"
	"sgd/test/harness"
)

func buildPackage(t *testing.T, version string) string {
	t.Helper()
	return script(t, "image/deb/build", os.Getenv("SGD_BINARY"), t.TempDir(), version)
}

func TestThePackageIsReproducibleAndSortsByVersion(t *testing.T) {
	t.Parallel()
	var hashes [2]uint64
	var path string
	for i := range hashes {
		path = buildPackage(t, "v1.2.0-rc1-3-gabc1234")
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		hashes[i] = xxh3.Hash(content)
	}
	require.Equal(t, hashes[0], hashes[1])

	version := strings.TrimSpace(harness.Find(t, "dpkg-deb").Run("--field", path, "Version"))
	harness.Find(t, "dpkg").Run("--compare-versions", version, "gt", "1.2.0~rc1")
	harness.Find(t, "dpkg").Run("--compare-versions", version, "lt", "1.2.0")
	for line := range strings.Lines(harness.Find(t, "dpkg-deb").Run("--contents", path)) {
		require.Regexp(t, `^(drwxr-xr-x|-rwxr-xr-x|-rw-r--r--) root/root .* \./(usr/.*)?\n`, line)
	}
}

func TestInstallingUnderAPrefix(t *testing.T) {
	t.Parallel()
	stage := filepath.Join(t.TempDir(), "a stage")
	script(t, "image/install", os.Getenv("SGD_BINARY"), "/opt/sgd", stage)
	root := filepath.Join(stage, "opt/sgd")
	require.Contains(t, harness.Find(t, filepath.Join(root, "bin/sgd")).Run("version"), "sgd ")
	for name, want := range map[string]string{
		"lib/systemd/system/sgd.service":           "\nExecStart=/opt/sgd/bin/sgd serve\n",
		"lib/systemd/system/sgd-https.socket":      "file:/opt/sgd/share/doc/sgd/service.md",
		"share/doc/sgd/service.md":                 "systemctl",
		"share/bash-completion/completions/sgd":    "__start_sgd",
		"share/zsh/site-functions/_sgd":            "#compdef sgd",
		"share/fish/vendor_completions.d/sgd.fish": "complete -c sgd",
	} {
		text, err := os.ReadFile(filepath.Join(root, name))
		require.NoError(t, err)
		require.Contains(t, string(text), want, name)
	}
	_, err := config.Load(filepath.Join(root, "share/doc/sgd/examples/sgd.yaml"))
	require.NoError(t, err)
}
