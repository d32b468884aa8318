package cli

import (
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"log/slog"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/grid"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

// shell runs commands in process, with SGD_CONFIG set to config.
type shell struct {
	t      *testing.T
	config string
	stdin  string
	now    time.Time
}

func (s *shell) run(args ...string) (code int, stdout, stderr string) {
	var out, errOut strings.Builder
	code = Main(s.t.Context(), args, Env{
		Stdin: strings.NewReader(s.stdin), Stdout: &out, Stderr: &errOut, Now: func() time.Time { return s.now },
		Getenv: s.getenv,
	})
	return code, out.String(), errOut.String()
}

// getenv keeps commands from setting the test process's memory limit.
func (s *shell) getenv(name string) string {
	return map[string]string{configVariable: s.config, "GOMEMLIMIT": "off"}[name]
}

// ok runs a command line, followed by arguments that may have spaces, and returns its output.
func (s *shell) ok(line string, more ...string) string {
	s.t.Helper()
	code, stdout, stderr := s.run(append(strings.Fields(line), more...)...)
	require.Zero(s.t, code, stderr)
	return stdout
}

func (s *shell) fails(wantCode int, message, line string, more ...string) {
	s.t.Helper()
	code, stdout, stderr := s.run(append(strings.Fields(line), more...)...)
	require.Contains(s.t, stderr, message)
	require.Equal(s.t, wantCode, code, stderr)
	require.Empty(s.t, stdout)
}

func jsonOf[T any](s *shell, line string) T {
	s.t.Helper()
	return decoded[T](s.t, s.ok(line, "--json"))
}

func decoded[T any](t *testing.T, text string) T {
	t.Helper()
	var result T
	require.NoError(t, json.Unmarshal([]byte(text), &result))
	return result
}

// adminNode is the admin API on real stores, found through a state directory as a node's is.
type adminNode struct {
	*shell
	dir     statedir.Dir
	tenants *tenant.Store
}

func (*adminNode) TenantUsage(tenant.AccountID) (admin.Usage, error) {
	return admin.Usage{Buckets: 2, Objects: 7, Bytes: 3 << 20}, nil
}

func newStoppedNode(t *testing.T) *adminNode {
	home := t.TempDir()
	n := &adminNode{dir: statedir.Dir(filepath.Join(home, "state")), shell: &shell{
		t: t, config: filepath.Join(home, "sgd.yaml"), now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC),
	}}
	require.NoError(t, os.WriteFile(n.config, []byte("stateDir: state\ndrives: [drive0]\n"), 0o600))
	return n
}

func newAdminNode(t *testing.T) *adminNode {
	n, group, log := newStoppedNode(t), storagetest.New(t).Meta.Grid(), slog.New(slog.DiscardHandler)
	require.NoError(t, n.dir.Create())
	start := n.now
	n.tenants = tenant.New(group, secret.NewKeyring(secret.Key{}, rand.Reader),
		func() time.Time { return start }, rand.Reader)
	settings, err := grid.Open(group)
	require.NoError(t, err)
	token, err := admin.EnsureToken(n.dir.AdminToken(), rand.Reader)
	require.NoError(t, err)
	handler, err := admin.NewHandler(admin.Services{Tenants: n.tenants, Usage: n, Grid: settings, Logger: log}, token)
	require.NoError(t, err)
	authority, err := certs.OpenAuthority(n.dir, certs.Env{Now: time.Now, Random: rand.Reader, Log: log})
	require.NoError(t, err)
	source, err := authority.ServerCertificate(func() certs.Names { return certs.Names{} })
	require.NoError(t, err)

	server := httptest.NewUnstartedServer(handler)
	server.Listener = tls.NewListener(server.Listener, certs.ServerConfig(source))
	server.Start()
	t.Cleanup(server.Close)
	require.NoError(t, n.dir.WriteAddresses(statedir.Addresses{Admin: server.Listener.Addr().String()}))
	return n
}

func TestFindingTheNode(t *testing.T) {
	(&shell{t: t}).fails(exitFailure, "give --config FILE or set SGD_CONFIG", "tenant list")
	stopped, running := newStoppedNode(t), newAdminNode(t)
	stopped.fails(exitFailure, "the node is not running", "tenant list")
	require.Equal(t, "[]\n", stopped.ok("tenant list --json --config", running.config))

	require.NoError(t, os.WriteFile(running.dir.AdminToken(), []byte(strings.Repeat("x", 64)), 0o600))
	running.fails(exitFailure, "token is missing or wrong", "tenant list")
}
