package object

import (
	"time"

	"sgd/internal/checksum"
	"sgd/internal/codec"
)

// Replica is a version or a delete marker as it travels between grids, without its data.
type Replica struct {
	key        string
	id         ident
	marker     bool
	modified   time.Time
	size       int64
	digest     digest
	parts      int
	checksum   checksum.Sum
	kind       checksum.Type
	encrypted  bool
	attributes Attributes
	amended    Amendments
}

// Key is the object's key.
func (r *Replica) Key() string { return r.key }

// VersionID is the same on both grids, unless it is a null version at its source.
func (r *Replica) VersionID() string { return r.id.String() }

// DeleteMarker reports whether it is one.
func (r *Replica) DeleteMarker() bool { return r.marker }

// Size is the length of the data.
func (r *Replica) Size() int64 { return r.size }

// Parts is 0 unless a multipart upload made the version.
func (r *Replica) Parts() int { return r.parts }

// Describe is what the replica says of its version.
func (r *Replica) Describe() *Info {
	entry := Entry{
		Key: r.key, VersionID: r.VersionID(), UUID: r.id, DeleteMarker: r.marker, Size: r.size, Modified: r.modified,
	}
	return &Info{Entry: entry, Attributes: r.attributes}
}

// Encode appends the replica to a message.
func (r *Replica) Encode(w *codec.Writer) {
	w.Text(r.key)
	w.Fixed(r.id[:])
	w.Bool(r.marker)
	encodeTime(w, r.modified)
	w.Int(r.size)
	w.Fixed(r.digest[:])
	w.Int(int64(r.parts))
	r.checksum.Encode(w)
	r.kind.Encode(w)
	w.Bool(r.encrypted)
	r.attributes.encode(w)
	r.amended.encode(w)
}

// DecodeReplica reads what Encode wrote.
func DecodeReplica(from *codec.Reader) *Replica {
	r := &Replica{key: from.Text()}
	from.Fixed(r.id[:])
	r.marker, r.modified, r.size = from.Bool(), decodeTime(from), from.Int()
	from.Fixed(r.digest[:])
	r.parts = int(from.Int())
	r.checksum, r.kind, r.encrypted = checksum.Decode(from), checksum.DecodeType(from), from.Bool()
	r.attributes, r.amended = decodeAttributes(from), decodeAmendments(from)
	if r.id.isZero() || r.size < 0 || r.parts < 0 || r.parts > MaxParts {
		from.Fail()
	}
	return r
}
