package object

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"log/slog"
	mathrand "math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/ilm"
	"sgd/internal/grid"
	"sgd/internal/meta"
	"sgd/internal/secret"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

const day = 24 * time.Hour

// rig is a Store on the real stack, with one tenant and clocks that the test moves.
type rig struct {
	*Store
	t       *testing.T
	ctx     context.Context
	stack   *storagetest.Stack
	keyring *secret.Keyring
	owner   tenant.AccountID

	options      grid.Options
	quota        atomic.Int64
	wall, steady atomic.Int64 // Unix milliseconds

	mu      sync.Mutex
	planned []plannedIngest
}

type plannedIngest struct {
	object  ilm.Object
	reduced bool
}

func newRig(t *testing.T) *rig {
	t.Helper()
	t.Parallel()
	master, err := secret.Generate(rand.Reader)
	require.NoError(t, err)
	stack := storagetest.NewShaped(t, storagetest.Shape{Flash: 3}) // few drives, since formatting them is the cost
	r := &rig{t: t, ctx: t.Context(), stack: stack, keyring: secret.NewKeyring(master, rand.Reader)}
	r.options = grid.Defaults()
	r.options.AllowObjectLock, r.options.AllowLegacyCompliance = true, true
	start := time.Date(2030, time.March, 4, 5, 6, 7, 0, time.UTC).UnixMilli()
	r.wall.Store(start)
	r.steady.Store(start)
	r.connect()
	r.owner = r.newTenant("owner")
	return r
}

func (r *rig) connect() {
	r.Store = New(Config{
		Meta: r.stack.Meta, Blobs: r.stack.Blobs, Planner: r, Keyring: r.keyring,
		Options:   func() grid.Options { return r.options },
		Quota:     func(tenant.AccountID) (int64, error) { return r.quota.Load(), nil },
		Now:       func() time.Time { return time.UnixMilli(r.wall.Load()) },
		LockClock: func() time.Time { return time.UnixMilli(r.steady.Load()) },
		Random:    rand.Reader, Logger: slog.New(slog.DiscardHandler),
	})
}

// Ingest records what ILM is asked.
func (r *rig) Ingest(o ilm.Object, reduced bool) (ilm.Plan, error) {
	r.mu.Lock()
	r.planned = append(r.planned, plannedIngest{o, reduced})
	r.mu.Unlock()
	return r.stack.Planner.Ingest(o, reduced)
}

func (r *rig) restart() {
	r.stack.Restart()
	r.connect()
}

func (r *rig) tenants() *tenant.Store {
	return tenant.New(r.stack.Meta.Grid(), r.keyring, time.Now, rand.Reader)
}

func (r *rig) newTenant(name string) tenant.AccountID {
	created, _, err := r.tenants().Create(r.ctx, tenant.Settings{Name: name})
	require.NoError(r.t, err)
	return created.ID
}

// pass lets time go by on both clocks.
func (r *rig) pass(d time.Duration) {
	r.wall.Add(d.Milliseconds())
	r.steady.Add(d.Milliseconds())
}

func (r *rig) create(req CreateBucketRequest) *Bucket {
	r.t.Helper()
	req.Owner = r.owner
	b, err := r.CreateBucket(r.ctx, req)
	require.NoError(r.t, err)
	return b
}

func (r *rig) bucket(name string) *Bucket { return r.create(CreateBucketRequest{Name: name}) }

func (r *rig) lockBucket() *Bucket {
	return r.create(CreateBucketRequest{Name: "locked", ObjectLock: true})
}

func (r *rig) tryConfigure(b *Bucket, change func(*Settings)) error {
	return r.Configure(r.ctx, b, func(s *Settings) error {
		change(s)
		return nil
	})
}

func (r *rig) configure(b *Bucket, change func(*Settings)) *Bucket {
	r.t.Helper()
	require.NoError(r.t, r.tryConfigure(b, change))
	b, err := r.Bucket(b.Name)
	require.NoError(r.t, err)
	return b
}

func (r *rig) versioning(b *Bucket, state Versioning) *Bucket {
	return r.configure(b, func(s *Settings) { s.Versioning = state })
}

func text(data string) Body { return Body{Reader: strings.NewReader(data), Size: int64(len(data))} }

func (r *rig) write(b *Bucket, req *PutRequest) *Info {
	r.t.Helper()
	info, err := r.Put(r.ctx, b, req)
	require.NoError(r.t, err)
	return info
}

func (r *rig) put(b *Bucket, key, data string) *Info {
	r.t.Helper()
	return r.write(b, &PutRequest{Key: key, Body: text(data)})
}

func (r *rig) tryRead(b *Bucket, req *GetRequest) (string, error) {
	o, err := r.Get(r.ctx, b, req)
	if err != nil {
		return "", err
	}
	defer o.Close()
	reader, err := o.Body(r.ctx)
	if err != nil {
		return "", err
	}
	var data bytes.Buffer
	_, err = io.Copy(&data, reader)
	return data.String(), err
}

// expect reads without printing megabytes when it fails.
func (r *rig) expect(b *Bucket, req *GetRequest, want string) {
	r.t.Helper()
	got, err := r.tryRead(b, req)
	require.NoError(r.t, err)
	require.True(r.t, got == want, "read %d bytes %.40q, want %d bytes %.40q", len(got), got, len(want), want)
}

func at(key, versionID string) *GetRequest { return &GetRequest{Target: Target{key, versionID}} }

func (r *rig) stat(b *Bucket, key, versionID string) *Info {
	r.t.Helper()
	info, err := r.Stat(b, Target{key, versionID})
	require.NoError(r.t, err)
	return info
}

func (r *rig) delete(b *Bucket, key, versionID string) Deleted {
	r.t.Helper()
	deleted, err := r.Delete(r.ctx, b, DeleteRequest{Target: Target{key, versionID}})
	require.NoError(r.t, err)
	return deleted
}

func (r *rig) begin(b *Bucket, req *CreateUploadRequest) *Upload {
	r.t.Helper()
	u, err := r.CreateUpload(r.ctx, b, req)
	require.NoError(r.t, err)
	return u
}

func (r *rig) part(b *Bucket, u *Upload, number int, data string) CompletedPart {
	r.t.Helper()
	p, err := r.PutPart(r.ctx, b, PartTarget{Key: u.Key, UploadID: u.ID, Number: number}, text(data))
	require.NoError(r.t, err)
	return CompletedPart{Number: number, ETag: p.ETag, Checksum: p.Checksum}
}

func completion(u *Upload, parts ...CompletedPart) *CompleteRequest {
	return &CompleteRequest{Key: u.Key, UploadID: u.ID, Parts: parts}
}

func (r *rig) complete(b *Bucket, req *CompleteRequest) *Info {
	r.t.Helper()
	info, err := r.CompleteUpload(r.ctx, b, req)
	require.NoError(r.t, err)
	return info
}

func (r *rig) usage() TenantUsage {
	r.t.Helper()
	usage, err := r.Usage(r.owner)
	require.NoError(r.t, err)
	return usage
}

// reclaimAfter runs drop, which must drop all data that is stored now, and then deletes the segments that held it.
func (r *rig) reclaimAfter(drop func()) {
	r.t.Helper()
	segments, err := r.stack.Blobs.LiveBytes()
	require.NoError(r.t, err)
	for id := range segments {
		r.stack.Segments.Seal(id)
	}
	drop()
	require.NoError(r.t, r.Sweep(r.ctx))
	require.NoError(r.t, r.stack.Blobs.Sweep(r.ctx))
	for id := range segments {
		require.Eventually(r.t, func() bool { return r.stack.Blobs.Reclaim(id) == nil }, time.Minute, time.Millisecond)
	}
}

// requireCleanEnd deletes everything, and checks that neither a byte nor a record is left.
func (r *rig) requireCleanEnd() {
	r.t.Helper()
	buckets, err := r.AllBuckets()
	require.NoError(r.t, err)
	for _, b := range buckets {
		for {
			page, err := r.ListVersions(r.ctx, b, ListRequest{Limit: MaxPageSize})
			require.NoError(r.t, err)
			if len(page.Entries) == 0 {
				break
			}
			var reqs []DeleteRequest
			for _, entry := range page.Entries {
				reqs = append(reqs, DeleteRequest{Target: Target{entry.Key, entry.VersionID}, BypassGovernance: true})
			}
			outcomes, err := r.DeleteMany(r.ctx, b, reqs)
			require.NoError(r.t, err)
			for _, outcome := range outcomes {
				require.NoError(r.t, outcome.Err)
			}
		}
		require.NoError(r.t, r.DeleteBucket(r.ctx, b))
	}
	require.NoError(r.t, r.Sweep(r.ctx))
	require.Zero(r.t, r.stack.LiveBytes())
	r.requireEmptyTables(r.stack.Meta.Grid(), tableBuckets, tableOwned, tenant.BucketCountKey(r.owner)[0])
	for _, group := range r.stack.Meta.Partitions() {
		r.requireEmptyTables(group, tableLive, tableRetired, tableCounters, tableQuota, tableCurrent, tableVersions,
			tableHistory, tableUploads, tableParts, tableCompleted, tableGarbage)
	}
}

func (r *rig) requireEmptyTables(group *meta.Group, tables ...byte) {
	r.t.Helper()
	for _, table := range tables {
		left, err := readRows(group, table, nil, nil)
		require.NoError(r.t, err)
		require.Zero(r.t, len(left), "rows in table %c", table)
	}
}

// noise is incompressible, and the same for the same seed.
func noise(seed byte, size int) string {
	data := make([]byte, size)
	_, _ = mathrand.NewChaCha8([32]byte{seed}).Read(data)
	return string(data)
}

// during is a body that runs a function after its first byte.
func during(data string, act func()) Body {
	reader := io.MultiReader(strings.NewReader(data[:1]), readerFunc(func([]byte) (int, error) {
		act()
		return 0, io.EOF
	}), strings.NewReader(data[1:]))
	return Body{Reader: reader, Size: int64(len(data))}
}

// unread is a body that a quick refusal must not touch.
func unread(t *testing.T, size int64) Body {
	return Body{Size: size, Reader: readerFunc(func([]byte) (int, error) {
		t.Error("the body was read")
		return 0, io.ErrNoProgress
	})}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// race runs functions at once and returns their errors.
func race(count int, run func(i int) error) []error {
	errs := make([]error, count)
	var wg sync.WaitGroup
	for i := range errs {
		wg.Go(func() { errs[i] = run(i) })
	}
	wg.Wait()
	return errs
}

// winners counts the successes, and requires every failure to have the given code.
func winners(t *testing.T, errs []error, code Code) (count int) {
	t.Helper()
	for _, err := range errs {
		if err == nil {
			count++
		} else {
			require.ErrorIs(t, err, code)
		}
	}
	return count
}

// errOf drops a call's result.
func errOf[T any](_ T, err error) error { return err }
