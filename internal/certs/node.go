package certs

import (
	"crypto/ecdsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"

	"sgd/internal/statedir"
)

const (
	nodeLifetime = 90 * day
	// nodeBackdating is how far apart the clocks of two nodes may be before they stop talking.
	nodeBackdating = 7 * day
)

// Certificate is the CA's own.
func (a *Authority) Certificate() *x509.Certificate { return a.certificate }

// NodeCertificate returns the certificate with which a node shows other nodes who it is. It is kept only in memory,
// and reissued for the same key before it expires.
func (a *Authority) NodeCertificate(id string, key *ecdsa.PrivateKey) (*Source, error) {
	first, err := a.issueForNode(id, key)
	if err != nil {
		return nil, fmt.Errorf("issue the node's certificate: %w", err)
	}
	return newSource(first, func(current *tls.Certificate) *tls.Certificate {
		now := a.env.Now()
		if validAt(current.Leaf, now.Add(-nodeBackdating)) && validAt(current.Leaf, now.Add(renewBefore)) {
			return current
		}
		renewed, err := a.issueForNode(id, key)
		if err != nil {
			a.env.Log.Error("cannot renew the node's certificate; the old one stays in use", "error", err)
			return current
		}
		return renewed
	}), nil
}

func (a *Authority) issueForNode(id string, key *ecdsa.PrivateKey) (*tls.Certificate, error) {
	now := a.env.Now()
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: id},
		NotBefore:             now.Add(-nodeBackdating),
		NotAfter:              now.Add(nodeLifetime),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		BasicConstraintsValid: true,
	}
	der, err := x509.CreateCertificate(a.env.Random, template, a.certificate, key.Public(), a.key)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: [][]byte{der, a.certificate.Raw}, PrivateKey: key, Leaf: leaf}, err
}

// Portable is a CA in DER, for a new node or for keeping on the drives. Key is secret.
type Portable struct {
	Certificate []byte `json:"certificate"`
	Key         []byte `json:"key"`
}

// Export returns the CA with its key.
func (a *Authority) Export() (Portable, error) {
	key, err := x509.MarshalECPrivateKey(a.key)
	return Portable{a.certificate.Raw, key}, err
}

// Install makes the CA that of a state directory, in place of any other. The caller holds the directory's lock.
func (p Portable) Install(dir statedir.Dir, env Env) (*Authority, error) {
	key, err := x509.ParseECPrivateKey(p.Key)
	if err != nil {
		return nil, fmt.Errorf("read the grid's CA: %w", err)
	}
	authority := &Authority{env: env, dir: dir}
	if authority.load() == nil && authority.key.Equal(key) {
		return authority, nil
	}
	if err = writeKey(dir.CAKey(), key); err == nil {
		err = writeCertificate(dir.CACertificate(), p.Certificate)
	}
	if err == nil {
		err = authority.load()
	}
	if err != nil {
		return nil, fmt.Errorf("store the grid's CA: %w", err)
	}
	return authority, nil
}
