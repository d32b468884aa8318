package object

import (
	"time"

	"sgd/internal/blob"
	"sgd/internal/cloud"
	"sgd/internal/codec"
	"sgd/internal/meta"
)

// A version's cloud copy is the stored bytes of its streams, one after the other: compressed and encrypted as on
// the drives, so moving it needs no key.
//
// Invariants:
//   - A stream lacks its blob only while its version has a cloud copy that is marked Only. That mark is set only for
//     a copy that has just been verified, and cleared only when every stream has a blob.
//   - Whatever a pool holds of a copy belongs to an intent, to a version or to an entry of the outbox. It passes from
//     one to the next within one commit.

// CloudCopy is a version's copy in a Cloud Storage Pool.
type CloudCopy struct {
	cloud.Copy
	// Only says that the grid does not have all of the bytes.
	Only bool
	// RestoredUntil is when the grid has to archive the copy again. It is zero unless the provider leaves that to it.
	RestoredUntil time.Time
}

// Refine adds to what the pool says about the copy what only the grid knows.
func (c *CloudCopy) Refine(status cloud.Status) cloud.Status {
	if status.State == cloud.Readable && !c.RestoredUntil.IsZero() {
		return cloud.Status{State: cloud.Restored, Expiry: c.RestoredUntil}
	}
	return status
}

func (c *CloudCopy) encode(w *codec.Writer) {
	c.Encode(w)
	w.Bool(c.Only)
	if w.Bool(!c.RestoredUntil.IsZero()); !c.RestoredUntil.IsZero() {
		encodeTime(w, c.RestoredUntil)
	}
}

func decodeCloudCopy(r *codec.Reader) *CloudCopy {
	c := &CloudCopy{Copy: cloud.DecodeCopy(r), Only: r.Bool()}
	if r.Bool() {
		c.RestoredUntil = decodeTime(r)
	}
	return c
}

func (v *version) hasCloudCopy(id cloud.CopyID) bool {
	return v != nil && v.cloud != nil && v.cloud.ID == id
}

// onGrid reports whether the stream has its blob. One that does not keeps the blob's size.
func (s *stream) onGrid() bool { return s.ref.ID != blob.ID{} }

// release gives up the stream's blob, if it has one.
func (s *Store) release(txn *meta.Txn, scope blob.Scope, data *stream) error {
	if !data.onGrid() {
		return nil
	}
	return s.cfg.Blobs.Release(txn, scope, data.ref)
}

// placedStream is one of a version's streams.
type placedStream struct {
	*stream
	part *part // nil unless the version is multipart
	// at is its offset among the client's bytes, and base that among the stored ones.
	at, base int64
}

// streams returns a version's streams in order, as far as they start before end.
func (k keyView) streams(v *version, end int64) (all []placedStream, err error) {
	if !v.multipart() {
		return []placedStream{{stream: &v.data}}, nil
	}
	var at, base int64
	err = k.eachPart(v.upload, 1, func(p *part) bool {
		if v.parts.contains(p.Number) {
			all = append(all, placedStream{stream: &p.data, part: p, at: at, base: base})
			at, base = at+p.Size, base+p.data.ref.Size
		}
		return at < end
	})
	if err != nil {
		return nil, err
	}
	for place := range v.parts.all() {
		if i := place.ordinal - 1; place.offset < end && (i >= len(all) || all[i].part.Number != place.number) {
			return nil, k.dangling("a part")
		}
	}
	return all, nil
}

// allStreams includes an empty last part.
func (k keyView) allStreams(v *version) ([]placedStream, error) { return k.streams(v, v.Size+1) }
