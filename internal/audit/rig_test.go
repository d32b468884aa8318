package audit

import (
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/alert"
	"sgd/internal/fanout"
	"sgd/internal/object"
	"sgd/internal/roster"
	"sgd/internal/tenant"
	"sgd/s3"
)

const patience, tick = time.Minute, 5 * time.Millisecond

// rig is a log with a clock that stands still, on a volume of which others use what the test says.
type rig struct {
	*Log
	t        testing.TB
	dir      string
	clock    atomic.Int64
	others   atomic.Int64
	mu       sync.Mutex
	settings Settings
}

const volume = 4 << 30

func newRig(t testing.TB) *rig {
	r := &rig{t: t, dir: filepath.Join(t.TempDir(), "audit"), settings: Defaults()}
	r.clock.Store(time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC).UnixMicro())
	r.open()
	t.Cleanup(func() { r.files.close() })
	return r
}

func (r *rig) open() {
	r.Log = Open(Config{
		Dir: r.dir, Host: "node one", Now: r.now, Log: slog.New(slog.DiscardHandler),
		TenantName: func(tenant.AccountID) string { return "owner" },
		Settings: func() Settings {
			r.mu.Lock()
			defer r.mu.Unlock()
			return r.settings
		},
		Space: func() (Space, error) { return Space{volume, volume - r.others.Load() - r.used()}, nil },
	})
}

func (r *rig) now() time.Time          { return time.UnixMicro(r.clock.Load()).UTC() }
func (r *rig) advance(d time.Duration) { r.clock.Add(d.Microseconds()) }

func (r *rig) set(change func(*Settings)) {
	r.mu.Lock()
	change(&r.settings)
	r.mu.Unlock()
	r.Follow()
}

func (r *rig) names() (names []string) {
	entries, _ := os.ReadDir(r.dir)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	return names
}

func (r *rig) used() (bytes int64) {
	for _, name := range r.names() {
		if info, err := os.Stat(filepath.Join(r.dir, name)); err == nil {
			bytes += info.Size()
		}
	}
	return bytes
}

func (r *rig) tend() {
	r.Flush()
	r.files.tend(r.t.Context())
}

func putOf(key string) *s3.Record {
	return &s3.Record{
		RequestID: "00000000000000FF", Operation: "PutObject", Method: http.MethodPut, Client: "192.0.2.7:4711",
		Account: "12345678901234567890", Tenant: "acme", User: "root", Root: true, Bucket: "photos", Key: key,
		BucketOwner: "12345678901234567890", Status: http.StatusOK, Duration: 1500 * time.Microsecond,
		Outcome: s3.Outcome{ClaimedKey: "KEY", Version: &object.Info{Entry: object.Entry{
			Key: key, UUID: [16]byte{0: 0xAB, 15: 1}, VersionID: object.NullVersion, Size: 100, Modified: time.Unix(5, 0),
		}}},
	}
}

func (r *rig) put(keys ...string) {
	for _, key := range keys {
		r.Request(putOf(key))
	}
}

func (r *rig) searcher() *Searcher {
	self := disk.NodeID{UUID: [16]byte{1}}
	return NewSearcher(r.Log, fanout.Grid{
		Self: self, Roster: func() *roster.Roster { return roster.First(self, roster.Profile{Name: "n0"}) },
	})
}

func export(t testing.TB, s *Searcher, filter Filter) (all []Message, unanswered []fanout.Unanswered) {
	unanswered, err := s.Export(t.Context(), disk.NodeID{}, filter, func(m *Message) error {
		all = append(all, *m)
		return nil
	})
	require.NoError(t, err)
	return all, unanswered
}

func (r *rig) find(types ...string) []Message {
	all, unanswered := export(r.t, r.searcher(), Filter{Types: types})
	require.Empty(r.t, unanswered)
	return all
}

func each(messages []Message, field func(Message) string) (values []string) {
	for _, m := range messages {
		values = append(values, field(m))
	}
	return values
}

func keyOf(m Message) string    { return m.Key }
func resultOf(m Message) string { return m.Result }

func (r *rig) alerts() (codes []alert.Code) {
	for _, a := range r.Alerts() {
		require.NotEmpty(r.t, a.Action)
		codes = append(codes, a.Code)
	}
	return codes
}
