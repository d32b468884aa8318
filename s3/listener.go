package s3

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"

	"sgd/internal/admission"
)

// maxGatherBytes is the longest body that is sent in one write with its headers.
const maxGatherBytes = 32 << 10

// NewListener makes small reads cheaper for a server from NewServer. net/http writes a response in pieces of
// 4 KiB, and each costs a system call on both sides; these connections let the handler join them. For HTTPS, put
// the TLS listener on top of this one.
func NewListener(l net.Listener) net.Listener {
	return &gatheringListener{Listener: l, buffers: sync.Pool{New: func() any { return new([]byte) }}}
}

type gatheringListener struct {
	net.Listener
	buffers sync.Pool // of *[]byte
}

func (l *gatheringListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &gatheringConn{Conn: conn, buffers: &l.buffers}, nil
}

type gatheringConn struct {
	net.Conn
	buffers *sync.Pool

	mu   sync.Mutex // TLS can write while it reads
	held *[]byte    // nil unless writes are being gathered
}

func (c *gatheringConn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.held == nil {
		return c.Conn.Write(p)
	}
	*c.held = append(*c.held, p...)
	return len(p), nil
}

// NetConn is for admission.Attach.
func (c *gatheringConn) NetConn() net.Conn { return c.Conn }

// CloseWrite is how net/http ends a response to a client that is still sending.
func (c *gatheringConn) CloseWrite() error {
	if closer, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return closer.CloseWrite()
	}
	return nil
}

func (c *gatheringConn) hold() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.held = c.buffers.Get().(*[]byte)
}

func (c *gatheringConn) release() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, err := c.Conn.Write(*c.held)
	*c.held = (*c.held)[:0]
	c.buffers.Put(c.held)
	c.held = nil
	return err
}

type connKey struct{}

func withConn(ctx context.Context, conn net.Conn) context.Context {
	ctx = admission.Attach(ctx, conn)
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return context.WithValue(ctx, connKey{}, conn)
}

// writeWhole is write for all of a body, which goes out together with the headers if it is small.
func (r *request) writeWhole(p []byte) (int, error) {
	conn, gathers := r.ctx.Value(connKey{}).(*gatheringConn)
	if !gathers || len(p) > maxGatherBytes {
		return r.write(p)
	}
	conn.hold()
	n, err := r.write(p)
	r.writeErr = errors.Join(err, r.control.Flush(), conn.release())
	return n, r.writeErr
}
