package node

import (
	"crypto/tls"
	"fmt"
	"time"

	"sgd/internal/admin"
	"sgd/internal/alert"
	"sgd/internal/certs"
	"sgd/internal/certs/custom"
	"sgd/internal/secret"
)

// certificateWarning is how long before its end a certificate raises an alert.
const certificateWarning = 30 * 24 * time.Hour

// shownCertificates decides which certificate each of a node's ports shows.
type shownCertificates struct {
	*custom.Store
	front *front
	ca    *tls.Certificate
	now   func() time.Time
}

// openCertificates puts the grid's custom certificates on the ports, which have their servers.
func (n *Node) openCertificates(keyring *secret.Keyring) error {
	authority, err := certs.OpenAuthority(n.dir, n.env.forCerts())
	if err != nil {
		return err
	}
	c := &shownCertificates{
		Store: custom.NewStore(n.Storage.Meta.Grid(), keyring, n.env.Now, n.env.Log), front: n.front, now: n.env.Now,
		ca: &tls.Certificate{Certificate: [][]byte{authority.Certificate().Raw}, Leaf: authority.Certificate()},
	}
	n.front.https.choose.Store(new(func(*tls.ClientHelloInfo) *tls.Certificate {
		certificate, _ := c.forS3()
		return certificate
	}))
	n.front.admin.choose.Store(new(func(hello *tls.ClientHelloInfo) *tls.Certificate {
		if certs.AsksForGridCA(hello) {
			return c.issued().Certificate()
		}
		certificate, _ := c.customOrIssued(custom.ForManager)
		return certificate
	}))
	n.shown = c
	n.AddAlerts(c.alerts)
	return nil
}

func (c *shownCertificates) issued() *certs.Source { return c.front.admin.certificate.Load() }

func (c *shownCertificates) customOrIssued(use custom.Use) (*tls.Certificate, admin.CertificateSource) {
	if certificate := c.Certificate(use); certificate != nil {
		return certificate, admin.FromUpload
	}
	return c.issued().Certificate(), admin.FromGridCA
}

// forS3 prefers what this node's own configuration names.
func (c *shownCertificates) forS3() (*tls.Certificate, admin.CertificateSource) {
	if configured := c.front.https.certificate.Load(); configured != c.issued() {
		return configured.Certificate(), admin.FromFile
	}
	return c.customOrIssued(custom.ForS3)
}

// forEndpoints is for those that have no certificate of their own.
func (c *shownCertificates) forEndpoints() *certs.Source {
	return c.issued().Preferring(func() *tls.Certificate { return c.Certificate(custom.ForS3) })
}

// InUse implements admin.Certificates.
func (c *shownCertificates) InUse() []admin.Certificate {
	manager, managerSource := c.customOrIssued(custom.ForManager)
	s3, s3Source := c.forS3()
	all := []admin.Certificate{
		admin.DescribeCertificate(admin.UseCA, admin.FromGridCA, c.ca),
		admin.DescribeCertificate(admin.UseNode, admin.FromGridCA, c.issued().Certificate()),
		admin.DescribeCertificate(admin.UseManager, managerSource, manager),
		admin.DescribeCertificate(admin.UseS3, s3Source, s3),
	}
	if ofEndpoints := c.Certificate(custom.ForS3); ofEndpoints != nil && s3Source == admin.FromFile {
		all = append(all, admin.DescribeCertificate(admin.UseS3, admin.FromUpload, ofEndpoints))
	}
	return all
}

func (c *shownCertificates) alerts() (found []alert.Alert) {
	for _, certificate := range c.InUse() {
		warnFrom := certificate.Expires.Add(-certificateWarning)
		if certificate.Source == admin.FromGridCA {
			warnFrom = warnFrom.Add(time.Hour) // Its renewal is due at the same moment.
		}
		if c.now().Before(warnFrom) {
			continue
		}
		a := alert.Alert{Code: "CertificateExpiring", Severity: alert.Minor, Subject: string(certificate.Use)}
		var name string
		switch {
		case certificate.Source == admin.FromUpload:
			name, a.Grid = "The custom certificate for "+a.Subject, true
			a.Action = "Install a new one with 'sgd grid certificate set " + a.Subject +
				" --certificate-file FILE --key-file FILE'."
		case certificate.Source == admin.FromFile:
			name, a.Subject = "The certificate in s3.certificateFile", "file"
			a.Action = "Replace the files. The node follows them by itself."
		case certificate.Use == admin.UseNode:
			name, a.Action = "The node's certificate could not be renewed, and", callSupport
		case certificate.Use == admin.UseCA:
			name, a.Action, a.Grid = "The grid's CA", "Check the machine's clock.", true
		default: // The node's certificate again.
			continue
		}
		verb := "expires"
		if c.now().After(certificate.Expires) {
			a.Code, a.Severity, a.Degrades, verb = "CertificateExpired", alert.Major, true, "expired"
		}
		a.Message = fmt.Sprintf("%s %s at %s.", name, verb, certificate.Expires.Format(time.RFC3339))
		found = append(found, a)
	}
	return found
}
