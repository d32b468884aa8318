package object

import (
	"context"

	"sgd/internal/checksum"
)

func invalidPartNumber() error {
	return refusef(ErrInvalidArgument, "A part number is from 1 to %d.", MaxParts)
}

// CreateUpload begins a multipart upload.
func (s *Store) CreateUpload(ctx context.Context, b *Bucket, req *CreateUploadRequest) (*Upload, error) {
	ref, err := s.locate(b, req.Key)
	if err != nil {
		return nil, err
	}
	u, err := s.newUpload(ref, req)
	if err != nil {
		return nil, err
	}
	if _, err := s.admit(ref, req.Conditions); err != nil {
		return nil, err
	}
	err = s.change(ctx, ref, func(c *keyChange) (err error) {
		if err := confirm(req.Conditions.Guard, false); err != nil {
			return err
		}
		if u.id, err = s.newIdent(s.nextUploadStamp()); err != nil {
			return err
		}
		u.derive(c.bucket, c.key)
		c.txn.Put(c.name.uploadKey(tableUploads, u.id), u.encode())
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &u.Upload, nil
}

func (s *Store) newUpload(ref keyRef, req *CreateUploadRequest) (*upload, error) {
	u := &upload{
		Upload: Upload{
			Initiated: s.now(), Initiator: req.Initiator,
			ChecksumAlgorithm: req.ChecksumAlgorithm, ChecksumType: req.ChecksumType,
		},
		reducedRedundancy: req.ReducedRedundancy, declared: req.Declared,
		conditions: WriteConditions{IfMatch: req.Conditions.IfMatch, IfNoneMatch: req.Conditions.IfNoneMatch},
	}
	if len(u.conditions.IfMatch)+len(u.conditions.IfNoneMatch) > MaxHeaderBytes {
		return nil, refusef(ErrInvalidArgument, "An upload's conditions may have at most %d bytes.", MaxHeaderBytes)
	}
	switch algorithm := u.ChecksumAlgorithm; {
	case u.ChecksumType == checksum.NoType && algorithm != checksum.None:
		u.ChecksumType = algorithm.DefaultType()
	case u.ChecksumType != checksum.NoType && algorithm == checksum.None:
		return nil, refuse(ErrInvalidRequest, "A checksum type needs a checksum algorithm.")
	case u.ChecksumType != checksum.NoType && !algorithm.Allows(u.ChecksumType):
		return nil, refusef(ErrInvalidRequest, "A %s checksum cannot be of type %s.", algorithm, u.ChecksumType)
	}
	err := validateRedundancy(ref.bucket, req.ReducedRedundancy)
	if err != nil {
		return nil, err
	}
	if u.attributes, err = s.validAttributes(ref.bucket, req.Attributes); err != nil {
		return nil, err
	}
	key, err := s.newKey(ref, req.Encryption)
	u.Encryption, u.sealedKey = key.kind, key.sealed
	return u, err
}

func (s *Store) nextUploadStamp() uint64 {
	for {
		last := s.lastUpload.Load()
		if next := s.stampAfter(last); s.lastUpload.CompareAndSwap(last, next) {
			return next
		}
	}
}

// PutPart is UploadPart. A part takes the place of an earlier one with its number.
func (s *Store) PutPart(ctx context.Context, b *Bucket, target PartTarget, data Body) (*PartResult, error) {
	if target.Number < 1 || target.Number > MaxParts {
		return nil, invalidPartNumber()
	}
	ref, err := s.locate(b, target.Key)
	if err != nil {
		return nil, err
	}
	in, err := s.admitPart(ref, target, data)
	if err != nil {
		return nil, err
	}
	target.forecast.expectPart(in.key.kind)
	stored, err := s.ingest(ctx, in)
	if err != nil {
		return nil, err
	}
	defer stored.pending.Close()

	p := &part{digest: stored.digest, data: stored.data, Part: Part{
		Number: target.Number, Size: stored.data.format.Size, Modified: s.now(), ETag: stored.digest.etag(0),
		Checksum: in.key.sealChecksum(stored.checksum, stored.digest),
	}}
	err = s.change(ctx, ref, func(c *keyChange) error {
		if err := confirm(target.Guard, false); err != nil {
			return err
		}
		if err := c.putPart(target.UploadID, p); err != nil {
			return err
		}
		stored.pending.Commit(c.txn)
		return nil
	})
	if err != nil {
		return nil, err
	}
	p.Checksum = stored.checksum
	return &PartResult{Part: p.Part, Encryption: in.key.kind}, nil
}

// admitPart refuses a part that could not commit now.
func (s *Store) admitPart(ref keyRef, target PartTarget, data Body) (*ingestion, error) {
	room, err := s.room(ref.bucket.Owner)
	if err != nil {
		return nil, err
	}
	in := &ingestion{ref: ref, body: data, maxSize: MaxPartSize, room: room}
	return in, ref.read(func(k keyView) error {
		u, err := k.openUpload(target.UploadID)
		if err != nil {
			return err
		}
		in.attributes, in.reducedRedundancy = &u.attributes, u.reducedRedundancy
		if in.key, err = s.openKey(k.name, u.Encryption, u.sealedKey, target.CustomerKey); err != nil {
			return err
		}
		if sent := data.ChecksumAlgorithm; sent == checksum.None {
			in.body.ChecksumAlgorithm, in.body.Checksum = u.ChecksumAlgorithm, nil
		} else if u.ChecksumAlgorithm != checksum.None && sent != u.ChecksumAlgorithm {
			return refusef(ErrInvalidRequest, "The upload takes %s checksums, not %s.", u.ChecksumAlgorithm, sent)
		}
		old, err := k.part(u.id, target.Number)
		if err == nil && old != nil {
			in.room = roomAfterFreeing(room, old.Size)
		}
		return err
	})
}

// putPart works only on an open upload, which is why no part can change a completed object.
func (c *keyChange) putPart(uploadID string, p *part) error {
	u, err := c.openUpload(uploadID)
	if err != nil {
		return err
	}
	old, err := c.part(u.id, p.Number)
	if err != nil {
		return err
	}
	c.txn.Put(c.name.partKey(u.id, p.Number), p.encode())
	if c.uploadBytes += p.Size; old == nil {
		return nil
	}
	c.uploadBytes -= old.Size
	return c.store.cfg.Blobs.Release(c.txn, c.scope(), old.data.ref)
}

// CopyPart is UploadPartCopy. A range must lie wholly inside the source; nil copies all of it.
func (s *Store) CopyPart(
	ctx context.Context, b *Bucket, target PartTarget, source Source, r *Range,
) (*PartResult, error) {
	if r != nil && (r.First < 0 || r.Last < r.First) {
		return nil, refuse(ErrInvalidArgument, "The range of a copy needs its first and its last byte, in that order.")
	}
	o, err := s.openSource(ctx, &source, r)
	if err != nil {
		return nil, err
	}
	defer o.Close()
	if r != nil && r.Last >= o.Size {
		return nil, invalidRange()
	}
	data, err := o.asBody(ctx)
	if err != nil {
		return nil, err
	}
	target.forecast = source.Forecast
	result, err := s.PutPart(ctx, b, target, data)
	if err == nil {
		result.SourceVersionID = o.VersionID
	}
	return result, err
}

// AbortUpload ends an upload. Its parts stop counting against the quota at once, and Sweep drops them.
func (s *Store) AbortUpload(ctx context.Context, b *Bucket, key, uploadID string) error {
	ref, err := s.locate(b, key)
	if err != nil {
		return err
	}
	return s.change(ctx, ref, func(c *keyChange) error { return c.abort(uploadID) })
}

func (c *keyChange) abort(uploadID string) error {
	u, err := c.openUpload(uploadID)
	if err != nil {
		return err
	}
	c.txn.AllowWhenFull()
	c.txn.Delete(c.name.uploadKey(tableUploads, u.id))
	c.dropParts(u.id, nil)
	return c.eachPart(u.id, 1, func(p *part) bool {
		c.uploadBytes -= p.Size
		return true
	})
}

// ListParts returns an open upload and a page of its parts.
func (s *Store) ListParts(b *Bucket, key, uploadID string, req PartsRequest) (*Upload, PartsPage, error) {
	ref, err := s.locate(b, key)
	if err != nil {
		return nil, PartsPage{}, err
	}
	var u *upload
	var page PartsPage
	err = ref.read(func(k keyView) (err error) {
		if u, err = k.openUpload(uploadID); err != nil {
			return err
		}
		key, err := s.openKeyIfGiven(k.name, u.Encryption, u.sealedKey, req.CustomerKey)
		if err != nil {
			return err
		}
		from := min(max(req.After, 0), MaxParts) + 1
		return k.eachPart(u.id, from, func(p *part) bool {
			p.Checksum = key.openChecksum(p.Checksum, p.digest)
			return page.add(p.Part, req.Limit)
		})
	})
	if err != nil {
		return nil, PartsPage{}, err
	}
	return &u.Upload, page, nil
}
