package object

import (
	"cmp"
	"context"
	"crypto/md5"
	"errors"
	"strings"

	"sgd/internal/checksum"
)

// CompleteUpload makes an object of an upload's parts. Repeating it succeeds for as long as that version exists.
func (s *Store) CompleteUpload(ctx context.Context, b *Bucket, req *CompleteRequest) (*Info, error) {
	ref, err := s.locate(b, req.Key)
	if err != nil {
		return nil, err
	}
	if len(req.Parts) == 0 || len(req.Parts) > MaxParts {
		return nil, refusef(ErrMalformedXML, "An upload is completed with 1 to %d parts.", MaxParts)
	}
	var info *Info
	err = s.change(ctx, ref, func(c *keyChange) error {
		c.cause = ByUpload
		v, err := c.complete(req)
		if err == nil {
			info = v.describe(c.bucket)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	s.cfg.Reevaluate(b, req.Key)
	return info, nil
}

func (c *keyChange) complete(req *CompleteRequest) (*version, error) {
	u, err := c.openUpload(req.UploadID)
	if errors.Is(err, ErrNoSuchUpload) {
		return c.completeAgain(req)
	}
	if err != nil {
		return nil, err
	}
	v := &version{upload: u.id, sealedKey: u.sealedKey}
	v.Attributes, v.Encryption = u.attributes, u.Encryption
	key, err := c.store.openKeyIfGiven(c.name, u.Encryption, u.sealedKey, req.CustomerKey)
	if err != nil {
		return nil, err
	}
	parts, unused, err := c.chooseParts(u.id, key, req.Parts)
	if err != nil {
		return nil, err
	}
	if err := v.assemble(parts); err != nil {
		return nil, err
	}
	if v.Checksum, v.ChecksumType, err = combineChecksums(u, req, parts); err != nil {
		return nil, err
	}
	if err := req.verify(v); err != nil {
		return nil, err
	}
	sum := v.Checksum
	v.Checksum = key.sealChecksum(sum, v.digest)
	if err := c.write(v, req.Conditions, u.conditions); err != nil {
		return nil, err
	}
	v.Checksum = sum
	c.txn.Delete(c.name.uploadKey(tableUploads, u.id))
	c.txn.Put(c.name.uploadKey(tableCompleted, u.id), encodeCompleted(v.id, u.declared))
	c.uploadBytes -= v.Size
	for _, p := range unused {
		c.uploadBytes -= p.Size
	}
	if len(unused) > 0 {
		c.dropParts(u.id, v.parts)
	}
	return v, nil
}

// completed returns the version that an upload became, or ErrNoSuchUpload.
func (k keyView) completed(uploadID string) (v *version, declared Declared, err error) {
	upload, ok := parseIdent(uploadID)
	if !ok {
		return nil, declared, noSuchUpload()
	}
	record, found, err := k.view.Get(k.name.uploadKey(tableCompleted, upload))
	if err != nil || !found {
		return nil, declared, cmp.Or(err, noSuchUpload())
	}
	id, declared, err := decodeCompleted(record)
	if err != nil {
		return nil, declared, err
	}
	if v, err = k.byIdent(id); err == nil && v == nil {
		err = k.dangling("the version of a completed upload")
	}
	return v, declared, err
}

// completeAgain answers a repeated request as the first was answered, and changes nothing.
func (c *keyChange) completeAgain(req *CompleteRequest) (*version, error) {
	v, _, err := c.completed(req.UploadID)
	if err != nil {
		return nil, err
	}
	key, err := c.store.openKeyIfGiven(c.name, v.Encryption, v.sealedKey, req.CustomerKey)
	if err != nil {
		return nil, err
	}
	parts, _, err := c.chooseParts(v.upload, key, req.Parts)
	if err != nil && !errors.Is(err, ErrInvalidPart) {
		return nil, err
	}
	same := len(parts) == v.PartCount
	for _, p := range parts {
		same = same && v.parts.contains(p.Number)
	}
	if !same {
		return nil, noSuchUpload()
	}
	v.Checksum = key.openChecksum(v.Checksum, v.digest)
	return v, req.verify(v)
}

// chooseParts matches a client's list against the uploaded parts, and opens their checksums. Older clients send
// neither checksums nor, at this point, their key; all others must send it.
func (k keyView) chooseParts(upload ident, key objectKey, listed []CompletedPart) (chosen, unused []*part, err error) {
	for i := 1; i < len(listed); i++ {
		if listed[i].Number <= listed[i-1].Number {
			return nil, nil, refuse(ErrInvalidPartOrder, "The parts must be listed in ascending order of their numbers.")
		}
	}
	summed := false
	err = k.eachPart(upload, 1, func(p *part) bool {
		summed = summed || !p.Checksum.IsZero()
		p.Checksum = key.openChecksum(p.Checksum, p.digest)
		if len(chosen) < len(listed) && listed[len(chosen)].matches(p) {
			chosen = append(chosen, p)
		} else {
			unused = append(unused, p)
		}
		return true
	})
	if err == nil && summed && key.withheld() {
		return nil, nil, missingCustomerKey()
	}
	if err == nil && len(chosen) < len(listed) {
		return nil, nil, refusef(ErrInvalidPart, "Part %d was not uploaded, or has another ETag or checksum.",
			listed[len(chosen)].Number)
	}
	return chosen, unused, err
}

func (listed *CompletedPart) matches(p *part) bool {
	return listed.Number == p.Number && strings.EqualFold(unquote(listed.ETag), p.ETag) &&
		(listed.Checksum.IsZero() || listed.Checksum == p.Checksum)
}

// assemble gives a version its list of parts, its size and its ETag.
func (v *version) assemble(parts []*part) error {
	digests := md5.New()
	for i, p := range parts {
		if p.Size < MinPartSize && i < len(parts)-1 {
			return refusef(ErrEntityTooSmall, "Part %d has %d bytes; every part but the last needs %d.",
				p.Number, p.Size, MinPartSize)
		}
		v.parts = v.parts.with(p.Number, p.Size)
		v.Size += p.Size
		digests.Write(p.digest[:])
	}
	if v.Size > MaxObjectSize {
		return refusef(ErrEntityTooLarge, "An object may have at most %d bytes.", int64(MaxObjectSize))
	}
	v.PartCount, v.digest = len(parts), digest(digests.Sum(nil))
	return nil
}

// combineChecksums computes the checksum that the upload named. If it named none, a checksum in the request is
// still verified, from the checksums that came with the parts.
func combineChecksums(u *upload, req *CompleteRequest, parts []*part) (checksum.Sum, checksum.Type, error) {
	algorithm, kind := u.ChecksumAlgorithm, u.ChecksumType
	if algorithm == checksum.None {
		if algorithm, kind = req.Checksum.Algorithm(), req.ChecksumType; algorithm == checksum.None {
			return checksum.Sum{}, checksum.NoType, nil
		}
		if kind == checksum.NoType {
			if kind = checksum.Composite; req.ChecksumParts == 0 && algorithm.Allows(checksum.FullObject) {
				kind = checksum.FullObject
			}
		}
	}
	sums := make([]checksum.Part, len(parts))
	for i, p := range parts {
		sums[i] = checksum.Part{Sum: p.Checksum, Size: p.Size}
	}
	sum, err := checksum.OfParts(kind, sums)
	if err != nil || sum.Algorithm() != algorithm {
		return sum, kind, refusef(ErrInvalidRequest, "The parts' checksums do not make a %s %s checksum.", kind, algorithm)
	}
	return sum, kind, nil
}

// verify compares an object with what the client says about it.
func (req *CompleteRequest) verify(v *version) error {
	switch sent := req.Checksum; {
	case req.Size != nil && *req.Size != v.Size:
		return refusef(ErrInvalidRequest, "The parts have %d bytes, not %d.", v.Size, *req.Size)
	case req.ChecksumType != checksum.NoType && v.ChecksumType != checksum.NoType && req.ChecksumType != v.ChecksumType:
		return refusef(ErrBadDigest, "The upload's checksum type is %s.", v.ChecksumType)
	case !sent.IsZero() && (sent != v.Checksum || req.ChecksumParts != 0 && req.ChecksumParts != v.PartCount):
		return refusef(ErrBadDigest, "The %s checksum does not match the parts.", sent.Algorithm())
	}
	return nil
}
