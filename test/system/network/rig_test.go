//go:build system

// Package network tests the built sgd's networks, firewall and HA groups in network namespaces. It needs root.
package network

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/network"
	"sgd/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// node is a machine with sgd on file drives, and no NICs yet.
type node struct {
	*harness.Namespace
	t       *testing.T
	dir     string
	sgd     harness.Program
	process harness.Resident
	https   string
}

func newNode(t *testing.T) *node {
	t.Helper()
	n := &node{Namespace: harness.NewNamespace(t), t: t, dir: t.TempDir(), https: ":18082"}
	n.sgd = n.Enter(harness.Sgd(t).WithEnv("SGD_CONFIG=" + n.path("sgd.yaml")))
	for _, name := range []string{"drive0", "drive1", "drive2"} {
		require.NoError(t, os.WriteFile(n.path(name), nil, 0o600))
		require.NoError(t, os.Truncate(n.path(name), 2<<30))
	}
	n.configure("")
	n.sgd.Run("init")
	return n
}

func (n *node) path(name string) string { return filepath.Join(n.dir, name) }

// section makes a `network:` section of lines.
func section(lines ...string) string { return "network:\n  " + strings.Join(lines, "\n  ") + "\n" }

func (n *node) configure(section string) {
	n.t.Helper()
	text := fmt.Sprintf("stateDir: state\nruntimeDir: run\ndrives: [{path: drive*, grade: flash}]\n"+
		"s3: {https: %q, http: \":18084\"}\nadmin: {https: \":18443\"}\n%s", n.https, section)
	require.NoError(n.t, os.WriteFile(n.path("sgd.yaml"), []byte(text), 0o600))
}

func (n *node) start() {
	n.t.Helper()
	n.process = n.Start(harness.Sgd(n.t), "serve", "--config", n.path("sgd.yaml"))
	harness.Await(n.t, "sgd to serve", func() bool {
		require.True(n.t, n.process.Running(), "sgd ended during its start")
		return strings.Contains(n.process.Log(), "msg=serving")
	})
}

// serve starts the node with the lines as its section, and waits for its networks.
func (n *node) serve(lines ...string) {
	n.t.Helper()
	n.configure(section(lines...))
	n.start()
	n.awaitProblem("")
}

func (n *node) apply(timeout string, lines ...string) harness.Result {
	n.t.Helper()
	require.NoError(n.t, os.WriteFile(n.path("change.yaml"), []byte(section(lines...)), 0o600))
	return n.sgd.Try("net", "apply", n.path("change.yaml"), "--timeout", timeout)
}

// change applies and confirms.
func (n *node) change(lines ...string) {
	n.t.Helper()
	result := n.apply("10m", lines...)
	require.Zero(n.t, result.Code, "%v", result)
	n.sgd.Run("net", "confirm")
}

func (n *node) show() network.Status {
	n.t.Helper()
	return harness.Decode[network.Status](n.t, n.sgd.Run("net", "show", "--json"))
}

// awaitProblem waits for `sgd status` to have a problem with that text or, without one, for a sound network.
func (n *node) awaitProblem(text string) {
	n.t.Helper()
	harness.Await(n.t, fmt.Sprintf("the problem %q", text), func() bool {
		result := n.sgd.Try("status", "--json")
		status := harness.Decode[admin.Status](n.t, result.Stdout)
		if text == "" {
			return len(status.Network.Problems) == 0
		}
		return result.Code == 1 && strings.Contains(strings.Join(status.Problems, "\n"), text)
	})
}

func (n *node) awaitAddresses(want ...string) {
	n.t.Helper()
	harness.Await(n.t, fmt.Sprintf("eth0 to have %v", want), func() bool {
		return slices.Equal(n.Addresses("eth0"), want)
	})
}

func (n *node) awaitIP(want string, args ...string) {
	n.t.Helper()
	harness.Await(n.t, fmt.Sprintf("%q in ip %v", want, args), func() bool {
		return strings.Contains(n.IP(args...), want)
	})
}

func (n *node) runtimeFile(name string) string {
	text, _ := os.ReadFile(n.path("run/" + name)) // A missing file is an empty one.
	return string(text)
}

// ownRouting is all the routes and rules that sgd has made.
func (n *node) ownRouting() (lines []string) {
	for _, family := range []string{"-4", "-6"} {
		for line := range strings.Lines(n.IP(family, "route", "show", "table", "all") + n.IP(family, "rule")) {
			if strings.Contains(line, "proto 83") {
				lines = append(lines, line)
			}
		}
	}
	return lines
}

// answers reports whether S3 at the address answers, with a certificate for that address from this node's CA.
func (n *node) answers(from *harness.Namespace, address string) bool {
	n.t.Helper()
	authority, err := os.ReadFile(n.path("state/ca.crt"))
	require.NoError(n.t, err)
	roots := x509.NewCertPool()
	require.True(n.t, roots.AppendCertsFromPEM(authority))
	client := http.Client{Timeout: 2 * time.Second, Transport: &http.Transport{
		DialContext: from.DialContext, TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true,
	}}
	request, err := http.NewRequest(http.MethodOptions, "https://"+net.JoinHostPort(address, "18082"), nil)
	require.NoError(n.t, err)
	response, err := client.Do(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

func (n *node) awaitAnswer(from *harness.Namespace, address string) {
	n.t.Helper()
	harness.Await(n.t, "S3 at "+address, func() bool { return n.answers(from, address) })
}

func connects(from *harness.Namespace, endpoint string) bool {
	ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
	defer cancel()
	conn, err := from.DialContext(ctx, "tcp", endpoint)
	return err == nil && conn.Close() == nil
}

// neighbour is a machine at the other end of a cable from one of the node's NICs, which is left down.
func (n *node) neighbour(nic string, addresses ...string) *harness.Namespace {
	n.t.Helper()
	peer := harness.NewNamespace(n.t)
	n.Veth(nic, peer, "wire")
	peer.IP("link", "set", "wire", "up")
	for _, address := range addresses {
		args := []string{"address", "add", address, "dev", "wire"}
		if strings.Contains(address, ":") {
			args = append(args, "nodad")
		}
		peer.IP(args...)
	}
	return peer
}
