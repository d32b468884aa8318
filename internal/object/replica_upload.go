package object

import (
	"context"
	"strings"
)

// replicaPrefix marks the initiator of an upload that gathers a replica's parts. No client's ID starts with it.
const replicaPrefix = "replica:"

func replicaInitiator(r *Replica) Initiator {
	return Initiator{ID: replicaPrefix + r.VersionID(), DisplayName: "cross-grid replication"}
}

// BeginReplica returns the upload that takes a multipart replica's parts, and how many of them it has already.
func (s *Store) BeginReplica(ctx context.Context, b *Bucket, r *Replica) (uploadID string, held int, err error) {
	ref, err := s.admitReplica(b, r)
	if err != nil {
		return "", 0, err
	}
	err = ref.read(func(k keyView) error {
		u, err := k.uploadBy(replicaInitiator(r))
		if err != nil || u == nil {
			return err
		}
		uploadID = u.ID
		return k.eachPart(u.id, 1, func(p *part) bool {
			if p.Number == held+1 {
				held++
			}
			return p.Number == held
		})
	})
	if err != nil || uploadID != "" {
		return uploadID, min(held, r.parts), err
	}
	// The locks are left out, since an upload's retention must still run. CompleteReplica sets them.
	u, err := s.CreateUpload(ctx, b, &CreateUploadRequest{
		Key: r.key, Initiator: replicaInitiator(r), Encryption: Encryption{SSE: r.encrypted},
		Attributes:        Attributes{Metadata: r.attributes.Metadata, Tags: r.attributes.Tags},
		ChecksumAlgorithm: r.checksum.Algorithm(), ChecksumType: r.kind,
	})
	if err != nil {
		return "", 0, err
	}
	return u.ID, 0, nil
}

func (k keyView) uploadBy(initiator Initiator) (*upload, error) {
	it := k.view.Scan(tableKey(tableUploads, k.name))
	defer it.Close()
	for ; it.Valid(); it.Next() {
		record, err := it.Value()
		if err != nil {
			return nil, err
		}
		if u, err := decodeUpload(k.bucket, k.key, record); err != nil || u.Initiator == initiator {
			return u, err
		}
	}
	return nil, nil
}

// PutReplicaPart is PutPart for an upload from BeginReplica, and for no other.
func (s *Store) PutReplicaPart(ctx context.Context, b *Bucket, target PartTarget, data Body) error {
	u, _, err := s.ListParts(b, target.Key, target.UploadID, PartsRequest{})
	if err != nil {
		return err
	}
	if !strings.HasPrefix(u.Initiator.ID, replicaPrefix) {
		return noSuchUpload()
	}
	_, err = s.PutPart(ctx, b, target, data)
	return err
}

// CompleteReplica makes the version of its upload's parts. If they are not the source's, it ends the upload, so that
// the next attempt starts afresh.
func (s *Store) CompleteReplica(ctx context.Context, b *Bucket, r *Replica, uploadID string) error {
	ref, err := s.admitReplica(b, r)
	if err != nil {
		return err
	}
	var mismatch bool
	err = s.changeReplica(ctx, ref, r, func(c *keyChange) error {
		u, err := c.openUpload(uploadID)
		if err != nil {
			return err
		}
		if u.Initiator != replicaInitiator(r) {
			return noSuchUpload()
		}
		v, err := c.assembleReplica(u, r)
		if mismatch = v == nil; err != nil {
			return err
		}
		if mismatch {
			return c.abort(uploadID)
		}
		c.txn.Delete(c.name.uploadKey(tableUploads, u.id))
		c.uploadBytes -= v.Size
		return c.insert(v, r)
	})
	if err == nil && mismatch {
		return refuse(ErrBadDigest, "The parts do not make the version's ETag and checksum.")
	}
	return err
}

// assembleReplica returns nil if the upload's parts are not exactly the replica's.
func (c *keyChange) assembleReplica(u *upload, r *Replica) (*version, error) {
	key, err := c.store.openKey(c.name, u.Encryption, u.sealedKey, nil)
	if err != nil {
		return nil, err
	}
	var parts []*part
	err = c.eachPart(u.id, 1, func(p *part) bool {
		p.Checksum = key.openChecksum(p.Checksum, p.digest)
		parts = append(parts, p)
		return true
	})
	if err != nil {
		return nil, err
	}
	v := &version{upload: u.id, sealedKey: u.sealedKey}
	assembled := len(parts) == r.parts && v.assemble(parts) == nil
	if !assembled || v.digest != r.digest || v.Size != r.size {
		return nil, nil
	}
	sum, kind, refusal := combineChecksums(u, &CompleteRequest{}, parts)
	if refusal != nil || sum != r.checksum {
		return nil, nil //nolint:nilerr // a mismatch like any other
	}
	v.Encryption, v.Checksum, v.ChecksumType = u.Encryption, key.sealChecksum(sum, v.digest), kind
	return v, nil
}
