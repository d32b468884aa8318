package harness

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/require"

	"sgd/internal/cluster"
	"sgd/internal/statedir"
)

// GridNode is a demo in a Grid. Its Sgd runs inside its namespace, and its addresses never change.
type GridNode struct {
	*Node
	NodeSpec
	Name      string
	Namespace *Namespace
	Port      *Port

	grid     *Grid
	skewFile string
	skew     atomic.Int64
	paused   bool
	// pastLogs is what its earlier processes have printed.
	pastLogs string
}

// Machine plugs in a node that has neither files nor a process, and is not among the Nodes.
func (g *Grid) Machine(spec NodeSpec) *GridNode {
	g.t.Helper()
	takesOver := spec.IP != ""
	spec.IP = cmp.Or(spec.IP, hostAddress(len(g.made)))
	n := &GridNode{
		NodeSpec: spec, Name: fmt.Sprint("node", len(g.made)+1),
		Namespace: NewNamespace(g.t), grid: g, skewFile: filepath.Join(g.t.TempDir(), "skew"),
	}
	g.made = append(g.made, n)
	n.Port = g.Switch.Plug(n.Namespace, GridLink, n.IP+"/24")
	if takesOver {
		g.Clients.IP("neighbour", "flush", "all")
		for _, other := range g.made {
			other.Namespace.IP("neighbour", "flush", "all")
		}
	}
	n.Node = nodeIn(g.t, filepath.Join(g.t.TempDir(), n.Name))
	if spec.Skewable {
		n.Sgd.path = g.skewedBinary()
		n.Sgd = n.Sgd.WithEnv("SKEW_FILE=" + n.skewFile)
		n.SetSkew(0)
	}
	n.Sgd = n.Namespace.Enter(n.Sgd)
	n.Addresses = statedir.Addresses{
		HTTP: net.JoinHostPort(n.IP, httpPort), HTTPS: net.JoinHostPort(n.IP, httpsPort),
		Admin: net.JoinHostPort("127.0.0.1", adminPort), Grid: net.JoinHostPort(n.IP, gridPort),
	}
	return n
}

func (n *GridNode) String() string { return n.Name }

// DaemonCommand is what Launch runs. A test runs it itself when it expects a refusal.
func (n *GridNode) DaemonCommand() Program {
	command := n.Sgd.WithArgs("demo", "--dir", n.Dir, "--drive-size", cmp.Or(n.DriveSize, GridDrives).String(),
		"--http", n.Addresses.HTTP, "--https", n.Addresses.HTTPS, "--admin", n.Addresses.Admin, "--grid", n.Addresses.Grid)
	if n.Site != "" {
		command = command.WithArgs("--site", n.Site)
	}
	if n.Gateway {
		command = command.WithArgs("--gateway")
	}
	return command
}

// Join starts a Machine with a token, and returns when it serves.
func (n *GridNode) Join(token string) {
	n.t.Helper()
	n.Launch("--join", token)
	n.AwaitServing()
	n.grid.enlist(n)
}

// Launch runs the daemon and does not wait, since a node serves only once it has found a majority.
func (n *GridNode) Launch(flags ...string) {
	n.t.Helper()
	n.LaunchCommand(n.DaemonCommand().WithArgs(flags...))
}

// LaunchCommand is Launch for another way to run the node, such as n.Sgd.WithArgs("serve").
func (n *GridNode) LaunchCommand(command Program) {
	n.t.Helper()
	require.False(n.t, n.Running(), "%s is running already", n.Name)
	// A node's timeouts count on a machine of its own. Starved by other tests, it would hold elections without a fault.
	command.args = slices.Concat([]string{"-n", "-5", command.path}, command.args)
	command.path = Find(n.t, "nice").path
	log, err := os.CreateTemp(command.home, "log")
	require.NoError(n.t, err)
	defer log.Close()
	d := &daemon{t: n.t, cmd: command.command(context.Background()), logPath: log.Name(), exited: make(chan struct{})}
	d.cmd.Stdout, d.cmd.Stderr = log, log
	require.NoError(n.t, d.cmd.Start())
	go func() {
		defer close(d.exited)
		_ = d.cmd.Wait() // ProcessState has the outcome.
	}()
	n.pastLogs, n.daemon, n.paused = n.Logs(), d, false
	n.t.Cleanup(func() {
		d.finish()
		if n.daemon == d {
			n.pastLogs, n.daemon = n.Logs(), nil // The file is about to go.
		}
	})
}

// AwaitServing returns when the launched daemon serves.
func (n *GridNode) AwaitServing() {
	n.t.Helper()
	Await(n.t, n.Name+" to serve", func() bool {
		require.True(n.t, n.Running(), "%s ended during its start", n.Name)
		return strings.Contains(n.Log(), "msg=serving")
	})
}

// Start is Launch and AwaitServing.
func (n *GridNode) Start() {
	n.t.Helper()
	n.Launch()
	n.AwaitServing()
}

// Running reports whether the node has a process.
func (n *GridNode) Running() bool { return n.daemon != nil && n.daemon.running() }

// Finish kills a process that may just be ending by itself.
func (n *GridNode) Finish() {
	_ = n.daemon.cmd.Process.Kill() // It may have ended already.
	<-n.daemon.exited
}

// Logs is all that the node's processes have printed.
func (n *GridNode) Logs() string {
	if n.daemon == nil {
		return n.pastLogs
	}
	return n.pastLogs + "--- start\n" + n.Log()
}

// Pause freezes the process. Its kernel goes on accepting connections.
func (n *GridNode) Pause() {
	n.t.Helper()
	require.NoError(n.t, n.daemon.cmd.Process.Signal(syscall.SIGSTOP))
	n.paused = true
}

// Resume ends a Pause.
func (n *GridNode) Resume() {
	n.t.Helper()
	require.NoError(n.t, n.daemon.cmd.Process.Signal(syscall.SIGCONT))
	n.paused = false
}

// SetSkew makes the clock of a Skewable node jump to that far ahead. The node's S3 client signs with the same time.
func (n *GridNode) SetSkew(skew time.Duration) {
	n.t.Helper()
	require.True(n.t, n.Skewable, "%s runs on the machine's clock", n.Name)
	require.NoError(n.t, os.WriteFile(n.skewFile+".new", []byte(skew.String()), 0o600))
	require.NoError(n.t, os.Rename(n.skewFile+".new", n.skewFile))
	n.skew.Store(int64(skew))
}

// Skew is how far the node's clock is ahead. Any goroutine may ask.
func (n *GridNode) Skew() time.Duration { return time.Duration(n.skew.Load()) }

// Configure sets a top-level key of the node's configuration, from its next start on.
func (n *GridNode) Configure(key, value string) {
	n.t.Helper()
	text, err := os.ReadFile(n.Path("sgd.yaml"))
	require.NoError(n.t, err)
	text = regexp.MustCompile(`(?m)^`+key+`:.*$`).ReplaceAll(text, nil)
	require.NoError(n.t, os.WriteFile(n.Path("sgd.yaml"), fmt.Appendf(text, "\n%s: %s\n", key, value), 0o600))
}

// Overview is the grid as this node sees it.
func (n *GridNode) Overview() cluster.Overview {
	n.t.Helper()
	return Decode[cluster.Overview](n.t, n.Sgd.Run("grid", "nodes", "--json"))
}

// Via has the bucket's further requests go to another node.
func (b *Bucket) Via(n *GridNode) *Bucket {
	b.node = n.Node
	return b
}

// NewClient returns a client in the Clients namespace, for a plain HTTP endpoint with an IP address. It never
// retries. skew may be nil for the right time.
func (g *Grid) NewClient(endpoint string, skew func() time.Duration) *s3.Client {
	transport := &http.Transport{DialContext: g.Clients.DialContext, MaxIdleConnsPerHost: 16}
	g.t.Cleanup(transport.CloseIdleConnections)
	options := s3.Options{
		BaseEndpoint: &endpoint, Region: Region, UsePathStyle: true, Retryer: aws.NopRetryer{},
		Credentials: credentials.NewStaticCredentialsProvider(g.AccessKey, g.SecretKey, ""),
		HTTPClient:  &http.Client{Transport: transport, Timeout: Patience},
	}
	if skew != nil {
		options.HTTPSignerV4 = skewedSigner{skew, v4.NewSigner(func(o *v4.SignerOptions) {
			o.DisableURIPathEscaping = true
		})}
	}
	return s3.New(options)
}

type skewedSigner struct {
	skew   func() time.Duration
	signer *v4.Signer
}

func (s skewedSigner) SignHTTP(
	ctx context.Context, keys aws.Credentials, r *http.Request, payloadHash, service, region string, _ time.Time,
	options ...func(*v4.SignerOptions),
) error {
	return s.signer.SignHTTP(ctx, keys, r, payloadHash, service, region, time.Now().Add(s.skew()), options...)
}
