package admin

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"sgd/internal/access"
)

// dispatcher is what every request goes through: who is calling, whether they may, and the record of it.
type dispatcher struct {
	*Services
	token string
}

// NewHandler serves the API. The token is the node's own, which has every right.
func NewHandler(services Services, token string) (http.Handler, error) {
	if err := checkToken(token); err != nil {
		return nil, err
	}
	d, mux := &dispatcher{Services: &services, token: token}, http.NewServeMux()
	for _, rt := range services.routes() {
		if err := rt.check(); err != nil {
			return nil, err
		}
		mux.HandleFunc(rt.pattern, func(w http.ResponseWriter, r *http.Request) { d.dispatch(rt, w, r) })
	}
	mux.HandleFunc("/", d.unrouted)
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
	event := Event{
		Method: r.Method, Path: r.URL.EscapedPath(), Route: rt.pattern, Summary: rt.summary,
		Client: clientAddress(r), Status: http.StatusOK, Started: time.Now(),
	}
	var err error
	if event.Caller, err = d.identify(r); err == nil {
		r = r.WithContext(access.WithCaller(r.Context(), event.Caller))
		err = d.run(rt, w, r)
	}
	if err != nil {
		event.Code = d.fail(w, r, err)
		event.Status = event.Code.status()
	}
	d.record(rt, event)
}

func (d *dispatcher) identify(r *http.Request) (access.Caller, error) {
	if !presentsToken(r, d.token) {
		return access.Caller{}, &Error{Code: CodeUnauthorized, Message: "the admin token is missing or wrong"}
	}
	return access.LocalCaller(), nil
}

// run serves a request whose context has its caller.
func (d *dispatcher) run(rt route, w http.ResponseWriter, r *http.Request) error {
	if err := d.authorize(rt, r); err != nil {
		return err
	}
	if err := checkQuery(rt, r); err != nil {
		return err
	}
	return rt.serve(w, r)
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

// fail answers with an error, and returns its code.
func (s *Services) fail(w http.ResponseWriter, r *http.Request, err error) Code {
	failure := toError(err)
	if failure.Code == CodeInternal {
		s.Logger.Error("admin request failed", "route", r.Pattern, "error", err)
		if !callerOf(r).IsGrid() {
			failure.Message = "the request failed inside the node: the grid's administrator can see why in its log"
		}
	}
	if failure.Code == CodeUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	if err := writeJSON(w, failure.Code.status(), failure); err != nil {
		s.Logger.Error("admin error not sent", "route", r.Pattern, "error", err)
	}
	return failure.Code
}

func (d *dispatcher) record(rt route, event Event) {
	switch {
	case event.Code == CodeUnauthorized, event.Code == CodeForbidden:
		event.Kind = EventDenied
	case rt.changes():
		event.Kind = EventChange
	default:
		return
	}
	if event.Code == "" {
		d.Logger.Info("admin change", "method", event.Method, "path", event.Path, "by", event.Caller.String())
	}
	if d.Audit != nil {
		event.Took = time.Since(event.Started)
		d.Audit(event)
	}
}

func clientAddress(r *http.Request) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return host
}
