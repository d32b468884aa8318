package certs

import (
	"crypto/tls"
	"slices"
)

// gridCAProtocol is offered in a handshake, and never chosen, by a client that trusts only the grid's CA.
const gridCAProtocol = "sgd-grid-ca"

// Preferring returns a source of what preferred returns, and of this one's certificate while that is nil.
func (s *Source) Preferring(preferred func() *tls.Certificate) *Source {
	return newSource(s.Certificate(), func(*tls.Certificate) *tls.Certificate {
		if certificate := preferred(); certificate != nil {
			return certificate
		}
		return s.Certificate()
	})
}

// AskForGridCA makes a client of the admin port get the certificate from the grid's CA, also where a custom one is
// installed. So a custom certificate that is wrong or has expired never shuts out the commands that replace it.
func AskForGridCA(config *tls.Config) { config.NextProtos = append(config.NextProtos, gridCAProtocol) }

// AsksForGridCA reports whether the client was set up by AskForGridCA.
func AsksForGridCA(hello *tls.ClientHelloInfo) bool {
	return slices.Contains(hello.SupportedProtos, gridCAProtocol)
}
