// Package admin is the node's administration API and its Go client: JSON over HTTPS, under /api/v1.
//
// Every route is in one table, and only NewHandler turns that table into handlers, each behind the bearer
// token. A file adds a group of routes: their patterns, bodies, handlers and client methods.
// Bodies are bounded and have no unknown fields. A failure is an Error. A secret is in one response only.
package admin

import (
	"fmt"
	"log/slog"
	"net/http"
	"slices"

	"sgd/ilm/scanner"
	"sgd/internal/endpoint"
	"sgd/internal/grid"
	"sgd/internal/network"
	"sgd/internal/tenant"
)

// Services are the parts of the node that the API works on.
type Services struct {
	Tenants  *tenant.Store
	Usage    UsageSource
	Grid     *grid.Settings
	Node     Node
	Field    Field
	Cluster  Cluster
	ILM      *scanner.Service
	Reloader Reloader
	Network  *network.Manager
	Logger   *slog.Logger
	// Endpoints are the load-balancer endpoints.
	Endpoints *endpoint.Service
	// Profiling adds Go's profiles, under /debug/pprof/.
	Profiling bool
}

// routes is the whole API.
func (s *Services) routes() []route {
	return slices.Concat(
		s.current(slices.Concat(s.tenantRoutes(), s.userRoutes(), s.groupRoutes(), s.keyRoutes())),
		s.current(slices.Concat(s.gridRoutes(), s.ilmRoutes(), s.endpointRoutes())),
		s.clusterRoutes(),
		s.nodeRoutes(),
		s.fieldRoutes(),
		s.reloadRoutes(),
		s.networkRoutes(),
		s.profileRoutes(),
	)
}

// NewHandler serves the API to callers who present the token.
func NewHandler(services Services, token string) (http.Handler, error) {
	if err := checkToken(token); err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	for _, r := range append(services.routes(), route{"/", noRoute}) {
		mux.HandleFunc(r.pattern, func(w http.ResponseWriter, request *http.Request) {
			w.Header().Set("Cache-Control", "no-store")
			w.Header().Set("X-Content-Type-Options", "nosniff")
			if !presentsToken(request, token) {
				w.Header().Set("WWW-Authenticate", "Bearer")
				services.fail(w, request, &Error{Code: CodeUnauthorized, Message: "the admin token is missing or wrong"})
				return
			}
			if err := r.serve(w, request); err != nil {
				services.fail(w, request, err)
			} else if request.Method != http.MethodGet && request.Method != http.MethodHead {
				services.Logger.Info("admin change", "method", request.Method, "path", request.URL.EscapedPath())
			}
		})
	}
	return mux, nil
}

func (s *Services) fail(w http.ResponseWriter, r *http.Request, err error) {
	failure := toError(err)
	if failure.Code == CodeInternal {
		s.Logger.Error("admin request failed", "route", r.Pattern, "error", err)
	}
	if err := writeJSON(w, failure.Code.status(), failure); err != nil {
		s.Logger.Error("admin error not sent", "route", r.Pattern, "error", err)
	}
}

func noRoute(_ http.ResponseWriter, r *http.Request) error {
	return &Error{Code: CodeNoRoute, Message: fmt.Sprintf(
		"this node's admin API has no %.20s %.200q: check the arguments, and that sgd is the node's version",
		r.Method, r.URL.Path)}
}
