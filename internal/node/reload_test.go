package node

import (
	"bufio"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/config"
	"sgd/internal/units"
	"sgd/systemd"
)

// reloadable is a running node, and the settings that its next reload finds.
type reloadable struct {
	*running
	file  config.Config
	fault error
	level slog.LevelVar
}

func (r *rig) startReloadable() *reloadable {
	n := &reloadable{file: *r.settings}
	n.file.Drives = slices.Clone(n.file.Drives)
	r.env.Service.LogLevel = &n.level
	r.env.Service.Reread = func() (*config.Config, error) {
		next := n.file
		next.Drives = slices.Clone(next.Drives)
		return &next, n.fault
	}
	n.running = r.start()
	return n
}

func (n *reloadable) reloaded() admin.Reloaded {
	result, err := n.Reload(n.t.Context())
	require.NoError(n.t, err)
	return result
}

// useCertificate names a new self-signed certificate in the settings.
func (n *reloadable) useCertificate(name string, expires time.Time) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(n.t, err)
	template := &x509.Certificate{DNSNames: []string{name}, NotBefore: expires.AddDate(-1, 0, 0), NotAfter: expires}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(n.t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(n.t, err)
	path := filepath.Join(n.t.TempDir(), "s3.pem")
	require.NoError(n.t, os.WriteFile(path, append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...), 0o600))
	n.file.S3.CertificateFile, n.file.S3.KeyFile = path, path
}

func (n *reloadable) servedNames() []string {
	conn, err := tls.Dial("tcp", n.Addresses().HTTPS, &tls.Config{InsecureSkipVerify: true})
	require.NoError(n.t, err)
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0].DNSNames
}

func TestAReloadAppliesWhatItCanAndNamesTheRest(t *testing.T) {
	t.Parallel()
	n := newRig(t).startReloadable()
	n.file.LogLevel, n.file.S3.MaxConnections = config.LogDebug, 1
	n.file.Memory.ReadCache, n.file.Node.Site = units.GiB, "elsewhere"
	require.Equal(t, admin.Reloaded{
		Applied: []string{"s3.maxConnections", "logLevel"}, NeedRestart: []string{"node.site", "memory.readCache"},
		Notices: []string{},
	}, n.reloaded())
	require.Equal(t, slog.LevelDebug, n.level.Level())
	first, err := net.Dial("tcp", n.Addresses().HTTP)
	require.NoError(t, err)
	defer first.Close()
	require.Equal(t, http.StatusServiceUnavailable, n.options())

	n.file.Node.Site = n.config.Node.Site
	again := n.reloaded()
	require.Empty(t, again.Applied)
	require.Equal(t, []string{"memory.readCache"}, again.NeedRestart)
	require.Contains(t, n.statusLine(), "A restart is needed for memory.readCache.")
	require.Contains(t, n.Status(t.Context()).Notices, "A restart is needed for memory.readCache.")
}

func TestAReloadThatIsRefusedChangesNothing(t *testing.T) {
	t.Parallel()
	n := newRig(t).startReloadable()
	n.useCertificate("own.test", time.Now().Add(time.Hour))
	n.reloaded()
	good := n.file
	for want, spoil := range map[string]func(){
		"sgd.yaml:3":      func() { n.fault = errors.New("sgd.yaml:3: unknown key") },
		"no such file":    func() { n.file.S3.KeyFile += ".gone" },
		"valid only from": func() { n.useCertificate("expired.test", time.Now().Add(-time.Hour)) },
		"listed both as": func() {
			n.file.Drives = []config.Drive{good.Drives[0], {Path: good.Drives[0].Path, Grade: config.GradeHDD}}
		},
	} {
		n.file, n.fault = good, nil
		n.file.LogLevel = config.LogError
		spoil()
		_, err := n.Reload(t.Context())
		require.ErrorContains(t, err, want)
		require.Contains(t, n.statusLine(), want)
		require.Equal(t, slog.LevelInfo, n.level.Level())
		require.Equal(t, []string{"own.test"}, n.servedNames())
	}

	n.file, n.fault = good, nil
	n.file.S3.CertificateFile, n.file.S3.KeyFile = "", ""
	n.reloaded()
	require.Contains(t, n.servedNames(), "localhost")
	require.NotContains(t, n.statusLine(), "refused")
}

func TestAReloadFindsAMovedDriveAndFormatsNone(t *testing.T) {
	t.Parallel()
	r := blankRig(t, 3)
	require.NoError(t, r.init(false))
	moved, blank := r.settings.Drives[0].Path+".moved", r.settings.Drives[0].Path+".blank"
	require.NoError(t, os.Rename(r.settings.Drives[0].Path, moved))
	require.NoError(t, disk.CreateSparse(blank, 64<<20))
	n := r.startReloadable()
	require.EqualValues(t, 1, n.failedDrives())

	n.file.Drives[0].Path = moved
	require.Equal(t, []string{"drives"}, n.reloaded().Applied)
	require.Eventually(t, func() bool { return n.failedDrives() == 0 }, patience, tick)

	n.file.Drives[1].Path = blank
	notices := n.reloaded().Notices
	require.Len(t, notices, 2)
	require.Contains(t, notices[0], r.settings.Drives[1].Path+" stays in use")
	require.Contains(t, notices[1], blank+" is listed, but is not one of the node's drives")
	require.Len(t, n.Storage.Drives(), 3)
	require.Zero(t, n.failedDrives())
}

func TestPassedSocketsTakeThePlaceOfAddresses(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.settings.S3.HTTP = ""
	r.env.Service.Sockets = systemd.Sockets{"s3": nil}
	err := r.refusal()
	require.ErrorContains(t, err, "FileDescriptorName")
	require.True(t, NeedsSetup(err))

	r.env.Service.Sockets = systemd.Sockets{}
	var waiting []net.Conn
	for range 2 {
		listeners, err := Service{}.listeners("", anyPort)
		require.NoError(t, err)
		r.env.Service.Sockets[httpSocket] = append(r.env.Service.Sockets[httpSocket], listeners...)
		conn, err := net.Dial("tcp", listeners[0].Addr().String())
		require.NoError(t, err)
		defer conn.Close()
		fmt.Fprint(conn, "OPTIONS / HTTP/1.1\r\nHost: node\r\n\r\n")
		waiting = append(waiting, conn)
	}
	n := r.startReloadable()
	require.Equal(t, waiting[0].RemoteAddr().String(), n.Addresses().HTTP)
	for _, conn := range waiting {
		require.Equal(t, http.StatusOK, nextStatus(bufio.NewReader(conn)))
	}
	n.file.S3.HTTP = anyPort
	require.Equal(t, []string{"s3.http has no effect while a socket unit takes its place."}, n.reloaded().Notices)
}

func TestAStopAnswersAConnectionThatItHasAccepted(t *testing.T) {
	t.Parallel()
	n := newRig(t).start()
	conn, err := net.Dial("tcp", n.Addresses().HTTP)
	require.NoError(t, err)
	defer conn.Close()
	require.Eventually(t, func() bool { return n.front.clients.Usage().Connections == 1 }, patience, tick)
	n.cancel()
	require.Eventually(t, func() bool { return n.options() == 0 }, patience, tick)
	fmt.Fprint(conn, "GET /none HTTP/1.1\r\nHost: node\r\n\r\n")
	require.Equal(t, http.StatusNotFound, nextStatus(bufio.NewReader(conn)))
	require.NoError(t, n.wait())
}

func TestHeadline(t *testing.T) {
	require.Equal(t, "Degraded: 2 of 3 drives work, 1.0 GiB stored, 4.0 GiB free. "+
		"Under way: rebuild, 25% of 4.0 GiB, 1m30s left. Under way: drain, held up. A drive is missing. "+
		"'sgd status' has 1 more.", headline(admin.Status{
		State: admin.StateDegraded, Drives: make([]admin.Drive, 3), StoredBytes: units.GiB,
		Capacity: []admin.Capacity{{Drives: 2, Space: admin.Space{FreeBytes: 4 * units.GiB}}},
		Tasks: []admin.Task{
			{Kind: "rebuild", DoneBytes: units.GiB, TotalBytes: 4 * units.GiB, SecondsLeft: 90},
			{Kind: "drain", Blocked: "no room"},
		},
		Problems: []string{"A drive is missing.", "And another."},
	}))
}

func TestTheHeadlineNamesNoObject(t *testing.T) {
	status := admin.Status{State: admin.StateDegraded}
	status.ILM.Failed, status.ILM.Problem = 1, "payroll/secret.pdf"
	var raised alerts
	raised.addILM(&status, nil)
	status.Alerts, status.Problems = raised, []string{raised[0].Message}
	require.Contains(t, headline(status), "ILM had to leave")
	require.NotContains(t, headline(status), "payroll")
}
