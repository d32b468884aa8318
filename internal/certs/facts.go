package certs

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"time"
)

// Facts is what people are told of a certificate.
type Facts struct {
	Subject string   `json:"subject"`
	Issuer  string   `json:"issuer"`
	Names   []string `json:"names"`
	// Expires is when the first certificate of its chain ends, since clients refuse it from then on.
	Expires time.Time `json:"expires"`
	SHA256  string    `json:"sha256"`
}

// FactsOf describes a certificate whose Leaf is set.
func FactsOf(pair *tls.Certificate) Facts {
	leaf, sum := pair.Leaf, sha256.Sum256(pair.Leaf.Raw)
	facts := Facts{
		Subject: leaf.Subject.String(), Issuer: leaf.Issuer.String(), Names: append([]string{}, leaf.DNSNames...),
		Expires: leaf.NotAfter.UTC(), SHA256: hex.EncodeToString(sum[:]),
	}
	for _, address := range leaf.IPAddresses {
		facts.Names = append(facts.Names, address.String())
	}
	for _, der := range pair.Certificate[1:] {
		if issuer, err := x509.ParseCertificate(der); err == nil && issuer.NotAfter.Before(facts.Expires) {
			facts.Expires = issuer.NotAfter.UTC()
		}
	}
	return facts
}

// ChainOf returns the certificates in PEM, and nothing else: the text that they came in may have had the key too.
func ChainOf(pair *tls.Certificate) string {
	var chain []byte
	for _, der := range pair.Certificate {
		chain = append(chain, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})...)
	}
	return string(chain)
}
