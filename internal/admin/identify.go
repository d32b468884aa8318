package admin

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"
	"time"

	"sgd/internal/access"
)

const (
	// SessionCookie has a prefix with which browsers keep it to one host, and to HTTPS.
	SessionCookie = "__Host-sgd-session"
	// CSRFHeader carries the session's CSRF token, in every request that changes something.
	CSRFHeader = "X-CSRF-Token"

	// cutOffAfter is how long a node waits for the grid before it judges an administrator by its own replica.
	cutOffAfter = 2 * time.Second
)

func unauthorized(message string) error { return &Error{CodeUnauthorized, message} }

// identify returns the request's session. For a token, only its Caller is set.
func (d *dispatcher) identify(rt route, x *exchange, r *http.Request) (access.Session, error) {
	if d.origins.Check(r) != nil {
		return access.Session{}, forbidden("a page of another origin may not change anything here")
	}
	if rt.pattern == signOut && r.Header.Get("Authorization") == "" {
		x.dropCookie() // First, so that the browser is signed out also if the grid cannot be told.
	}
	if rt.public && rt.changes() {
		return access.Session{}, nil
	}
	session, err := d.credentials(rt, r)
	if failure, known := errors.AsType[*Error](err); known && failure.Code == CodeUnauthorized && rt.public {
		return access.Session{}, nil
	}
	if err == nil && session.Cookie != "" && rt.changes() &&
		subtle.ConstantTimeCompare([]byte(r.Header.Get(CSRFHeader)), []byte(session.CSRFToken)) != 1 {
		err = forbidden("the %s header is missing or wrong: load the page again", CSRFHeader)
	}
	return session, err
}

// credentials never falls back from a token to a cookie.
func (d *dispatcher) credentials(rt route, r *http.Request) (access.Session, error) {
	cookie, noCookie := r.Cookie(SessionCookie)
	switch token := bearerToken(r); {
	case presentsToken(r, d.token):
		return access.Session{Caller: access.LocalCaller()}, nil
	case d.Access != nil && strings.HasPrefix(token, access.TokenPrefix):
		return d.judge(rt, r, "the API token is wrong, expired or revoked", func() (access.Session, error) {
			caller, err := d.Access.IdentifyToken(r.Context(), token)
			return access.Session{Caller: caller}, err
		})
	case d.Access != nil && noCookie == nil && r.Header.Get("Authorization") == "":
		return d.judge(rt, r, "the session has ended: sign in again", func() (access.Session, error) {
			return d.Access.Resume(r.Context(), cookie.Value)
		})
	}
	return access.Session{}, unauthorized("nobody is signed in, and the token is missing or wrong")
}

// judge looks a caller up once this node has every revocation. A node that is cut off from the grid cannot, but must
// show its administrators why: it lets them see what the read-only role may see, short of the grid's settings and of
// passing the request on.
func (d *dispatcher) judge(
	rt route, r *http.Request, denial string, lookUp func() (access.Session, error),
) (access.Session, error) {
	current := false
	if (rt.viewers || rt.public) && !rt.upToDate {
		if current = d.inTouch(r.Context()); !current {
			if session, err := lookUp(); err == nil && session.Caller.IsGrid() && d.staysHere(rt, r) {
				return session, nil
			}
		}
	}
	if !current {
		if err := d.sync(r.Context()); err != nil {
			return access.Session{}, err
		}
	}
	session, err := lookUp()
	if errors.Is(err, access.ErrDenied) {
		err = unauthorized(denial)
	}
	return session, err
}

// staysHere reports whether serveOnNode would not pass the request on.
func (d *dispatcher) staysHere(rt route, r *http.Request) bool {
	if !rt.nodeLocal || !r.URL.Query().Has(nodeParameter) {
		return true
	}
	node, err := d.Cluster.FindNode(r.URL.Query().Get(nodeParameter))
	return err == nil && node == d.Self
}

// sync returns when this node has every change that was made through another.
func (s *Services) sync(ctx context.Context) error {
	if s.Cluster == nil {
		return nil
	}
	return s.Cluster.Sync(ctx)
}

// inTouch is sync with little patience.
func (s *Services) inTouch(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, cutOffAfter)
	defer cancel()
	return s.sync(ctx) == nil
}
