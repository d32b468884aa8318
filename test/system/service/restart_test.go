//go:build system

package service

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/test/harness"
)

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

// slowStart holds the start up with a pipe in place of a file that it reads.
func (l *life) slowStart(t *testing.T, m *machine) {
	const dropIn, token = "/etc/systemd/system/sgd.service.d/start.conf", "/var/lib/sgd/admin.token"
	m.write(dropIn, "[Service]\nTimeoutStartSec=5s\n")
	m.systemctl("daemon-reload")
	m.systemctl("stop", "sgd")
	m.run("mv", token, "/root/token")
	m.run("mkfifo", "--mode=600", token)
	m.systemctl("start", "--no-block", "sgd")
	m.awaitProperty("StatusText", "Opening the drives and the metadata index")
	pid := m.property("MainPID")
	harness.Await(t, "the unit's time to pass", func() bool {
		_, elapsed, _ := strings.Cut(m.property("StatusText"), " read in ")
		taken, _ := time.ParseDuration(elapsed)
		return taken > 5*time.Second
	})
	t.Log(m.property("StatusText"))
	m.run("sh", "-c", `exec 3>"$0" && mv /root/token "$0" && cat "$0" >&3`, token)
	m.awaitProperty("SubState", "running")
	require.Equal(t, pid, m.property("MainPID"))
	require.NoError(t, os.Remove(m.path(dropIn)))
}

func (l *life) watchdog(t *testing.T, m *machine) {
	const dropIn = "/etc/systemd/system/sgd.service.d/watchdog.conf"
	m.write(dropIn, "[Service]\nWatchdogSec=6s\n")
	m.systemctl("daemon-reload")
	m.systemctl("restart", "sgd")
	m.run("sgd", "maintenance", "on")
	pid, feeds := m.property("MainPID"), map[string]bool{}
	harness.Await(t, "the watchdog to be fed", func() bool {
		feeds[m.property("WatchdogTimestampMonotonic")] = true
		return len(feeds) > 3
	})
	require.Equal(t, pid, m.property("MainPID"))
	m.awaitProperty("StatusText", "maintenance mode")
	m.run("sgd", "maintenance", "off")

	m.systemctl("kill", "--signal=STOP", "sgd")
	require.NoError(t, os.Remove(m.path(dropIn)))
	m.awaitEntry("UNIT=sgd.service", "UNIT_RESULT=watchdog")
	m.systemctl("daemon-reload")
	l.awaitRestart(m, pid)
	m.awaitEntry("SYSLOG_IDENTIFIER=sgd", "MESSAGE=SIGABRT: abort")
}

func (l *life) credential(_ *testing.T, m *machine) {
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
