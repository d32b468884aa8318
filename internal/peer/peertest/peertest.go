// Package peertest makes networks on loopback whose links a test can cut or stall.
package peertest

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"log/slog"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/certs"
	"sgd/internal/peer"
	"sgd/internal/statedir"
)

// Fabric is a CA, and the wires between the nodes that it has certified.
type Fabric struct {
	Authority *certs.Authority
	PingEvery time.Duration

	t       testing.TB
	mu      sync.Mutex
	stalled map[string]bool
}

// NewFabric returns a fabric with a CA of its own.
func NewFabric(t testing.TB) *Fabric {
	t.Helper()
	env := certs.Env{Now: time.Now, Random: rand.Reader, Log: slog.New(slog.DiscardHandler)}
	authority, err := certs.OpenAuthority(statedir.Dir(t.TempDir()), env)
	require.NoError(t, err)
	return &Fabric{Authority: authority, PingEvery: 250 * time.Millisecond, t: t, stalled: map[string]bool{}}
}

// Port is a node's place in the fabric. It keeps its key through restarts.
type Port struct {
	peer.Member
	fabric *Fabric
	key    *ecdsa.PrivateKey
}

// NewPort gives a node a key. It has an address once it is started.
func (f *Fabric) NewPort(id disk.NodeID, name string) *Port {
	f.t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(f.t, err)
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	require.NoError(f.t, err)
	return &Port{peer.Member{ID: id, Name: name, Key: peer.HashOfKey(public)}, f, key}
}

// Start serves on a new address, until the network is closed or the test ends.
func (p *Port) Start(log *slog.Logger) *peer.Network {
	f := p.fabric
	f.t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(f.t, err)
	source, err := f.Authority.NodeCertificate(p.ID.String(), p.key)
	require.NoError(f.t, err)
	own := listener.Addr().String()
	p.Address = own
	network := peer.New(peer.Config{
		Self: p.ID, Address: own, Certificate: source.Certificate, CA: f.Authority.Certificate(),
		PingEvery: f.PingEvery, Now: time.Now, Log: log,
		Dial: func(ctx context.Context, address string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
			if err != nil {
				return nil, err
			}
			return &wire{Conn: conn, fabric: f, ends: [2]string{own, address}, closed: make(chan struct{})}, nil
		},
	})
	network.Serve(listener)
	f.t.Cleanup(network.Close)
	return network
}

// Stall holds back all that is sent to or from the node, as a pulled cable does, or lets it through again.
func (p *Port) Stall(stalled bool) {
	p.fabric.mu.Lock()
	defer p.fabric.mu.Unlock()
	p.fabric.stalled[p.Address] = stalled
}

// wire is the dialling end of a connection.
type wire struct {
	net.Conn
	fabric *Fabric
	ends   [2]string
	closed chan struct{}
	once   sync.Once
}

func (w *wire) pass() error {
	for {
		w.fabric.mu.Lock()
		stalled := w.fabric.stalled[w.ends[0]] || w.fabric.stalled[w.ends[1]]
		w.fabric.mu.Unlock()
		if !stalled {
			return nil
		}
		select {
		case <-w.closed:
			return net.ErrClosed
		case <-time.After(5 * time.Millisecond):
		}
	}
}

func (w *wire) Read(p []byte) (int, error) {
	n, err := w.Conn.Read(p)
	if held := w.pass(); held != nil {
		return 0, errors.Join(held, err)
	}
	return n, err
}

func (w *wire) Write(p []byte) (int, error) {
	if err := w.pass(); err != nil {
		return 0, err
	}
	return w.Conn.Write(p)
}

func (w *wire) Close() error {
	w.once.Do(func() { close(w.closed) })
	return w.Conn.Close()
}
