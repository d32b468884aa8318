//go:build system

package grid

import (
	"encoding/json"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/alert"
	"sgd/internal/alerting"
	"sgd/test/harness"
)

// pager counts how often each alert has fired.
type pager struct {
	mu    sync.Mutex
	fired map[string]int
	codes []alert.Code
}

func (p *pager) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var m alerting.Message
	if err := json.NewDecoder(r.Body).Decode(&m); err != nil {
		w.WriteHeader(http.StatusBadRequest)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, e := range m.Firing {
		p.fired[e.ID+string(e.Severity)]++
		p.codes = append(p.codes, e.Code)
	}
}

func (p *pager) await(t *testing.T, code alert.Code) {
	harness.Await(t, "the message about "+string(code), func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		return slices.Contains(p.codes, code)
	})
}

func TestTheLossOfTheLeaderAndOfTheMajorityIsAnnouncedOnce(t *testing.T) {
	t.Parallel()
	g, p := harness.NewGrid(t, harness.PlainNodes(3)...), &pager{fired: map[string]int{}}
	receiver := httptest.NewUnstartedServer(p)
	require.NoError(t, receiver.Listener.Close())
	require.NoError(t, g.Clients.Do(func() (err error) {
		receiver.Listener, err = net.Listen("tcp", harness.ClientIP+":0")
		return err
	}))
	receiver.Start()
	defer receiver.Close()
	leader := g.Leader(0)
	rest := g.Except(leader)
	rest[0].Sgd.Run("alert", "webhook", "create", "pager", "--url", receiver.URL, "--min-severity", "major")

	leader.Kill()
	p.await(t, "NodeDown")
	result := rest[1].Sgd.Exits(3, "audit", "--type", "MGAU")
	require.Contains(t, result.Stdout, rest[0].Name+" MGAU SUCS POST /api/v1/webhooks")
	require.Contains(t, result.Stderr, "the part of node "+leader.Name+" is missing")

	// A message that was sent and not yet recorded may be repeated. This change commits behind that record.
	rest[1].NewBucket("later")
	rest[0].Kill()
	p.await(t, "NoQuorum")
	require.Contains(t, rest[1].Sgd.Run("alert", "list"), "NoQuorum (critical) on the grid")
	p.mu.Lock()
	defer p.mu.Unlock()
	for id, count := range p.fired {
		require.Equal(t, 1, count, id)
	}
}
