package object

import (
	"fmt"

	"sgd/internal/blob"
	"sgd/internal/codec"
	"sgd/internal/meta"
)

// keyRef is a key and where it is stored.
type keyRef struct {
	bucket *Bucket
	group  *meta.Group
	key    string
	name   name
}

func (s *Store) locate(b *Bucket, key string) (keyRef, error) {
	if err := validateKey(key); err != nil {
		return keyRef{}, err
	}
	group, err := s.partition(b)
	return keyRef{bucket: b, group: group, key: key, name: nameOf(b.ID, key)}, err
}

func (k keyRef) scope() blob.Scope { return blob.Scope{Group: k.group, Name: k.name} }

func (k keyRef) read(read func(keyView) error) error {
	return k.bucket.read(k.group, func(view *meta.View) error { return read(keyView{keyRef: k, view: view}) })
}

// keyView reads one key in a snapshot. Its look-ups return nil for what is not there.
type keyView struct {
	keyRef
	view *meta.View
}

func (k keyView) load(storedKey []byte) (*version, error) {
	record, found, err := k.view.Get(storedKey)
	if err != nil || !found {
		return nil, err
	}
	return decodeVersion(k.key, record)
}

func (k keyView) dangling(what string) error {
	return fmt.Errorf("bucket %s, key %q: %s is missing: %w", k.bucket.Name, k.key, what, codec.ErrMalformed)
}

// object is the current version unless that is a delete marker.
func (k keyView) object() (*version, error) { return k.load(tableKey(tableCurrent, k.name)) }

func (k keyView) history() (history, error) {
	record, found, err := k.view.Get(tableKey(tableHistory, k.name))
	if err != nil || !found {
		return history{}, err
	}
	return decodeHistory(record)
}

// remembered follows an ID of the history.
func (k keyView) remembered(id ident) (*version, error) {
	if id.isZero() {
		return nil, nil
	}
	v, err := k.load(k.name.versionKey(id))
	if err == nil && v == nil {
		err = k.dangling("a version in its history")
	}
	return v, err
}

// find returns the version or delete marker with an ID, or the current one for no ID.
func (k keyView) find(versionID string) (*version, error) {
	if versionID != "" && versionID != NullVersion {
		id, ok := parseIdent(versionID)
		if !ok {
			return nil, invalidVersionID()
		}
		v, err := k.byIdent(id)
		if err != nil || v == nil || v.null {
			return nil, err
		}
		return v, nil
	}
	if v, err := k.object(); err != nil || v != nil && (versionID == "" || v.null) {
		return v, err
	}
	h, err := k.history()
	if err != nil {
		return nil, err
	}
	if versionID == NullVersion {
		return k.remembered(h.null)
	}
	return k.remembered(h.marker)
}

func (k keyView) byIdent(id ident) (*version, error) {
	v, err := k.object()
	if err == nil && (v == nil || v.id != id) {
		v, err = k.load(k.name.versionKey(id))
	}
	if err != nil || v == nil || v.id != id {
		return nil, err
	}
	return v, nil
}

// findObject is find for requests that need an object. A current delete marker gives the code onCurrentMarker.
func (k keyView) findObject(versionID string, onCurrentMarker Code) (*version, error) {
	v, err := k.find(versionID)
	switch {
	case err != nil:
		return nil, err
	case v == nil && versionID == "":
		return nil, noSuchKey()
	case v == nil:
		return nil, refuse(ErrNoSuchVersion, "The version does not exist.")
	case v.DeleteMarker && versionID == "":
		return nil, &Error{Code: onCurrentMarker, Message: "The key has been deleted.", DeleteMarker: &v.Info}
	case v.DeleteMarker:
		return nil, &Error{Code: ErrMethodNotAllowed, Message: "The version is a delete marker.", DeleteMarker: &v.Info}
	}
	return v, nil
}

// predecessor is the newest version that is older than v.
func (k keyView) predecessor(v *version) (*version, error) {
	if k.bucket.Versioning == Unversioned {
		return nil, nil
	}
	it := k.view.Scan(tableKey(tableVersions, k.name))
	defer it.Close()
	if it.Seek(append(k.name.versionKey(v.id), 0)); !it.Valid() {
		return nil, nil
	}
	record, err := it.Value()
	if err != nil {
		return nil, err
	}
	return decodeVersion(k.key, record)
}

// openUpload returns ErrNoSuchUpload for an upload that is not open.
func (k keyView) openUpload(uploadID string) (*upload, error) {
	id, ok := parseIdent(uploadID)
	if !ok {
		return nil, noSuchUpload()
	}
	record, found, err := k.view.Get(k.name.uploadKey(tableUploads, id))
	if err != nil {
		return nil, err
	}
	if !found {
		return nil, noSuchUpload()
	}
	return decodeUpload(k.bucket, k.key, record)
}

func (k keyView) part(upload ident, number int) (*part, error) {
	record, found, err := k.view.Get(k.name.partKey(upload, number))
	if err != nil || !found {
		return nil, err
	}
	return decodePart(record)
}

// partOf returns a part that a version lists.
func (k keyView) partOf(v *version, place placedPart) (*part, error) {
	p, err := k.part(v.upload, place.number)
	if err == nil && (p == nil || p.Size != place.size) {
		err = k.dangling(fmt.Sprintf("part %d", place.number))
	}
	return p, err
}

// eachPart visits an upload's parts from a number on, for as long as visit returns true.
func (k keyView) eachPart(upload ident, from int, visit func(*part) bool) error {
	it := k.view.Scan(k.name.uploadKey(tableParts, upload))
	defer it.Close()
	for it.Seek(k.name.partKey(upload, from)); it.Valid(); it.Next() {
		record, err := it.Value()
		if err != nil {
			return err
		}
		p, err := decodePart(record)
		if err != nil || !visit(p) {
			return err
		}
	}
	// An open Object keeps its view, which may be on a node that has gone.
	return k.view.Err()
}
