package balancer

import (
	"bufio"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	patience = time.Minute
	testNote = "the note"
)

// backend is a Server on loopback. It is its own gate.
type backend struct {
	*Server
	address string
	far     bool
	closed  atomic.Bool
	// begun counts the calls of the handler, and dials the proxy's connections.
	begun, dials atomic.Int32

	mu    sync.Mutex
	conns []net.Conn
}

func (b *backend) Enter() bool { return !b.closed.Load() }
func (b *backend) Leave()      {}

// cut ends its connections, as its death would.
func (b *backend) cut() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, conn := range b.conns {
		_ = conn.Close()
	}
}

func (b *backend) dial(ctx context.Context) (net.Conn, error) {
	b.dials.Add(1)
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", b.address)
	if err == nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.conns = append(b.conns, conn)
	}
	return conn, err
}

// rig is a proxy with backends that share a handler. It answers ErrNoBackend with 503, and errLost with 502.
type rig struct {
	t        *testing.T
	backends []*backend
	proxy    *Proxy[*backend]
	front    *httptest.Server
}

type testHandler func(self *backend, w http.ResponseWriter, r *http.Request)

func newRig(t *testing.T, count int, handler testHandler) *rig {
	t.Parallel()
	g, log := &rig{t: t}, slog.New(slog.DiscardHandler)
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		b := &backend{address: listener.Addr().String()}
		b.Server = NewServer(func(w http.ResponseWriter, r *http.Request, note []byte) {
			b.begun.Add(1)
			w.Header().Set("Note", string(note))
			handler(b, w, r)
		}, b, log)
		b.Serve(listener)
		t.Cleanup(func() { b.Shutdown(t.Context()) })
		g.backends = append(g.backends, b)
	}
	g.proxy = NewProxy(Config[*backend]{
		Backends: func() (all []Backend[*backend]) {
			for _, b := range g.backends {
				all = append(all, Backend[*backend]{ID: b, Far: b.far})
			}
			return all
		},
		Dial: func(ctx context.Context, b *backend) (net.Conn, error) { return b.dial(ctx) }, Log: log,
	})
	t.Cleanup(g.proxy.Close)
	g.front = httptest.NewServer(g)
	t.Cleanup(g.front.Close)
	return g
}

func (g *rig) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch err := g.proxy.Serve(w, r, []byte(testNote)); {
	case errors.Is(err, ErrNoBackend):
		w.WriteHeader(http.StatusServiceUnavailable)
	case errors.Is(err, errLost):
		w.WriteHeader(http.StatusBadGateway)
	}
}

func (g *rig) begun() (counts []int) {
	for _, b := range g.backends {
		counts = append(counts, int(b.begun.Load()))
	}
	return counts
}

// client is a connection that sends exactly what a test writes, and never retries.
type client struct {
	*net.TCPConn
	t  *testing.T
	in *bufio.Reader
}

func connect(t *testing.T, server *httptest.Server) *client {
	conn, err := net.Dial("tcp", server.Listener.Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	return &client{conn.(*net.TCPConn), t, bufio.NewReader(conn)}
}

func (g *rig) send(text string) *client { return connect(g.t, g.front).send(text) }

func (c *client) send(text string) *client {
	_, err := io.WriteString(c, text)
	require.NoError(c.t, err)
	return c
}

type answer struct {
	code   int
	header http.Header
	body   string
	// err is why the body, or the whole response, did not arrive.
	err error
}

func (c *client) answer() answer {
	response, err := http.ReadResponse(c.in, nil)
	if err != nil {
		return answer{err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, string(body), err}
}

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		require.FailNow(t, "nothing came")
	}
	return value
}
