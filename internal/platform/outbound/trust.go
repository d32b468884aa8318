package outbound

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"strings"
)

// Trusting returns a TLS configuration that trusts just the CAs in a PEM text, or the system's if it is empty.
func Trusting(authorities string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if authorities == "" {
		return config, nil
	}
	if strings.Contains(authorities, "PRIVATE KEY") {
		return nil, errors.New("the CA certificate's text holds a private key")
	}
	config.RootCAs = x509.NewCertPool()
	if !config.RootCAs.AppendCertsFromPEM([]byte(authorities)) {
		return nil, errors.New("the CA certificate is not a certificate in PEM form")
	}
	return config, nil
}
