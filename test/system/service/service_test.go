//go:build system

package service

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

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
		{"network within the sandbox", l.network},
		{"status follows a rebuild", l.rebuild},
		{"drain", l.drain},
		{"crash and lost index", l.crash},
		{"slow start", l.slowStart},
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
	m.configure(`# certificateFile: "s3.crt"`,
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
	m.configure("logLevel: info", "logLevel: debug")
	m.configure("driveTimeout: 30s", "driveTimeout: 40s")
	m.systemctl("reload", "sgd")
	m.awaitEntry("SGD_EVENT=reloaded the configuration", "SGD_APPLIED=logLevel")
	m.awaitEntry("PRIORITY=4", "SGD_KEYS=driveTimeout")
	m.awaitProperty("StatusText", "A restart is needed for driveTimeout.")

	// A handshake that fails is logged only now.
	conn, err := m.network.DialContext(t.Context(), "tcp", httpsAddress)
	require.NoError(t, err)
	require.NoError(t, conn.Close())
	m.awaitEntry("SYSLOG_IDENTIFIER=sgd", "PRIORITY=7")

	m.configure("maxConnections: 4096", "maxConnections: 99")
	m.systemctl("kill", "--signal=HUP", "sgd")
	m.awaitEntry("SGD_APPLIED=s3.maxConnections")
	m.awaitProperty("SubState", "running")
	require.Equal(t, pid, m.property("MainPID"))
}

func (l *life) brokenReload(t *testing.T, m *machine) {
	pid := m.property("MainPID")
	m.configure("logLevel:", "loglevle:")
	require.Contains(t, m.program("systemctl").Exits(1, "reload", "sgd").Stderr, "failed")
	m.awaitProperty("StatusText", `old settings are in force: /etc/sgd/sgd.yaml:`)
	require.Contains(t, m.property("StatusText"), "loglevle")
	require.Equal(t, pid, m.property("MainPID"))
	l.requireServing(m)

	m.configure("loglevle:", "logLevel:")
	m.systemctl("reload", "sgd")
	harness.Await(t, "the status to clear", func() bool { return strings.HasSuffix(m.property("StatusText"), " free.") })
}

// network needs netlink, nftables, raw and packet sockets, and the runtime directory.
func (l *life) network(t *testing.T, m *machine) {
	outside := harness.NewNamespace(t)
	for _, link := range []string{"grid0", "client0"} {
		m.network.Veth(link, outside, link)
		outside.IP("link", "set", link, "up")
	}
	outside.IP("address", "add", "198.51.100.2/24", "dev", "client0")
	before := m.read(configFile)
	m.write(configFile, before+`
network:
  grid: {interface: grid0, addresses: [192.0.2.10/24, "2001:db8::10/64"]}
  client: {interface: client0, addresses: [198.51.100.10/24], untrusted: true}
  dns: {servers: [192.0.2.53]}
  haGroups:
    - {name: s3, id: 7, network: client, addresses: [198.51.100.100/24]}
`)
	m.systemctl("reload", "sgd")
	harness.Await(t, "the virtual address", func() bool {
		return slices.Contains(m.network.Addresses("client0"), "198.51.100.100/32")
	})
	conn, err := outside.DialContext(t.Context(), "tcp", "198.51.100.100:18082")
	require.NoError(t, err)
	require.NoError(t, conn.Close())
	require.Contains(t, m.run("cat", "/run/sgd/resolv.conf"), "nameserver 192.0.2.53")
	m.run("sgd", "status", "--timeout", "1m")

	m.write(configFile, before)
	m.systemctl("reload", "sgd")
	harness.Await(t, "the addresses to go", func() bool { return len(m.network.Addresses("client0")) == 0 })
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
