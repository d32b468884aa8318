//go:build system

package grid

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/cluster"
	"sgd/test/harness"
)

const callsProtocol = "sgd-grid/1"

func TestOnlyAValidTokenJoins(t *testing.T) {
	t.Parallel()
	g := harness.NewGrid(t, harness.NodeSpec{})
	expired := harness.Decode[cluster.Issued](t, g.Token("--expires", "1s", "--json"))
	used, valid := g.Token(), g.Token()
	g.Machine(harness.NodeSpec{}).Join(used)
	altered := func(alter func(*cluster.Token)) string {
		token, err := cluster.ParseToken(valid)
		require.NoError(t, err)
		alter(&token)
		return token.String()
	}
	time.Sleep(time.Until(expired.Expires))
	applicant := g.Machine(harness.NodeSpec{})
	for token, reason := range map[string]string{
		used: "has been used", expired.Token: "has expired", valid[:len(valid)-2]: "cut short",
		altered(func(t *cluster.Token) { t.Secret[0]++ }): "the token is wrong",
		altered(func(t *cluster.Token) { t.CA[0]++ }):     "not a node of the grid",
	} {
		require.Contains(t, applicant.DaemonCommand().Exits(1, "--join", token).Stderr, reason)
		require.NoFileExists(t, applicant.RecoveryFile())
		require.NoFileExists(t, applicant.State().CAKey())
		require.Len(t, g.Overview().Nodes, 2)
	}
	applicant.Join(valid)
	require.Len(t, g.Overview().Nodes, 3)
}

// certificateAs has a member's name and a key of its own. It is signed by ca, or else by itself.
func certificateAs(t *testing.T, name string, ca *tls.Certificate) []tls.Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	if ca == nil {
		ca = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, ca.Leaf, key.Public(), ca.PrivateKey)
	require.NoError(t, err)
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}
}

func TestAWrongCertificateGetsNothing(t *testing.T) {
	t.Parallel()
	g := harness.NewGrid(t, harness.PlainNodes(2)...)
	node, member := g.Nodes[0], g.Nodes[1]
	name := statusOf(t, g.Overview(), member).ID.String()
	ca, err := tls.LoadX509KeyPair(member.State().CACertificate(), member.State().CAKey())
	require.NoError(t, err)
	endpoint, err := tls.LoadX509KeyPair(member.State().ServerCertificate(), member.State().ServerKey())
	require.NoError(t, err)
	for what, certificates := range map[string][]tls.Certificate{
		"none": nil, "self-signed": certificateAs(t, name, nil), "an S3 endpoint's": {endpoint},
		"from the grid's CA, for a key that is not listed": certificateAs(t, name, &ca),
	} {
		plain, err := g.Clients.DialContext(t.Context(), "tcp", node.Addresses.Grid)
		require.NoError(t, err)
		require.NoError(t, plain.SetDeadline(time.Now().Add(harness.Patience)))
		conn := tls.Client(plain,
			&tls.Config{Certificates: certificates, NextProtos: []string{callsProtocol}, InsecureSkipVerify: true})
		// In TLS 1.3 a client hears of its refusal only when it reads.
		require.NoError(t, conn.Handshake(), what)
		_, err = conn.Read(make([]byte, 1))
		require.NotErrorIs(t, err, os.ErrDeadlineExceeded, what)
		require.ErrorContains(t, err, "bad certificate", what)
		require.NoError(t, plain.Close())
	}
	g.AwaitHealth()
}
