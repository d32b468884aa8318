package certs

import (
	"crypto/tls"
	"fmt"
	"time"
)

// MaxUploadBytes bounds an upload's chain, and its key.
const MaxUploadBytes = 64 << 10

// Upload is a certificate chain and its private key, both in PEM. One text that has both may be given twice.
type Upload struct {
	Chain string `json:"chain"`
	Key   string `json:"key"`
}

// Accept returns the certificate, or says why a server cannot use it.
func (u Upload) Accept(now time.Time) (*tls.Certificate, error) {
	if max(len(u.Chain), len(u.Key)) > MaxUploadBytes {
		return nil, fmt.Errorf("a certificate chain, and a key, may have at most %d bytes", MaxUploadBytes)
	}
	pair, err := parsePair([]byte(u.Chain), []byte(u.Key))
	if err == nil {
		err = CheckForServer(pair.Leaf, now)
	}
	if err != nil {
		return nil, fmt.Errorf("the certificate cannot be used: %.300v", err) //nolint:errorlint // cut short on purpose
	}
	return pair, nil
}
