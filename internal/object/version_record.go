package object

import (
	"crypto/md5"
	"encoding/hex"
	"strconv"
	"time"

	"sgd/internal/checksum"
	"sgd/internal/codec"
)

const recordVersion = 1

// Flags of a version record. Those from flagAccessed on announce optional sections.
const (
	flagNull       = 1 << 0
	flagMarker     = 1 << 1
	flagMultipart  = 1 << 2
	flagNoncurrent = 1 << 3
	flagAccessed   = 1 << 4
	flagCrossGrid  = 1 << 5
	flagCloud      = 1 << 6

	knownVersionFlags = 1<<7 - 1
)

// digest is an ETag without its number of parts.
type digest [md5.Size]byte

func (d digest) etag(parts int) string {
	if parts == 0 {
		return hex.EncodeToString(d[:])
	}
	return hex.EncodeToString(d[:]) + "-" + strconv.Itoa(parts)
}

// version is an object version or a delete marker. Of its Info, Key, VersionID, IsLatest, ETag and Expiration are
// derived and not stored.
type version struct {
	Info
	id              ident
	null            bool
	digest          digest
	noncurrent      bool
	noncurrentSince time.Time
	sealedKey       []byte
	crossGrid       crossGridState
	cloud           *CloudCopy // nil if there is none

	data   stream   // unless multipart
	upload ident    // if multipart
	parts  partList // if multipart
}

func (v *version) multipart() bool { return v.PartCount > 0 }

func (v *version) derive() {
	v.IsLatest = !v.noncurrent
	if v.VersionID = NullVersion; !v.null {
		v.VersionID = v.id.String()
	}
	if !v.DeleteMarker {
		v.ETag = v.digest.etag(v.PartCount)
	}
}

func flagIf(set bool, flag uint64) uint64 {
	if set {
		return flag
	}
	return 0
}

func (v *version) encode() []byte {
	w := codec.NewWriter(recordVersion)
	accessed := !v.DeleteMarker && !v.LastAccess.Equal(v.Modified)
	crosses := !v.crossGrid.isZero()
	w.Uint(flagIf(v.null, flagNull) | flagIf(v.DeleteMarker, flagMarker) | flagIf(v.multipart(), flagMultipart) |
		flagIf(v.noncurrent, flagNoncurrent) | flagIf(accessed, flagAccessed) | flagIf(crosses, flagCrossGrid) |
		flagIf(v.cloud != nil, flagCloud))
	w.Fixed(v.id[:])
	encodeTime(w, v.Modified)
	if v.noncurrent {
		encodeTime(w, v.noncurrentSince)
	}
	if !v.DeleteMarker {
		v.encodeObject(w, accessed)
	}
	if crosses {
		v.crossGrid.encode(w)
	}
	return w.Record()
}

func (v *version) encodeObject(w *codec.Writer, accessed bool) {
	w.Int(v.Size)
	w.Fixed(v.digest[:])
	v.Checksum.Encode(w)
	if v.multipart() {
		w.Int(int64(v.PartCount))
		v.ChecksumType.Encode(w)
	}

	if accessed {
		encodeTime(w, v.LastAccess)
	}
	v.Attributes.encode(w)
	encodeSeal(w, v.Encryption, v.sealedKey)
	if v.multipart() {
		w.Fixed(v.upload[:])
		v.parts.encode(w)
	} else {
		v.data.encode(w)
	}
	if v.cloud != nil {
		v.cloud.encode(w)
	}
}

// decodeListed reads the leading fields, which are all that a listing needs.
func (v *version) decodeListed(r *codec.Reader) (flags uint64) {
	flags = r.Flags("flag", knownVersionFlags)
	v.null, v.DeleteMarker, v.noncurrent = flags&flagNull != 0, flags&flagMarker != 0, flags&flagNoncurrent != 0
	v.InCloud = flags&flagCloud != 0
	r.Fixed(v.id[:])
	v.Modified = decodeTime(r)
	if v.noncurrent {
		v.noncurrentSince = decodeTime(r)
	}
	if !v.DeleteMarker {
		v.Size = r.Int()
		r.Fixed(v.digest[:])
		if v.Checksum = checksum.Decode(r); !v.Checksum.IsZero() {
			v.ChecksumType = checksum.FullObject
		}
		if flags&flagMultipart != 0 {
			v.PartCount = int(r.Int())
			v.ChecksumType = checksum.DecodeType(r)
		}
	}
	v.derive()
	return flags
}

func decodeEntry(key string, record []byte) (Entry, ident, error) {
	var v version
	v.Key = key
	r := codec.NewReader("object version", recordVersion, record)
	v.decodeListed(r)
	return v.Entry, v.id, r.Err()
}

// decodeVersion keeps no reference to record.
func decodeVersion(key string, record []byte) (*version, error) {
	v := &version{}
	v.Key = key
	r := codec.NewReader("object version", recordVersion, record)
	flags := v.decodeListed(r)
	if !v.DeleteMarker {
		v.decodeObject(r, flags)
	}
	if flags&flagCrossGrid != 0 {
		v.crossGrid = decodeCrossGridState(r)
	}
	return v, r.Finish()
}

// decodeObject reads what follows the listed fields.
func (v *version) decodeObject(r *codec.Reader, flags uint64) {
	if v.LastAccess = v.Modified; flags&flagAccessed != 0 {
		v.LastAccess = decodeTime(r)
	}
	v.Attributes = decodeAttributes(r)
	v.Encryption, v.sealedKey = decodeSeal(r)
	if v.multipart() {
		r.Fixed(v.upload[:])
		v.parts = decodePartList(r)
	} else {
		v.data = decodeStream(r, v.Size)
	}
	if flags&flagCloud != 0 {
		v.cloud = decodeCloudCopy(r)
	}
}

// history locates the two entries of tableVersions that are looked up without an ID. Zero is none.
type history struct {
	marker ident // the current version, if it is a delete marker
	null   ident // the null version, unless it is in tableCurrent
}

func (h history) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Fixed(h.marker[:])
	w.Fixed(h.null[:])
	return w.Record()
}

func decodeHistory(record []byte) (history, error) {
	r := codec.NewReader("history", recordVersion, record)
	var h history
	r.Fixed(h.marker[:])
	r.Fixed(h.null[:])
	return h, r.Finish()
}
