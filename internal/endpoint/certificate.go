package endpoint

import (
	"fmt"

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
type CertificateFacts = certs.Facts

// Upload is a certificate chain and its private key.
type Upload = certs.Upload

func wrapContext(id ID) []byte { return []byte("key of endpoint " + id) }

// Certify checks an upload, and gives it to an endpoint that is being created or changed.
func (s *Store) Certify(e *Endpoint, upload Upload) error {
	pair, err := upload.Accept(s.now())
	if err != nil {
		return invalid("%v", err)
	}
	own := &Certificate{Chain: certs.ChainOf(pair), CertificateFacts: certs.FactsOf(pair)}
	if own.WrappedKey, err = s.keyring.Wrap([]byte(upload.Key), wrapContext(e.ID)); err != nil {
		return err
	}
	e.Certificate = own
	return nil
}

// openCertificate is for an endpoint that has its own.
func (s *Store) openCertificate(e Endpoint) (*certs.Source, error) {
	key, err := s.keyring.Unwrap(e.Certificate.WrappedKey, wrapContext(e.ID))
	if err != nil {
		return nil, fmt.Errorf("read its certificate's key: %w", err)
	}
	return certs.FromPEM([]byte(e.Certificate.Chain), key)
}
