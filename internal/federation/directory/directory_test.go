package directory

import (
	"bytes"
	"context"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/internal/platform/outbound"
)

func validSource(url string) Source {
	return Source{Settings{Kind: OpenLDAP, URL: url, BindDN: "cn=sgd", UserBaseDN: "o=u", GroupBaseDN: "o=g"}, "secret"}
}

func TestSettingsAreChecked(t *testing.T) {
	for url, want := range map[string]string{"ldap://h.invalid": "h.invalid:389", "ldaps://[::1]/": "[::1]:636"} {
		target, err := validSource(url).check()
		require.NoError(t, err)
		require.Equal(t, want, target.String())
	}
	for message, change := range map[string]func(*Source){
		"kind":          func(s *Source) { s.Kind = "" },
		"use ldaps://":  func(s *Source) { s.URL = "ldapi://socket" },
		"nothing more":  func(s *Source) { s.URL = "ldap://cn:secret@h.invalid" },
		"port":          func(s *Source) { s.URL = "ldap://h.invalid:70000" },
		"bind password": func(s *Source) { s.BindPassword = "" },
		"user base DN":  func(s *Source) { s.UserBaseDN = "people" },
		"user filter":   func(s *Source) { s.UserFilter = "(a=b))(|(c=d)" },
		"attribute":     func(s *Source) { s.Attributes.UserName = "uid=*)(cn" },
		"without TLS":   func(s *Source) { s.NoTLS = true },
		"PEM":           func(s *Source) { s.CACertificate = "text" },
	} {
		source := validSource("ldaps://h.invalid")
		change(&source)
		_, err := source.check()
		require.ErrorIs(t, err, ErrInvalid, message)
		require.ErrorContains(t, err, message)
		require.NotContains(t, err.Error(), "secret")
	}
}

// scripted is a server that answers each search from a table, by its base and first attribute.
type scripted struct {
	answers map[string][]*ldap.Entry
	filters []string
	binds   []string
}

func (s *scripted) Bind(dn, _ string) error {
	s.binds = append(s.binds, dn)
	return nil
}

func (s *scripted) Search(request *ldap.SearchRequest) (*ldap.SearchResult, error) {
	s.filters = append(s.filters, request.Filter)
	return &ldap.SearchResult{Entries: s.answers[request.BaseDN+" "+request.Attributes[0]]}, nil
}

func (s *scripted) conn(kind Kind) *conn {
	settings := validSource("").Settings
	settings.Kind = kind
	return &conn{Settings: settings.completed(), server: s, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
}

// windowsEntry takes more attributes as names and values in turns.
func windowsEntry(name string, more ...string) *ldap.Entry {
	id := uuid.New()
	attributes := map[string][]string{"sAMAccountName": {name}, "objectGUID": {string(id[:])}}
	for i := 0; i < len(more); i += 2 {
		attributes[more[i]] = append(attributes[more[i]], more[i+1])
	}
	return ldap.NewEntry("CN="+name+",O=x", attributes)
}

func namesIn(t *testing.T, s *Snapshot, group int) (names []string) {
	users, found := s.Members(s.Groups[group].ID)
	require.True(t, found)
	for _, user := range users {
		names = append(names, s.Users[user].Name)
	}
	return names
}

func TestActiveDirectoryAnswers(t *testing.T) {
	const domainUsers = "\x01\x02\x00\x00\x00\x00\x00\x05\x15\x00\x00\x00\x01\x02\x00\x00" // S-1-5-21-513
	server := &scripted{answers: map[string][]*ldap.Entry{
		"o=u sAMAccountName": {
			windowsEntry("ann", accountControl, "512", accountExpires, "9223372036854775807"),
			windowsEntry("bob", accountControl, "66048", accountExpires, "0"),
			windowsEntry("cy", accountControl, "512", primaryGroup, "513", accountExpires, "135379296010000000"),
			windowsEntry("expired", accountControl, "512", primaryGroup, "513", accountExpires, "135379296000000000"),
			windowsEntry("disabled", accountControl, "514", primaryGroup, "513"),
			windowsEntry("unknown", primaryGroup, "513"),
		},
		"o=g sAMAccountName": {
			windowsEntry("long", "member;range=0-0", "cn=ANN, o=x"),
			windowsEntry("Domain Users", objectSID, domainUsers, "member", "CN=loop,O=x"),
			windowsEntry("loop", "member", "CN=Domain Users,O=x"),
		},
		"CN=long,O=x member;range=1-*": {windowsEntry("long", "member;range=1-1", "CN=bob,O=x")},
		"CN=long,O=x member;range=2-*": {windowsEntry("long", "member;range=2-*", "CN=loop,O=x")},
	}}
	found, err := server.conn(ActiveDirectory).read()
	require.NoError(t, err)
	require.Equal(t, []string{"ann", "bob", "cy"}, namesIn(t, found, 0))
	require.Equal(t, []string{"cy"}, namesIn(t, found, 2))
	require.Equal(t, 1, found.Unusable)
	require.Contains(t, found.Example, "has no userAccountControl")

	delete(server.answers, "CN=long,O=x member;range=2-*")
	_, err = server.conn(ActiveDirectory).read()
	require.ErrorContains(t, err, "changed while they were read")
}

func TestUUIDs(t *testing.T) {
	const want, binary = "00010203-0405-0607-0809-0a0b0c0d0e0f", "\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f"
	for attribute, value := range map[string]string{
		"entryUUID": want, "nsUniqueId": "00010203-04050607-08090A0B-0C0D0E0F", "guid": "\x00\x01\x02\x03" + binary,
		"objectGUID": "\x03\x02\x01\x00\x05\x04\x07\x06" + binary[4:],
	} {
		e := entry{ldap.NewEntry("uid=b,o=x", map[string][]string{"uid": {"a", "b"}, attribute: {value}})}
		name, id, err := e.identity("UID", attribute)
		require.NoError(t, err)
		require.Equal(t, []string{"b", want}, []string{name, id.String()})
		_, _, err = e.identity("uid", "uid")
		require.ErrorContains(t, err, "has no UUID")
	}
}

func TestSignInEscapesAndNeverBindsAnonymously(t *testing.T) {
	ann := windowsEntry("ann", accountControl, "512")
	server := &scripted{answers: map[string][]*ldap.Entry{"o=u sAMAccountName": {ann}}}
	c, anybody := server.conn(ActiveDirectory), func(User) bool { return true }
	require.ErrorIs(t, c.signIn("ann", "", anybody), ErrDenied)
	require.ErrorIs(t, c.signIn("*)(cn=\\", "x", func(User) bool { return false }), ErrDenied)
	require.Equal(t, []string{`(&(&(objectClass=user)(!(objectClass=computer)))(sAMAccountName=\2a\29\28cn=\5c))`},
		server.filters)
	require.NoError(t, c.signIn("ann", "x", anybody))
	server.answers["o=u sAMAccountName"] = []*ldap.Entry{ann, ann}
	require.ErrorIs(t, c.signIn("ann", "x", anybody), ErrDenied)
	require.Equal(t, []string{ann.DN}, server.binds)
}

// answering serves one connection: it sends the answer, and returns all that the client has sent when that hangs up.
func answering(t *testing.T, answer string) (address string, received <-chan string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	heard := make(chan string, 1)
	go func() {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		first := make([]byte, 1)
		_, _ = conn.Read(first)
		_, _ = io.WriteString(conn, answer)
		rest, _ := io.ReadAll(conn)
		heard <- string(first) + string(rest)
	}()
	return listener.Addr().String(), heard
}

func TestServersThatMisbehave(t *testing.T) {
	const refusesTLS = "\x30\x10\x02\x01\x01\x78\x0b\x0a\x01\x02\x04\x00\x04\x04no\x1b\n"
	for _, c := range []struct{ scheme, answer, want string }{
		{"ldap", "", "tls: the server did not answer in time"},
		{"ldap", refusesTLS, `tls: the server refuses StartTLS: LDAP Result Code 2 "Protocol Error": no`},
		{"ldap", "SSH-2.0-banner\r\n", "tls: " + errNotLDAP.Error()},
		{"ldaps", "SSH-2.0-banner\r\n", "tls: " + errNotLDAP.Error()},
		{"plain", "\x30\x84\x7f\xff\xff\xff", "bind: " + errTooLarge.Error()},
		{"plain", "\x30\x20\x02", "bind: the server did not answer in time"},
	} {
		address, received := answering(t, c.answer)
		source := validSource(strings.Replace(c.scheme, "plain", "ldap", 1) + "://" + address)
		source.NoTLS = c.scheme == "plain"
		client := Client{Guard: outbound.AllowingLoopback(), Now: time.Now}
		if strings.HasSuffix(c.want, "in time") {
			client.Patience = 200 * time.Millisecond
		}
		_, err := client.Read(t.Context(), source)
		require.EqualError(t, err, c.want)
		if !source.NoTLS {
			require.NotContains(t, <-received, "secret")
		}
	}
}

func TestGuardJudgesTheAddress(t *testing.T) {
	address, _ := answering(t, "")
	client := Client{Guard: outbound.NewGuard(func() outbound.Policy { return outbound.Policy{} }), Now: time.Now}
	source := validSource("ldap://" + address)
	require.ErrorIs(t, client.Check(source), outbound.ErrForbidden)
	_, err := client.Read(t.Context(), source)
	require.ErrorContains(t, err, outbound.ErrForbidden.Error())
}

func TestCancellingEndsARead(t *testing.T) {
	address, received := answering(t, "")
	ctx, cancel := context.WithCancel(t.Context())
	client := Client{Guard: outbound.AllowingLoopback(), Now: time.Now, Patience: time.Hour}
	_, err := client.open(ctx, validSource("ldap://"+address), smallBudget, func(Stage, string) { cancel() })
	require.ErrorIs(t, err, context.Canceled)
	require.NotContains(t, <-received, "secret")
}

func measured(message []byte, budget int) ([]byte, error) {
	end, _ := net.Pipe()
	defer end.Close()
	return (&measuredConn{Conn: end, source: bytes.NewReader(message), budget: budget}).nextMessage()
}

func sequenceOf(content string) string {
	n := len(content)
	return string([]byte{sequenceTag, 0x83, byte(n >> 16), byte(n >> 8), byte(n)}) + content
}

func TestMessagesAreMeasuredBeforeTheyAreDecoded(t *testing.T) {
	deep := ""
	for range maxDepth + 2 {
		deep = sequenceOf(deep)
	}
	for want, message := range map[string]string{
		"not LDAP":  deep,
		"too large": sequenceOf(sequenceOf(strings.Repeat("\x04\x00", maxMessageCost/elementCost))),
		"controls":  sequenceOf("\x04\x00\x04\x00" + sequenceOf(strings.Repeat("\x04\x00", maxControlBytes))),
		"ldaps://":  sequenceOf("\x30\x80\x00\x00"),
	} {
		_, err := measured([]byte(message), readBudget)
		require.ErrorContains(t, err, want)
	}
	cost := len(startTLSRequest) + 3*elementCost
	_, err := measured([]byte(startTLSRequest), cost)
	require.NoError(t, err)
	_, err = measured([]byte(startTLSRequest), cost-1)
	require.ErrorIs(t, err, errTooLarge)
}

// FuzzMeasuredMessages holds the count of elements to what the decoder makes.
func FuzzMeasuredMessages(f *testing.F) {
	f.Add([]byte(startTLSRequest))
	f.Add([]byte(sequenceOf(sequenceOf("\x04\x01a") + "\x02\x01\x01")))
	var count func(*ber.Packet) int
	count = func(p *ber.Packet) (n int) {
		for _, child := range p.Children {
			n += 1 + count(child)
		}
		return n
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		message, err := measured(input, smallBudget)
		if err != nil {
			return
		}
		if packet, err := ber.DecodePacketErr(message); err == nil {
			start, _, _ := parseHeader(message)
			elements, _ := countElements(message[start:], 1)
			require.Equal(t, count(packet), elements)
		}
	})
}
