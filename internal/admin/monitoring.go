package admin

import (
	"cmp"
	"net/http"
	"slices"

	"sgd/disk"
	"sgd/internal/alerting"
	"sgd/internal/audit"
	"sgd/internal/history"
)

const (
	getMetrics = "GET /metrics"
	getHistory = "GET /api/v1/history"

	aboutOneNode = "Only this node, by name or ID. Without it, all."
)

// Monitoring is what watches the grid.
type Monitoring struct {
	AuditLog      *audit.Log
	AuditSettings *audit.Store
	AuditSearch   *audit.Searcher
	Alerts        *alerting.Service
	History       *history.Recorder
	Metrics       http.Handler
}

// monitoringRoutes that read what the nodes have seen also work in a grid that has no majority.
func (s *Services) monitoringRoutes() []route {
	return slices.Concat(s.auditRoutes(), s.alertRoutes(), s.current(s.webhookRoutes()), []route{
		handleRaw(getMetrics, func(w http.ResponseWriter, r *http.Request) error {
			s.Monitoring.Metrics.ServeHTTP(w, r)
			return nil
		}).returns("text/plain").about("Read this node's metrics, in Prometheus's format").forViewers(),
		handle(getHistory, func(r *http.Request, _ none) (history.Series, error) {
			node, err := s.nodeOrAll(r.URL.Query().Get(nodeParameter))
			if err != nil {
				return history.Series{}, err
			}
			name := cmp.Or(history.Range(r.URL.Query().Get("range")), history.Hour)
			return s.Monitoring.History.Series(r.Context(), node, name)
		}).about("Read traffic and space over time").forViewers().
			query("range", "hour (the default), day, week, month or year").query(nodeParameter, aboutOneNode),
	})
}

// nodeOrAll returns the zero ID for no name.
func (s *Services) nodeOrAll(name string) (disk.NodeID, error) {
	if name == "" {
		return disk.NodeID{}, nil
	}
	return s.Cluster.FindNode(name)
}
