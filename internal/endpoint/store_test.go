package endpoint

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/certs"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

func storeOn(stack *storagetest.Stack) *Store {
	return NewStore(stack.Meta.Grid(), secret.NewKeyring(secret.Key{1}, rand.Reader), time.Now, rand.Reader)
}

// create makes an endpoint, with whatever the changes make of it.
func create(t *testing.T, s *Store, name string, port int, changes ...func(*Endpoint)) (Endpoint, error) {
	return s.Create(t.Context(), func(e *Endpoint) error {
		e.Name, e.Port = name, port
		for _, change := range changes {
			change(e)
		}
		return nil
	})
}

func certify(t *testing.T, s *Store, name string, upload Upload) (Endpoint, error) {
	return s.Update(t.Context(), name, func(e *Endpoint) error { return s.Certify(e, upload) })
}

// selfSigned returns a certificate that ends after life.
func selfSigned(t *testing.T, life time.Duration, names ...string) Upload {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{DNSNames: names, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(life)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	return Upload{
		Chain: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})),
		Key:   string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
	}
}

func TestEndpointsOutlastAPowerCut(t *testing.T) {
	t.Parallel()
	stack := storagetest.New(t)
	s := storeOn(stack)
	_, err := create(t, s, "gone", 1)
	require.NoError(t, err)
	made, err := create(t, s, "Public", 443, func(e *Endpoint) {
		e.Access = Access{AllowTenants, []tenant.AccountID{"2", "1", "2"}}
		e.Binding = Binding{Mode: OnNodes, Nodes: []disk.NodeID{{UUID: [16]byte{1}}}}
	})
	require.NoError(t, err)
	require.Equal(t, HTTPS, made.Protocol)
	require.Equal(t, []tenant.AccountID{"1", "2"}, made.Access.Tenants)
	require.NoError(t, s.Delete(t.Context(), "GONE"))
	require.ErrorIs(t, s.Delete(t.Context(), "gone"), ErrNotFound)

	stack.Crash()
	require.NoError(t, stack.Start())
	all, err := storeOn(stack).List()
	require.NoError(t, err)
	require.Equal(t, []Endpoint{made}, all)
}

func TestARefusedChangeLeavesTheEndpointAlone(t *testing.T) {
	t.Parallel()
	s := storeOn(storagetest.New(t))
	_, err := create(t, s, "other", 80)
	require.NoError(t, err)
	before, err := create(t, s, "public", 443)
	require.NoError(t, err)
	for i, c := range []struct {
		want   error
		change func(*Endpoint)
	}{
		{ErrTaken, func(e *Endpoint) { e.Name = "OTHER" }},
		{ErrTaken, func(e *Endpoint) { e.Port = 80 }},
		{ErrInvalid, func(e *Endpoint) { e.Name = "" }},
		{ErrInvalid, func(e *Endpoint) { e.Name = "a\n" }},
		{ErrInvalid, func(e *Endpoint) { e.Name = strings.Repeat("a", 64) }},
		{ErrInvalid, func(e *Endpoint) { e.Port = 0 }},
		{ErrInvalid, func(e *Endpoint) { e.Port = 65536 }},
		{ErrInvalid, func(e *Endpoint) { e.Protocol = "ftp" }},
		{ErrInvalid, func(e *Endpoint) { e.Protocol, e.Certificate = HTTP, &Certificate{} }},
		{ErrInvalid, func(e *Endpoint) { e.Access = Access{} }},
		{ErrInvalid, func(e *Endpoint) { e.Access.Mode = AllowTenants }},
		{ErrInvalid, func(e *Endpoint) { e.Access.Tenants = []tenant.AccountID{"1"} }},
		{ErrInvalid, func(e *Endpoint) { e.Binding = Binding{} }},
		{ErrInvalid, func(e *Endpoint) { e.Binding.Mode = OnNodes }},
		{ErrInvalid, func(e *Endpoint) { e.Binding.HAGroups = []string{"s3"} }},
		{ErrInvalid, func(e *Endpoint) { e.Binding = Binding{Mode: OnHAGroups, HAGroups: []string{"\x1b"}} }},
	} {
		_, err := s.Update(t.Context(), "public", func(e *Endpoint) error {
			c.change(e)
			return nil
		})
		require.ErrorIs(t, err, c.want, "case %d", i)
		after, err := s.Find("public")
		require.NoError(t, err)
		require.Equal(t, before, after)
	}
}

func TestTheNumberOfEndpointsIsLimited(t *testing.T) {
	t.Parallel()
	s := storeOn(storagetest.New(t))
	for i := range MaxEndpoints {
		_, err := create(t, s, fmt.Sprint("e", i), i+1)
		require.NoError(t, err)
	}
	_, err := create(t, s, "more", 443)
	require.ErrorIs(t, err, ErrLimit)
}

func TestACertificateIsCheckedAndItsKeyIsNeverStoredInTheClear(t *testing.T) {
	t.Parallel()
	stack := storagetest.New(t)
	s, good := storeOn(stack), selfSigned(t, time.Hour, "s3.example")
	_, err := create(t, s, "public", 443)
	require.NoError(t, err)
	for name, bad := range map[string]Upload{
		"empty":       {},
		"expired":     selfSigned(t, -time.Minute, "s3.example"),
		"no names":    selfSigned(t, time.Hour),
		"another key": {Chain: good.Chain, Key: selfSigned(t, time.Hour, "s3.example").Key},
		"cut chain":   {Chain: good.Chain + good.Chain[:100], Key: good.Key},
		"too long":    {Chain: good.Chain + strings.Repeat("\n", certs.MaxUploadBytes), Key: good.Key},
	} {
		_, err := certify(t, s, "public", bad)
		require.ErrorIs(t, err, ErrInvalid, name)
	}
	both := good.Key + good.Chain
	e, err := certify(t, s, "public", Upload{Chain: both, Key: both})
	require.NoError(t, err)
	require.Equal(t, []string{"s3.example"}, e.Certificate.Names)
	require.Equal(t, good.Chain, e.Certificate.Chain)
	secondLine := func(text string) []byte { return []byte(strings.Split(text, "\n")[2]) }
	require.True(t, stack.Contains(secondLine(good.Chain)))
	require.False(t, stack.Contains(secondLine(good.Key)))
}
