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

	"sgd/internal/admission"
	"sgd/internal/certs"
	"sgd/internal/config"
	"sgd/internal/drain"
	"sgd/internal/statedir"
	"sgd/s3"
)

// The FileDescriptorName of each port's sockets.
const httpsSocket, httpSocket, adminSocket = "https", "http", "admin"

// front is a node's ports and the servers behind them.
type front struct {
	env                Env
	addresses          statedir.Addresses
	https, http, admin *port // http is nil if it is off
	ports              []*port
	clients            *admission.Budget
	// forS3 and forAdmin are behind the servers, once those have been made.
	forS3, forAdmin switchHandler
	// inside leads to the S3 server from within the process.
	inside *pipeListener

	// failed is nil until the servers are started. It then reports one that has stopped.
	failed    chan error
	accepting sync.WaitGroup
	requests  *drain.Servers
}

type port struct {
	// listeners is the configured address, or else all the sockets that systemd passed for this port.
	listeners   []net.Listener
	server      *http.Server
	certificate atomic.Pointer[certs.Source]
	// choose is nil until the node is in its grid, which may have a custom certificate.
	choose atomic.Pointer[func(*tls.ClientHelloInfo) *tls.Certificate]
}

// listen takes all the ports, or none.
func listen(settings *config.Config, env Env) (*front, error) {
	for name := range env.Service.Sockets {
		if !slices.Contains([]string{httpsSocket, httpSocket, adminSocket}, name) {
			return nil, SetupError{fmt.Errorf("systemd passed a socket named %q: set its FileDescriptorName to %s, %s or %s",
				name, httpsSocket, httpSocket, adminSocket)}
		}
	}
	f := &front{env: env, inside: newPipeListener(), clients: admission.New(admission.Config{
		Bytes: int64(clientMemory(settings.Memory)), MaxConnections: settings.S3.MaxConnections, Log: env.Log,
	})}
	var failure error
	bind := func(what, socket, address string, limit func(*net.TCPListener) net.Listener) (*port, string) {
		listeners, err := env.Service.listeners(socket, address)
		if err != nil {
			failure = errors.Join(failure, fmt.Errorf("cannot serve %s: %w", what, err))
		}
		if len(listeners) == 0 {
			return nil, ""
		}
		p := &port{}
		for _, listener := range listeners {
			p.listeners = append(p.listeners, limit(listener))
		}
		f.ports = append(f.ports, p)
		return p, listeners[0].Addr().String()
	}
	forS3 := func(l *net.TCPListener) net.Listener { return s3.NewListener(f.clients.Listen(l)) }
	places := newAdminPlaces(env.Log)
	forAdmin := func(l *net.TCPListener) net.Listener { return adminListener{l, places, adminWriteTimeout} }
	f.https, f.addresses.HTTPS = bind("S3 over HTTPS", httpsSocket, settings.S3.HTTPS, forS3)
	f.http, f.addresses.HTTP = bind("S3 over HTTP", httpSocket, settings.S3.HTTP, forS3)
	f.admin, f.addresses.Admin = bind("the admin API", adminSocket, settings.Admin.HTTPS, forAdmin)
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
	settings.GetCertificate = func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		if choose := p.choose.Load(); choose != nil {
			return (*choose)(hello), nil
		}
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
	var servers []*http.Server
	for _, p := range f.ports {
		servers = append(servers, p.server)
	}
	f.requests, f.failed = drain.Track(servers...), make(chan error, 1)
	accept := func(server *http.Server, listener net.Listener) {
		f.accepting.Go(func() {
			select {
			case f.failed <- fmt.Errorf("serve %s: %w", listener.Addr(), server.Serve(listener)):
			default:
			}
		})
	}
	for _, p := range f.ports {
		for _, listener := range p.listeners {
			accept(p.server, listener)
		}
	}
	accept(f.https.server, f.inside)
	return f.failed
}

// drain takes no more connections, gives the requests under way a bounded time, and returns when no handler runs.
func (f *front) drain() {
	if f.close(); f.failed == nil {
		return
	}
	f.accepting.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), cmp.Or(f.env.DrainTimeout, DefaultDrainTimeout))
	defer cancel()
	if !f.requests.Drain(ctx) {
		f.env.Log.Warn("cut off requests that had not finished")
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
