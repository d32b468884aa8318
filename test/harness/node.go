package harness

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/admin"
	"sgd/internal/statedir"
	"sgd/internal/units"
)

// Sizes for drives.
const (
	SmallestDrives = 37 * units.MiB
	SmallDrives    = 128 * units.MiB
	UsualDrives    = 4 * units.GiB
)

// NewDriveFile makes a blank, sparse drive.
func NewDriveFile(t testing.TB, size units.Size) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "drive")
	require.NoError(t, disk.CreateSparse(path, int64(size)))
	return path
}

// Node is a node in a directory of its own, laid out like the demo's.
type Node struct {
	Dir string
	// Sgd runs a command with SGD_CONFIG set for this node.
	Sgd Program
	// Addresses change at each start.
	Addresses            statedir.Addresses
	AccessKey, SecretKey string

	t      testing.TB
	isDemo bool
	inGrid bool
	daemon *daemon
	client *s3.Client
}

func nodeIn(t testing.TB, dir string) *Node {
	n := &Node{t: t, Dir: dir}
	n.Sgd = Sgd(t).WithEnv("SGD_CONFIG=" + n.Path("sgd.yaml"))
	return n
}

// loopback is the flags that make a new node listen on free loopback ports.
func loopback() []string {
	return []string{"--http", "127.0.0.1:0", "--https", "127.0.0.1:0", "--admin", "127.0.0.1:0"}
}

// Demo starts a new demo.
func Demo(t testing.TB, driveSize units.Size) *Node {
	t.Helper()
	n := Blank(t)
	n.isDemo = true
	n.start("--drive-size", driveSize.String())
	return n
}

// Blank returns a node that has neither drives nor files yet.
func Blank(t testing.TB) *Node { return nodeIn(t, filepath.Join(t.TempDir(), "node")) }

// InitCommand is 'sgd init' for a blank node, lacking only the drives.
func (n *Node) InitCommand() Program {
	return n.Sgd.WithArgs("init", "--state-dir", string(n.State())).WithArgs(loopback()...)
}

// createdTenant spells out the names that scripts rely on, so that renaming one in the product fails.
type createdTenant struct {
	AccountID string `json:"accountId"`
	AccessKey string `json:"accessKey"`
	SecretKey string `json:"secretKey"`
}

// Init formats the drives that args name, starts the node with 'sgd serve', and creates a tenant.
func Init(t testing.TB, args ...string) *Node {
	t.Helper()
	n := Blank(t)
	n.InitCommand().Run(args...)
	n.Start()
	tenant := Decode[createdTenant](t, n.Sgd.Run("tenant", "create", "tests", "--json"))
	require.Regexp(t, `^\d{20}$`, tenant.AccountID)
	n.AccessKey, n.SecretKey = tenant.AccessKey, tenant.SecretKey
	n.client = n.NewClient(n.HTTP(), n.SecretKey)
	return n
}

// RecoveryFile is where 'sgd init' and 'sgd demo' leave the master key.
func (n *Node) RecoveryFile() string { return n.Path("sgd-recovery.txt") }

// Recover makes the configuration and the state directory of a node that has neither.
func (n *Node) Recover(recoveryFile string, drives ...string) {
	n.t.Helper()
	n.Sgd.WithArgs("recover", "--state-dir", string(n.State()), "--recovery-file", recoveryFile).
		WithArgs(loopback()...).Run(drives...)
}

// Start runs the daemon, and returns when it serves.
func (n *Node) Start() {
	n.t.Helper()
	n.start()
}

// DaemonCommand is what Start runs. A test runs it itself when it expects a refusal.
func (n *Node) DaemonCommand() Program {
	if n.isDemo {
		return n.Sgd.WithArgs("demo", "--dir", n.Dir).WithArgs(loopback()...)
	}
	return n.Sgd.WithArgs("serve")
}

func (n *Node) start(args ...string) {
	n.t.Helper()
	n.daemon = startDaemon(n.DaemonCommand().WithArgs(args...))
	var err error
	n.Addresses, err = n.State().ReadAddresses()
	require.NoError(n.t, err)
	// Later starts keep the first key, so that a test notices if it stops working.
	if n.isDemo && n.AccessKey == "" {
		env := n.DemoEnv()
		n.AccessKey, n.SecretKey = env["AWS_ACCESS_KEY_ID"], env["AWS_SECRET_ACCESS_KEY"]
	}
	n.client = n.NewClient(n.HTTP(), n.SecretKey)
}

// Kill is kill -9.
func (n *Node) Kill() {
	n.t.Helper()
	n.daemon.end(syscall.SIGKILL)
}

// Stop requires an orderly end.
func (n *Node) Stop() {
	n.t.Helper()
	require.Zero(n.t, n.daemon.end(syscall.SIGTERM), "the exit code after SIGTERM")
}

// PID is the running daemon's process ID.
func (n *Node) PID() int { return n.daemon.cmd.Process.Pid }

// Log is all that the latest daemon has printed.
func (n *Node) Log() string { return n.daemon.log() }

// Path names a file in the node's directory.
func (n *Node) Path(names ...string) string { return filepath.Join(n.Dir, filepath.Join(names...)) }

// State is the node's state directory.
func (n *Node) State() statedir.Dir { return statedir.Dir(n.Path("state")) }

// HTTP is the URL of S3 over plain HTTP.
func (n *Node) HTTP() string { return "http://" + n.Addresses.HTTP }

// HTTPS is the URL of S3 over HTTPS.
func (n *Node) HTTPS() string { return "https://" + n.Addresses.HTTPS }

// Status asks the running node, healthy or not.
func (n *Node) Status() admin.Status {
	n.t.Helper()
	result := n.Sgd.Try("status", "--json")
	require.Contains(n.t, []int{0, 1}, result.Code, "%v", result)
	return Decode[admin.Status](n.t, result.Stdout)
}

// AwaitHealth returns when 'sgd status' exits with 0.
func (n *Node) AwaitHealth() admin.Status {
	n.t.Helper()
	return Decode[admin.Status](n.t, n.Sgd.Run("status", "--json", "--timeout", Patience.String()))
}

// ApplyPolicy puts an ILM policy in force, and returns when stored objects follow it.
func (n *Node) ApplyPolicy(text string) {
	n.t.Helper()
	path := filepath.Join(n.t.TempDir(), "policy.yaml")
	require.NoError(n.t, os.WriteFile(path, []byte(text), 0o600))
	n.Sgd.Run("ilm", "apply", path)
	n.Sgd.Run("ilm", "run")
	n.AwaitHealth()
}
