package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net"
	"slices"
	"time"
)

const (
	day = 24 * time.Hour
	// lifetime and backdating together stay within the 398 days that the strictest clients accept.
	lifetime = 395 * day
	// backdating lets a client whose clock is behind get as far as S3's own error about it.
	backdating  = 2 * day
	renewBefore = 30 * day
)

// issuer keeps a certificate from the grid's CA in step with the node's names and the clock.
type issuer struct {
	*Authority
	names func() Names

	lastNames Names
	subjects  []string
}

// ServerCertificate returns a certificate from the CA, which is reissued when the names change and before it
// expires. Names is called at handshakes, so it must be cheap.
func (a *Authority) ServerCertificate(names func() Names) (*Source, error) {
	issuer := &issuer{Authority: a, names: names}
	issuer.updateSubjects()
	stored, err := tls.LoadX509KeyPair(a.dir.ServerCertificate(), a.dir.ServerKey())
	if err == nil && stored.Leaf.CheckSignatureFrom(a.certificate) == nil && issuer.fits(stored.Leaf) {
		return newSource(&stored, issuer.refresh), nil
	}
	issued, err := issuer.issue()
	if err != nil {
		return nil, fmt.Errorf("issue the server certificate: %w", err)
	}
	return newSource(issued, issuer.refresh), nil
}

func (i *issuer) refresh(current *tls.Certificate) *tls.Certificate {
	i.updateSubjects()
	if i.fits(current.Leaf) {
		return current
	}
	issued, err := i.issue()
	if err != nil {
		i.env.Log.Error("cannot reissue the server certificate; the old one stays in use", "error", err)
		return current
	}
	return issued
}

func (i *issuer) updateSubjects() {
	names := i.names()
	if i.subjects != nil && names.equal(i.lastNames) {
		return
	}
	subjects, unusable := names.subjects()
	if len(unusable) > 0 {
		i.env.Log.Warn("the server certificate leaves out names that are not valid in DNS", "names", unusable)
	}
	i.lastNames, i.subjects = names.clone(), subjects
}

func (i *issuer) fits(certificate *x509.Certificate) bool {
	now := i.env.Now()
	return validAt(certificate, now) && validAt(certificate, now.Add(renewBefore)) &&
		slices.Equal(subjectsOf(certificate), i.subjects)
}

func (i *issuer) issue() (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), i.env.Random)
	if err != nil {
		return nil, err
	}
	id, err := keyID(key)
	if err != nil {
		return nil, err
	}
	now := i.env.Now()
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: "sgd node"},
		NotBefore:             now.Add(-backdating),
		NotAfter:              now.Add(lifetime),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
		SubjectKeyId:          id,
	}
	for _, subject := range i.subjects {
		if ip := net.ParseIP(subject); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, subject)
		}
	}
	der, err := x509.CreateCertificate(i.env.Random, template, i.certificate, key.Public(), i.key)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	i.env.Log.Info("issued the server certificate", "names", i.subjects, "expires", leaf.NotAfter)
	i.store(der, key)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, nil
}

// store only spares the next start a new certificate, so a full file system is no reason to stop serving.
func (i *issuer) store(der []byte, key *ecdsa.PrivateKey) {
	err := writeKey(i.dir.ServerKey(), key)
	if err == nil {
		err = writeCertificate(i.dir.ServerCertificate(), der)
	}
	if err != nil {
		i.env.Log.Warn("cannot store the server certificate; it is served from memory", "error", err)
	}
}
