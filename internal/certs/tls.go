// Package certs provides a node's TLS certificates: from the grid's own CA, or uploaded as files.
//
// Certificates are refreshed during handshakes, so nothing runs in the background and nothing needs closing.
// A refresh that fails never takes away the certificate in use. The CA's key is never replaced.
package certs

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// Env is what the package needs from its surroundings.
type Env struct {
	Now    func() time.Time
	Random io.Reader
	Log    *slog.Logger
}

// Source holds a server's current certificate. It is safe for concurrent use.
type Source struct {
	current atomic.Pointer[tls.Certificate]

	refreshing sync.Mutex
	// refresh returns the certificate to use from now on, which is the current one if nothing has changed.
	refresh func(current *tls.Certificate) *tls.Certificate
}

func newSource(first *tls.Certificate, refresh func(*tls.Certificate) *tls.Certificate) *Source {
	source := &Source{refresh: refresh}
	source.current.Store(first)
	return source
}

// Certificate returns the certificate to serve now. Its Leaf is set.
func (s *Source) Certificate() *tls.Certificate {
	// Other handshakes do not wait for one that is slow to read or write a file.
	if s.refreshing.TryLock() {
		defer s.refreshing.Unlock()
		s.current.Store(s.refresh(s.current.Load()))
	}
	return s.current.Load()
}

// ServerConfig allows TLS 1.3, and TLS 1.2 with ECDHE and AEAD, for HTTP/1.1.
// Use it with tls.NewListener: http.Server.ServeTLS would add HTTP/2.
func ServerConfig(source *Source) *tls.Config {
	config := baseConfig()
	config.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return source.Certificate(), nil }
	return config
}

// ClientConfig trusts only the certificates in a PEM file, such as the state directory's CA certificate.
func ClientConfig(caFile string) (*tls.Config, error) {
	bundle, err := readPEM(caFile)
	if err != nil {
		return nil, fmt.Errorf("read CA certificates (PEM): %w", err)
	}
	config := baseConfig()
	config.RootCAs = x509.NewCertPool()
	if !config.RootCAs.AppendCertsFromPEM(bundle) {
		return nil, fmt.Errorf("%s holds no certificate; allowed: PEM, from %q on", caFile, certificateHeader)
	}
	return config, nil
}

func baseConfig() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: []string{"http/1.1"},
		CipherSuites: []uint16{
			tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
			tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
			tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
			tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
			tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
			tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
		},
	}
}
