package outbound

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/time/rate"
)

const (
	connectTimeout   = 10 * time.Second
	recheckEvery     = time.Second
	idleTimeout      = 30 * time.Second
	idlePerHost      = 32
	maxResponseHeads = 64 << 10
)

// ErrRedirect reports an answer that points elsewhere.
var ErrRedirect = errors.New("the server answered with a redirect, which is never followed")

// Guard makes the connections that a Policy allows. It is safe for concurrent use.
type Guard struct{ policy func() Policy }

// NewGuard returns a Guard that asks for the policy at every connection.
func NewGuard(policy func() Policy) *Guard { return &Guard{policy} }

// Loopback is the exception that a demo has.
func Loopback() []netip.Prefix {
	return []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}
}

// AllowingLoopback returns a Guard whose only exception is Loopback.
func AllowingLoopback() *Guard { return NewGuard(func() Policy { return Policy{Allowed: Loopback()} }) }

// CheckHost refuses early a host that is a forbidden address. A name passes: it is judged when it is dialled.
func (g *Guard) CheckHost(host string) error {
	if address, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return g.policy().Check(address)
	}
	return nil
}

// Dialer returns a dialer that checks each address just before it connects to it.
func (g *Guard) Dialer() *net.Dialer {
	return &net.Dialer{Timeout: connectTimeout, Control: func(_, target string, _ syscall.RawConn) error {
		dialled, err := netip.ParseAddrPort(target)
		if err != nil {
			return fmt.Errorf("%w: %q is not an IP address and a port", ErrForbidden, target)
		}
		return g.policy().Check(dialled.Addr())
	}}
}

// DialContext is Dialer().DialContext.
func (g *Guard) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	return g.Dialer().DialContext(ctx, network, address)
}

// watchedConn asks the policy again while it is in use, since a busy connection would outlive its exception.
type watchedConn struct {
	net.Conn
	guard   *Guard
	checked rate.Sometimes
	refusal atomic.Pointer[error]
}

func (g *Guard) dialWatched(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := g.DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return &watchedConn{Conn: conn, guard: g, checked: rate.Sometimes{Interval: recheckEvery}}, nil
}

func (c *watchedConn) Write(p []byte) (int, error) {
	c.checked.Do(func() {
		if err := c.guard.policy().Check(c.RemoteAddr().(*net.TCPAddr).AddrPort().Addr()); err != nil {
			c.refusal.Store(&err)
		}
	})
	if refusal := c.refusal.Load(); refusal != nil {
		return 0, *refusal
	}
	return c.Conn.Write(p)
}

// Transport returns a guarded transport with its own connections. A nil config trusts the system's CAs.
// Requests have no deadline but their context's.
func (g *Guard) Transport(config *tls.Config) *http.Transport {
	return &http.Transport{
		DialContext: g.dialWatched, TLSClientConfig: config, TLSHandshakeTimeout: connectTimeout,
		IdleConnTimeout: idleTimeout, MaxIdleConnsPerHost: idlePerHost, MaxResponseHeaderBytes: maxResponseHeads,
		// An object that is stored as gzip must arrive as it is.
		DisableCompression: true,
	}
}

// Client returns a client on a new Transport. A redirect is ErrRedirect.
func (g *Guard) Client(config *tls.Config) *http.Client {
	return &http.Client{
		Transport:     g.Transport(config),
		CheckRedirect: func(*http.Request, []*http.Request) error { return ErrRedirect },
	}
}
