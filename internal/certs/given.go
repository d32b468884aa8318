package certs

import (
	"bytes"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

const minRSABits = 2048

// FromPEM returns a certificate that never changes, from its chain and its key.
func FromPEM(chain, key []byte) (*Source, error) {
	pair, err := parsePair(chain, key)
	if err != nil {
		return nil, err
	}
	return newSource(pair, func(same *tls.Certificate) *tls.Certificate { return same }), nil
}

func parsePair(chain, key []byte) (*tls.Certificate, error) {
	if bytes.Contains(key, []byte("BEGIN ENCRYPTED")) || bytes.Contains(key, []byte("4,ENCRYPTED")) {
		return nil, errors.New("the key has a passphrase: remove it with `openssl pkey`")
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, err
	}
	// The library skips what it cannot read after the first certificate, and clients would refuse that chain.
	if len(pair.Certificate) != bytes.Count(chain, []byte(certificateHeader)) {
		return nil, errors.New("a certificate in the chain is cut short or damaged")
	}
	if _, err := x509.ParseCertificates(slices.Concat(pair.Certificate...)); err != nil {
		return nil, fmt.Errorf("a certificate in the chain is damaged: %w", err)
	}
	return &pair, nil
}

// CheckForServer says why clients would refuse a server's certificate, whomever they trust.
func CheckForServer(leaf *x509.Certificate, now time.Time) error {
	uses := leaf.ExtKeyUsage
	key, isRSA := leaf.PublicKey.(*rsa.PublicKey)
	switch {
	case !validAt(leaf, now):
		return outOfDate(leaf)
	case len(leaf.DNSNames)+len(leaf.IPAddresses) == 0:
		return errors.New("it has no subject alternative name: add the names or addresses that clients use")
	case len(uses) > 0 && !slices.Contains(uses, x509.ExtKeyUsageServerAuth) &&
		!slices.Contains(uses, x509.ExtKeyUsageAny):
		return errors.New("its extended key usage lacks server authentication")
	case isRSA && key.N.BitLen() < minRSABits:
		return fmt.Errorf("its RSA key has %d bits; allowed: %d or more", key.N.BitLen(), minRSABits)
	}
	return nil
}
