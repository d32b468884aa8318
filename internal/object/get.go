package object

import (
	"context"
	"errors"
	"fmt"

	"sgd/internal/blob"
	"sgd/internal/checksum"
	"sgd/internal/cloud"
)

// maxOpenAttempts bounds how often a read starts again because its data moved before it could be held.
const maxOpenAttempts = 100

// Object is a version opened for reading. Check ReadConditions against Info, then call Span, then Body.
// All of them answer from one snapshot. An Object is not safe for concurrent use.
type Object struct {
	Info
	store   *Store
	keyView keyView
	version *version
	key     objectKey

	span    Span
	spanErr error
	lease   *blob.Lease // nil after Head
	reader  pieceReader

	fromCloud   bool          // the span is read from the cloud copy
	cloudStatus *cloud.Status // once it is known
}

// Get opens a version, checks the SSE-C key and updates the last access time. A current delete marker is
// ErrNoSuchKey and a named one ErrMethodNotAllowed, both with Error.DeleteMarker. The Object stays readable until
// it is closed, whatever happens to the version.
func (s *Store) Get(ctx context.Context, b *Bucket, req *GetRequest) (*Object, error) {
	o, err := s.openHeld(b, req, nil)
	if err == nil {
		s.Touch(ctx, b, &o.Info)
	}
	return o, err
}

// Head is Get without access to the body.
func (s *Store) Head(ctx context.Context, b *Bucket, req *GetRequest) (*Object, error) {
	o, err := s.open(b, req, nil)
	if err == nil {
		s.Touch(ctx, b, &o.Info)
	}
	return o, err
}

// Stat describes a version without needing its SSE-C key or counting as an access: for authorization, and for
// reading tags, ACL, retention and legal hold. Any delete marker is ErrMethodNotAllowed with Error.DeleteMarker.
func (s *Store) Stat(b *Bucket, target Target) (*Info, error) {
	ref, err := s.locate(b, target.Key)
	if err != nil {
		return nil, err
	}
	var info *Info
	err = ref.read(func(k keyView) error {
		v, err := k.findObject(target.VersionID, ErrMethodNotAllowed)
		if err == nil {
			info = v.describe(b)
		}
		return err
	})
	return info, err
}

func (s *Store) openHeld(b *Bucket, req *GetRequest, authorize func(*Info) error) (*Object, error) {
	for attempt := 1; ; attempt++ {
		o, err := s.open(b, req, authorize)
		if err != nil {
			return nil, err
		}
		if err = o.hold(); err == nil {
			return o, nil
		}
		if o.Close(); !errors.Is(err, blob.ErrMoved) {
			return nil, err
		}
		if attempt == maxOpenAttempts {
			return nil, fmt.Errorf("%w: the object keeps moving", blob.ErrOverloaded)
		}
	}
}

func (s *Store) open(b *Bucket, req *GetRequest, authorize func(*Info) error) (*Object, error) {
	switch {
	case req.PartNumber < 0 || req.PartNumber > MaxParts:
		return nil, invalidPartNumber()
	case req.PartNumber != 0 && req.Range != nil:
		return nil, refuse(ErrInvalidRequest, "A range and a part number exclude each other.")
	}
	ref, err := s.locate(b, req.Key)
	if err != nil {
		return nil, err
	}
	view, err := b.view(ref.group)
	if err != nil {
		return nil, err
	}
	o := &Object{store: s, keyView: keyView{keyRef: ref, view: view}}
	if err := o.load(req, authorize); err != nil {
		o.Close()
		return nil, err
	}
	return o, nil
}

func (o *Object) load(req *GetRequest, authorize func(*Info) error) error {
	v, err := o.keyView.findObject(req.VersionID, ErrNoSuchKey)
	if err != nil {
		return err
	}
	o.version, o.Info = v, *v.describe(o.keyView.bucket)
	if authorize != nil {
		if err := authorize(&o.Info); err != nil {
			return err
		}
	}
	if o.key, err = o.store.openKey(o.keyView.name, v.Encryption, v.sealedKey, req.CustomerKey); err != nil {
		return err
	}
	o.Checksum = o.key.openChecksum(v.Checksum, v.digest)
	switch {
	case req.Range != nil:
		o.span, o.spanErr = req.Range.within(v.Size)
	case req.PartNumber != 0:
		o.span, o.spanErr = o.partSpan(req.PartNumber)
	default:
		o.span = Span{Length: v.Size, Checksum: o.Checksum}
		if v.ChecksumType == checksum.Composite {
			o.span.ChecksumParts = v.PartCount
		}
	}
	return nil
}

// Span says which bytes the request selects, or why none: ErrInvalidRange or ErrInvalidPart.
func (o *Object) Span() (Span, error) { return o.span, o.spanErr }

func (r Range) within(size int64) (Span, error) {
	switch {
	case r.First < 0 && r.Last > 0:
		length := min(r.Last, size)
		return Span{Offset: size - length, Length: length, Partial: length > 0}, nil
	case r.First < 0, r.First >= size, r.Last >= 0 && r.Last < r.First:
		return Span{}, invalidRange()
	case r.Last < 0 || r.Last >= size:
		r.Last = size - 1
	}
	return Span{Offset: r.First, Length: r.Last - r.First + 1, Partial: true}, nil
}

func invalidRange() error { return refuse(ErrInvalidRange, "The range is not within the object.") }

// partSpan counts parts from 1, whatever numbers they were uploaded under. Other objects are their own first part.
func (o *Object) partSpan(ordinal int) (Span, error) {
	v := o.version
	if !v.multipart() && ordinal == 1 {
		return Span{Length: v.Size, Partial: v.Size > 0, Checksum: o.Checksum}, nil
	}
	for place := range v.parts.all() {
		if place.ordinal == ordinal {
			p, err := o.completedPart(place)
			return Span{Offset: place.offset, Length: place.size, Partial: place.size > 0, Checksum: p.Checksum}, err
		}
	}
	return Span{}, refusef(ErrInvalidPart, "The object has no part %d.", ordinal)
}

func (o *Object) completedPart(place placedPart) (Part, error) {
	p, err := o.keyView.partOf(o.version, place)
	if err != nil {
		return Part{}, err
	}
	p.Checksum = o.key.openChecksum(p.Checksum, p.digest)
	if p.Number = place.ordinal; o.version.Checksum.IsZero() {
		p.Checksum = checksum.Sum{}
	}
	return p.Part, nil
}

// Parts returns a page of a multipart object's parts, for GetObjectAttributes. It works after Head too.
func (o *Object) Parts(req PartsRequest) (PartsPage, error) {
	var page PartsPage
	for place := range o.version.parts.all() {
		if place.ordinal <= req.After {
			continue
		}
		p, err := o.completedPart(place)
		if err != nil {
			return PartsPage{}, err
		}
		if !page.add(p, req.Limit) {
			break
		}
	}
	return page, nil
}

// add appends a part if the page has room for it, and marks the page as truncated if not.
func (page *PartsPage) add(p Part, limit int) bool {
	if len(page.Parts) >= min(limit, MaxPageSize) {
		page.Truncated = limit > 0
		return false
	}
	page.Parts, page.Next = append(page.Parts, p), p.Number
	return true
}

// Close releases the object. It must be called, and may be called again.
func (o *Object) Close() {
	o.reader.close()
	if o.lease != nil {
		o.lease.Close()
		o.lease = nil
	}
	if o.keyView.view != nil {
		o.keyView.view.Close()
		o.keyView.view = nil
	}
}
