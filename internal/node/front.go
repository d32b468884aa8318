package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"

	"sgd/internal/certs"
	"sgd/internal/config"
	"sgd/internal/statedir"
)

// maxAdminConnections is apart from S3's limit, so that a flooded node can still be managed.
const maxAdminConnections = 256

// front is a node's ports and the servers behind them.
type front struct {
	env                Env
	addresses          statedir.Addresses
	https, http, admin *port // http is nil if it is off
	ports              []*port

	accepting sync.WaitGroup
	// connections counts until a connection's last handler has returned, which Server.Close does not wait for.
	connections sync.WaitGroup
	cutOff      context.CancelFunc
}

type port struct {
	listener net.Listener
	server   *http.Server
}

// listen takes all the ports, or none.
func listen(settings *config.Config, env Env) (*front, error) {
	f := &front{env: env}
	var failure error
	bind := func(what, address string, limit *connectionLimit) (*port, string) {
		listener, err := net.Listen("tcp", address)
		if err != nil {
			failure = errors.Join(failure, fmt.Errorf("cannot serve %s: %w", what, err))
			return nil, ""
		}
		p := &port{listener: limitedListener{listener.(*net.TCPListener), limit}}
		f.ports = append(f.ports, p)
		return p, listener.Addr().String()
	}
	s3Limit := newConnectionLimit(settings.S3.MaxConnections, env.Log)
	f.https, f.addresses.HTTPS = bind("S3 over HTTPS", settings.S3.HTTPS, s3Limit)
	if settings.S3.HTTP != "" {
		f.http, f.addresses.HTTP = bind("S3 over HTTP", settings.S3.HTTP, s3Limit)
	}
	f.admin, f.addresses.Admin = bind("the admin API", settings.Admin.HTTPS,
		newConnectionLimit(maxAdminConnections, env.Log))
	if failure != nil {
		f.close()
		return nil, failure
	}
	return f, nil
}

// secure uses a TLS listener, since Server.ServeTLS would add HTTP/2.
func (p *port) secure(source *certs.Source) {
	p.listener = tls.NewListener(p.listener, certs.ServerConfig(source))
}

// serve starts the servers. The channel reports one that has stopped.
func (f *front) serve() <-chan error {
	requests, cutOff := context.WithCancel(context.Background())
	f.cutOff = cutOff
	stopped := make(chan error, len(f.ports))
	for _, p := range f.ports {
		p.server.BaseContext = func(net.Listener) context.Context { return requests }
		p.server.ConnState = f.count
		f.accepting.Go(func() { stopped <- fmt.Errorf("serve %s: %w", p.listener.Addr(), p.server.Serve(p.listener)) })
	}
	return stopped
}

func (f *front) count(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		f.connections.Add(1)
	case http.StateClosed, http.StateHijacked:
		f.connections.Done()
	}
}

// drain takes no more requests, gives those under way a bounded time, and returns when no handler runs.
func (f *front) drain() {
	patience, cancel := context.WithTimeout(context.Background(), cmp.Or(f.env.DrainTimeout, DefaultDrainTimeout))
	defer cancel()
	var draining sync.WaitGroup
	for _, p := range f.ports {
		draining.Go(func() {
			if errors.Is(p.server.Shutdown(patience), context.DeadlineExceeded) {
				f.env.Log.Warn("cutting off requests that have not finished", "address", p.listener.Addr())
				_ = p.server.Close() // It can only fail on the listener, which is closed already.
			}
		})
	}
	draining.Wait()
	f.cutOff()
	f.accepting.Wait()
	f.connections.Wait()
}

func (f *front) close() {
	for _, p := range f.ports {
		_ = p.listener.Close() // After drain it is closed already.
	}
}
