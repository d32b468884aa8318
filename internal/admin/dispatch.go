package admin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"sgd/internal/access"
	"sgd/internal/peer"
)

// dispatcher is what every request goes through: who is calling, whether they may, and the record of it.
type dispatcher struct {
	*Services
	token   string
	origins *http.CrossOriginProtection
}

// exchange is what the dispatcher shares with the routes that are about sessions.
type exchange struct {
	response http.ResponseWriter
	session  access.Session
	event    Event
}

type exchangeKey struct{}

func exchangeOf(r *http.Request) *exchange { return r.Context().Value(exchangeKey{}).(*exchange) }

// NewHandler serves the API, also to the grid's other nodes. The token is the node's own, which has every right.
func NewHandler(services Services, token string) (http.Handler, error) {
	return services.handler(services.routes(), token)
}

func (s *Services) handler(routes []route, token string) (http.Handler, error) {
	if err := checkToken(token); err != nil {
		return nil, err
	}
	d, mux := &dispatcher{Services: s, token: token, origins: http.NewCrossOriginProtection()}, http.NewServeMux()
	for _, rt := range routes {
		if err := rt.check(); err != nil {
			return nil, err
		}
		mux.HandleFunc(rt.pattern, func(w http.ResponseWriter, r *http.Request) { d.dispatch(rt, w, r) })
	}
	mux.HandleFunc("/", d.unrouted)
	s.Peers.Handle(peer.AdminRequest, d.answerPeer(routes))
	return mux, nil
}

func (d *dispatcher) unrouted(w http.ResponseWriter, r *http.Request) {
	if d.Pages != nil && !strings.HasPrefix(r.URL.Path, "/api/") && !strings.HasPrefix(r.URL.Path, "/debug/") {
		d.Pages.ServeHTTP(w, r)
		return
	}
	// As a GET, since it changes nothing.
	d.dispatch(handleRaw("GET /", noRoute).forSignedIn(), w, r)
}

func noRoute(_ http.ResponseWriter, r *http.Request) error {
	return &Error{Code: CodeNoRoute, Message: fmt.Sprintf(
		"this node's admin API has no %.20s %.200q: check the arguments, and that sgd is the node's version",
		r.Method, r.URL.Path)}
}

func (d *dispatcher) dispatch(rt route, w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	// Browsers send the cookie for a page on any port of this host, and S3's ports serve whatever tenants store.
	w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
	x := &exchange{response: w, event: Event{
		Method: r.Method, Path: r.URL.EscapedPath(), Client: clientAddress(r),
		Code: CodeInternal, Started: time.Now(), // The code stays if the handler aborts.
	}}
	defer d.record(rt, &x.event)

	var err error
	x.session, err = d.identify(rt, x, r)
	if x.event.Caller = x.session.Caller; err == nil {
		r = r.WithContext(context.WithValue(access.WithCaller(r.Context(), x.session.Caller), exchangeKey{}, x))
		err = d.run(rt, w, r)
	}
	if x.event.Code = ""; err != nil {
		x.event.Code = d.fail(w, r, err)
	}
}

func (d *dispatcher) run(rt route, w http.ResponseWriter, r *http.Request) error {
	if err := d.admit(rt, r); err != nil {
		return err
	}
	if rt.nodeLocal {
		return d.serveOnNode(rt, w, r)
	}
	return rt.serve(w, r)
}

// admit returns nil for a request, whose context has its caller, that may reach the route's handler.
func (s *Services) admit(rt route, r *http.Request) error {
	if err := s.authorize(rt, r); err != nil {
		return err
	}
	return checkQuery(rt, r)
}

// checkQuery refuses what a handler would ignore, such as a node's name on a route that is not about one node.
func checkQuery(rt route, r *http.Request) error {
	if !strings.HasPrefix(rt.path(), "/api/") {
		return nil
	}
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return invalid("query: %.200v", err)
	}
	for name := range query {
		if !slices.ContainsFunc(rt.parameters, func(p parameter) bool { return p.name == name }) {
			return invalid("query: this route has no parameter %.80q", name)
		}
	}
	return nil
}

// explain returns what the caller is told of an error.
func (s *Services) explain(r *http.Request, err error) *Error {
	failure := toError(err)
	if failure.Code == CodeInternal {
		s.Logger.Error("admin request failed", "route", r.Pattern, "error", err)
		if !callerOf(r).IsGrid() {
			failure.Message = "the request failed inside the node: the grid's administrator can see why in its log"
		}
	}
	return failure
}

// fail answers with an error, and returns its code.
func (s *Services) fail(w http.ResponseWriter, r *http.Request, err error) Code {
	failure := s.explain(r, err)
	if failure.Code == CodeUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	if throttled, found := errors.AsType[*access.ThrottledError](err); found {
		w.Header().Set("Retry-After", strconv.Itoa(int(throttled.Wait.Seconds())))
	}
	_ = writeJSON(w, failure.Code.status(), failure) // An Error can always be encoded.
	return failure.Code
}

func (d *dispatcher) record(rt route, event *Event) {
	switch {
	case rt.pattern == signIn:
		event.Kind = EventSignIn
	case event.Code == CodeUnauthorized, event.Code == CodeForbidden:
		event.Kind = EventDenied
	case rt.pattern == signOut:
		event.Kind = EventSignOut
	case rt.changes():
		event.Kind = EventChange
	default:
		return
	}
	if event.Status = http.StatusOK; event.Code != "" {
		event.Status = event.Code.status()
	} else if event.Kind == EventChange {
		d.logChange(event.Method, event.Path, event.Caller)
	}
	if d.Audit != nil {
		event.Took = time.Since(event.Started)
		d.Audit(*event)
	}
}

func (s *Services) logChange(method, path string, by access.Caller) {
	s.Logger.Info("admin change", "method", method, "path", path, "by", by.String())
}

func clientAddress(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host
}
