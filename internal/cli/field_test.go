package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/hardwaretest"
	"sgd/internal/password"
	"sgd/internal/statedir"
)

func TestMaintenanceCommands(t *testing.T) {
	t.Parallel()
	d := newDemo(t).start().store()
	require.Contains(t, d.ok("maintenance on"), "Drives can be pulled")
	code, stdout, _ := d.run("status")
	require.Equal(t, exitDegraded, code)
	require.Contains(t, stdout, "is in maintenance.")
	require.Regexp(t, `What to do:\n +minor +Maintenance +When the work is done`, stdout)
	for _, line := range []string{"drive drain hdd0", "ilm run"} {
		code, _, stderr := d.run(strings.Fields(line)...)
		require.Equal(t, exitFailure, code)
		require.Contains(t, stderr, "goes on after 'sgd maintenance off'")
	}
	require.Contains(t, d.ok("drive list"), "draining")
	require.Contains(t, d.ok("maintenance off"), "is off")
	require.NotContains(t, d.ok("status --timeout 1m"), "hdd0")
	d.requireStored()
	d.fails(exitFailure, "is a file, which has no locate light", "drive locate hdd1")
	require.Equal(t, "[]\n", d.ok("drive candidates --json"))

	d.stop()
	require.Contains(t, d.ok("maintenance on"), "will start with maintenance mode on")
	require.False(t, jsonOf[maintenanceResult](d.shell, "maintenance status").Running)
	require.True(t, jsonOf[maintenanceResult](d.start().shell, "maintenance status").Active())
}

func TestScanAndLocateNeedNoNode(t *testing.T) {
	m := hardwaretest.New(t)
	m.AddSAS("sda", "ZL2ABCDE", 5, 64<<20)
	run := func(line string) string {
		var out strings.Builder
		Main(t.Context(), strings.Fields(line), Env{
			Stdout: &out, Stderr: &out, Getenv: func(string) string { return "" }, Machine: m.Root,
			DefaultConfig: m.Path("absent.yaml"),
		})
		return out.String()
	}
	require.Regexp(t, `bay 5 +ZL2ABCDE +SEAGATE ST16000NM002G +hdd +64 MiB +unknown .* nothing`, run("drive scan"))
	require.Equal(t, "The light of bay 5 is on, for SEAGATE ST16000NM002G ZL2ABCDE.\n", run("drive locate ZL2ABCDE"))
	require.Contains(t, run("drive locate sda --off"), "is off")
	require.Equal(t, "0", m.Read(hardwaretest.Enclosure+"/Slot 05/locate"))
	require.NoError(t, os.Remove(m.Path(hardwaretest.Enclosure+"/Slot 05/locate")))
	require.Contains(t, run("drive locate sda"), "Look for the serial ZL2ABCDE")
}

func withoutNode(t *testing.T) (*shell, string) {
	home := t.TempDir()
	s := &shell{t: t, config: filepath.Join(home, "sgd.yaml"), now: time.Unix(1_800_000_000, 0)}
	require.NoError(t, os.WriteFile(s.config, []byte("{node: {name: rack 1/a}, stateDir: state, drives: [a]}"), 0o600))
	return s, home
}

func TestPasswordCommand(t *testing.T) {
	t.Parallel()
	s, home := withoutNode(t)
	store := password.NewStore(statedir.Dir(home+"/state"), time.Now)
	s.fails(exitFailure, "is empty", "password")
	s.stdin = "short"
	s.fails(exitFailure, "at least 8", "password")
	s.stdin = strings.Repeat("é", 5000)
	s.fails(exitFailure, "at most 256", "password")
	s.stdin = " correct horse \r\nmore"
	require.NoError(t, password.CheckHash(strings.TrimSpace(s.ok("password --hash"))))
	require.False(t, store.IsSet())
	s.ok("password")
	require.NoError(t, store.Verify(" correct horse "))
}

func TestSupportBundleCommand(t *testing.T) {
	s, home := withoutNode(t)
	require.Regexp(t, `node/status.json +the node is not running`, s.ok("support-bundle --output", home))
	info, err := os.Stat(home + "/sgd-support-rack-1-a-20270115-080000.tar.gz")
	require.NoError(t, err)
	require.EqualValues(t, 0o600, info.Mode())
	s.fails(exitFailure, "exists", "support-bundle --output", s.config)
	require.True(t, strings.HasPrefix(s.ok("support-bundle --output -"), "\x1f\x8b"))
}
