package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"

	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sgd/internal/admin"
	"sgd/internal/audit"
	"sgd/internal/meta"
	"sgd/internal/metrics"
	"sgd/internal/platform/outbox"
	"sgd/internal/tenant"
)

const (
	maxScrapes = 4
	// maxTenantSeries is how many tenants have metrics: those that store the most.
	maxTenantSeries = 1000
)

func (n *Node) openMetrics() http.Handler {
	n.Metrics.MustRegister(
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		metrics.Collector(n.collectStatus), metrics.Collector(n.collectTenants), metrics.Collector(n.collectServices),
	)
	return promhttp.HandlerFor(n.Metrics, promhttp.HandlerOpts{
		MaxRequestsInFlight: maxScrapes, ErrorHandling: promhttp.ContinueOnError,
		ErrorLog: slog.NewLogLogger(n.env.Log.Handler(), slog.LevelWarn),
	})
}

type tenantUsage struct {
	tenant.Tenant
	admin.Usage
}

// readUsage leaves it to the leader, since it asks every partition and is the same on all nodes.
func (n *Node) readUsage(ctx context.Context) (all []tenantUsage) {
	if !n.Storage.Meta.Grid().Leads() {
		return nil
	}
	tenants, _ := n.Tenants.List() // What cannot be read is absent, and the status says why.
	for _, t := range tenants {
		usage, err := n.TenantUsage(t.ID)
		if ctx.Err() != nil || errors.Is(err, meta.ErrUnavailable) {
			return nil // Each further tenant might wait as long.
		}
		if err == nil {
			all = append(all, tenantUsage{t, usage})
		}
	}
	slices.SortStableFunc(all, func(a, b tenantUsage) int { return cmp.Compare(b.Bytes, a.Bytes) })
	return all[:min(len(all), maxTenantSeries)]
}

func (n *Node) collectTenants(s metrics.Sink) {
	all := n.monitoring.usage.Get(context.Background())
	if all == nil {
		return
	}
	for _, t := range *all {
		labels := []string{"account", string(t.ID), "tenant", t.Name}
		s.Gauge("sgd_tenant_bytes", "Bytes of a tenant's objects.", float64(t.Bytes), labels...)
		s.Gauge("sgd_tenant_objects", "A tenant's objects.", float64(t.Objects), labels...)
		s.Gauge("sgd_tenant_buckets", "A tenant's buckets.", float64(t.Buckets), labels...)
		if t.QuotaBytes > 0 {
			s.Gauge("sgd_tenant_quota_bytes", "A tenant's quota.", float64(t.QuotaBytes), labels...)
		}
	}
}

func (n *Node) collectServices(s metrics.Sink) {
	s.Flag("sgd_ready", "Whether the node serves S3.", n.serving.Load() && n.ready())
	log := n.monitoring.AuditLog.Counters()
	s.Gauge("sgd_audit_stored_bytes", "What the audit log's files take.", float64(log.StoredBytes))
	s.Counter("sgd_audit_written_bytes_total", "Bytes written to the audit log.", float64(log.WrittenBytes))
	for reason, count := range log.Dropped {
		s.Counter("sgd_audit_dropped_total", "Audit messages that were dropped.", float64(count), "reason", reason)
	}
	if space, err := audit.SpaceOf(string(n.dir)); err == nil {
		s.Gauge("sgd_state_free_bytes", "Free space of the state directory's file system.", float64(space.Free))
	}
	endpoints, _ := n.Endpoints.List() // There is an alert for that.
	for _, e := range endpoints {
		listening, failing := n.Endpoints.Where(e.ID)
		const name, help = "sgd_endpoint_nodes", "Nodes that listen for a load-balancer endpoint, or fail to."
		s.Gauge(name, help, float64(len(listening)), "endpoint", e.Name, "state", "listening")
		s.Gauge(name, help, float64(len(failing)), "endpoint", e.Name, "state", "failing")
	}
	collectOutbox(s, n.Outbox.Local())
}

// collectOutbox sums up by kind, since tenants choose how many destinations there are.
func collectOutbox(s metrics.Sink, backlogs []outbox.Backlog) {
	waiting, failing := map[string]int64{}, map[string]int64{}
	for _, b := range backlogs {
		waiting[b.Kind] += b.Waiting
		failing[b.Kind] += b.Failing
	}
	for kind := range waiting {
		s.Gauge("sgd_outbox_waiting", "Deliveries that wait, in the partitions that this node leads.",
			float64(waiting[kind]), "kind", kind)
		s.Gauge("sgd_outbox_failing", "Those among them that have failed.", float64(failing[kind]), "kind", kind)
	}
}
