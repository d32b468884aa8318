package alerting

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/alert"
	"sgd/internal/fanout/fanouttest"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
)

const nobody = -1

// rig is nodes that share a grid group and a clock, and a receiver. Their rounds run when the test says.
type rig struct {
	t        *testing.T
	nodes    []*Service
	receiver *httptest.Server

	mu       sync.Mutex
	now      time.Time
	leader   int
	alerts   [][]alert.Alert
	down     []bool
	status   int
	requests []received
}

type received struct {
	header http.Header
	body   []byte
	at     time.Time
}

func newRig(t *testing.T, count int) *rig {
	r := &rig{
		t: t, now: time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC), status: http.StatusNoContent,
		alerts: make([][]alert.Alert, count), down: make([]bool, count),
	}
	group, grids := storagetest.New(t).Meta.Grid(), fanouttest.New(t, count)
	for i, grid := range grids {
		r.nodes = append(r.nodes, New(Config{
			Grid: grid, Group: group, Keyring: secret.NewKeyring(secret.Key{}, rand.Reader), Random: rand.Reader,
			Log: slog.New(slog.DiscardHandler), Now: func() (now time.Time) {
				r.locked(func() { now = r.now })
				return now
			},
			Leader: func() (leader disk.NodeID, adrift bool) {
				r.locked(func() {
					if adrift = r.leader == nobody; !adrift {
						leader = grids[r.leader].Self
					}
				})
				return leader, adrift
			},
			Alerts: func(context.Context) (alerts []alert.Alert, err error) {
				r.locked(func() {
					if alerts = r.alerts[i]; r.down[i] {
						err = errors.New("down")
					}
				})
				return alerts, err
			},
		}))
	}
	r.receiver = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		r.locked(func() {
			r.requests = append(r.requests, received{request.Header, body, r.now})
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(r.status)
		})
	}))
	t.Cleanup(r.receiver.Close)
	return r
}

func (r *rig) locked(do func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	do()
}

func (r *rig) hook(name string, settings WebhookUpdate) {
	settings.URL = &r.receiver.URL
	_, err := r.nodes[0].CreateWebhook(r.t.Context(), name, settings)
	require.NoError(r.t, err)
}

func (r *rig) raise(node int, alerts ...alert.Alert) { r.locked(func() { r.alerts[node] = alerts }) }

func (r *rig) pass(length time.Duration) {
	for range length / roundEvery {
		r.locked(func() { r.now = r.now.Add(roundEvery) })
		for i, s := range r.nodes {
			if !r.down[i] {
				require.NoError(r.t, s.round(r.t.Context()))
				s.senders.Wait()
			}
		}
	}
}

func name(e Entry) string { return strings.TrimSuffix(string(e.Code)+"@"+e.Node, "@") }

func names(entries []Entry) (all []string) {
	for _, e := range entries {
		all = append(all, name(e))
	}
	return all
}

// heard takes the messages so far, each as "sender: +Firing -Resolved@node".
func (r *rig) heard() (messages []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, request := range r.requests {
		var m Message
		require.NoError(r.t, json.Unmarshal(request.body, &m))
		var words []string
		for _, e := range m.Firing {
			words = append(words, "+"+name(e))
		}
		for _, e := range m.Resolved {
			words = append(words, "-"+name(e))
		}
		slices.Sort(words)
		messages = append(messages, m.Sender+": "+strings.Join(words, " "))
	}
	r.requests = nil
	return messages
}

func (r *rig) list(node int) List {
	list, err := r.nodes[node].List(r.t.Context())
	require.NoError(r.t, err)
	return list
}

func own(code alert.Code) alert.Alert {
	return alert.Alert{Code: code, Severity: alert.Major, Message: "Wrong.", Action: "Mend it."}
}

func shared(code alert.Code) alert.Alert {
	a := own(code)
	a.Grid = true
	return a
}
