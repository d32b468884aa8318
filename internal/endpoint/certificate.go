package endpoint

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"slices"
	"time"

	"sgd/internal/certs"
)

// Certificate is an endpoint's own.
type Certificate struct {
	// Chain is in PEM, and has nothing but certificates.
	Chain      string `json:"chain"`
	WrappedKey []byte `json:"wrappedKey"`
	CertificateFacts
}

// CertificateFacts is what people are told of a certificate.
type CertificateFacts struct {
	Subject string    `json:"subject"`
	Issuer  string    `json:"issuer"`
	Names   []string  `json:"names"`
	Expires time.Time `json:"expires"`
	SHA256  string    `json:"sha256"`
}

// Upload is a certificate chain and its private key, both in PEM. One text that has both may be given twice.
type Upload struct {
	Chain string `json:"chain"`
	Key   string `json:"key"`
}

func wrapContext(id ID) []byte { return []byte("key of endpoint " + id) }

// Certify checks an upload, and gives it to an endpoint that is being created or changed.
func (s *Store) Certify(e *Endpoint, upload Upload) error {
	if max(len(upload.Chain), len(upload.Key)) > MaxCertificateBytes {
		return invalid("a certificate chain, and a key, may have at most %d bytes", MaxCertificateBytes)
	}
	source, err := certs.FromPEM([]byte(upload.Chain), []byte(upload.Key))
	if err == nil {
		err = certs.CheckForServer(source.Certificate().Leaf, s.now())
	}
	if err != nil {
		return invalid("the certificate cannot be used: %.300v", err)
	}
	pair := source.Certificate()
	own := &Certificate{CertificateFacts: factsOf(pair.Leaf)}
	// The uploaded text may have the key in it too.
	for _, der := range pair.Certificate {
		own.Chain += string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	}
	if own.WrappedKey, err = s.keyring.Wrap([]byte(upload.Key), wrapContext(e.ID)); err != nil {
		return err
	}
	e.Certificate = own
	return nil
}

func factsOf(leaf *x509.Certificate) CertificateFacts {
	sum := sha256.Sum256(leaf.Raw)
	facts := CertificateFacts{
		Subject: leaf.Subject.String(), Issuer: leaf.Issuer.String(), Names: slices.Clone(leaf.DNSNames),
		Expires: leaf.NotAfter.UTC(), SHA256: hex.EncodeToString(sum[:]),
	}
	for _, address := range leaf.IPAddresses {
		facts.Names = append(facts.Names, address.String())
	}
	return facts
}

// openCertificate is for an endpoint that has its own.
func (s *Store) openCertificate(e Endpoint) (*certs.Source, error) {
	key, err := s.keyring.Unwrap(e.Certificate.WrappedKey, wrapContext(e.ID))
	if err != nil {
		return nil, fmt.Errorf("read its certificate's key: %w", err)
	}
	return certs.FromPEM([]byte(e.Certificate.Chain), key)
}
