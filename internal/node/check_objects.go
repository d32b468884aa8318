package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"golang.org/x/sync/errgroup"

	"sgd/internal/blob"
	"sgd/internal/grid"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/storage"
	"sgd/internal/units"
)

// concurrentReads keeps several drives busy, well within the least transfer memory.
const concurrentReads = 4

// reader reads every version and upload of a node through the blob layer, which verifies what it returns.
type reader struct {
	objects *object.Store
	blobs   *blob.Store
	reads   *errgroup.Group
	total   units.Size

	// mu guards these.
	mu       sync.Mutex
	observer CheckObserver
	report   *CheckReport
	done     units.Size
}

func readEverything(
	ctx context.Context, s *storage.Storage, observer CheckObserver, report *CheckReport, env Env,
) error {
	r := &reader{blobs: s.Blobs, observer: observer, report: report, objects: object.New(object.Config{
		// Walking needs no keys, no quotas and no placements.
		Meta: s.Meta, Blobs: s.Blobs, Options: grid.Defaults,
		Now: env.Now, LockClock: env.Now, Random: env.Random, Logger: env.Log,
	})}
	buckets, err := r.objects.AllBuckets()
	if err != nil {
		return err
	}
	for _, bucket := range buckets {
		usage, err := r.objects.BucketUsage(bucket)
		if err != nil {
			return err
		}
		r.total += units.Size(usage.Bytes)
	}
	r.reads, ctx = errgroup.WithContext(ctx)
	r.reads.SetLimit(concurrentReads + 1)
	r.reads.Go(func() error {
		for _, bucket := range buckets {
			if err := r.readBucket(ctx, bucket); err != nil {
				return fmt.Errorf("walk the bucket %s: %w", bucket.Name, err)
			}
			r.locked(func() { report.Buckets++ })
		}
		return nil
	})
	return r.reads.Wait()
}

func (r *reader) readBucket(ctx context.Context, b *object.Bucket) error {
	err := eachEntry(ctx, b, r.objects.Walk, func(v *object.Scanned) {
		name := Unreadable{Bucket: b.Name, Key: v.Key, VersionID: v.VersionID}
		switch {
		case v.DeleteMarker:
			return
		case v.Cloud != nil && v.Cloud.Only:
			r.locked(func() { r.report.OnlyInCloud++ })
			r.advance(v.Size, 0)
		case v.Cloud != nil:
			name.Reason = "it has a copy in a cloud pool, and on the grid: "
		}
		r.read(ctx, name, &r.report.Versions, func() (blob.Scope, []blob.Ref, error) { return r.objects.Blobs(b, v) })
	})
	if err != nil {
		return err
	}
	return eachEntry(ctx, b, r.objects.WalkUploads, func(u *object.ScannedUpload) {
		r.read(ctx, Unreadable{Bucket: b.Name, Key: u.Key, UploadID: u.ID}, &r.report.Uploads,
			func() (blob.Scope, []blob.Ref, error) { return r.objects.UploadBlobs(b, u.Key, u.ID) })
	})
}

func eachEntry[T any](
	ctx context.Context, bucket *object.Bucket,
	walk func(context.Context, *object.Bucket, object.Cursor, int) ([]T, object.Cursor, error), visit func(*T),
) error {
	for cursor := (object.Cursor{}); ; {
		page, next, err := walk(ctx, bucket, cursor, object.MaxPageSize)
		if err != nil {
			return err
		}
		for i := range page {
			visit(&page[i])
		}
		if cursor = next; cursor == (object.Cursor{}) {
			return nil
		}
	}
}

// read starts on one version or upload, and adds it to count when it is through.
func (r *reader) read(ctx context.Context, name Unreadable, count *int64, find func() (blob.Scope, []blob.Ref, error)) {
	r.reads.Go(func() (failure error) {
		scope, refs, err := find()
		for _, ref := range refs {
			if err == nil {
				err = r.readBlob(ctx, scope, ref)
			} else {
				r.advance(ref.Size, 0)
			}
		}
		// These say nothing about the object.
		if ctx.Err() != nil || errors.Is(err, meta.ErrUnavailable) || errors.Is(err, blob.ErrOverloaded) {
			return errors.Join(err, ctx.Err())
		}
		r.locked(func() {
			*count++
			if err != nil {
				name.Reason += err.Error()
				r.report.UnreadableCount++
				failure = r.observer.Unreadable(name)
			}
		})
		return failure
	})
}

func (r *reader) readBlob(ctx context.Context, scope blob.Scope, ref blob.Ref) error {
	var read int64
	defer func() { r.advance(ref.Size-read, 0) }()
	return scope.Group.Read(func(view *meta.View) (err error) {
		lease := r.blobs.Lease(view, scope)
		defer lease.Close()
		if err := lease.Hold(ref, 0, ref.Size); err != nil {
			return err
		}
		body := lease.Open(ctx, ref, 0, ref.Size)
		defer body.Close()
		if read, err = io.Copy(r, body); err == nil && read != ref.Size {
			return fmt.Errorf("only %d of %d bytes are stored", read, ref.Size)
		}
		return err
	})
}

// Write counts bytes that were read, and drops them.
func (r *reader) Write(p []byte) (int, error) {
	r.advance(int64(len(p)), int64(len(p)))
	return len(p), nil
}

func (r *reader) advance(passed, read int64) {
	r.locked(func() {
		r.done += units.Size(passed)
		r.report.BytesRead += units.Size(read)
		r.observer.Progress(r.done, max(r.total, r.done))
	})
}

func (r *reader) locked(do func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	do()
}
