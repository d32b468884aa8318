package endpoint

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"sgd/internal/certs"
	"sgd/internal/drain"
	"sgd/s3"
)

// retiredPatience is how long requests may go on after a change has closed their socket.
const retiredPatience = 10 * time.Minute

// socketKey is all that cannot change while a socket is open.
type socketKey struct {
	endpoint ID
	address  string
	protocol Protocol
	virtual  bool
}

// socket is one address of an endpoint, and the server behind it.
type socket struct {
	listener net.Listener
	server   *http.Server
	// certificate was made from chain, which is empty for the node's own.
	certificate atomic.Pointer[certs.Source]
	chain       string

	// deaf is closed when no more connections are accepted.
	deaf     chan struct{}
	requests *drain.Servers
}

// ensure opens a socket unless it is open, and gives it the endpoint's certificate.
func (s *Service) ensure(e Endpoint, key socketKey) (err error) {
	open := s.sockets[key]
	if open != nil && open.isDeaf() {
		s.retire(key)
		open = nil
	}
	chain, certificate := "", s.config.Certificate
	if e.Certificate != nil {
		chain = e.Certificate.Chain
	}
	if open != nil && open.chain == chain {
		return nil
	}
	if e.Certificate != nil {
		if certificate, err = s.openCertificate(e); err != nil {
			return err
		}
	}
	if open != nil {
		open.chain = chain
		open.certificate.Store(certificate)
		return nil
	}
	listener, err := s.config.Listen(key.address, key.virtual)
	if err != nil {
		return err
	}
	open = &socket{listener: listener, server: s3.NewServer(s.handler(e.ID), s.config.Log), chain: chain}
	open.certificate.Store(certificate)
	open.start(key.protocol)
	s.sockets[key] = open
	s.config.Log.Info("serving an endpoint", "endpoint", e.Name, "protocol", key.protocol, "address", key.address)
	return nil
}

// retire frees a socket's address at once, and lets its requests finish in the background.
func (s *Service) retire(key socketKey) {
	closing := s.sockets[key]
	delete(s.sockets, key)
	_ = closing.listener.Close() // It may have failed by itself.
	<-closing.deaf
	s.draining.Go(func() {
		ctx, cancel := context.WithTimeout(s.life, retiredPatience)
		defer cancel()
		if !closing.requests.Drain(ctx) {
			s.config.Log.Warn("cut off an endpoint's requests that had not finished", "address", key.address)
		}
	})
}

func (k *socket) start(protocol Protocol) {
	if protocol == HTTPS {
		settings := certs.ServerConfig(k.certificate.Load())
		settings.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return k.certificate.Load().Certificate(), nil
		}
		k.listener = tls.NewListener(k.listener, settings)
	}
	k.requests, k.deaf = drain.Track(k.server), make(chan struct{})
	go func() {
		defer close(k.deaf)
		_ = k.server.Serve(k.listener) // If that was not retire's doing, ensure opens another.
	}()
}

func (k *socket) isDeaf() bool {
	select {
	case <-k.deaf:
		return true
	default:
		return false
	}
}
