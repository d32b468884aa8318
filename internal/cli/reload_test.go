package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/admin"
)

func TestReload(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	s := &shell{t: t, config: filepath.Join(home, "sgd.yaml"), now: time.Now()}
	edit := func(old, replacement string) {
		text, err := os.ReadFile(s.config)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(s.config, []byte(strings.Replace(string(text), old, replacement, 1)), 0o600))
	}
	require.NoError(t, disk.CreateSparse(filepath.Join(home, "drive"), 64<<20))
	s.ok("init"+anyPorts, "--state-dir", filepath.Join(home, "state"), filepath.Join(home, "drive"))
	s.fails(exitFailure, "not running", "reload")
	s.background("serve")
	s.ok("status --wait")

	require.Equal(t, "No setting has changed.\n", s.ok("reload"))
	edit("logLevel: info", "logLevel: warn")
	edit("driveTimeout: 30s", "driveTimeout: 1m")
	require.Equal(t, "Applied logLevel.\nRestart the node to apply driveTimeout.\n", s.ok("reload"))
	require.Equal(t, admin.Reloaded{Applied: []string{}, NeedRestart: []string{"driveTimeout"}, Notices: []string{}},
		jsonOf[admin.Reloaded](s, "reload"))
	require.Empty(t, s.ok("reload --quiet"))

	edit(`# certificateFile: "s3.crt"`, "certificateFile: none\n  keyFile: none")
	s.fails(exitFailure, "The node keeps its old settings.", "reload --quiet")
	edit("logLevel", "loglevle")
	s.fails(exitFailure, "Nothing was reloaded", "reload")
}

func TestTheDefaultConfigurationComesLast(t *testing.T) {
	environment := map[string]string{}
	a := &app{Env: Env{
		DefaultConfig: filepath.Join(t.TempDir(), "sgd.yaml"), Getenv: func(name string) string { return environment[name] },
	}}
	path := func() string {
		path, err := a.configPath()
		require.NoError(t, err)
		return path
	}
	require.Equal(t, a.DefaultConfig, path())
	_, err := a.loadConfig()
	require.ErrorContains(t, err, "give --config FILE, set SGD_CONFIG, or make a node with 'sgd init'")
	environment[configVariable] = "from the environment"
	require.Equal(t, "from the environment", path())
	a.configFlag = "from the flag"
	require.Equal(t, "from the flag", path())
}
