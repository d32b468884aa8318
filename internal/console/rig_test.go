package console

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/disk/hardware"
	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/config"
	"sgd/internal/console/service"
	"sgd/internal/console/termtest"
	"sgd/internal/console/tui"
	"sgd/internal/hardwaretest"
	"sgd/internal/lockclock"
	"sgd/internal/network"
	"sgd/internal/node"
	"sgd/internal/object"
	"sgd/internal/password"
	"sgd/internal/statedir"
	"sgd/internal/support"
	"sgd/internal/tenant"
	"sgd/net/link"
)

const (
	enter, back = termtest.Enter, termtest.Back
	thePassword = "correct horse"
	driveSize   = 64 << 20
	anyPort     = "127.0.0.1:0"
)

// rig is a console on a pseudo-terminal, in a made-up machine whose drives are files.
type rig struct {
	*termtest.Terminal
	t        *testing.T
	options  Options
	machine  *hardwaretest.Machine
	settings *config.Config
	dir      statedir.Dir
	system   *fakeSystem
	ahead    atomic.Int64
	ended    chan struct{}

	node     *node.Node
	stopNode func()
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{
		Terminal: termtest.New(t), t: t, machine: hardwaretest.New(t), settings: config.Default(),
		dir: statedir.Dir(filepath.Join(t.TempDir(), "state")), system: &fakeSystem{}, ended: make(chan struct{}),
	}
	r.settings.Node.Name, r.settings.Node.Site, r.settings.StateDir = "rack4-node2", "hall-a", string(r.dir)
	r.settings.S3.HTTPS, r.settings.Admin.HTTPS = anyPort, anyPort
	require.NoError(t, r.dir.Create())
	r.options = Options{
		Terminal: tui.Terminal{In: r.Line, Out: r.Line, Type: "vt220"},
		Now:      r.now, Random: rand.Reader, PollEvery: 50 * time.Millisecond,
		Connect: func() (Node, error) { return r.connect() },
		Config:  func() (*config.Config, error) { return r.settings, nil },
		Bundle: func(_ context.Context, w io.Writer) (support.Manifest, error) {
			_, err := io.WriteString(w, "the bundle")
			return support.Manifest{Files: []support.File{{Name: "kernel.log", Error: "denied"}}}, err
		},
		Hardware: r.machine.Root, Links: r.system,
	}
	return r
}

func (r *rig) now() time.Time { return time.Now().Add(time.Duration(r.ahead.Load())) }

func (r *rig) connect() (*admin.Client, error) {
	addresses, err := r.dir.ReadAddresses()
	if err != nil {
		return nil, err
	}
	token, tokenErr := admin.ReadToken(r.dir.AdminToken())
	tlsConfig, err := certs.ClientConfig(r.dir.CACertificate())
	return admin.NewClient("https://"+addresses.Admin, token, tlsConfig), errors.Join(tokenErr, err)
}

func (r *rig) open() {
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		defer close(r.ended)
		assert.NoError(r.t, Run(ctx, r.options))
	}()
	r.t.Cleanup(func() {
		cancel()
		<-r.ended
	})
}

func (r *rig) passwords() *password.Store { return password.NewStore(r.dir, r.now) }

func (r *rig) setPassword() { require.NoError(r.t, r.passwords().SetHash(cheapHash(thePassword))) }

func (r *rig) unlock() {
	r.t.Helper()
	r.Await("This needs the node's password")
	r.Type(thePassword, enter)
	r.Await("unlocked")
}

// answer waits for a page, and types on it.
func (r *rig) answer(prompt string, keys ...string) {
	r.t.Helper()
	r.Await(prompt)
	r.Type(keys...)
}

// look is Await for a screen that is worth seeing with 'go test -v'.
func (r *rig) look(texts ...string) string {
	r.t.Helper()
	r.Await(texts...)
	screen := r.Settled()
	r.t.Log("\n" + screen)
	return screen
}

func serial(bay int) string { return fmt.Sprintf("ZL2K%04d", bay) }

// startNode runs a real node on four drives, with some objects.
func (r *rig) startNode() {
	for bay := range 4 {
		path := r.machine.AddSAS(fmt.Sprintf("sd%c", 'a'+bay), serial(bay), bay, driveSize)
		r.settings.Drives = append(r.settings.Drives, config.Drive{Path: path, Grade: config.GradeHDD})
	}
	env := node.Env{
		Now: time.Now, Boot: lockclock.SystemBoot(), Random: rand.Reader, Log: slog.New(slog.DiscardHandler),
		Version: "1.0", Machine: r.machine.Root, AskDrive: func(hardware.Drive) (hardware.Health, error) {
			return hardware.Health{Verdict: hardware.VerdictOK, Celsius: new(31)}, nil
		},
	}
	ctx, cancel := context.WithCancel(context.Background())
	_, err := node.Init(ctx, r.settings, node.InitOptions{RecoveryFile: filepath.Join(r.t.TempDir(), "recovery")}, env)
	require.NoError(r.t, err)
	r.node, err = node.Open(ctx, r.settings, env)
	require.NoError(r.t, err)
	ended := make(chan error)
	go func() { ended <- r.node.Run(ctx) }()
	r.stopNode = sync.OnceFunc(func() {
		cancel()
		require.NoError(r.t, errors.Join(<-ended, r.node.Close()))
	})
	r.t.Cleanup(r.stopNode)
	r.setPassword()

	owner, _, err := r.node.Tenants.Create(ctx, tenant.Settings{Name: "tests"})
	require.NoError(r.t, err)
	bucket, err := r.node.Objects.CreateBucket(ctx, object.CreateBucketRequest{Name: "tests", Owner: owner.ID})
	require.NoError(r.t, err)
	const size = 1 << 20
	_, err = r.node.Objects.Put(ctx, bucket, &object.PutRequest{
		Key: "one", Body: object.Body{Reader: bytes.NewReader(make([]byte, size)), Size: size},
	})
	require.NoError(r.t, err)
}

func (r *rig) status() admin.Status { return r.node.Status(r.t.Context()) }

// fakeSystem is a machine's systemd and ports. It only writes down what it is told to do.
type fakeSystem struct {
	mutex sync.Mutex
	acts  []string
}

func (f *fakeSystem) note(act string) error {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	f.acts = append(f.acts, act)
	return nil
}

func (f *fakeSystem) done() string {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	return strings.Join(f.acts, ", ")
}

func (f *fakeSystem) Restart(context.Context) error  { return f.note("restart") }
func (f *fakeSystem) Reboot(context.Context) error   { return f.note("reboot") }
func (f *fakeSystem) PowerOff(context.Context) error { return f.note("power off") }
func (f *fakeSystem) Guard()                         { _ = f.note("guard") }

func (f *fakeSystem) State(context.Context) (service.State, error) {
	return service.State{Installed: true, Summary: "failed, ended with exit code 78"}, nil
}

func (f *fakeSystem) Log(context.Context, int) ([]string, error) {
	return []string{"bucket \x1b]0;title\x07\x1b[2J created", "sgd: there is no master key"}, nil
}

func (f *fakeSystem) NICs() ([]link.NIC, error) {
	return []link.NIC{
		{Name: "eno1", MAC: "52:54:00:00:00:01", Up: true, Carrier: true, Megabits: 25000, MTU: 1500},
		{Name: "eno2", MAC: "52:54:00:00:00:02", Up: true, MTU: 1500},
	}, nil
}

func (f *fakeSystem) Inspect(network.Config) (network.Status, error) { return network.Status{}, nil }

func (f *fakeSystem) Take(network.Config) (Network, func() error, error) {
	return nil, nil, errors.New("these ports are made up")
}

func (f *fakeSystem) Test(context.Context, network.Test, []link.NetworkStatus) (network.TestResult, error) {
	return network.TestResult{}, errors.New("these ports are made up")
}
