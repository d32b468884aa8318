package peer

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"time"
)

// maxJoinRequest is all that a stranger may send.
const maxJoinRequest = 8 << 10

// Fingerprint is the SHA-256 of a CA's public key.
type Fingerprint [sha256.Size]byte

// FingerprintOf returns what a token says of a CA.
func FingerprintOf(ca *x509.Certificate) Fingerprint {
	return sha256.Sum256(ca.RawSubjectPublicKeyInfo)
}

// HandleJoin says who answers nodes that are not in the grid yet. Anybody may call it.
func (n *Network) HandleJoin(join func(request []byte) ([]byte, error)) {
	if n == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.join = join
}

func (n *Network) serveJoin(w *wire) error {
	_, request, _, err := w.receive(maxJoinRequest)
	if err != nil {
		return err
	}
	n.mu.RLock()
	join := n.join
	n.mu.RUnlock()
	if join == nil {
		return w.answer(nil, nil, errors.New("the node is starting; try again"))
	}
	reply, err := join(request)
	return errors.Join(err, w.answer(reply, nil, err))
}

// Join sends a request to a node, once that has proved to be of the grid whose CA has the fingerprint.
func Join(ctx context.Context, address string, ca Fingerprint, now time.Time, request []byte) ([]byte, error) {
	dialer := tls.Dialer{Config: &tls.Config{
		MinVersion: tls.VersionTLS13, NextProtos: []string{protocolJoin},
		// The fingerprint takes the place of a list of CAs and a host name.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			shown := state.PeerCertificates[len(state.PeerCertificates)-1]
			if FingerprintOf(shown) != ca || state.NegotiatedProtocol != protocolJoin {
				return errors.New("it is not a node of the grid that made the token")
			}
			roots := x509.NewCertPool()
			roots.AddCert(shown)
			_, err := verifyNode(state, roots, now)
			return err
		},
	}}
	ctx, cancel := context.WithTimeout(ctx, 2*strangerTimeout)
	defer cancel()
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w: %s: %w", ErrUnreachable, address, explainHandshake(err))
	}
	defer abort(conn)
	defer context.AfterFunc(ctx, func() { abort(conn) })()
	code, reply, err := newWire(conn).exchange(Request{Body: request})
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %s: %w", ErrUnreachable, address, err)
	case code != codeOK:
		return nil, &Refusal{code, string(reply)}
	}
	return reply, nil
}
