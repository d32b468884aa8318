package object

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/zeebo/xxh3"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/lifecycle"
	"sgd/internal/meta"
)

// This file is what the background scanner sees of the object layer. It decides what is due; locks and legacy
// compliance are enforced here.

// ErrChanged reports a version that is gone or is no longer as a walk saw it.
var ErrChanged = errors.New("the version has changed since it was scanned")

// MaxCountedNewer is where Scanned.NewerNoncurrent stops counting, above what a lifecycle rule can keep. It bounds
// the work of resuming a walk in the middle of a key.
const MaxCountedNewer = lifecycle.MaxNewerNoncurrent + 1

// Cursor is a place in a walk, and can be stored. The zero Cursor is the start.
type Cursor struct {
	Key string `json:"key"`
	ID  string `json:"id"`
}

// Scanned is a version or a delete marker as a walk saw it. Info.IsLatest says whether it is current.
type Scanned struct {
	Info
	NoncurrentSince time.Time // zero if it is current
	NewerNoncurrent int       // the key's noncurrent versions that are newer, not counting delete markers
	OnlyVersion     bool      // a current delete marker with nothing behind it
	ILM             ilm.Object
	Cloud           *CloudCopy // nil if it has none
	Awaited         bool       // a link has yet to send its data to another grid

	id          ident
	fingerprint xxh3.Uint128 // of its record
}

// Lifecycle is the version as lifecycle rules see it.
func (v *Scanned) Lifecycle() lifecycle.Version {
	return lifecycle.Version{
		Key: v.Key, Size: v.Size, Tags: v.Tags, Created: v.Modified, NoncurrentSince: v.NoncurrentSince,
		NewerNoncurrent: v.NewerNoncurrent, DeleteMarker: v.DeleteMarker, OnlyVersion: v.OnlyVersion,
	}
}

// ScannedUpload is an open upload as a walk saw it. The Size of its ILM is -1.
type ScannedUpload struct {
	Upload
	ILM ilm.Object
}

// AllBuckets returns every bucket of the grid, by name.
func (s *Store) AllBuckets() ([]*Bucket, error) { return s.bucketsUnder(bucketKey("")) }

// Walk returns the next page of a bucket's versions and delete markers, by key and newest first, and the cursor
// after it. That is the zero Cursor at the end. A page has at most limit entries, and at most MaxPageSize.
func (s *Store) Walk(ctx context.Context, b *Bucket, after Cursor, limit int) ([]Scanned, Cursor, error) {
	return s.walk(ctx, b, b.ID[:], after, limit)
}

// WalkKey is Walk over one key.
func (s *Store) WalkKey(
	ctx context.Context, b *Bucket, key string, after Cursor, limit int,
) ([]Scanned, Cursor, error) {
	return s.walk(ctx, b, nameOf(b.ID, key), after, limit)
}

func (s *Store) walk(
	ctx context.Context, b *Bucket, prefix []byte, after Cursor, limit int,
) ([]Scanned, Cursor, error) {
	w := walker{bucket: b, after: after}
	var next Cursor
	err := s.readPartition(b, func(view *meta.View) error {
		w.rows = scanRows(view, prefix, tableCurrent, tableVersions)
		defer w.rows.close()
		if after.Key != "" {
			w.rows.skipTo(nameOf(b.ID, after.Key)) // from the key's start, to count its newer versions as they are now
		}
		for w.rows.valid() && len(w.page) < min(max(limit, 1), MaxPageSize) {
			if err := errors.Join(ctx.Err(), w.step()); err != nil {
				return err
			}
		}
		if w.rows.valid() {
			last := &w.page[len(w.page)-1]
			next = Cursor{Key: last.Key, ID: last.id.String()}
		}
		return nil
	})
	if err != nil {
		return nil, Cursor{}, err
	}
	return w.page, next, nil
}

type walker struct {
	bucket *Bucket
	rows   *rows
	after  Cursor
	page   []Scanned
	newer  int // noncurrent versions of the key so far
}

// step moves past one row, and adds it to the page unless the cursor has passed it.
func (w *walker) step() error {
	key, _, err := splitName(w.rows.position())
	if err != nil {
		return err
	}
	record, err := w.rows.at.Value()
	if err != nil {
		return err
	}
	v, err := decodeVersion(key, record)
	if err != nil {
		return err
	}
	if !v.noncurrent {
		w.newer = 0
	}
	scanned := v.scanned(w.bucket, record)
	scanned.NewerNoncurrent = w.newer
	if v.noncurrent && !v.DeleteMarker {
		w.newer = min(w.newer+1, MaxCountedNewer)
	}
	w.rows.next()
	if key == w.after.Key {
		if passed, _ := parseIdent(w.after.ID); !v.id.before(passed) {
			if w.newer == MaxCountedNewer {
				w.rows.skipTo(afterRow(nameOf(w.bucket.ID, key), versionSuffix(passed)))
			}
			return nil
		}
	}
	if v.DeleteMarker && !v.noncurrent {
		scanned.OnlyVersion = !w.rows.valid() || !bytes.HasPrefix(w.rows.position(), nameOf(w.bucket.ID, key))
	}
	w.page = append(w.page, scanned)
	return nil
}

func (v *version) scanned(b *Bucket, record []byte) Scanned {
	return Scanned{
		Info: *v.describe(b), NoncurrentSince: v.noncurrentSince, ILM: v.ilmObject(b), Cloud: v.cloud,
		Awaited: v.awaited(b.Links), id: v.id, fingerprint: xxh3.Hash128(record),
	}
}

func (v *version) ilmObject(b *Bucket) ilm.Object {
	o := ilmObject(b, v.Key, &v.Attributes)
	o.Size, o.IngestTime, o.LastAccess, o.NoncurrentSince = v.Size, v.Modified, v.LastAccess, v.noncurrentSince
	return o
}

// WalkUploads is Walk over a bucket's open uploads.
func (s *Store) WalkUploads(ctx context.Context, b *Bucket, after Cursor, limit int) ([]ScannedUpload, Cursor, error) {
	page, err := listing[ScannedUpload]{
		tables: []byte{tableUploads},
		resume: resumeUploads,
		decode: func(key string, record []byte) (ScannedUpload, string, error) {
			u, err := decodeUpload(b, key, record)
			o := ilmObject(b, key, &u.attributes)
			o.Size, o.IngestTime, o.LastAccess = -1, u.Initiated, u.Initiated
			return ScannedUpload{Upload: u.Upload, ILM: o}, u.ID, err
		},
	}.page(ctx, s, b, ListRequest{After: after.Key, AfterID: after.ID, Limit: max(limit, 1)})
	if err != nil {
		return nil, Cursor{}, err
	}
	return page.Entries, Cursor{Key: page.Next, ID: page.NextID}, nil
}

// Blobs returns the blobs of a scanned version in their order, or ErrChanged if it is gone. A version
// whose cloud copy is marked Only has none, or only some.
func (s *Store) Blobs(b *Bucket, scanned *Scanned) (blob.Scope, []blob.Ref, error) {
	return s.collectBlobs(b, scanned.Key, func(k keyView, add func(*stream)) error {
		v, err := k.byIdent(scanned.id)
		switch {
		case err != nil:
			return err
		case v == nil:
			return ErrChanged
		case v.multipart():
			return k.eachPart(v.upload, 1, func(p *part) bool {
				if v.parts.contains(p.Number) {
					add(&p.data)
				}
				return true
			})
		case !v.DeleteMarker:
			add(&v.data)
		}
		return nil
	})
}

// UploadBlobs returns the blobs of an open upload's parts, or ErrNoSuchUpload.
func (s *Store) UploadBlobs(b *Bucket, key, uploadID string) (blob.Scope, []blob.Ref, error) {
	return s.collectBlobs(b, key, func(k keyView, add func(*stream)) error {
		u, err := k.openUpload(uploadID)
		if err != nil {
			return err
		}
		return k.eachPart(u.id, 1, func(p *part) bool {
			add(&p.data)
			return true
		})
	})
}

func (s *Store) collectBlobs(
	b *Bucket, key string, visit func(k keyView, add func(*stream)) error,
) (blob.Scope, []blob.Ref, error) {
	ref, err := s.locate(b, key)
	if err != nil {
		return blob.Scope{}, nil, err
	}
	var refs []blob.Ref
	err = ref.read(func(k keyView) error {
		return visit(k, func(data *stream) {
			if data.onGrid() {
				refs = append(refs, data.ref)
			}
		})
	})
	return ref.scope(), refs, err
}

// Expire deletes a current object version as a client would: with versioning, it adds a delete marker.
// It returns ErrChanged unless the version is as it was scanned, and a lock's refusal as a client would get it.
func (s *Store) Expire(ctx context.Context, b *Bucket, scanned *Scanned) error {
	return s.changeScanned(ctx, b, scanned, func(c *keyChange, v *version) error {
		if v.noncurrent || v.DeleteMarker {
			return errors.New("only a current object version can be expired")
		}
		_, err := c.deleteCurrent(&DeleteRequest{})
		return err
	})
}

// Remove takes away a version or a delete marker for good. Its errors are those of Expire.
// An upload is removed with AbortUpload.
func (s *Store) Remove(ctx context.Context, b *Bucket, scanned *Scanned) error {
	return s.changeScanned(ctx, b, scanned, func(c *keyChange, v *version) error {
		if scanned.OnlyVersion {
			// A replica from another grid may have arrived behind the marker.
			if behind, err := c.predecessor(v); err != nil || behind != nil {
				return cmp.Or(err, ErrChanged)
			}
		}
		return c.remove(v, false)
	})
}

// changeScanned acts only on the record that was scanned, and only under the settings that b has.
func (s *Store) changeScanned(
	ctx context.Context, b *Bucket, scanned *Scanned, act func(*keyChange, *version) error,
) error {
	ref, err := s.locate(b, scanned.Key)
	if err != nil {
		return err
	}
	return s.change(ctx, ref, func(c *keyChange) error {
		v, err := c.byIdent(scanned.id)
		if err != nil {
			return err
		}
		if v == nil || xxh3.Hash128(v.encode()) != scanned.fingerprint {
			return ErrChanged
		}
		c.txn.AllowWhenFull()
		c.cause = ByRule
		if err := act(c, v); err != nil || c.bucket.Generation == b.Generation {
			return err
		}
		return ErrChanged
	})
}
