package admin

import (
	"context"
	"crypto/tls"
	"net/http"

	"sgd/internal/certs"
	"sgd/internal/certs/custom"
)

// In these patterns, {use} is "s3" or "manager".
const (
	listCertificates   = "GET /api/v1/certificates"
	installCertificate = "PUT /api/v1/grid/certificates/{use}"
	removeCertificate  = "DELETE /api/v1/grid/certificates/{use}"
)

// CertificateUse says where a node shows a certificate.
type CertificateUse string

// The uses.
const (
	// UseCA is the grid's own CA, which clients are given to trust.
	UseCA CertificateUse = "ca"
	// UseNode is the node's from that CA. Commands always get it.
	UseNode    CertificateUse = "node"
	UseS3                     = CertificateUse(custom.ForS3)
	UseManager                = CertificateUse(custom.ForManager)
)

// CertificateSource says where a certificate comes from.
type CertificateSource string

// The sources.
const (
	FromGridCA CertificateSource = "grid-ca"
	FromUpload CertificateSource = "custom"
	FromFile   CertificateSource = "file" // s3.certificateFile
)

// Certificate is one that a node uses. It never has the key.
type Certificate struct {
	Use    CertificateUse    `json:"use"`
	Source CertificateSource `json:"source"`
	certs.Facts
	PEM string `json:"pem"`
}

// DescribeCertificate is for a certificate whose Leaf is set.
func DescribeCertificate(use CertificateUse, source CertificateSource, pair *tls.Certificate) Certificate {
	return Certificate{Use: use, Source: source, Facts: certs.FactsOf(pair), PEM: certs.ChainOf(pair)}
}

// Certificates are those of a node, and the custom ones of its grid.
type Certificates interface {
	InUse() []Certificate
	Install(ctx context.Context, use custom.Use, upload certs.Upload) (*tls.Certificate, error)
	Remove(ctx context.Context, use custom.Use) error
}

func (s *Services) certificateRoutes() []route {
	return []route{
		handle(listCertificates, func(r *http.Request, _ none) (List[Certificate], error) {
			s.inTouch(r.Context()) // A node that is cut off still says what it shows.
			return List[Certificate]{s.Certificates.InUse()}, nil
		}).about("List the grid's CA and the certificates that the node shows").forViewers().onNode(),
		handle(installCertificate, func(r *http.Request, upload certs.Upload) (Certificate, error) {
			use := custom.Use(r.PathValue("use"))
			pair, err := s.Certificates.Install(r.Context(), use, upload)
			if err != nil {
				return Certificate{}, err
			}
			return DescribeCertificate(CertificateUse(use), FromUpload, pair), nil
		}).about("Install the grid-wide custom certificate for s3 or for manager"),
		handle(removeCertificate, func(r *http.Request, _ none) (none, error) {
			return none{}, s.Certificates.Remove(r.Context(), custom.Use(r.PathValue("use")))
		}).about("Remove the grid-wide custom certificate for s3 or for manager"),
	}
}

// Certificates lists the grid's CA and the certificates that the node shows.
func (c *Client) Certificates(ctx context.Context) ([]Certificate, error) {
	return callList[Certificate](ctx, c, listCertificates)
}

// InstallCertificate has every node show a custom certificate, from its next connection on.
func (c *Client) InstallCertificate(ctx context.Context, use custom.Use, upload certs.Upload) (Certificate, error) {
	return call[Certificate](ctx, c, installCertificate, upload, string(use))
}

// RemoveCertificate goes back to the certificates from the grid's CA.
func (c *Client) RemoveCertificate(ctx context.Context, use custom.Use) error {
	return callEmpty(ctx, c, removeCertificate, string(use))
}
