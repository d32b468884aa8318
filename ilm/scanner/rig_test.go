package scanner

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	mathrand "math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"sgd/internal/cloud"
	"sgd/internal/cloud/cloudtest"
	"sgd/internal/grid"
	"sgd/internal/lifecycle"
	"sgd/internal/object"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

const (
	day = 24 * time.Hour
	kib = 1 << 10
	mib = 1 << 20

	threeFlash = "{copies: 3, pool: flash}"
	twoHDD     = "{copies: 2, pool: hdd}"
	coded      = "{erasureCoding: 4+2, pool: hdd}"
	draining   = "{copies: 3, pool: flash, drainTo: " + coded + "}"
)

// rule is one line of a policy. Its periods are given as placements and last day in turn.
func rule(name, keys string, periods ...string) string {
	var spans []string
	for from := "0"; len(periods) > 0; from, periods = periods[1], periods[2:] {
		spans = append(spans, fmt.Sprintf("{fromDay: %s, toDay: %s, placements: [%s]}", from, periods[1], periods[0]))
	}
	if keys != "" {
		keys += ", "
	}
	return fmt.Sprintf("- {name: %s, %speriods: [%s]}\n", name, keys, strings.Join(spans, ", "))
}

func policyOf(rules ...string) Proposal {
	return Proposal{Name: "p.yaml", Text: "rules:\n" + strings.Join(rules, "")}
}

// rig is the service with the object layer on the real stack, one tenant, and a clock that the test moves.
type rig struct {
	*Service
	t       *testing.T
	ctx     context.Context
	stack   *storagetest.Stack
	tenants *tenant.Store
	options grid.Options
	owner   tenant.AccountID
	clock   atomic.Int64 // Unix milliseconds
	// lockLag is how far the lock clock is behind.
	lockLag time.Duration
	// onMove is called before each read of a move.
	onMove func(context.Context)
}

func newRig(t *testing.T) *rig { return newShapedRig(t, storagetest.Shape{}) }

func newShapedRig(t *testing.T, shape storagetest.Shape) *rig {
	t.Helper()
	t.Parallel()
	r := &rig{t: t, ctx: t.Context(), stack: storagetest.NewShaped(t, shape), onMove: func(context.Context) {}}
	r.clock.Store(time.Date(2030, time.March, 4, 5, 6, 7, 0, time.UTC).UnixMilli())
	r.connect()
	created, _, err := r.tenants.Create(r.ctx, tenant.Settings{Name: "acme"})
	require.NoError(t, err)
	r.owner = created.ID
	return r
}

func (r *rig) now() time.Time { return time.UnixMilli(r.clock.Load()).UTC() }

func (r *rig) advance(d time.Duration) { r.clock.Add(d.Milliseconds()) }

func (r *rig) connect() {
	keyring, log := secret.NewKeyring(secret.Key{}, rand.Reader), slog.New(slog.DiscardHandler)
	r.tenants = tenant.New(r.stack.Meta.Grid(), keyring, r.now, rand.Reader)
	var err error
	r.Service, err = Open(Config{
		Storage: r.stack.Storage, Tenants: r.tenants, Now: r.now, Log: log,
		Cloud: cloud.New(cloudtest.Config(r.stack.Meta.Grid(), r.now)),
		Pace: func(ctx context.Context, _ int) error {
			r.onMove(ctx)
			return ctx.Err()
		},
	})
	require.NoError(r.t, err)
	r.options = grid.Defaults()
	r.options.AllowObjectLock, r.options.AllowLegacyCompliance = true, true
	r.options.Regions = append([]string{"eu-west-1"}, r.options.Regions...)
	r.Attach(object.New(object.Config{
		Meta: r.stack.Meta, Blobs: r.stack.Blobs, Planner: r.Service, Reevaluate: r.Reevaluate, Keyring: keyring,
		Options: func() grid.Options { return r.options }, Cloud: r.cfg.Cloud,
		Quota: func(tenant.AccountID) (int64, error) { return 0, nil },
		Now:   r.now, LockClock: func() time.Time { return r.now().Add(-r.lockLag) }, Random: rand.Reader, Logger: log,
	}))
}

func (r *rig) restart() {
	r.stack.Restart()
	r.connect()
}

func (r *rig) apply(rules ...string) { r.applyWith("", rules...) }

func (r *rig) applyWith(head string, rules ...string) {
	r.t.Helper()
	proposal := policyOf(rules...)
	proposal.Text = head + "\n" + proposal.Text
	_, err := r.Apply(r.ctx, proposal, true)
	require.NoError(r.t, err)
}

func (r *rig) create(req object.CreateBucketRequest) *object.Bucket {
	r.t.Helper()
	req.Owner = r.owner
	b, err := r.objects.CreateBucket(r.ctx, req)
	require.NoError(r.t, err)
	return b
}

func (r *rig) bucket(name string) *object.Bucket {
	return r.create(object.CreateBucketRequest{Name: name})
}

func (r *rig) configure(b *object.Bucket, change func(*object.Settings)) *object.Bucket {
	r.t.Helper()
	require.NoError(r.t, r.objects.Configure(r.ctx, b, func(s *object.Settings) error {
		change(s)
		return nil
	}))
	b, err := r.objects.Bucket(b.Name)
	require.NoError(r.t, err)
	return b
}

func (r *rig) versioned(name string) *object.Bucket {
	return r.configure(r.bucket(name), func(s *object.Settings) { s.Versioning = object.VersioningEnabled })
}

func (r *rig) withLifecycle(b *object.Bucket, rules ...lifecycle.Rule) *object.Bucket {
	for i := range rules {
		rules[i].ID, rules[i].Enabled = fmt.Sprint("life", i), true
	}
	return r.configure(b, func(s *object.Settings) { s.Lifecycle = &lifecycle.Configuration{Rules: rules} })
}

func expireAfter(days int, prefix string) lifecycle.Rule {
	return lifecycle.Rule{Filter: lifecycle.Filter{Prefix: prefix}, Expiration: &lifecycle.Expiration{Days: &days}}
}

// content depends only on the key and the size.
func content(key string, size int) []byte {
	var seed [32]byte
	copy(seed[:], key)
	data := make([]byte, size)
	_, _ = mathrand.NewChaCha8(seed).Read(data)
	return data
}

func body(data []byte) object.Body {
	return object.Body{Reader: bytes.NewReader(data), Size: int64(len(data))}
}

func request(key string, size int) *object.PutRequest {
	return &object.PutRequest{Key: key, Body: body(content(key, size))}
}

func (r *rig) put(b *object.Bucket, key string, size int, edits ...func(*object.PutRequest)) *object.Info {
	r.t.Helper()
	req := request(key, size)
	for _, edit := range edits {
		edit(req)
	}
	info, err := r.objects.Put(r.ctx, b, req)
	require.NoError(r.t, err)
	return info
}

func numbered(prefix string, i int) string { return fmt.Sprintf("%s%04d", prefix, i) }

func (r *rig) putMany(b *object.Bucket, prefix string, count, size int) {
	r.t.Helper()
	var group errgroup.Group
	group.SetLimit(64)
	for i := range count {
		group.Go(func() error {
			_, err := r.objects.Put(r.ctx, b, request(numbered(prefix, i), size))
			return err
		})
	}
	require.NoError(r.t, group.Wait())
}

func (r *rig) requireIntact(b *object.Bucket, key string, size int) {
	r.t.Helper()
	o, err := r.objects.Get(r.ctx, b, &object.GetRequest{Target: object.Target{Key: key}})
	require.NoError(r.t, err)
	defer o.Close()
	body, err := o.Body(r.ctx)
	require.NoError(r.t, err)
	data, err := io.ReadAll(body)
	require.NoError(r.t, err)
	require.True(r.t, bytes.Equal(content(key, size), data), "%s has other bytes", key)
}

func (r *rig) explain(b *object.Bucket, key, versionID string) Explanation {
	r.t.Helper()
	e, err := r.Explain(r.ctx, b.Name, key, versionID)
	require.NoError(r.t, err)
	return e
}

// where words the placements of a key's newest version.
func (r *rig) where(b *object.Bucket, key string) string {
	r.t.Helper()
	var placements []string
	for _, location := range r.explain(b, key, "").Stored {
		placements = append(placements, location.Placement)
	}
	return strings.Join(placements, ", ")
}

// keys lists a bucket's versions, and its delete markers with a "-" in front.
func (r *rig) keys(b *object.Bucket) (keys []string) {
	r.t.Helper()
	listed, err := r.objects.ListVersions(r.ctx, b, object.ListRequest{Limit: object.MaxPageSize})
	require.NoError(r.t, err)
	for _, entry := range listed.Entries {
		if entry.DeleteMarker {
			entry.Key = "-" + entry.Key
		}
		keys = append(keys, entry.Key)
	}
	return keys
}

// run makes a pass, and returns its counts without Scanned.
func (r *rig) run() Counts {
	r.t.Helper()
	counts, err := r.RunOnce(r.ctx)
	require.NoError(r.t, err)
	counts.Scanned = 0
	return counts
}

func (r *rig) status() Status {
	r.t.Helper()
	status, err := r.Status()
	require.NoError(r.t, err)
	return status
}

// tick does what Run does in one second, and returns the reason of the pass that it made, if any.
func (r *rig) tick() Reason {
	r.t.Helper()
	r.advance(lookEvery)
	_, err := r.revisit(r.ctx)
	require.NoError(r.t, err)
	_, err = r.drainIfDue(r.ctx)
	require.NoError(r.t, err)
	passed, err := r.passIfDue(r.ctx)
	require.NoError(r.t, err)
	if !passed {
		return ""
	}
	return r.status().Last.Reason
}

// passesIn ticks for so many seconds.
func (r *rig) passesIn(seconds int) (reasons []Reason) {
	r.t.Helper()
	for range seconds {
		if reason := r.tick(); reason != "" {
			reasons = append(reasons, reason)
		}
	}
	return reasons
}

func (r *rig) pull(names ...string) (plugBack func()) {
	pulled := r.stack.Pull(names...)
	require.NoError(r.t, r.stack.CheckDrives())
	return func() {
		r.stack.Plug(pulled...)
		require.NoError(r.t, r.stack.CheckDrives())
	}
}

// slowReader lets something happen before each read.
type slowReader struct {
	io.Reader
	meanwhile func()
}

func (s *slowReader) Read(p []byte) (int, error) {
	s.meanwhile()
	return s.Reader.Read(p)
}
