package node

import (
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/object"
	"sgd/systemd"
)

// writeCounter counts the writes to its connections.
type writeCounter struct {
	net.Listener
	writes atomic.Int64
}

type writeCountingConn struct {
	net.Conn
	writes *atomic.Int64
}

func (l *writeCounter) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return writeCountingConn{conn, &l.writes}, err
}

func (c writeCountingConn) Write(p []byte) (int, error) {
	c.writes.Add(1)
	return c.Conn.Write(p)
}

func TestTheNodesPortSendsASmallObjectInOneWrite(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	listeners, err := Service{}.listeners("", anyPort)
	require.NoError(t, err)
	counter := &writeCounter{Listener: listeners[0]}
	r.env.Service.Sockets = systemd.Sockets{httpSocket: {counter}}
	n := r.start()
	_, owner := n.bucket(object.CreateBucketRequest{Name: "small"})
	port := door{t, &http.Client{Transport: &http.Transport{}}, url.URL{Scheme: "http", Host: n.Addresses().HTTP}}
	content := strings.Repeat("x", 16<<10)
	port.expect(http.StatusOK, signedBy(owner, port.request(http.MethodPut, "/small/key", content)))

	before := counter.writes.Load()
	_, body := port.expect(http.StatusOK, signedBy(owner, port.request(http.MethodGet, "/small/key", "")))
	require.Equal(t, content, body)
	require.Equal(t, before+1, counter.writes.Load())
}
