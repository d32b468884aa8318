package scanner

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/cloud"
	"sgd/internal/cloud/cloudtest"
	"sgd/internal/object"
	"sgd/internal/platform/outbox"
)

const (
	inVault = "{cloudPool: vault}"
	// twoParts is an object that goes to a pool in two parts.
	twoParts = 8*mib + 1
)

// cloudRig is a rig with the pool "vault", and a bucket.
type cloudRig struct {
	*rig
	vault *cloudtest.Server
	pool  cloud.Pool
	b     *object.Bucket
}

func newCloudRig(t *testing.T) *cloudRig {
	r := &cloudRig{rig: newRig(t)}
	r.vault, r.pool = r.addPool("vault")
	r.b = r.bucket("data")
	return r
}

func (r *cloudRig) addPool(name string) (*cloudtest.Server, cloud.Pool) {
	server := cloudtest.New(r.t, r.now)
	pool, err := r.cfg.Cloud.Create(r.ctx, server.Settings(name))
	require.NoError(r.t, err)
	return server, pool
}

// keepIn applies a policy that has these placements for every object at once.
func (r *cloudRig) keepIn(placements string) {
	r.t.Helper()
	r.apply(rule("all", "ingest: dualCommit", placements, "forever"))
}

// moveTo requires everything to get there.
func (r *cloudRig) moveTo(placements string) {
	r.t.Helper()
	r.keepIn(placements)
	r.requireSettles()
}

func (r *cloudRig) requireSettles() {
	r.t.Helper()
	counts := r.run()
	require.Empty(r.t, counts.Problem)
	for _, status := range r.status().Cloud {
		require.Equal(r.t, CloudStatus{Pool: status.Pool, MovedOut: status.MovedOut, MovedBack: status.MovedBack}, status)
	}
}

func (r *cloudRig) vaultStatus() CloudStatus { return r.lanes.of(r.pool.ID).status("vault") }

func (r *cloudRig) outbox() *outbox.Outbox {
	timing := outbox.DefaultTiming()
	timing.Poll, timing.Handover, timing.FirstRetry = time.Millisecond, time.Millisecond, time.Millisecond
	deletions := outbox.New(outbox.Config{
		Meta: r.stack.Meta, Timing: timing, Now: time.Now, Log: slog.New(slog.DiscardHandler),
	})
	deletions.Register(object.CloudDeletions, r.objects.CloudDeleter())
	return deletions
}

func (r *cloudRig) usage() CloudUsage {
	r.t.Helper()
	use, err := r.CloudUse(r.pool, r.outbox())
	require.NoError(r.t, err)
	return use.Usage
}

// clearUp sweeps, and runs the outbox until it is empty.
func (r *cloudRig) clearUp() {
	r.t.Helper()
	require.NoError(r.t, r.objects.Sweep(r.ctx))
	deletions, stopped := r.outbox(), make(chan struct{})
	ctx, stop := context.WithCancel(r.ctx)
	go func() {
		defer close(stopped)
		deletions.Run(ctx)
	}()
	defer func() { stop(); <-stopped }()
	require.Eventually(r.t, func() bool {
		backlogs, err := deletions.Backlogs()
		for _, backlog := range backlogs {
			if backlog.Waiting > 0 {
				return false
			}
		}
		return err == nil
	}, time.Minute, time.Millisecond)
}

// requireHolds requires the pool to have the copies of these keys, and nothing else.
func (r *cloudRig) requireHolds(keys ...string) {
	r.t.Helper()
	r.clearUp()
	var names []string
	for _, key := range keys {
		names = append(names, r.copyOf(key).Name())
	}
	require.ElementsMatch(r.t, names, r.vault.Keys())
	usage := r.usage()
	require.EqualValues(r.t, len(keys), usage.Objects)
	require.Zero(r.t, usage.PendingDeletions)
}

func (r *cloudRig) scan(key string) *object.Scanned {
	r.t.Helper()
	versions, _, err := r.objects.WalkKey(r.ctx, r.b, key, object.Cursor{}, 1)
	require.NoError(r.t, err)
	require.NotEmpty(r.t, versions, key)
	return &versions[0]
}

func (r *cloudRig) copyOf(key string) *object.CloudCopy {
	r.t.Helper()
	copied := r.scan(key).Cloud
	require.NotNil(r.t, copied, "%s has no cloud copy", key)
	return copied
}

func (r *cloudRig) remove(key string) {
	_, err := r.objects.Delete(r.ctx, r.b, object.DeleteRequest{Target: object.Target{Key: key}})
	require.NoError(r.t, err)
}

// putParts uploads an object in parts, under numbers with gaps, and with one part that it does not use.
func (r *cloudRig) putParts(key string, encryption object.Encryption, sizes ...int) (data []byte) {
	r.t.Helper()
	upload, err := r.objects.CreateUpload(r.ctx, r.b, &object.CreateUploadRequest{Key: key, Encryption: encryption})
	require.NoError(r.t, err)
	complete := &object.CompleteRequest{Key: key, UploadID: upload.ID}
	putPart := func(number int, part []byte) string {
		target := object.PartTarget{Key: key, UploadID: upload.ID, Number: number, CustomerKey: encryption.CustomerKey}
		result, err := r.objects.PutPart(r.ctx, r.b, target, body(part))
		require.NoError(r.t, err)
		return result.ETag
	}
	putPart(2, []byte("unused"))
	for i, size := range sizes {
		part := content(numbered(key, i), size)
		complete.Parts = append(complete.Parts, object.CompletedPart{Number: 2*i + 1, ETag: putPart(2*i+1, part)})
		data = append(data, part...)
	}
	_, err = r.objects.CompleteUpload(r.ctx, r.b, complete)
	require.NoError(r.t, err)
	return data
}

func (r *cloudRig) read(req object.GetRequest) ([]byte, error) {
	o, err := r.objects.Get(r.ctx, r.b, &req)
	if err != nil {
		return nil, err
	}
	defer o.Close()
	data, err := o.Body(r.ctx)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(data)
}

func whole(key string) object.GetRequest { return object.GetRequest{Target: object.Target{Key: key}} }

func (r *cloudRig) requireReads(req object.GetRequest, want []byte) {
	r.t.Helper()
	got, err := r.read(req)
	require.NoError(r.t, err)
	require.True(r.t, bytes.Equal(want, got), "%s has other bytes", req.Key)
}
