package object

import (
	"context"
	"strings"

	"sgd/internal/meta"
)

// List is ListObjects, V1 and V2.
func (s *Store) List(ctx context.Context, b *Bucket, req ListRequest) (*Page[Entry], error) {
	return listing[Entry]{
		tables: []byte{tableCurrent},
		decode: func(key string, record []byte) (Entry, string, error) {
			entry, _, err := decodeEntry(key, record)
			return entry, "", err
		},
	}.page(ctx, s, b, req)
}

// ListVersions is ListObjectVersions: versions and delete markers by key, newest first. A page's NextID keeps its
// place when that version is deleted. For that reason it is not NullVersion in a bucket that has had versioning.
func (s *Store) ListVersions(ctx context.Context, b *Bucket, req ListRequest) (*Page[Entry], error) {
	if req.After == "" && req.AfterID != "" {
		return nil, refuse(ErrInvalidArgument, "A version ID marker needs a key marker.")
	}
	return listing[Entry]{
		tables: []byte{tableCurrent, tableVersions},
		resume: resumeVersions,
		decode: func(key string, record []byte) (Entry, string, error) {
			entry, id, err := decodeEntry(key, record)
			if entry.VersionID == NullVersion && b.Versioning != Unversioned {
				return entry, id.String(), err
			}
			return entry, entry.VersionID, err
		},
	}.page(ctx, s, b, req)
}

// resumeVersions finds the position after a version, whether or not it still exists.
func resumeVersions(k keyView, versionID string) ([]byte, error) {
	id, ok := parseIdent(versionID)
	if versionID == NullVersion {
		null, err := k.find(NullVersion)
		if err != nil || null == nil {
			return k.name, err // its place is not known, and to repeat versions is better than to miss them
		}
		id = null.id
	} else if !ok {
		return nil, invalidVersionID()
	}
	// If newer versions were deleted, the current one can be one that has not been listed yet.
	current, err := k.object()
	if err != nil || current != nil && current.id.before(id) {
		return k.name, err
	}
	return afterRow(k.name, versionSuffix(id)), nil
}

// ListUploads is ListMultipartUploads: by key, oldest first.
func (s *Store) ListUploads(ctx context.Context, b *Bucket, req ListRequest) (*Page[Upload], error) {
	return listing[Upload]{
		tables: []byte{tableUploads},
		resume: resumeUploads,
		decode: func(key string, record []byte) (Upload, string, error) {
			u, err := decodeUpload(b, key, record)
			return u.Upload, u.ID, err
		},
	}.page(ctx, s, b, req)
}

func resumeUploads(k keyView, uploadID string) ([]byte, error) {
	id, ok := parseIdent(uploadID)
	if !ok {
		return nil, refuse(ErrInvalidArgument, "The upload ID marker is not valid.")
	}
	return afterRow(k.name, id[:]), nil
}

// listing pages through tables by prefix, delimiter and marker.
type listing[T any] struct {
	tables []byte
	// resume finds the position after a key's entry with an ID. It is nil where a key has only one entry.
	resume func(k keyView, id string) ([]byte, error)
	decode func(key string, record []byte) (entry T, id string, err error)
}

func (l listing[T]) page(ctx context.Context, s *Store, b *Bucket, req ListRequest) (*Page[T], error) {
	page := &Page[T]{}
	if req.Limit = min(req.Limit, MaxPageSize); req.Limit <= 0 || len(req.Prefix) > MaxKeyBytes {
		return page, nil
	}
	err := s.readPartition(b, func(view *meta.View) error {
		start, err := l.start(view, b, req)
		if err != nil {
			return err
		}
		r := scanRows(view, namePrefix(b.ID, req.Prefix), l.tables...)
		defer r.close()
		for r.skipTo(start); r.valid() && len(page.Entries)+len(page.CommonPrefixes) < req.Limit; {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := l.take(page, r, b, req); err != nil {
				return err
			}
		}
		if page.Truncated = r.valid(); !page.Truncated {
			page.Next, page.NextID = "", ""
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return page, nil
}

func (l listing[T]) start(view *meta.View, b *Bucket, req ListRequest) ([]byte, error) {
	if req.After == "" {
		return nil, nil
	}
	if common, ok := req.commonPrefix(req.After); ok {
		return afterPrefix(namePrefix(b.ID, common)), nil
	}
	n := nameOf(b.ID, req.After)
	if req.AfterID == "" || l.resume == nil || len(req.After) > MaxKeyBytes {
		return afterName(n), nil
	}
	return l.resume(keyView{keyRef: keyRef{bucket: b, key: req.After, name: n}, view: view}, req.AfterID)
}

// take adds the row that r is at, or its common prefix, to the page, and moves past it.
func (l listing[T]) take(page *Page[T], r *rows, b *Bucket, req ListRequest) error {
	key, _, err := splitName(r.position())
	if err != nil {
		return err
	}
	if common, ok := req.commonPrefix(key); ok {
		page.CommonPrefixes = append(page.CommonPrefixes, common)
		page.Next, page.NextID = common, ""
		r.skipTo(afterPrefix(namePrefix(b.ID, common)))
		return nil
	}
	record, err := r.at.Value()
	if err != nil {
		return err
	}
	entry, id, err := l.decode(key, record)
	if err != nil {
		return err
	}
	page.Entries = append(page.Entries, entry)
	page.Next, page.NextID = key, id
	r.next()
	return nil
}

func (req *ListRequest) commonPrefix(key string) (string, bool) {
	rest, ok := strings.CutPrefix(key, req.Prefix)
	if !ok || req.Delimiter == "" {
		return "", false
	}
	before, _, found := strings.Cut(rest, req.Delimiter)
	if !found {
		return "", false
	}
	return key[:len(req.Prefix)+len(before)+len(req.Delimiter)], true
}
