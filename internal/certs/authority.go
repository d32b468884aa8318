package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"sgd/internal/statedir"
)

// Authority is the grid's own CA.
type Authority struct {
	env         Env
	dir         statedir.Dir
	certificate *x509.Certificate
	key         *ecdsa.PrivateKey
}

// OpenAuthority loads the CA from the state directory, and creates it on first use.
// The caller holds the directory's lock.
func OpenAuthority(dir statedir.Dir, env Env) (*Authority, error) {
	authority := &Authority{env: env, dir: dir}
	if _, err := os.Stat(dir.CACertificate()); errors.Is(err, fs.ErrNotExist) {
		if err := authority.create(); err != nil {
			return nil, fmt.Errorf("create the grid's CA: %w", err)
		}
	}
	if err := authority.load(); err != nil {
		return nil, fmt.Errorf("load the grid's CA: %w (restore %s and %s, or remove both for a new CA "+
			"that every client must then be given)", err, dir.CACertificate(), dir.CAKey())
	}
	return authority, nil
}

func (a *Authority) load() (err error) {
	if a.key, err = readKey(a.dir.CAKey()); err != nil {
		return err
	}
	pair, err := tls.LoadX509KeyPair(a.dir.CACertificate(), a.dir.CAKey())
	a.certificate = pair.Leaf
	return err
}

// create writes the key before the certificate. A key that is already there gets a certificate with the same
// subject as before, so neither a power cut nor a deleted certificate costs the clients' trust.
func (a *Authority) create() error {
	key, err := readKey(a.dir.CAKey())
	if errors.Is(err, fs.ErrNotExist) {
		if key, err = ecdsa.GenerateKey(elliptic.P256(), a.env.Random); err == nil {
			err = writeKey(a.dir.CAKey(), key)
		}
	}
	if err != nil {
		return err
	}
	id, err := keyID(key)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: fmt.Sprintf("sgd grid CA %x", id[:4])},
		// The dates do not come from the clock, which may be wrong at a node's first boot. The end is RFC 5280's "never".
		NotBefore:             time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC),
		NotAfter:              time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
		BasicConstraintsValid: true,
		IsCA:                  true,
		MaxPathLenZero:        true,
		SubjectKeyId:          id,
		AuthorityKeyId:        id,
	}
	der, err := x509.CreateCertificate(a.env.Random, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	return writeCertificate(a.dir.CACertificate(), der)
}
