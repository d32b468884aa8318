package cli

import (
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/secret"
)

func TestInitServeAndStatus(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	at := func(name string) string { return filepath.Join(home, name) }
	s := &shell{t: t, config: at("etc/sgd.yaml"), now: time.Now()}
	require.NoError(t, os.WriteFile(at("hdd1"), []byte("XFSB"), 0o600))
	require.NoError(t, os.Truncate(at("hdd1"), 64<<20))
	require.NoError(t, disk.CreateSparse(at("hdd0"), 64<<20))
	require.NoError(t, disk.CreateSparse(at("ssd"), 64<<20))
	named := []string{"--state-dir", at("state"), "--flash", at("ssd"), "--hdd", at("hdd*")}

	s.fails(exitFailure, "name the drives", "init")
	s.fails(exitUsage, "a path is empty", "init", "")
	s.fails(exitFailure, "there is no drive at "+at("typo"), "init", append(named, at("typo"))...)
	s.fails(exitFailure, "holds an XFS file system\nNothing was changed", "init", named...)
	require.NoFileExists(t, s.config)
	require.NoDirExists(t, at("state"))
	s.fails(exitDown, "no such file", "status")

	said := s.ok("init --wipe"+anyPorts, named...)
	require.Contains(t, said, "Made a node of 3 drives. It survives the loss of any 2 drives.")
	require.Contains(t, said, "Keep that file elsewhere")
	recovery, err := secret.ReadRecovery(at("etc/sgd-recovery.txt"))
	require.NoError(t, err)
	s.fails(exitFailure, "already belongs to a node", "init --wipe")
	s.fails(exitFailure, "has another state directory", "init --wipe --state-dir", at("other"))
	code, stdout, _ := s.run("status", "--json", "--timeout", "1ms")
	require.Equal(t, exitDown, code)
	require.Equal(t, admin.StateDown, decoded[admin.Status](t, stdout).State)

	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	s.fails(exitFailure, "takes a free one", "demo --drive-size 64MiB"+anyPorts+"--http "+taken.Addr().String(),
		"--dir", at("demo"))

	waited := make(chan int)
	go func() {
		code, _, _ := s.run("status", "--wait")
		waited <- code
	}()
	stop := s.background("serve")
	require.Zero(t, <-waited)
	status := jsonOf[admin.Status](s, "status")
	require.Equal(t, recovery.GridID, status.GridID.String())
	require.Equal(t, []int{1, 2}, []int{status.Capacity[0].Drives, status.Capacity[1].Drives})
	require.NotEmpty(t, jsonOf[admin.NewTenant](s, "tenant create acme").SecretKey)
	s.fails(exitFailure, "in use by another sgd", "serve")
	s.fails(exitFailure, "add one first", "drive drain ssd")

	require.NoError(t, os.Remove(at("hdd0")))
	code, stdout, _ = s.run("status")
	require.Equal(t, exitDegraded, code)
	require.Contains(t, stdout, at("hdd0")+": the drive is missing.")
	stop()
	s.fails(exitDown, "not running", "status")
}

func TestVersion(t *testing.T) {
	s := &shell{t: t}
	require.Contains(t, s.ok("version"), "sgd "+jsonOf[build](s, "version").Version+" go1.")
	require.Equal(t, "1.2.3", (&app{Env: Env{Version: "1.2.3"}}).build().Version)
}
