package certs

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"time"

	"sgd/internal/atomicfile"
)

const (
	certificateHeader = "-----BEGIN CERTIFICATE-----"

	certificateMode = 0o644
	keyMode         = 0o600
)

func writeCertificate(path string, der []byte) error {
	return atomicfile.Write(path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), certificateMode)
}

func writeKey(path string, key *ecdsa.PrivateKey) error {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), keyMode)
}

// readKey reads a file that writeKey wrote.
func readKey(path string) (*ecdsa.PrivateKey, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(data); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(*ecdsa.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, fmt.Errorf("%s does not hold an ECDSA key in PEM", path)
}

// keyID is the subject key identifier of RFC 7093's first method.
func keyID(key *ecdsa.PrivateKey) ([]byte, error) {
	const length = 20
	point, err := key.PublicKey.Bytes()
	sum := sha256.Sum256(point)
	return sum[:length], err
}

func validAt(certificate *x509.Certificate, now time.Time) bool {
	return !now.Before(certificate.NotBefore) && !now.After(certificate.NotAfter)
}
