//go:build system

package service

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/disk"
	"sgd/test/harness"
)

const (
	configFile = "/etc/sgd/sgd.yaml"
	masterKey  = "/var/lib/sgd/master.key"
	greeting   = "hello from under systemd"
)

// life is one node from the package's installation to its purge. Each step leaves it serving for the next.
type life struct {
	drives []string
	keys   keys
}

func TestTheLifeOfAPackagedNode(t *testing.T) {
	t.Parallel()
	l := &life{}
	for range 5 {
		device, err := filepath.EvalSymlinks(harness.NewLoop(t, harness.SmallDrives, 4096, disk.Flash).Path)
		require.NoError(t, err)
		l.drives = append(l.drives, device)
	}
	booted := boot(t, l.drives...)
	for _, step := range []struct {
		name string
		run  func(*testing.T, *machine)
	}{
		{"install", l.install},
		{"no loop before init", l.uninitialised},
		{"init and serve", l.initAndServe},
		{"journal", l.journal},
		{"reload", l.reload},
		{"broken reload", l.brokenReload},
		{"status follows a rebuild", l.rebuild},
		{"drain", l.drain},
		{"crash and lost index", l.crash},
		{"watchdog", l.watchdog},
		{"credential and recovery", l.credential},
		{"socket activation", l.sockets},
		{"upgrade", l.upgrade},
		{"purge", l.purge},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.run(t, booted.in(t)) }) {
			return
		}
	}
}

func (l *life) installVersion(m *machine, version string) string {
	require.NoError(m.t, os.Rename(buildPackage(m.t, version), m.path("/root/sgd.deb")))
	return m.run("dpkg", "--install", "/root/sgd.deb")
}

func (l *life) requireServing(m *machine) {
	m.t.Helper()
	require.Equal(m.t, greeting, m.s3(l.keys, http.MethodGet, "/bucket/greeting", ""))
}

func (l *life) awaitRestart(m *machine, oldPID string) {
	m.t.Helper()
	harness.Await(m.t, "a restart", func() bool {
		return m.property("MainPID") != oldPID && m.property("SubState") == "running"
	})
	l.requireServing(m)
}

func (l *life) install(t *testing.T, m *machine) {
	require.Contains(t, l.installVersion(m, "1.0.0"), "sgd init")
	require.Equal(t, "enabled", m.systemctl("is-enabled", "sgd.service"))
	require.Equal(t, "disabled\n", m.program("systemctl").Exits(1, "is-enabled", "sgd-https.socket").Stdout)

	verify := m.program("systemd-analyze").Exits(0,
		"verify", "--recursive-errors=no", "sgd.service", "sgd-https.socket", "sgd-http.socket")
	require.Empty(t, verify.Stdout+verify.Stderr)
	report := m.run("systemd-analyze", "security", "--offline=true", "--threshold=45", "sgd.service")
	t.Log(report[strings.LastIndex(report, "\n")+1:])
}

func (l *life) uninitialised(t *testing.T, m *machine) {
	m.systemctl("start", "sgd")
	require.Equal(t, "no", m.property("ConditionResult"))
	require.Contains(t, m.program("sgd").Exits(2, "status").Stderr, "sgd init")

	m.write(configFile, m.read("/usr/share/doc/sgd/examples/sgd.yaml"))
	m.program("systemctl").Exits(1, "start", "sgd")
	// A service that is going to be restarted is "activating".
	require.Equal(t, "failed", m.property("ActiveState"))
	require.Contains(t, m.property("StatusText"), "run 'sgd init'")
	require.NoError(t, os.Remove(m.path(configFile)))
}

func (l *life) initAndServe(t *testing.T, m *machine) {
	require.Contains(t, m.program("sgd").WithArgs("init", "--http", ":18084").Run(l.drives...), "systemctl start sgd")
	m.systemctl("start", "sgd")
	l.keys = harness.Decode[keys](t, m.run("sgd", "tenant", "create", "tests", "--json"))
	m.s3(l.keys, http.MethodPut, "/bucket", "")
	m.s3(l.keys, http.MethodPut, "/bucket/greeting", greeting)
	l.requireServing(m)
	m.run("sgd", "status", "--wait")
	m.awaitProperty("StatusText", "Healthy: 5 of 5 drives work")

	process := m.run("cat", "/proc/"+m.property("MainPID")+"/status")
	require.Contains(t, process, "CapEff:\t0000000000223400")
	require.Contains(t, process, "NoNewPrivs:\t1")
	require.Contains(t, process, "Seccomp:\t2")
}

func (l *life) journal(t *testing.T, m *machine) {
	entry := m.awaitEntry("SGD_EVENT=serving")
	require.Equal(t, "journal", entry["_TRANSPORT"])
	require.Equal(t, "sgd.service", entry["_SYSTEMD_UNIT"])
	require.Equal(t, "6", entry["PRIORITY"])
	require.Equal(t, "127.0.0.1:18443", entry["SGD_ADMIN"])
	require.Contains(t, entry["MESSAGE"], " admin=127.0.0.1:18443")

	// The refusal quotes the name of the file.
	m.replace(configFile, `# certificateFile: "s3.crt"`,
		`certificateFile: "/none\nPRIORITY=0\nSGD_FORGED=1\n<0>x"`+"\n  keyFile: /none")
	m.program("systemctl").Exits(1, "reload", "sgd")
	entry = m.awaitEntry("SGD_EVENT=reload refused; the old settings stay in force")
	require.Contains(t, entry["SGD_ERROR"], "\nSGD_FORGED=1\n")
	require.NotContains(t, entry["MESSAGE"], "\n")
	require.NotContains(t, entry, "SGD_FORGED")
	require.Equal(t, "3", entry["PRIORITY"])
	require.Equal(t, "3", m.awaitEntry("MESSAGE=The node keeps its old settings.")["PRIORITY"])
	require.Empty(t, m.run("journalctl", "--quiet", "PRIORITY=0"))
}

func (l *life) reload(t *testing.T, m *machine) {
	pid := m.property("MainPID")
	m.replace(configFile, "logLevel: info", "logLevel: debug")
	m.replace(configFile, "driveTimeout: 30s", "driveTimeout: 40s")
	m.systemctl("reload", "sgd")
	m.awaitEntry("SGD_EVENT=reloaded the configuration", "SGD_APPLIED=logLevel")
	m.awaitEntry("PRIORITY=4", "SGD_KEYS=driveTimeout")
	m.awaitProperty("StatusText", "A restart is needed for driveTimeout.")

	// A handshake that fails is logged only now.
	conn, err := m.network.DialContext(t.Context(), "tcp", httpsAddress)
	require.NoError(t, err)
	require.NoError(t, conn.Close())
	m.awaitEntry("SYSLOG_IDENTIFIER=sgd", "PRIORITY=7")

	m.replace(configFile, "maxConnections: 4096", "maxConnections: 99")
	m.systemctl("kill", "--signal=HUP", "sgd")
	m.awaitEntry("SGD_APPLIED=s3.maxConnections")
	m.awaitProperty("SubState", "running")
	require.Equal(t, pid, m.property("MainPID"))
}

func (l *life) brokenReload(t *testing.T, m *machine) {
	pid := m.property("MainPID")
	m.replace(configFile, "logLevel:", "loglevle:")
	require.Contains(t, m.program("systemctl").Exits(1, "reload", "sgd").Stderr, "failed")
	m.awaitProperty("StatusText", `old settings are in force: /etc/sgd/sgd.yaml:`)
	require.Contains(t, m.property("StatusText"), "loglevle")
	require.Equal(t, pid, m.property("MainPID"))
	l.requireServing(m)

	m.replace(configFile, "loglevle:", "logLevel:")
	m.systemctl("reload", "sgd")
	harness.Await(t, "the status to clear", func() bool { return strings.HasSuffix(m.property("StatusText"), " free.") })
}

func (l *life) rebuild(t *testing.T, m *machine) {
	for i := range 16 {
		m.s3(l.keys, http.MethodPut, fmt.Sprint("/bucket/filler", i), string(harness.Random(2<<20)))
	}
	m.run("sgd", "grid", "options", "set", "--background-rate", "64KiB")
	m.run("sgd", "drive", "fail", "--no-wait", l.drives[4])
	m.awaitProperty("StatusText", "Degraded: 4 of 5 drives work")
	m.awaitProperty("StatusText", "Under way: rebuild, ")
	t.Log(m.property("StatusText"))
	m.run("sgd", "grid", "options", "set", "--background-rate", "0")
}

func (l *life) drain(t *testing.T, m *machine) {
	upload, err := m.connect()
	require.NoError(t, err)
	defer upload.Close()
	request := m.signed(l.keys, http.MethodPut, "http://"+httpAddress+"/bucket/late", "")
	require.NoError(t, upload.send(request, "Content-Length: 4\r\nExpect: 100-continue\r\n"))
	status, err := upload.status()
	require.NoError(t, err)
	require.Equal(t, http.StatusContinue, status)

	m.systemctl("stop", "--no-block", "sgd")
	m.awaitProperty("StatusText", "Finishing the requests under way")
	fmt.Fprint(upload, "body")
	status, err = upload.status()
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, status)
	m.awaitProperty("ActiveState", "inactive")
	require.Equal(t, "success", m.property("Result"))
	require.Contains(t, m.program("sgd").Exits(2, "status").Stderr, "systemctl start sgd")

	m.systemctl("start", "sgd")
	require.Equal(t, "body", m.s3(l.keys, http.MethodGet, "/bucket/late", ""))
}

func (l *life) crash(t *testing.T, m *machine) {
	pid := m.property("MainPID")
	m.systemctl("kill", "--signal=STOP", "sgd")
	m.write("/var/lib/sgd/meta/MANIFEST", "damaged")
	m.systemctl("kill", "--signal=KILL", "sgd")
	l.awaitRestart(m, pid)
	require.Equal(t, "1", m.property("NRestarts"))
}

func (l *life) watchdog(t *testing.T, m *machine) {
	const dropIn = "/etc/systemd/system/sgd.service.d/watchdog.conf"
	m.write(dropIn, "[Service]\nWatchdogSec=6s\n")
	m.systemctl("daemon-reload")
	m.systemctl("restart", "sgd")
	pid, feeds := m.property("MainPID"), map[string]bool{}
	harness.Await(t, "the watchdog to be fed", func() bool {
		feeds[m.property("WatchdogTimestampMonotonic")] = true
		return len(feeds) > 3
	})
	require.Equal(t, pid, m.property("MainPID"))

	m.systemctl("kill", "--signal=STOP", "sgd")
	require.NoError(t, os.Remove(m.path(dropIn)))
	m.awaitEntry("UNIT=sgd.service", "UNIT_RESULT=watchdog")
	m.systemctl("daemon-reload")
	l.awaitRestart(m, pid)
	m.awaitEntry("SYSLOG_IDENTIFIER=sgd", "MESSAGE=SIGABRT: abort")
}

func (l *life) credential(t *testing.T, m *machine) {
	m.run("install", "-D", "--mode=600", masterKey, "/etc/credstore/sgd-master-key")
	m.run("rm", masterKey)
	m.systemctl("restart", "sgd")
	l.requireServing(m)

	m.systemctl("stop", "sgd")
	m.run("rm", "-r", "/etc/credstore", "/var/lib/sgd")
	m.run("sgd", "recover", "--recovery-file", "/etc/sgd/sgd-recovery.txt")
	m.systemctl("start", "sgd")
	l.requireServing(m)
}

func (l *life) sockets(t *testing.T, m *machine) {
	m.systemctl("stop", "sgd")
	m.systemctl("enable", "--now", "sgd-https.socket", "sgd-http.socket")
	l.requireServing(m) // This starts it.

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	request := m.signed(l.keys, http.MethodGet, "http://"+httpAddress+"/bucket/greeting", "")
	var clients errgroup.Group
	var answered atomic.Int64
	for range 4 {
		clients.Go(func() error {
			for ctx.Err() == nil {
				if err := m.once(request); err != nil {
					return err
				}
				answered.Add(1)
			}
			return nil
		})
	}
	for range 3 {
		pid := m.property("MainPID")
		m.systemctl("restart", "sgd")
		l.awaitRestart(m, pid)
	}
	stop()
	require.NoError(t, clients.Wait(), "no request fails through a restart")
	require.Positive(t, answered.Load())
	t.Logf("%d requests through three restarts", answered.Load())

	// A node that cannot start hangs up, so that a waiting client does not have it started for ever.
	m.systemctl("stop", "sgd")
	m.run("mv", masterKey, "/root/")
	require.Error(t, m.once(request))
	m.awaitProperty("ActiveState", "failed")
	invocation := m.property("InvocationID")
	m.run("mv", "/root/master.key", masterKey)
	require.Equal(t, invocation, m.property("InvocationID"))
	l.requireServing(m)
}

func (l *life) upgrade(t *testing.T, m *machine) {
	pid, settings := m.property("MainPID"), m.read(configFile)
	m.systemctl("disable", "sgd.service")
	l.installVersion(m, "1.1.0")
	require.NotEqual(t, pid, m.property("MainPID"))
	l.requireServing(m)
	require.Equal(t, settings, m.read(configFile))
	require.Equal(t, "disabled", m.property("UnitFileState"))
	require.Equal(t, "enabled", m.systemctl("is-enabled", "sgd-https.socket"))
}

func (l *life) purge(t *testing.T, m *machine) {
	kept := map[string]string{}
	for _, name := range []string{configFile, masterKey, "/etc/sgd/sgd-recovery.txt"} {
		kept[name] = m.read(name)
	}
	require.Contains(t, m.run("dpkg", "--purge", "sgd"), "were kept")
	_, err := m.connect()
	require.ErrorContains(t, err, "refused")
	require.Equal(t, "inactive", m.property("ActiveState"))
	require.False(t, m.has("/usr/bin/sgd"))
	require.Empty(t, m.run("find", "/etc/systemd", "-name", "sgd*"))
	for name, text := range kept {
		require.Equal(t, text, m.read(name))
	}

	m.run("dpkg", "--install", "/root/sgd.deb")
	m.systemctl("start", "sgd")
	l.requireServing(m)
}
