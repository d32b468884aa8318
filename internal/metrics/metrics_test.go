package metrics

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/stretchr/testify/require"

	"sgd/s3"
)

func TestRequestsAndCollectors(t *testing.T) {
	registry := prometheus.NewRegistry()
	requests := NewRequests(registry)
	registry.MustRegister(Collector(func(s Sink) { s.Flag("sgd_flag", "Help.", true, "name", "a\"\n\xff") }))
	put := &s3.Record{Operation: "PutObject", BytesIn: 5, Duration: 2 * time.Millisecond}
	require.Zero(t, testing.AllocsPerRun(1, func() { requests.Count(put) })) // That calls it twice.
	requests.Count(&s3.Record{Operation: "GetObject", ErrorCode: "SlowDown", Outcome: s3.Outcome{ErrorStatus: 503}})
	requests.Count(&s3.Record{Method: "MADE-UP", ErrorCode: "XNotImplemented", Outcome: s3.Outcome{ErrorStatus: 501}})

	response := httptest.NewRecorder()
	handler := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
	for _, sample := range []string{
		`sgd_s3_requests_total{operation="PutObject"} 2`, `sgd_s3_received_bytes_total{operation="PutObject"} 10`,
		`sgd_s3_request_duration_seconds_bucket{operation="PutObject",le="0.001"} 0`,
		`sgd_s3_request_duration_seconds_bucket{operation="PutObject",le="0.0025"} 2`,
		`sgd_s3_errors_total{code="SlowDown",fault="server",operation="GetObject"} 1`,
		`sgd_s3_errors_total{code="XNotImplemented",fault="client",operation="Unknown"} 1`,
		`sgd_flag{name="a\"\n` + "\uFFFD" + `"} 1`,
	} {
		require.Contains(t, response.Body.String(), "\n"+sample+"\n")
	}
}

func TestAReadingNeitherHoldsUpNorHogs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, taken := t.Context(), 0
		r := NewReading(func(context.Context) int {
			if taken++; taken == 1 {
				time.Sleep(2 * patience)
			}
			time.Sleep(100 * time.Millisecond)
			return taken
		})
		go r.Run(ctx)
		require.Nil(t, r.Get(ctx))
		time.Sleep(2 * patience)
		require.Equal(t, 2, *r.Get(ctx), "one slow reading earns no long rest")
		for range 6000 {
			time.Sleep(10 * time.Millisecond)
			r.Get(ctx)
		}
		require.InDelta(t, 35, *r.Get(ctx), 10, "a twentieth of a minute")
	})
}
