package s3

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/admission"
	"sgd/internal/grid"
)

// within serves over HTTPS, with a budget for its clients.
func (r *rig) within(bytes int64, patience time.Duration) (caller, *admission.Budget) {
	budget := admission.New(admission.Config{Bytes: bytes, MaxConnections: 100, Patience: patience, Log: r.handler.Logger})
	server := httptest.NewUnstartedServer(nil)
	server.Config = NewServer(r.handler, r.handler.Logger)
	server.Listener = NewListener(budget.Listen(server.Listener.(*net.TCPListener)))
	server.StartTLS()
	r.t.Cleanup(server.Close)
	return r.owner.via(server), budget
}

func TestAFullBudgetRefusesLongTransfersFirst(t *testing.T) {
	r := newRig(t)
	const size = 8 << 20
	large := randomText(100 << 10)
	r.owner.do("PUT /bucket", "").ok()
	r.owner.do("PUT /bucket/large", large).ok()
	for i := range 20 {
		r.owner.do(fmt.Sprintf("PUT /bucket/%d%s", i, strings.Repeat("k", 1000)), "").ok()
	}
	c, budget := r.within(size, time.Hour)
	ctx, others := budget.Open(t.Context())
	require.NoError(t, admission.Hold(ctx, admission.Brief, size/100*int64(admission.Lasting)))

	c.do("GET /bucket/large", "").fails(http.StatusServiceUnavailable, "SlowDown")
	c.do("GET /bucket", "").fails(http.StatusServiceUnavailable, "SlowDown")
	c.connect().begin("PUT /bucket/new", len(large)).answer().fails(http.StatusServiceUnavailable, "SlowDown")
	c.do("PUT /bucket/new", "", "X-Amz-Copy-Source: bucket/large").fails(http.StatusServiceUnavailable, "SlowDown")
	c.do("PUT /bucket/small", "text").ok()
	c.do("GET /bucket/small", "").ok().holds("text")
	c.do("GET /bucket/large", "", "Range: bytes=0-9").is(http.StatusPartialContent)

	others.Close()
	c.do("GET /bucket/large", "").ok().holds(large)
	c.do("GET /bucket", "").ok()
}

func TestAStalledUploadMakesRoomAndIsToldToSlowDown(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	// The buffers of one compressed upload fit, but not those of two.
	r.setOptions(func(o *grid.Options) { o.CompressObjects = true })
	c, budget := r.within(5<<18, 300*time.Millisecond)
	stalled := c.connect().begin("PUT /bucket/stalled", 1<<20, "Expect: 100-continue").awaitContinue().send("some")
	require.Greater(t, budget.Usage().Bytes, int64(512<<10))

	require.Eventually(t, func() bool {
		return c.do("PUT /bucket/next", "text").status == http.StatusOK
	}, patience, 50*time.Millisecond)
	refusal := stalled.answer().fails(http.StatusServiceUnavailable, "SlowDown")
	require.Equal(t, "SlowDown", r.recordOf(refusal).ErrorCode)
	r.owner.do("HEAD /bucket/stalled", "").is(http.StatusNotFound)
}

func TestARequestWithoutAConnectionIsChargedToo(t *testing.T) {
	r := newRig(t)
	budget := admission.New(admission.Config{Bytes: requestBytes + 1<<10, Log: r.handler.Logger})
	c := r.owner.via(r.serve(func(cfg *Config) { cfg.Memory = budget }))
	unused := func() bool { return budget.Usage().Bytes == 0 }
	c.do("PUT /bucket", "").ok()
	require.Eventually(t, unused, patience, time.Millisecond)
	c.do("PUT /bucket/key", "text").fails(http.StatusServiceUnavailable, "SlowDown")
	require.Eventually(t, unused, patience, time.Millisecond)
}
