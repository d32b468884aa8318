//go:build system

package image

import (
	"bytes"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

func TestImageChecksums(t *testing.T) {
	dir := imageDir(t)
	verified := harness.Find(t, "sh").Run("-c", `cd "$0" && sha256sum --check --strict SHA256SUMS`, dir)
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Equal(t, len(files)-1, strings.Count(verified, ": OK\n"))
}

func TestImageExamplePlanLacksOnlyAPassword(t *testing.T) {
	example := filepath.Join(imageDir(t), "setup.yaml")
	require.Contains(t, harness.Sgd(t).Exits(1, "appliance", "check", example).Stderr, "give either password")
	text, err := os.ReadFile(example)
	require.NoError(t, err)
	filled := filepath.Join(t.TempDir(), "plan.yaml")
	require.NoError(t, os.WriteFile(filled, append(text, "password: "+thePassword+"\n"...), 0o600))
	harness.Sgd(t).Run("appliance", "check", filled)
}

// hostTraces are texts that would give the build machine away.
func hostTraces(t *testing.T) []string {
	checkout, err := filepath.Abs("../..")
	require.NoError(t, err)
	traces := []string{checkout + "/", strings.TrimSpace(harness.Find(t, "go").Run("env", "GOROOT")) + "/src/"}
	if id, _ := os.ReadFile("/etc/machine-id"); len(id) > 32 {
		traces = append(traces, string(id[:32]))
	}
	// A short or common name would also be found where it means something else.
	if name, _ := os.Hostname(); len(name) >= 10 {
		traces = append(traces, name)
	}
	for _, source := range strings.Fields(harness.Find(t, "apt-get").Run("indextargets", "--format", "$(REPO_URI)")) {
		mirror, err := url.Parse(source)
		if err == nil && mirror.Host != "" && !strings.HasSuffix(mirror.Host, ".debian.org") {
			traces = append(traces, mirror.Host+mirror.Path)
		}
	}
	return traces
}

func TestImageHasNoSecretAndNothingOfTheBuildHost(t *testing.T) {
	root := t.TempDir()
	// Each cpio takes one of the two archives, and stops at its end.
	harness.Find(t, "sh").Run("-ec", `cd "$1"; zstd -qdc "$0" >../initrd
		{ cpio -idu --quiet; cpio -idu --quiet; } <../initrd`, filepath.Join(imageDir(t), "initrd.img"), root)
	require.FileExists(t, filepath.Join(root, "usr/bin/sgd"))
	require.FileExists(t, filepath.Join(root, "usr/lib/systemd/systemd"))

	traces, privateKey := hostTraces(t), regexp.MustCompile(`PRIVATE KEY-----\s+[A-Za-z0-9+/]{40}`)
	require.NoError(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(path)
		for _, trace := range traces {
			require.False(t, bytes.Contains(content, []byte(trace)), "%s has %q", path, trace)
		}
		require.False(t, privateKey.Match(content), "%s has a private key", path)
		return err
	}))

	read := func(name string) string {
		content, err := os.ReadFile(filepath.Join(root, name))
		require.NoError(t, err)
		return string(content)
	}
	require.Empty(t, read("etc/machine-id"))
	require.Equal(t, "sgd\n", read("etc/hostname"))
	for account := range strings.Lines(read("etc/shadow")) {
		require.Regexp(t, `^[^:]+:[!*]+:`, account, "no account has a password")
	}
	resolver, err := os.Readlink(filepath.Join(root, "etc/resolv.conf"))
	require.NoError(t, err)
	require.Equal(t, "/run/sgd/resolv.conf", resolver)
	for _, pattern := range []string{
		"etc/apt", "etc/ssh", "root/.ssh/*", "var/lib/systemd/random-seed", "var/lib/sgd/*", "var/log/*.log",
		"usr/bin/login", "usr/sbin/*getty", "usr/sbin/sshd",
	} {
		found, err := filepath.Glob(filepath.Join(root, pattern))
		require.NoError(t, err)
		require.Empty(t, found)
	}
}
