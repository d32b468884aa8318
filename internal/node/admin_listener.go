package node

import (
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// maxAdminConnections is apart from S3's limit, so that a flooded node can still be managed. Other machines share
	// that many, and the node's own machine has as many again.
	maxAdminConnections = 256
	maxAdminPerClient   = 64
	// clientBits is the part of an IPv6 address that its holder cannot choose.
	clientBits        = 64
	adminWriteTimeout = 30 * time.Second
)

// ownMachine stands for the clients that run where the node does.
var ownMachine netip.Prefix

func clientOf(conn net.Conn) netip.Prefix {
	ip := func(address net.Addr) netip.Addr { return address.(*net.TCPAddr).AddrPort().Addr().Unmap() }
	switch from := ip(conn.RemoteAddr()); {
	case from.IsLoopback(), from == ip(conn.LocalAddr()):
		return ownMachine
	case from.Is6():
		return netip.PrefixFrom(from, clientBits).Masked()
	default:
		return netip.PrefixFrom(from, from.BitLen())
	}
}

// adminPlaces counts the connections of all the admin port's listeners.
type adminPlaces struct {
	log     *slog.Logger
	warning rate.Sometimes

	mu       sync.Mutex
	total    int
	byClient map[netip.Prefix]int
}

func newAdminPlaces(log *slog.Logger) *adminPlaces {
	return &adminPlaces{log: log, warning: rate.Sometimes{Interval: time.Minute}, byClient: map[netip.Prefix]int{}}
}

func (p *adminPlaces) take(client netip.Prefix) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	free := p.byClient[client] < maxAdminConnections
	if client != ownMachine {
		free = p.byClient[client] < maxAdminPerClient && p.total-p.byClient[ownMachine] < maxAdminConnections
	}
	if free {
		p.total++
		p.byClient[client]++
	}
	return free
}

func (p *adminPlaces) release(client netip.Prefix) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.total--
	if p.byClient[client]--; p.byClient[client] == 0 {
		delete(p.byClient, client)
	}
}

// adminListener keeps TCP clients, who need not have signed in, from holding all of the admin port's connections.
type adminListener struct {
	net.Listener
	places       *adminPlaces
	writeTimeout time.Duration
}

func (l adminListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if client := clientOf(conn); l.places.take(client) {
			release := sync.OnceFunc(func() { l.places.release(client) })
			return &adminConn{Conn: conn, writeTimeout: l.writeTimeout, release: release}, nil
		}
		_ = conn.Close() // Nothing was sent on it.
		l.places.warning.Do(func() {
			l.places.log.Warn("too many admin connections; refusing new ones", "client", conn.RemoteAddr())
		})
	}
}

// adminConn gives a deadline to every write that has none. Server.WriteTimeout would count the handler's work too,
// which may take minutes.
type adminConn struct {
	net.Conn
	writeTimeout time.Duration
	hasDeadline  atomic.Bool
	release      func()
}

func (c *adminConn) Write(p []byte) (int, error) {
	if !c.hasDeadline.Load() {
		_ = c.Conn.SetWriteDeadline(time.Now().Add(c.writeTimeout)) // The write reports a closed connection.
	}
	return c.Conn.Write(p)
}

func (c *adminConn) SetWriteDeadline(t time.Time) error {
	c.hasDeadline.Store(!t.IsZero())
	return c.Conn.SetWriteDeadline(t)
}

func (c *adminConn) SetDeadline(t time.Time) error {
	c.hasDeadline.Store(!t.IsZero())
	return c.Conn.SetDeadline(t)
}

func (c *adminConn) Close() error {
	c.release()
	return c.Conn.Close()
}
