// Package metrics has what the node's Prometheus collectors share, and the one for S3 requests.
// docs/monitoring.md lists the metrics. No label's values grow with objects, buckets or clients.
package metrics

import (
	"cmp"
	"net/http"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"sgd/s3"
)

// Requests counts S3 requests by operation. It is safe for concurrent use.
type Requests struct {
	total, errors, received, sent *prometheus.CounterVec
	seconds                       *prometheus.HistogramVec
	// operations spares a request the look-up of each label.
	operations sync.Map // of string to *operation
}

type operation struct {
	total, received, sent prometheus.Counter
	seconds               prometheus.Observer
}

// NewRequests registers the metrics.
func NewRequests(registry prometheus.Registerer) *Requests {
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, append(labels, "operation"))
	}
	r := &Requests{
		total:    counter("sgd_s3_requests_total", "S3 requests that this node has carried out."),
		errors:   counter("sgd_s3_errors_total", "S3 requests that failed.", "code", "fault"),
		received: counter("sgd_s3_received_bytes_total", "Bytes of the bodies of S3 requests."),
		sent:     counter("sgd_s3_sent_bytes_total", "Bytes of the bodies of S3 responses."),
		seconds: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "sgd_s3_request_duration_seconds", Help: "How long S3 requests took, with their bodies.",
			Buckets: []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60, 600},
		}, []string{"operation"}),
	}
	registry.MustRegister(r.total, r.errors, r.received, r.sent, r.seconds)
	// A rate needs the zero before the first request.
	for _, name := range []string{"PutObject", "GetObject", "HeadObject", "DeleteObject", "ListObjects"} {
		r.operation(name)
	}
	return r
}

func (r *Requests) operation(name string) *operation {
	if known, found := r.operations.Load(name); found {
		return known.(*operation)
	}
	added := &operation{
		r.total.WithLabelValues(name), r.received.WithLabelValues(name), r.sent.WithLabelValues(name),
		r.seconds.WithLabelValues(name),
	}
	r.operations.Store(name, added)
	return added
}

// Count takes a finished request. Its operation and its error's code come from sgd's own tables.
func (r *Requests) Count(record *s3.Record) {
	name := cmp.Or(record.Operation, "Unknown")
	if record.Method == http.MethodOptions {
		name = "Options"
	}
	op := r.operation(name)
	op.total.Inc()
	op.received.Add(float64(record.BytesIn))
	op.sent.Add(float64(record.BytesOut))
	op.seconds.Observe(max(record.Duration.Seconds(), 0))
	if record.ErrorCode == "" {
		return
	}
	fault := "client"
	if record.ServerFault() {
		fault = "server"
	}
	r.errors.WithLabelValues(record.ErrorCode, fault, name).Inc()
}
