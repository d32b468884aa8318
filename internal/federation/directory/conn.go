package directory

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"
	"unicode"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"sgd/internal/platform/outbound"
)

const (
	// DefaultPatience is how long a server may be silent when it should answer.
	DefaultPatience = 15 * time.Second
	// ReadTimeout and readBudget bound the reading of a whole directory.
	ReadTimeout = 90 * time.Second
	readBudget  = 64 << 20
	// SignInTimeout and smallBudget bound the check of one password.
	SignInTimeout = 10 * time.Second
	smallBudget   = 256 << 10

	pageSize = 500
	// maxReason is where the text of an error is cut, in characters.
	maxReason = 300

	// startTLSRequest is an extended request with the message ID 1 (RFC 4511, 4.14).
	startTLSRequest = "\x30\x1d\x02\x01\x01\x77\x18\x80\x161.3.6.1.4.1.1466.20037"
)

// Client connects anew for each call. It is safe for concurrent use.
type Client struct {
	Guard *outbound.Guard
	Now   func() time.Time
	// Patience may be zero for the default.
	Patience time.Duration
}

// Check refuses, without connecting, a source that is malformed or plainly at a forbidden address.
func (c Client) Check(source Source) error {
	target, err := source.check()
	if err != nil {
		return err
	}
	if err := c.Guard.CheckHost(target.host); err != nil {
		return fmt.Errorf("%w URL: %w", ErrInvalid, err)
	}
	return nil
}

// server is what a conn needs of the LDAP library.
type server interface {
	Bind(dn, password string) error
	Search(*ldap.SearchRequest) (*ldap.SearchResult, error)
}

// conn is a connection, with its source's completed settings.
type conn struct {
	Settings
	server server
	now    time.Time
	// explain words an error of the server.
	explain func(error) error
	close   func()
}

// open returns a connection that is bound as the source's account, and tells passed of each stage on the way.
func (c Client) open(ctx context.Context, source Source, budget int, passed func(Stage, string)) (*conn, error) {
	target, err := source.check()
	if err != nil {
		return nil, err
	}
	raw, err := c.Guard.DialContext(ctx, "tcp", target.String())
	if err != nil {
		return nil, failure(StageConnect, explain(ctx, err))
	}
	passed(StageConnect, "connected to "+target.String())
	stop := context.AfterFunc(ctx, func() { _ = raw.Close() })
	hangUp := func() {
		stop()
		_ = raw.Close() // Nothing was changed, so nothing can be lost.
	}
	patience, transport := cmp.Or(c.Patience, DefaultPatience), raw
	if !source.NoTLS {
		if transport, err = secure(raw, target, source.CACertificate, patience); err != nil {
			hangUp()
			return nil, failure(StageTLS, explain(ctx, err))
		}
		passed(StageTLS, "the certificate is valid for "+target.host)
	}
	measured := newMeasuredConn(transport, patience, budget)
	library := ldap.NewConn(measured, !source.NoTLS)
	library.Start()
	opened := &conn{Settings: source.completed(), server: library, now: c.Now()}
	opened.close = func() {
		hangUp()
		_ = library.Close() // It only ends the library's goroutines by now.
	}
	opened.explain = func(err error) error {
		if cause := measured.failure.Load(); cause != nil && !isResult(err) {
			err = *cause
		}
		return explain(ctx, err)
	}
	if err := library.Bind(source.BindDN, source.BindPassword); err != nil {
		defer opened.close()
		return nil, failure(StageBind, opened.explain(err))
	}
	passed(StageBind, "the bind DN and its password were accepted")
	return opened, nil
}

// secure does StartTLS itself, since the library would put TLS above the measuring of messages.
func secure(raw net.Conn, target address, authorities string, patience time.Duration) (net.Conn, error) {
	config, err := outbound.Trusting(authorities)
	if err == nil && !target.ldaps {
		err = startTLS(newMeasuredConn(raw, patience, smallBudget))
	}
	if err != nil {
		return nil, err
	}
	config.ServerName = target.host
	secured := tls.Client(raw, config)
	return secured, cmp.Or(raw.SetDeadline(time.Now().Add(patience)), secured.Handshake())
}

// startTLS drops with its connection's buffer whatever came in the clear after the answer.
func startTLS(plain *measuredConn) error {
	if _, err := io.WriteString(plain, startTLSRequest); err != nil {
		return err
	}
	message, err := plain.nextMessage()
	if err != nil {
		return err
	}
	answer, err := ber.DecodePacketErr(message)
	if err != nil {
		return errNotLDAP
	}
	if err := ldap.GetLDAPError(answer); err != nil {
		return fmt.Errorf("the server refuses StartTLS: %w", err)
	}
	return nil
}

// search visits the entries below base, a page at a time.
func (c *conn) search(base, filter string, attributes []string, visit func(entry) error) error {
	paging := ldap.NewControlPaging(pageSize)
	request := &ldap.SearchRequest{
		BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: filter, Attributes: attributes,
		Controls: []ldap.Control{paging},
	}
	for {
		page, err := c.server.Search(request)
		if err != nil {
			return c.explain(err)
		}
		for _, found := range page.Entries {
			if err := visit(entry{found}); err != nil {
				return err
			}
		}
		next, _ := ldap.FindControl(page.Controls, ldap.ControlTypePaging).(*ldap.ControlPaging)
		if next == nil || len(next.Cookie) == 0 {
			return nil
		}
		paging.SetCookie(next.Cookie)
	}
}

// isResult tells what the server has answered from what went wrong on the way.
func isResult(err error) bool {
	result, ok := errors.AsType[*ldap.Error](err)
	return ok && result.ResultCode < ldap.ErrorNetwork
}

// explain says what to do about an error, in one printable line of bounded length.
func explain(ctx context.Context, err error) error {
	var advice string
	_, unknownCA := errors.AsType[x509.UnknownAuthorityError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case errors.Is(ctx.Err(), context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded):
		return errors.New("the server did not answer in time")
	case ctx.Err() != nil:
		return ctx.Err()
	case notTLS:
		return errNotLDAP
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the server closed the connection: check the port, and whether it is for ldap:// or ldaps://")
	case unknownCA:
		advice = "give the certificate of the CA that signed the server's"
	case ldap.IsErrorWithCode(err, ldap.LDAPResultInvalidCredentials):
		advice = "the DN or the password is wrong"
	case ldap.IsErrorAnyOf(err, ldap.LDAPResultNoSuchObject, ldap.LDAPResultReferral):
		advice = "the base DN is not on this server, or the bind DN may not see it"
	case ldap.IsErrorAnyOf(err, ldap.LDAPResultSizeLimitExceeded, ldap.LDAPResultAdminLimitExceeded):
		advice = "let the bind DN page through all entries (OpenLDAP: size.prtotal=unlimited), or narrow the filters"
	case ldap.IsErrorAnyOf(err, ldap.LDAPResultStrongAuthRequired, ldap.LDAPResultConfidentialityRequired):
		advice = "the server requires TLS"
	default:
		return errors.New(printable(err.Error()))
	}
	return fmt.Errorf("%s (%s)", advice, printable(err.Error()))
}

func printable(text string) string {
	return strings.TrimRight(fmt.Sprintf("%.*s", maxReason, strings.Map(func(c rune) rune {
		if unicode.IsGraphic(c) {
			return c
		}
		return ' '
	}, text)), ": ")
}
