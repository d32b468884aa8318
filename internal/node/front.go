package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sgd/internal/certs"
	"sgd/internal/config"
	"sgd/internal/statedir"
	"sgd/s3"
)

const (
	// maxAdminConnections is apart from S3's limit, so that a flooded node can still be managed.
	maxAdminConnections = 256
	// sweepEvery is how often a stop looks for connections that have gone quiet.
	sweepEvery = 100 * time.Millisecond
)

// The FileDescriptorName of each port's sockets.
const httpsSocket, httpSocket, adminSocket = "https", "http", "admin"

// front is a node's ports and the servers behind them.
type front struct {
	env                Env
	addresses          statedir.Addresses
	https, http, admin *port // http is nil if it is off
	ports              []*port
	s3Limit            *connectionLimit
	// forS3 and forAdmin are behind the servers, once those have been made.
	forS3, forAdmin switchHandler
	// inside leads to the S3 server from within the process.
	inside *pipeListener

	// failed is nil until the servers are started. It then reports one that has stopped.
	failed    chan error
	accepting sync.WaitGroup
	// connections counts until a connection's last handler has returned, which Server.Close does not wait for.
	connections sync.WaitGroup
	cutOff      context.CancelFunc
}

type port struct {
	// listeners is the configured address, or else all the sockets that systemd passed for this port.
	listeners   []net.Listener
	server      *http.Server
	certificate atomic.Pointer[certs.Source]
}

// listen takes all the ports, or none.
func listen(settings *config.Config, env Env) (*front, error) {
	for name := range env.Service.Sockets {
		if !slices.Contains([]string{httpsSocket, httpSocket, adminSocket}, name) {
			return nil, SetupError{fmt.Errorf("systemd passed a socket named %q: set its FileDescriptorName to %s, %s or %s",
				name, httpsSocket, httpSocket, adminSocket)}
		}
	}
	f := &front{env: env, s3Limit: newConnectionLimit(settings.S3.MaxConnections, env.Log), inside: newPipeListener()}
	var failure error
	bind := func(what, socket, address string, limit *connectionLimit) (*port, string) {
		listeners, err := env.Service.listeners(socket, address)
		if err != nil {
			failure = errors.Join(failure, fmt.Errorf("cannot serve %s: %w", what, err))
		}
		if len(listeners) == 0 {
			return nil, ""
		}
		p := &port{}
		for _, listener := range listeners {
			p.listeners = append(p.listeners, s3.NewListener(limitedListener{listener, limit}))
		}
		f.ports = append(f.ports, p)
		return p, listeners[0].Addr().String()
	}
	f.https, f.addresses.HTTPS = bind("S3 over HTTPS", httpsSocket, settings.S3.HTTPS, f.s3Limit)
	f.http, f.addresses.HTTP = bind("S3 over HTTP", httpSocket, settings.S3.HTTP, f.s3Limit)
	f.admin, f.addresses.Admin = bind("the admin API", adminSocket, settings.Admin.HTTPS,
		newConnectionLimit(maxAdminConnections, env.Log))
	if failure != nil {
		f.close()
		return nil, failure
	}
	return f, nil
}

// secure uses TLS listeners, since Server.ServeTLS would add HTTP/2.
func (p *port) secure(source *certs.Source) {
	p.certificate.Store(source)
	settings := certs.ServerConfig(source)
	settings.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		return p.certificate.Load().Certificate(), nil
	}
	for i, listener := range p.listeners {
		p.listeners[i] = tls.NewListener(listener, settings)
	}
}

// serve starts the servers, unless they run.
func (f *front) serve() <-chan error {
	if f.failed != nil {
		return f.failed
	}
	requests, cutOff := context.WithCancel(context.Background())
	f.cutOff = cutOff
	f.failed = make(chan error, 1)
	accept := func(server *http.Server, listener net.Listener) {
		f.accepting.Go(func() {
			select {
			case f.failed <- fmt.Errorf("serve %s: %w", listener.Addr(), server.Serve(listener)):
			default:
			}
		})
	}
	for _, p := range f.ports {
		p.server.BaseContext = func(net.Listener) context.Context { return requests }
		p.server.ConnState = f.count
		for _, listener := range p.listeners {
			accept(p.server, listener)
		}
	}
	accept(f.https.server, f.inside)
	return f.failed
}

func (f *front) count(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		f.connections.Add(1)
	case http.StateClosed, http.StateHijacked:
		f.connections.Done()
	}
}

// drain takes no more connections, gives the requests under way a bounded time, and returns when no handler runs.
// Server.Shutdown would drop a connection that was accepted a moment ago, when its first request arrives.
func (f *front) drain() {
	if f.close(); f.failed == nil {
		return
	}
	f.accepting.Wait()
	finished := make(chan struct{})
	go func() {
		f.connections.Wait()
		close(finished)
	}()
	defer f.cutOff()
	patience := time.After(cmp.Or(f.env.DrainTimeout, DefaultDrainTimeout))
	for {
		for _, p := range f.ports {
			// Each call also closes the idle connections, and new ones that have been silent for five seconds.
			p.server.SetKeepAlivesEnabled(false)
		}
		select {
		case <-finished:
			return
		case <-time.After(sweepEvery):
		case <-patience:
			f.env.Log.Warn("cutting off requests that have not finished")
			for _, p := range f.ports {
				_ = p.server.Close() // It can only fail on the listeners, which are closed already.
			}
			f.cutOff()
			<-finished
			return
		}
	}
}

func (f *front) close() {
	_ = f.inside.Close() // It cannot fail.
	for _, p := range f.ports {
		for _, listener := range p.listeners {
			_ = listener.Close() // After drain it is closed already.
		}
	}
}
