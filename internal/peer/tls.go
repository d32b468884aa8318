package peer

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"sgd/disk"
)

// HashOfKey returns what the directory lists for a public key in PKIX form.
func HashOfKey(publicKey []byte) KeyHash { return sha256.Sum256(publicKey) }

func (n *Network) serverTLS() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, SessionTicketsDisabled: true,
		NextProtos:     []string{protocolCalls, protocolRequests, protocolJoin},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return n.config.Certificate(), nil },
		// A node that wants to join has no certificate yet, so recognise does the verifying.
		ClientAuth: tls.RequestClientCert,
		VerifyConnection: func(state tls.ConnectionState) (err error) {
			if state.NegotiatedProtocol != protocolJoin {
				_, err = n.recognise(state)
			}
			return err
		},
	}
}

func (n *Network) clientTLS(to *link, protocol string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, NextProtos: []string{protocol},
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return n.config.Certificate(), nil
		},
		// Nodes are known by their IDs and keys, not by host names.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			l, err := n.recognise(state)
			if err == nil && l != to {
				return fmt.Errorf("its address is answered by %s", l.name)
			}
			return err
		},
	}
}

// recognise finds the member that has shown its certificate.
func (n *Network) recognise(state tls.ConnectionState) (*link, error) {
	if !slices.Contains([]string{protocolCalls, protocolRequests}, state.NegotiatedProtocol) {
		return nil, errors.New("it does not speak the grid's protocol")
	}
	id, err := verifyNode(state, n.roots, n.config.Now())
	if err != nil {
		return nil, err
	}
	l := n.link(id)
	if l == nil || l.key != HashOfKey(state.PeerCertificates[0].RawSubjectPublicKeyInfo) {
		return nil, fmt.Errorf("node %s is not in the grid, or has another key", id)
	}
	return l, nil
}

func verifyNode(state tls.ConnectionState, roots *x509.CertPool, now time.Time) (id disk.NodeID, err error) {
	if len(state.PeerCertificates) == 0 {
		return id, errors.New("it has shown no certificate")
	}
	leaf := state.PeerCertificates[0]
	// Only a node's certificate is good for a client too. That of an S3 endpoint is not.
	usage := []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	if _, err := leaf.Verify(x509.VerifyOptions{Roots: roots, CurrentTime: now, KeyUsages: usage}); err != nil {
		return id, fmt.Errorf("its certificate is not this grid's, or a clock is wrong: %w", err)
	}
	id.UUID, err = uuid.Parse(leaf.Subject.CommonName)
	return id, err
}

// explainHandshake words TLS's alerts, which have no types, for an administrator.
func explainHandshake(err error) error {
	if strings.Contains(err.Error(), "no application protocol") {
		return fmt.Errorf("it does not speak %s; upgrade the older node: %w", protocolCalls, err)
	}
	return err
}
