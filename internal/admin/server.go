// Package admin is the node's administration API and its Go client: JSON over HTTPS, under /api/v1.
//
// Every route is in one table, and only NewHandler turns that table into handlers, each behind the check of
// who may call it. A file adds a group of routes: their patterns, bodies, handlers and client methods.
// Bodies are bounded and have no unknown fields. A failure is an Error. A secret is in one response only.
package admin

import (
	"log/slog"
	"net/http"
	"slices"

	"sgd/disk"
	"sgd/ilm/scanner"
	"sgd/internal/access"
	"sgd/internal/cloud"
	"sgd/internal/endpoint"
	"sgd/internal/federation"
	"sgd/internal/grid"
	"sgd/internal/network"
	"sgd/internal/object"
	"sgd/internal/peer"
	"sgd/internal/platform"
	"sgd/internal/platform/crossgrid"
	"sgd/internal/platform/outbox"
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
	Cloud    *cloud.Service
	Reloader Reloader
	Network  *network.Manager
	Logger   *slog.Logger
	// Endpoints are the load-balancer endpoints.
	Endpoints  *endpoint.Service
	Federation *federation.Service
	// CrossGrid has the connections to other grids, which trust GridCA, in PEM, unless they are told another.
	CrossGrid *crossgrid.Service
	GridCA    string
	Objects   *object.Store
	// S3 is the node's S3 handler.
	S3 http.Handler
	// Access may be nil for an API that admits only the node's own token.
	Access       *access.Service
	Certificates Certificates
	// Self is this node, and Peers its way to the others. Peers is nil for a node that is alone.
	Self     disk.NodeID
	Peers    *peer.Network
	Platform *platform.Service
	Outbox   *outbox.Outbox
	// Monitoring is the audit log, the alerts, the history and the metrics.
	Monitoring Monitoring
	// Profiling adds Go's profiles, under /debug/pprof/.
	Profiling bool
	// Pages may be nil. It gets the requests that are not for the API, from anybody.
	Pages http.Handler
	// Audit may be nil. It is called when a request has been answered, and must not wait.
	Audit func(Event)
}

// routes is the whole API.
func (s *Services) routes() []route {
	return slices.Concat(
		s.current(slices.Concat(s.tenantRoutes(), s.userRoutes(), s.groupRoutes(), s.keyRoutes())),
		s.current(slices.Concat(s.gridRoutes(), s.ilmRoutes(), s.ilmEditorRoutes(), s.endpointRoutes())),
		s.current(slices.Concat(s.storageRoutes(), s.identityRoutes())),
		s.current(slices.Concat(s.adminRoutes(), s.apiTokenRoutes())),
		s.sessionRoutes(), s.certificateRoutes(), s.openAPIRoutes(),
		s.current(s.platformRoutes()),
		s.current(s.cloudPoolRoutes()),
		s.clusterRoutes(),
		s.current(slices.Concat(s.connectionRoutes(), s.linkRoutes())),
		s.monitoringRoutes(),
		s.nodeRoutes(),
		s.fieldRoutes(),
		s.reloadRoutes(),
		s.networkRoutes(),
		s.profileRoutes(),
	)
}
