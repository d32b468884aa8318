package node

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/certs"
	"sgd/internal/certs/custom"
	"sgd/internal/endpoint"
	"sgd/internal/meta"
)

const day = 24 * time.Hour

// selfSigned has the key in the chain's text too, as many tools leave it.
func selfSigned(t *testing.T, name string, life time.Duration) certs.Upload {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, DNSNames: []string{name + ".example.com"},
		NotBefore: time.Now().Add(-10 * day), NotAfter: time.Now().Add(life),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	keyPEM := string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
	chain := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	return certs.Upload{Chain: chain + keyPEM, Key: keyPEM}
}

// shownAt returns the name on the certificate that a browser or an S3 client gets.
func shownAt(t *testing.T, address string) string {
	conn, err := tls.Dial("tcp", address, &tls.Config{InsecureSkipVerify: true})
	require.NoError(t, err)
	defer conn.Close()
	return conn.ConnectionState().PeerCertificates[0].Subject.CommonName
}

func TestCustomCertificatesApplyOnEveryNodeWithoutARestart(t *testing.T) {
	storage, gateway, _ := startPair(t)
	door := gateway.openDoor(http.DefaultClient, endpoint.HTTPS, endpoint.Access{Mode: endpoint.AllTenants})
	client, err := admin.Connect(storage.dir)
	require.NoError(t, err)
	ctx := t.Context()
	requireShown := func(forS3, forManager string) {
		t.Helper()
		require.NoError(t, gateway.Sync(ctx))
		require.Equal(t, forS3, shownAt(t, door.url.Host))
		for _, n := range []*running{storage, gateway} {
			require.Equal(t, forS3, shownAt(t, n.Addresses().HTTPS))
			require.Equal(t, forManager, shownAt(t, n.Addresses().Admin))
		}
	}
	install := func(use custom.Use, upload certs.Upload) error {
		_, err := client.InstallCertificate(ctx, use, upload)
		return err
	}
	requireShown("sgd node", "sgd node")
	forS3, forManager := selfSigned(t, "s3", 90*day), selfSigned(t, "manager", 90*day)
	require.NoError(t, install(custom.ForS3, selfSigned(t, "old", day)))
	requireShown("old", "sgd node")
	require.NoError(t, install(custom.ForS3, forS3))
	require.NoError(t, install(custom.ForManager, forManager))
	require.ErrorContains(t, install(custom.ForS3, selfSigned(t, "expired", -day)), "valid only from")
	require.ErrorContains(t, install(custom.ForS3, certs.Upload{Chain: forS3.Chain, Key: forManager.Key}), "not match")
	require.ErrorContains(t, install("ca", forS3), "is for s3 or for manager")
	requireShown("s3", "manager")

	// The client trusts only the grid's CA, and still gets in.
	listed, err := client.OnNode("gateway").Certificates(ctx)
	require.NoError(t, err)
	require.Equal(t, readText(t, storage.dir.CACertificate()), listed[0].PEM)
	require.Equal(t, []string{"s3.example.com"}, listed[3].Names)
	require.Equal(t, admin.FromUpload, listed[3].Source)
	require.Equal(t, forS3.Chain, listed[3].PEM+forS3.Key)
	require.NoError(t, storage.Storage.Meta.Grid().Read(func(view *meta.View) error {
		stored, found, err := view.Get([]byte("Ys3"))
		require.True(t, found)
		require.NotContains(t, string(stored), strings.Split(forS3.Key, "\n")[1])
		return err
	}))

	require.NoError(t, client.RemoveCertificate(ctx, custom.ForManager))
	require.ErrorContains(t, client.RemoveCertificate(ctx, custom.ForManager), "no custom certificate")
	requireShown("s3", "sgd node")
}

func TestEveryExpiringCertificateRaisesAnAlert(t *testing.T) {
	r := newRig(t)
	var ahead atomic.Int64
	r.env.Now = func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	file := filepath.Join(t.TempDir(), "s3.pem")
	require.NoError(t, os.WriteFile(file, []byte(selfSigned(t, "file", 40*day).Chain), 0o600))
	r.settings.S3.CertificateFile, r.settings.S3.KeyFile = file, file
	n := r.start()
	chained := selfSigned(t, "manager", 900*day)
	chained.Chain += selfSigned(t, "issuer", 100*day).Chain
	for use, upload := range map[custom.Use]certs.Upload{
		custom.ForS3: selfSigned(t, "s3", 60*day), custom.ForManager: chained,
	} {
		_, err := n.shown.Install(t.Context(), use, upload)
		require.NoError(t, err)
	}
	require.Equal(t, "file", shownAt(t, n.Addresses().HTTPS))

	for _, c := range []struct {
		days time.Duration
		want []string
	}{
		{0, nil},
		{20, []string{"CertificateExpiring file"}},
		{50, []string{"CertificateExpired file", "CertificateExpiring s3"}},
		// The node has renewed its own.
		{400, []string{"CertificateExpired file", "CertificateExpired s3", "CertificateExpired manager"}},
	} {
		ahead.Store(int64(c.days * day))
		var got []string
		for _, a := range n.Status(t.Context()).Alerts {
			if strings.HasPrefix(string(a.Code), "Certificate") {
				got = append(got, string(a.Code)+" "+a.Subject)
			}
		}
		require.ElementsMatch(t, c.want, got, "after %d days", c.days)
	}
}
