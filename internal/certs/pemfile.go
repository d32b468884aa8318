package certs

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"

	"sgd/internal/yamlfile"
)

// DecodePEM returns a PEM file, which messages call name, in the form that the libraries read. They would pass over a
// block that is indented, or that was joined to another with a byte-order mark or no line end between.
func DecodePEM(name string, data []byte) ([]byte, error) {
	// An ASN.1 sequence, of a length that needs one or two more bytes.
	if len(data) > 1 && data[0] == 0x30 && (data[1] == 0x81 || data[1] == 0x82) {
		return nil, fmt.Errorf("%s is binary, as DER and PKCS#12 (.pfx) are; allowed: PEM, which "+
			"'openssl x509 -inform der', 'openssl pkey -inform der' and 'openssl pkcs12 -nodes' make of them", name)
	}
	text, err := yamlfile.DecodeText(name, data)
	if err != nil {
		return nil, err
	}
	apart := strings.ReplaceAll(strings.ReplaceAll(string(text), "\ufeff", ""), "----------BEGIN", "-----\n-----BEGIN")
	var clean []byte
	for line := range strings.Lines(apart) {
		clean = append(append(clean, strings.TrimSpace(line)...), '\n')
	}
	if !bytes.Contains(clean, []byte("-----BEGIN ")) {
		return nil, fmt.Errorf(`%s is not PEM: it has no line that starts with "-----BEGIN"`, name)
	}
	return clean, nil
}

// DecodeAuthorities is DecodePEM for the CAs to trust. It returns only the certificates, since a file may hold a key
// too, and what is trusted is stored and shown as it is.
func DecodeAuthorities(name string, data []byte) ([]byte, error) {
	text, err := DecodePEM(name, data)
	if err != nil {
		return nil, err
	}
	var bundle []byte
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		if _, err := x509.ParseCertificate(block.Bytes); err != nil {
			return nil, fmt.Errorf("%s has a certificate that cannot be used: %w", name, err)
		}
		bundle = append(bundle, pem.EncodeToMemory(block)...)
	}
	switch begun := bytes.Count(text, []byte(certificateHeader)); {
	case begun == 0:
		return nil, fmt.Errorf("%s holds no certificate; allowed: PEM, from %q on", name, certificateHeader)
	case begun != bytes.Count(bundle, []byte(certificateHeader)):
		return nil, fmt.Errorf("%s has a certificate that is cut short or damaged", name)
	}
	return bundle, nil
}

func readPEM(path string) ([]byte, error) {
	data, err := yamlfile.ReadBytes(path)
	if err != nil {
		return nil, err
	}
	return DecodePEM(path, data)
}
