// Package directory reads users and groups from an LDAP server, and checks passwords against it.
//
// Invariants:
//   - A read is whole, or it is an error. A server's limit never passes for the end of a list.
//   - A password is sent only after TLS has been verified, unless the settings turn TLS off, and is never empty.
//   - Only the settings' address is dialled: referrals are not followed.
//   - A tenant may run the server, so its answers are bounded in time and size before they are parsed.
package directory

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"sgd/internal/platform/outbound"
)

// The limits of settings, in bytes.
const (
	MaxText          = 1024
	MaxCACertificate = 32 << 10
)

// ErrInvalid reports settings that cannot work.
var ErrInvalid = errors.New("invalid")

// Kind chooses the attributes and filters that the settings leave empty.
type Kind string

// The kinds.
const (
	OpenLDAP        Kind = "openldap"
	ActiveDirectory Kind = "active-directory"
)

// Settings say where a directory is, and what to read from it.
type Settings struct {
	Kind Kind `json:"kind"`
	// URL is ldaps://HOST[:PORT], or ldap://HOST[:PORT], which uses StartTLS unless NoTLS is set.
	URL   string `json:"url"`
	NoTLS bool   `json:"noTls,omitempty"`
	// CACertificate is PEM. Without it, the system's CAs are trusted.
	CACertificate string `json:"caCertificate,omitempty"`
	// BindDN is the account that reads the directory. Active Directory also takes USER@DOMAIN.
	BindDN      string     `json:"bindDn"`
	UserBaseDN  string     `json:"userBaseDn"`
	GroupBaseDN string     `json:"groupBaseDn"`
	UserFilter  string     `json:"userFilter,omitempty"`
	GroupFilter string     `json:"groupFilter,omitempty"`
	Attributes  Attributes `json:"attributes,omitzero"`
}

// Attributes names where entries have their facts.
type Attributes struct {
	UserName  string `json:"userName,omitempty"`
	UserUUID  string `json:"userUuid,omitempty"`
	FullName  string `json:"fullName,omitempty"`
	GroupName string `json:"groupName,omitempty"`
	GroupUUID string `json:"groupUuid,omitempty"`
	Member    string `json:"member,omitempty"` // holds DNs
}

// Source is settings with the password of their BindDN.
type Source struct {
	Settings
	BindPassword string
}

// String keeps the password out of logs and messages.
func (s Source) String() string { return s.URL }

// completed returns the settings with their kind's presets in the place of what is empty.
func (s Settings) completed() Settings {
	userName, groupName, id, fullName := "uid", "cn", "entryUUID", "cn"
	users := "(objectClass=*)"
	groups := "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))"
	if s.Kind == ActiveDirectory {
		userName, groupName, id, fullName = "sAMAccountName", "sAMAccountName", "objectGUID", "displayName"
		users, groups = "(&(objectClass=user)(!(objectClass=computer)))", "(objectClass=group)"
	}
	a := s.Attributes
	s.UserFilter, s.GroupFilter = cmp.Or(s.UserFilter, users), cmp.Or(s.GroupFilter, groups)
	s.Attributes = Attributes{
		UserName: cmp.Or(a.UserName, userName), UserUUID: cmp.Or(a.UserUUID, id), FullName: cmp.Or(a.FullName, fullName),
		GroupName: cmp.Or(a.GroupName, groupName), GroupUUID: cmp.Or(a.GroupUUID, id), Member: cmp.Or(a.Member, "member"),
	}
	return s
}

// SameAccount reports whether both settings send the bind password to the same account of the same server.
func (s Settings) SameAccount(other Settings) bool {
	return s.URL == other.URL && s.NoTLS == other.NoTLS && s.CACertificate == other.CACertificate &&
		s.BindDN == other.BindDN
}

// address is where a URL leads.
type address struct {
	host, port string
	ldaps      bool
}

func (a address) String() string { return net.JoinHostPort(a.host, a.port) }

func (s Settings) address() (address, error) {
	u, err := url.Parse(s.URL)
	// The URL is not quoted: it may hold a password.
	if err != nil || u.Scheme != "ldap" && u.Scheme != "ldaps" || u.Hostname() == "" ||
		u.User != nil || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return address{}, fmt.Errorf("%w URL: use ldaps://HOST[:PORT] or ldap://HOST[:PORT], with nothing more", ErrInvalid)
	}
	a := address{host: u.Hostname(), port: cmp.Or(u.Port(), "389"), ldaps: u.Scheme == "ldaps"}
	if a.ldaps {
		a.port = cmp.Or(u.Port(), "636")
	}
	if port, err := strconv.ParseUint(a.port, 10, 16); err != nil || port == 0 {
		return address{}, fmt.Errorf("%w URL: its port must be from 1 to 65535", ErrInvalid)
	}
	return a, nil
}

// check returns the address of a source that is well-formed.
func (s Source) check() (address, error) {
	if s.Kind != OpenLDAP && s.Kind != ActiveDirectory {
		return address{}, fmt.Errorf("%w kind %.80q: use %s or %s", ErrInvalid, s.Kind, OpenLDAP, ActiveDirectory)
	}
	s.Settings = s.completed()
	if err := cmp.Or(
		checkText("URL", s.URL), checkText("bind DN", s.BindDN), checkText("bind password", s.BindPassword),
		checkParsed("user base DN", s.UserBaseDN, ldap.ParseDN), checkParsed("group base DN", s.GroupBaseDN, ldap.ParseDN),
		checkParsed("user filter", s.UserFilter, ldap.CompileFilter),
		checkParsed("group filter", s.GroupFilter, ldap.CompileFilter),
		s.Attributes.check(),
	); err != nil {
		return address{}, err
	}
	target, err := s.address()
	switch {
	case err != nil:
		return address{}, err
	case s.NoTLS && (target.ldaps || s.CACertificate != ""):
		return address{}, fmt.Errorf("%w settings: without TLS, use ldap:// and no CA certificate", ErrInvalid)
	case len(s.CACertificate) > MaxCACertificate:
		return address{}, fmt.Errorf("%w CA certificate: it is longer than %d bytes", ErrInvalid, MaxCACertificate)
	}
	if _, err := outbound.Trusting(s.CACertificate); err != nil {
		return address{}, fmt.Errorf("%w settings: %w", ErrInvalid, err)
	}
	return target, nil
}

func checkText(what, text string) error {
	if text == "" || len(text) > MaxText {
		return fmt.Errorf("%w %s: it needs 1 to %d bytes", ErrInvalid, what, MaxText)
	}
	return nil
}

func checkParsed[T any](what, text string, parse func(string) (T, error)) error {
	if err := checkText(what, text); err != nil {
		return err
	}
	if _, err := parse(text); err != nil {
		return fmt.Errorf("%w %s %.80q: %w", ErrInvalid, what, text, err)
	}
	return nil
}

// check accepts only names that can stand in a filter as they are.
func (a Attributes) check() error {
	wellFormed := regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]{0,63}$`)
	for _, name := range []string{a.UserName, a.UserUUID, a.FullName, a.GroupName, a.GroupUUID, a.Member} {
		if !wellFormed.MatchString(name) {
			return fmt.Errorf("%w attribute %.80q: use up to 64 letters, digits and hyphens", ErrInvalid, name)
		}
	}
	return nil
}
