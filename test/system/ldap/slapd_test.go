//go:build system

// Package ldap_test runs identity federation against OpenLDAP's slapd.
package ldap_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"sgd/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	suffix = "dc=example,dc=com"
	people = "ou=people," + suffix
	groups = "ou=groups," + suffix
	// reader may page through any number of entries, and limited through no more than 500.
	reader  = "cn=reader," + suffix
	limited = "cn=limited," + suffix
	// servicePassword is theirs and the root DN's.
	servicePassword = "service secret"

	needsSlapd = "this test needs slapd; .ci/run lists the packages to install"
)

// slapdConfig lets an empty password bind anonymously, as Active Directory does.
const slapdConfig = `
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
include /etc/ldap/schema/nis.schema
include DIR/msuser.schema
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload ppolicy
allow bind_anon_dn
TLSCertificateFile DIR/certificate.pem
TLSCertificateKeyFile DIR/key.pem
database mdb
directory DIR
dbnosync
suffix "` + suffix + `"
rootdn "cn=root,` + suffix + `"
rootpw "` + servicePassword + `"
limits dn.exact="` + reader + `" size.soft=500 size.hard=500 size.prtotal=unlimited
access to attrs=userPassword by anonymous auth
access to * by users read by anonymous auth
overlay ppolicy
`

// slapd is a server on loopback, with its files in a temporary directory.
type slapd struct {
	t            *testing.T
	dir          string
	plain, ldaps string // addresses
	root         *ldap.Conn
}

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

func startSlapd(t *testing.T) *slapd {
	s := &slapd{t: t, dir: t.TempDir()}
	s.writeCertificate()
	s.write("slapd.conf", strings.ReplaceAll(slapdConfig, "DIR", s.dir))
	// slapd's copy of the schema lacks the rule by which Active Directory compares names.
	schema, err := os.ReadFile("/etc/ldap/schema/msuser.schema")
	require.NoError(t, err, needsSlapd)
	const name = "NAME 'sAMAccountName'"
	s.write("msuser.schema", strings.Replace(string(schema), name, name+" EQUALITY caseIgnoreMatch", 1))
	s.write("password", servicePassword+"\n")
	// Another program may take a port before slapd does.
	for attempt := 1; !s.launch(); attempt++ {
		require.Less(t, attempt, 3, "slapd does not start:\n%s", s.read("log"))
	}
	s.root, err = ldap.DialURL("ldap://" + s.plain)
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.root.Close() })
	require.NoError(t, s.root.Bind("cn=root,"+suffix, servicePassword))
	s.add(suffix, "objectClass", "domain")
	s.add(people, "objectClass", "organizationalUnit")
	s.add(groups, "objectClass", "organizationalUnit")
	for _, dn := range []string{reader, limited} {
		s.add(dn, "objectClass", "person", "sn", "service", "userPassword", servicePassword)
	}
	return s
}

func (s *slapd) launch() (started bool) {
	log, err := os.Create(s.path("log"))
	require.NoError(s.t, err)
	defer log.Close()
	s.plain, s.ldaps = freeAddress(s.t), freeAddress(s.t)
	cmd := exec.Command("/usr/sbin/slapd", "-d", "none", "-f", s.path("slapd.conf"),
		"-h", fmt.Sprintf("ldap://%s ldaps://%s", s.plain, s.ldaps))
	cmd.Stderr, cmd.Env, cmd.SysProcAttr = log, []string{}, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	require.NoError(s.t, cmd.Start(), needsSlapd)
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(ended)
	}()
	s.t.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-ended
	})
	harness.Await(s.t, "slapd", func() bool {
		select {
		case <-ended:
			return true
		default:
			// It has taken its ports when it says so, but listens on them a moment later.
			started = strings.Contains(s.read("log"), "slapd starting") && accepts(s.plain) && accepts(s.ldaps)
			return started
		}
	})
	return started
}

func accepts(address string) bool {
	conn, err := net.Dial("tcp", address)
	return err == nil && conn.Close() == nil
}

func (s *slapd) path(name string) string { return filepath.Join(s.dir, name) }

func (s *slapd) write(name, text string) {
	require.NoError(s.t, os.WriteFile(s.path(name), []byte(text), 0o600))
}

func (s *slapd) read(name string) string {
	text, err := os.ReadFile(s.path(name))
	require.NoError(s.t, err)
	return string(text)
}

// writeCertificate makes one for 127.0.0.1 that is its own CA.
func (s *slapd) writeCertificate() {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(s.t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "slapd"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(s.t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(s.t, err)
	s.write("certificate.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
	s.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
}

// flags are the settings for the server at a URL.
func (s *slapd) flags(kind, url string) []string {
	return []string{
		"--kind", kind, "--url", url, "--ca-file", s.path("certificate.pem"), "--user-base-dn", people,
		"--group-base-dn", groups, "--bind-dn", reader, "--bind-password-file", s.path("password"),
	}
}

// add takes attributes and values in turns.
func (s *slapd) add(dn string, pairs ...string) {
	s.t.Helper()
	values := map[string][]string{}
	for i := 0; i < len(pairs); i += 2 {
		values[pairs[i]] = append(values[pairs[i]], pairs[i+1])
	}
	request := ldap.NewAddRequest(dn, nil)
	for attribute, all := range values {
		request.Attribute(attribute, all)
	}
	require.NoError(s.t, s.root.Add(request), dn)
}

func (s *slapd) replace(dn, attribute string, values ...string) {
	s.t.Helper()
	request := ldap.NewModifyRequest(dn, nil)
	request.Replace(attribute, values)
	require.NoError(s.t, s.root.Modify(request))
}

func (s *slapd) remove(dn string) { require.NoError(s.t, s.root.Del(ldap.NewDelRequest(dn, nil))) }

func userDN(name string) string  { return "uid=" + ldap.EscapeDN(name) + "," + people }
func groupDN(name string) string { return "cn=" + name + "," + groups }

func passwordOf(name string) string { return "pässword of " + name }

func (s *slapd) addUsers(names ...string) {
	for _, name := range names {
		s.add(userDN(name), "objectClass", "inetOrgPerson", "cn", "User "+name, "sn", name, "userPassword", passwordOf(name))
	}
}

func (s *slapd) addGroup(name string, members ...string) {
	pairs := []string{"objectClass", "groupOfNames"}
	for _, dn := range members {
		pairs = append(pairs, "member", dn)
	}
	s.add(groupDN(name), pairs...)
}

// relay stands before a server. While it is cut, it hangs up on everybody.
type relay struct {
	address     string
	cut         atomic.Bool
	connections atomic.Int64
}

func startRelay(t *testing.T, host, target string) *relay {
	listener, err := net.Listen("tcp", host+":0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	r := &relay{address: listener.Addr().String()}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			r.connections.Add(1)
			go r.pass(client, target)
		}
	}()
	return r
}

func (r *relay) pass(client net.Conn, target string) {
	defer client.Close()
	if r.cut.Load() {
		return
	}
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.Close()
	}()
	_, _ = io.Copy(client, server)
}
