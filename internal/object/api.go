// Package object is S3's semantics without HTTP.
package object

import (
	"context"
	"io"

	"sgd/internal/tenant"
)

// Store is the object layer. This file declares its methods until their implementation replaces it.
type Store struct{}

// Bucket looks a bucket up by name. It is cached.
func (s *Store) Bucket(name string) (*Bucket, error) { return nil, ErrNotImplemented }

// Buckets returns a tenant's buckets by name.
func (s *Store) Buckets(owner tenant.AccountID) ([]*Bucket, error) { return nil, ErrNotImplemented }

// CreateBucket makes a bucket. A taken name is ErrBucketAlreadyOwnedByYou or ErrBucketAlreadyExists.
func (s *Store) CreateBucket(ctx context.Context, req CreateBucketRequest) (*Bucket, error) {
	return nil, ErrNotImplemented
}

// DeleteBucket removes a bucket that holds no version or delete marker. Its open uploads are aborted.
func (s *Store) DeleteBucket(ctx context.Context, b *Bucket) error { return ErrNotImplemented }

// Configure changes a bucket's settings atomically. change gets a private copy of the latest ones; the result is
// validated (tags, CORS, lifecycle, retention, consistency) and so is the step to it (versioning, lock, compliance).
func (s *Store) Configure(ctx context.Context, b *Bucket, change func(*Settings) error) error {
	return ErrNotImplemented
}

// SetDefaultRetention is PutObjectLockConfiguration; nil removes the default.
func (s *Store) SetDefaultRetention(ctx context.Context, b *Bucket, r *DefaultRetention) error {
	return ErrNotImplemented
}

// Usage reports what a tenant holds, from counters.
func (s *Store) Usage(owner tenant.AccountID) (TenantUsage, error) {
	return TenantUsage{}, ErrNotImplemented
}

// Put stores an object.
func (s *Store) Put(ctx context.Context, b *Bucket, req *PutRequest) (*Info, error) {
	return nil, ErrNotImplemented
}

// Object is a version opened for reading. Check ReadConditions against Info, then call Span, then Body.
type Object struct{ Info }

// Span says which bytes the request selects, or why none: ErrInvalidRange or ErrInvalidPart.
func (o *Object) Span() (Span, error) { return Span{}, ErrNotImplemented }

// Body returns the span's bytes, once, for an Object from Get. It is also an io.WriterTo. Close closes it.
func (o *Object) Body(ctx context.Context) (io.Reader, error) { return nil, ErrNotImplemented }

// Close releases the object. It must be called.
func (o *Object) Close() {}

// Get opens a version, checks the SSE-C key and updates the last access time. A current delete marker is
// ErrNoSuchKey and a named one ErrMethodNotAllowed, both with Error.DeleteMarker.
func (s *Store) Get(ctx context.Context, b *Bucket, req *GetRequest) (*Object, error) {
	return nil, ErrNotImplemented
}

// Head is Get without access to the body.
func (s *Store) Head(ctx context.Context, b *Bucket, req *GetRequest) (*Object, error) {
	return nil, ErrNotImplemented
}

// Stat describes a version without needing its SSE-C key or counting as an access: for authorization, and for
// reading tags, ACL, retention and legal hold. Any delete marker is ErrMethodNotAllowed with Error.DeleteMarker.
func (s *Store) Stat(b *Bucket, target Target) (*Info, error) { return nil, ErrNotImplemented }

// Touch updates a version's last access time if the bucket tracks it, as GetObjectAcl and GetObjectTagging must.
func (s *Store) Touch(ctx context.Context, b *Bucket, info *Info) {}

// Parts returns a page of a multipart object's parts, for GetObjectAttributes. It works after Head too.
func (o *Object) Parts(req PartsRequest) (PartsPage, error) { return PartsPage{}, ErrNotImplemented }

// Check returns ErrPreconditionFailed, ErrNotModified or nil, in HTTP's order of precedence.
func (c ReadConditions) Check(e *Entry) error { return ErrNotImplemented }

// Copy is CopyObject.
func (s *Store) Copy(ctx context.Context, b *Bucket, req *CopyRequest) (*CopyResult, error) {
	return nil, ErrNotImplemented
}

// Delete is DeleteObject.
func (s *Store) Delete(ctx context.Context, b *Bucket, req DeleteRequest) (Deleted, error) {
	return Deleted{}, ErrNotImplemented
}

// DeleteMany is DeleteObjects. The outcomes are in the order of the requests.
func (s *Store) DeleteMany(ctx context.Context, b *Bucket, reqs []DeleteRequest) ([]DeleteOutcome, error) {
	return nil, ErrNotImplemented
}

// SetTags replaces a version's tags; nil deletes them. noOverwrite refuses that for any version that exists.
func (s *Store) SetTags(ctx context.Context, b *Bucket, target Target, tags []Pair, noOverwrite bool) (*Info, error) {
	return nil, ErrNotImplemented
}

// SetRetention changes a version's retention; the zero Retention removes it.
func (s *Store) SetRetention(ctx context.Context, b *Bucket, target Target, r Retention, bypassGovernance bool) (*Info, error) {
	return nil, ErrNotImplemented
}

// SetLegalHold turns a version's hold on or off.
func (s *Store) SetLegalHold(ctx context.Context, b *Bucket, target Target, hold LegalHold) (*Info, error) {
	return nil, ErrNotImplemented
}

// RequireObjectLock returns ErrInvalidRequest unless the bucket has Object Lock.
func (b *Bucket) RequireObjectLock() error { return ErrNotImplemented }

// List is ListObjects, V1 and V2.
func (s *Store) List(ctx context.Context, b *Bucket, req ListRequest) (*Page[Entry], error) {
	return nil, ErrNotImplemented
}

// ListVersions is ListObjectVersions: versions and delete markers by key, newest first.
func (s *Store) ListVersions(ctx context.Context, b *Bucket, req ListRequest) (*Page[Entry], error) {
	return nil, ErrNotImplemented
}

// ListUploads is ListMultipartUploads: by key, oldest first.
func (s *Store) ListUploads(ctx context.Context, b *Bucket, req ListRequest) (*Page[Upload], error) {
	return nil, ErrNotImplemented
}

// CreateUpload begins a multipart upload.
func (s *Store) CreateUpload(ctx context.Context, b *Bucket, req *CreateUploadRequest) (*Upload, error) {
	return nil, ErrNotImplemented
}

// PutPart is UploadPart.
func (s *Store) PutPart(ctx context.Context, b *Bucket, target PartTarget, data Body) (*PartResult, error) {
	return nil, ErrNotImplemented
}

// CopyPart is UploadPartCopy. A range must lie wholly inside the source; nil copies all of it.
func (s *Store) CopyPart(ctx context.Context, b *Bucket, target PartTarget, source Source, r *Range) (*PartResult, error) {
	return nil, ErrNotImplemented
}

// CompleteUpload makes an object of an upload's parts. Repeating it succeeds for as long as that version exists.
func (s *Store) CompleteUpload(ctx context.Context, b *Bucket, req *CompleteRequest) (*Info, error) {
	return nil, ErrNotImplemented
}

// AbortUpload ends an upload and drops its parts.
func (s *Store) AbortUpload(ctx context.Context, b *Bucket, key, uploadID string) error {
	return ErrNotImplemented
}

// ListParts returns an open upload and a page of its parts.
func (s *Store) ListParts(b *Bucket, key, uploadID string, req PartsRequest) (*Upload, PartsPage, error) {
	return nil, PartsPage{}, ErrNotImplemented
}
