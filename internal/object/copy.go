package object

import (
	"context"
	"errors"

	"sgd/internal/checksum"
)

// maxInPlaceAttempts bounds how often a copy onto itself starts again because the object was written meanwhile.
// After that it copies what it last read, as any other copy would.
const maxInPlaceAttempts = 10

var (
	errSourceChanged = errors.New("the source of the copy has changed")
	errNeedsOwnData  = errors.New("the source outlives the copy")
)

// Copy is CopyObject. A copy onto itself rewrites only the record, unless versioning keeps the old version: two
// versions never share data, so that each can be placed and locked on its own.
func (s *Store) Copy(ctx context.Context, b *Bucket, req *CopyRequest) (*CopyResult, error) {
	ontoItself := req.Source.Bucket.ID == b.ID && req.Source.Key == req.Key && req.Source.VersionID == ""
	if ontoItself && (req.Encryption != Encryption{} || req.Source.CustomerKey != nil) {
		return nil, refuse(ErrNotImplemented, "A copy of an object onto itself cannot take encryption headers.")
	}
	for attempt := 1; ; attempt++ {
		source, err := s.openSource(ctx, &req.Source, nil)
		if err != nil {
			return nil, err
		}
		var info *Info
		if ontoItself {
			info, err = s.copyOntoItself(ctx, source, req, attempt < maxInPlaceAttempts)
		} else {
			info, err = s.copyData(ctx, b, source, req, req.Encryption)
		}
		source.Close()
		if err == nil {
			return &CopyResult{Info: *info, SourceVersionID: source.VersionID}, nil
		}
		if !errors.Is(err, errSourceChanged) {
			return nil, err
		}
	}
}

// openSource opens what a copy reads, if its conditions hold.
func (s *Store) openSource(ctx context.Context, source *Source, r *Range) (*Object, error) {
	req := &GetRequest{Target: source.Target, CustomerKey: source.CustomerKey, Range: r}
	o, err := s.openHeld(source.Bucket, req, source.Authorize)
	if errors.Is(err, ErrMethodNotAllowed) {
		return nil, refuse(ErrInvalidRequest, "The source of a copy cannot be a delete marker.")
	}
	if err != nil {
		return nil, err
	}
	if source.Conditions.Check(&o.Entry) != nil {
		o.Close()
		return nil, preconditionFailed()
	}
	source.Forecast.expectSource(o.VersionID)
	s.Touch(ctx, source.Bucket, &o.Info)
	return o, nil
}

// attributesFrom applies the directives to a source's attributes.
func (req *CopyRequest) attributesFrom(source *Attributes) Attributes {
	a := req.Attributes
	if !req.ReplaceMetadata {
		a.Headers, a.Metadata = source.Headers, source.Metadata
	}
	if !req.ReplaceTags {
		a.Tags = source.Tags
	}
	return a
}

func (s *Store) copyData(
	ctx context.Context, b *Bucket, source *Object, req *CopyRequest, encryption Encryption,
) (*Info, error) {
	data, err := source.asBody(ctx)
	if err != nil {
		return nil, err
	}
	if data.ChecksumAlgorithm = req.ChecksumAlgorithm; data.ChecksumAlgorithm == checksum.None {
		data.ChecksumAlgorithm = source.Checksum.Algorithm()
	}
	return s.Put(ctx, b, &PutRequest{
		Key: req.Key, Body: data, Attributes: req.attributesFrom(&source.Attributes),
		Encryption: encryption, ReducedRedundancy: req.ReducedRedundancy, Conditions: req.Conditions, Cause: ByCopy,
		forecast: req.Source.Forecast,
	})
}

func (o *Object) asBody(ctx context.Context) (Body, error) {
	reader, err := o.Body(ctx)
	return Body{Reader: reader, Size: o.span.Length}, err
}

func (s *Store) copyOntoItself(ctx context.Context, source *Object, req *CopyRequest, tryInPlace bool) (*Info, error) {
	if !req.ReplaceMetadata && req.ChecksumAlgorithm == checksum.None {
		return nil, refuse(ErrInvalidRequest, "A copy of an object onto itself must replace its metadata.")
	}
	b := source.keyView.bucket
	keepsChecksum := req.ChecksumAlgorithm == checksum.None || req.ChecksumAlgorithm == source.Checksum.Algorithm()
	if tryInPlace && keepsChecksum {
		if info, err := s.copyInPlace(ctx, source, req); !errors.Is(err, errNeedsOwnData) {
			return info, err
		}
	}
	return s.copyData(ctx, b, source, req, Encryption{SSE: source.Encryption == SSE})
}

func (s *Store) copyInPlace(ctx context.Context, source *Object, req *CopyRequest) (*Info, error) {
	ref := source.keyView.keyRef
	if err := validateRedundancy(ref.bucket, req.ReducedRedundancy); err != nil {
		return nil, err
	}
	var info *Info
	err := s.change(ctx, ref, func(c *keyChange) error {
		c.cause = ByCopy
		head, err := c.head()
		switch {
		case err != nil:
			return err
		case head.current == nil || head.current.id != source.version.id:
			return errSourceChanged
		case head.current != head.replaced:
			return errNeedsOwnData
		}
		v := head.current
		attributes, err := s.validAttributes(c.bucket, req.attributesFrom(&v.Attributes))
		if err != nil {
			return err
		}
		if err := req.Conditions.enforce(head); err != nil {
			return err
		}
		if err := c.replace(v, attributes); err != nil {
			return err
		}
		info = v.describe(c.bucket)
		info.Checksum = source.Checksum
		// The plan is not needed, but ILM may refuse the new metadata.
		_, err = s.cfg.Planner.Ingest(v.ilmObject(c.bucket), req.ReducedRedundancy)
		return err
	})
	if err != nil {
		return nil, err
	}
	s.cfg.Reevaluate(ref.bucket, ref.key)
	return info, nil
}
