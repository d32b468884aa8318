package certs

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/statedir"
)

// node is a state directory with a clock, a log and names that a test controls.
type node struct {
	t     *testing.T
	dir   statedir.Dir
	now   time.Time
	log   bytes.Buffer
	names Names
}

func newNode(t *testing.T) *node { return &node{t: t, dir: statedir.Dir(t.TempDir()), now: time.Now()} }

func (n *node) env() Env {
	log := slog.New(slog.NewTextHandler(&n.log, nil))
	return Env{Now: func() time.Time { return n.now }, Random: rand.Reader, Log: log}
}

func (n *node) start() *Source {
	authority, err := OpenAuthority(n.dir, n.env())
	require.NoError(n.t, err)
	source, err := authority.ServerCertificate(func() Names { return n.names })
	require.NoError(n.t, err)
	return source
}

func (n *node) client(serverName string) *tls.Config {
	config, err := ClientConfig(n.dir.CACertificate())
	require.NoError(n.t, err)
	config.ServerName, config.Time = serverName, n.env().Now
	return config
}

func (n *node) read(path string) []byte {
	data, err := os.ReadFile(path)
	require.NoError(n.t, err)
	return data
}

func handshake(t *testing.T, source *Source, client *tls.Config) (tls.ConnectionState, error) {
	listener, err := tls.Listen("tcp", "127.0.0.1:0", ServerConfig(source))
	require.NoError(t, err)
	defer listener.Close()
	done := make(chan struct{})
	go func() {
		defer close(done)
		if conn, err := listener.Accept(); err == nil {
			_ = conn.(*tls.Conn).Handshake() // the client reports the outcome
			conn.Close()
		}
	}()
	socket, err := net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	conn := tls.Client(socket, client)
	err = conn.Handshake()
	socket.Close()
	<-done
	return conn.ConnectionState(), err
}

func TestCertificateCoversTheNodesNames(t *testing.T) {
	n := newNode(t)
	n.names = Names{
		Addresses: []string{":18082", "0.0.0.0:1", "192.0.2.7:18082", "[2001:db8::1]:1", "fe80::1%eth0", "Node1.example"},
		Domains:   []string{"S3.example.com.", "bücher.example", "not a name", ""},
	}
	source := n.start()
	for _, name := range []string{
		"localhost", "127.0.0.1", "::1", "192.0.2.7", "2001:db8::1", "fe80::1", "node1.example",
		"s3.example.com", "photos.s3.example.com", "b.xn--bcher-kva.example",
	} {
		_, err := handshake(t, source, n.client(name))
		require.NoError(t, err, name)
	}
	for _, name := range []string{"example.com", "b.node1.example", "0.0.0.0"} {
		_, err := handshake(t, source, n.client(name))
		require.ErrorAs(t, err, &x509.HostnameError{}, name)
	}
	require.Equal(t, 1, strings.Count(n.log.String(), "not a name"))

	other := newNode(t)
	other.start()
	_, err := handshake(t, source, other.client("localhost"))
	require.ErrorAs(t, err, &x509.UnknownAuthorityError{})
}

func TestStrictVerifiersAccept(t *testing.T) {
	n := newNode(t)
	leaf := n.start().Certificate().Leaf
	authority, err := OpenAuthority(n.dir, n.env())
	require.NoError(t, err)
	require.NotEmpty(t, leaf.SubjectKeyId)
	require.NotEmpty(t, leaf.AuthorityKeyId)
	require.Equal(t, authority.certificate.SubjectKeyId, leaf.AuthorityKeyId)
	require.NotZero(t, authority.certificate.KeyUsage&x509.KeyUsageCertSign)
	require.LessOrEqual(t, leaf.NotAfter.Sub(leaf.NotBefore), 398*day)
	for _, key := range []string{n.dir.CAKey(), n.dir.ServerKey()} {
		info, err := os.Stat(key)
		require.NoError(t, err)
		require.EqualValues(t, 0o600, info.Mode().Perm())
	}
}

func TestReissue(t *testing.T) {
	n := newNode(t)
	first := n.start().Certificate().Leaf
	source := n.start()
	require.True(t, first.Equal(source.Certificate().Leaf), "a restart keeps the certificate")

	n.names.Domains = []string{"old.example"}
	require.NoError(t, source.Certificate().Leaf.VerifyHostname("b.old.example"))
	n.names.Domains[0] = "new.example"
	renamed := source.Certificate().Leaf
	require.NoError(t, renamed.VerifyHostname("b.new.example"))
	require.Error(t, renamed.VerifyHostname("b.old.example"))

	n.now = renamed.NotAfter.Add(-renewBefore - time.Hour)
	require.Same(t, renamed, source.Certificate().Leaf)
	n.now = n.now.Add(2 * time.Hour)
	require.True(t, source.Certificate().Leaf.NotAfter.After(renamed.NotAfter))

	n.now = n.now.AddDate(-5, 0, 0)
	_, err := handshake(t, source, n.client("localhost"))
	require.NoError(t, err, "the clock was set back")

	require.NoError(t, os.RemoveAll(string(n.dir)))
	n.names.Domains = nil
	require.Error(t, source.Certificate().Leaf.VerifyHostname("new.example"))
	require.Contains(t, n.log.String(), "served from memory")
}

func TestDamagedStateDirectory(t *testing.T) {
	n := newNode(t)
	n.start()
	client := n.client("localhost")

	require.NoError(t, os.Remove(n.dir.CACertificate()))
	require.NoError(t, os.WriteFile(n.dir.ServerKey(), []byte("torn"), 0o600))
	_, err := handshake(t, n.start(), client)
	require.NoError(t, err, "clients keep their trust while the CA's key lives")

	require.NoError(t, os.Remove(n.dir.CAKey()))
	_, err = OpenAuthority(n.dir, n.env())
	require.ErrorContains(t, err, "remove both")
	require.NoFileExists(t, n.dir.CAKey())

	require.NoError(t, os.Remove(n.dir.CACertificate()))
	source := n.start()
	_, err = handshake(t, source, n.client("localhost"))
	require.NoError(t, err, "the old CA's server certificate is replaced")
}

func TestProtocols(t *testing.T) {
	n := newNode(t)
	source := n.start()
	for _, test := range []struct {
		version, suite uint16
		accepted       bool
	}{
		{tls.VersionTLS13, tls.TLS_AES_128_GCM_SHA256, true},
		{tls.VersionTLS12, tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, true},
		{tls.VersionTLS12, tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA, false},
		{tls.VersionTLS11, tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA, false},
	} {
		client := n.client("localhost")
		client.MinVersion, client.MaxVersion, client.CipherSuites = test.version, test.version, []uint16{test.suite}
		client.NextProtos = []string{"h2", "http/1.1"}
		state, err := handshake(t, source, client)
		if test.accepted {
			require.NoError(t, err)
			require.Equal(t, "http/1.1", state.NegotiatedProtocol)
		} else {
			require.ErrorContains(t, err, "remote error")
		}
	}
}

func TestUploadedFilesAreReloaded(t *testing.T) {
	n, next, expired := newNode(t), newNode(t), newNode(t)
	expired.now = n.now.AddDate(-2, 0, 0)
	oldLeaf, nextLeaf := n.start().Certificate().Leaf, next.start().Certificate().Leaf
	expired.start()
	certificateFile, keyFile := n.dir.ServerCertificate(), n.dir.ServerKey()
	source, err := FromFiles(certificateFile, keyFile, n.env())
	require.NoError(t, err)
	upload := func(certificate, key []byte) *x509.Certificate {
		require.NoError(t, os.WriteFile(certificateFile, certificate, 0o600))
		require.NoError(t, os.WriteFile(keyFile, key, 0o600))
		n.now = n.now.Add(reloadInterval)
		return source.Certificate().Leaf
	}

	certificate, key := n.read(next.dir.ServerCertificate()), n.read(next.dir.ServerKey())
	for problem, files := range map[string][2][]byte{
		"does not match":  {certificate, n.read(keyFile)},
		"is not PEM":      {nil, key},
		"cut short":       {slices.Concat(certificate, certificate[:100]), key},
		"passphrase":      {certificate, []byte("-----BEGIN ENCRYPTED PRIVATE KEY-----")},
		"read as PEM":     {nextLeaf.Raw, key},
		"valid only from": {n.read(expired.dir.ServerCertificate()), n.read(expired.dir.ServerKey())},
	} {
		n.log.Reset()
		for range 2 {
			require.True(t, oldLeaf.Equal(upload(files[0], files[1])), problem)
		}
		require.Equal(t, 1, strings.Count(n.log.String(), problem), n.log.String())
	}

	fromWindows := append([]byte("\uFEFF"), bytes.ReplaceAll(certificate, []byte("\n"), []byte("\r\n"))...)
	require.True(t, nextLeaf.Equal(upload(fromWindows, key)))
	_, err = handshake(t, source, next.client("localhost"))
	require.NoError(t, err)
}

func TestUnusableFilesAreRefusedAtStart(t *testing.T) {
	n := newNode(t)
	n.start()
	_, err := FromFiles(n.dir.ServerCertificate(), filepath.Join(t.TempDir(), "absent"), n.env())
	require.ErrorIs(t, err, os.ErrNotExist)
	_, err = ClientConfig(n.dir.ServerKey())
	require.ErrorContains(t, err, "holds no certificate")
}
