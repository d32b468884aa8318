package object

import (
	"iter"
	"slices"

	"sgd/internal/checksum"
	"sgd/internal/codec"
)

// upload is an open multipart upload. Of its Upload, Key, ID and Abort are derived and not stored.
type upload struct {
	Upload
	id                ident
	attributes        Attributes
	sealedKey         []byte
	reducedRedundancy bool
	declared          Declared
	conditions        WriteConditions // only IfMatch and IfNoneMatch
}

func (u *upload) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Fixed(u.id[:])
	encodeTime(w, u.Initiated)
	w.Text(u.Initiator.ID)
	w.Text(u.Initiator.DisplayName)
	u.ChecksumAlgorithm.Encode(w)
	u.ChecksumType.Encode(w)
	w.Bool(u.reducedRedundancy)
	encodeSeal(w, u.Encryption, u.sealedKey)
	u.attributes.encode(w)
	u.declared.encode(w)
	w.Text(u.conditions.IfMatch)
	w.Text(u.conditions.IfNoneMatch)
	return w.Record()
}

func decodeUpload(b *Bucket, key string, record []byte) (*upload, error) {
	u := &upload{}
	r := codec.NewReader("upload", recordVersion, record)
	r.Fixed(u.id[:])
	u.Initiated = decodeTime(r)
	u.Initiator = Initiator{ID: r.Text(), DisplayName: r.Text()}
	u.ChecksumAlgorithm = checksum.DecodeAlgorithm(r)
	u.ChecksumType = checksum.DecodeType(r)
	u.reducedRedundancy = r.Bool()
	u.Encryption, u.sealedKey = decodeSeal(r)
	u.attributes, u.declared = decodeAttributes(r), decodeDeclared(r)
	u.conditions = WriteConditions{IfMatch: r.Text(), IfNoneMatch: r.Text()}
	u.derive(b, key)
	return u, r.Finish()
}

func (u *upload) derive(b *Bucket, key string) {
	u.Key, u.ID, u.Abort = key, u.id.String(), b.Lifecycle.UploadExpiry(key, u.Initiated)
}

// part is one uploaded part. Its record does not change when the upload is completed.
type part struct {
	Part
	digest digest
	data   stream
}

func (p *part) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Int(int64(p.Number))
	w.Int(p.Size)
	encodeTime(w, p.Modified)
	w.Fixed(p.digest[:])
	p.Checksum.Encode(w)
	p.data.encode(w)
	return w.Record()
}

func decodePart(record []byte) (*part, error) {
	r := codec.NewReader("part", recordVersion, record)
	p := &part{Part: Part{Number: int(r.Int()), Size: r.Int(), Modified: decodeTime(r)}}
	r.Fixed(p.digest[:])
	p.ETag = p.digest.etag(0)
	p.Checksum = checksum.Decode(r)
	p.data = decodeStream(r, p.Size)
	return p, r.Finish()
}

// partList is the numbers and sizes of an object's parts, in order. Most uploads need two runs.
type partList []partRun

// partRun is parts with consecutive numbers and one size.
type partRun struct {
	first, count int
	size         int64
}

// placedPart is a part's place in its object.
type placedPart struct {
	number       int // as it was uploaded
	ordinal      int // from 1
	offset, size int64
}

func (l partList) with(number int, size int64) partList {
	if n := len(l) - 1; n >= 0 && l[n].size == size && l[n].first+l[n].count == number {
		l[n].count++
		return l
	}
	return append(l, partRun{first: number, count: 1, size: size})
}

func (l partList) contains(number int) bool {
	_, found := slices.BinarySearchFunc(l, number, func(run partRun, number int) int {
		return min(max(number, run.first), run.first+run.count-1) - number
	})
	return found
}

func (l partList) all() iter.Seq[placedPart] {
	return func(yield func(placedPart) bool) {
		var p placedPart
		for _, run := range l {
			for i := range run.count {
				p = placedPart{number: run.first + i, ordinal: p.ordinal + 1, offset: p.offset + p.size, size: run.size}
				if !yield(p) {
					return
				}
			}
		}
	}
}

func (l partList) encode(w *codec.Writer) {
	w.Count(len(l))
	end := 0
	for _, run := range l {
		w.Count(run.first - end)
		w.Count(run.count)
		w.Int(run.size)
		end = run.first + run.count
	}
}

func decodePartList(r *codec.Reader) partList {
	l := make(partList, r.Count())
	end := 0
	for i := range l {
		gap, count := r.Uint(), r.Uint()
		if gap > MaxParts || count > MaxParts {
			r.Fail()
		}
		l[i] = partRun{first: end + int(gap), count: int(count), size: r.Int()}
		end = l[i].first + l[i].count
	}
	return l
}

// garbage asks Sweep to drop an upload's parts from number next on, other than those to keep.
type garbage struct {
	next int
	keep partList
}

func (g garbage) encode() []byte {
	w := codec.NewWriter(recordVersion)
	w.Int(int64(g.next))
	g.keep.encode(w)
	return w.Record()
}

func decodeGarbage(record []byte) (garbage, error) {
	r := codec.NewReader("garbage", recordVersion, record)
	g := garbage{next: int(r.Int()), keep: decodePartList(r)}
	return g, r.Finish()
}

// encodeCompleted makes the record that leads a repeated Complete to its version.
func encodeCompleted(version ident, declared Declared) []byte {
	w := codec.NewWriter(recordVersion)
	w.Fixed(version[:])
	declared.encode(w)
	return w.Record()
}

func decodeCompleted(record []byte) (version ident, declared Declared, err error) {
	r := codec.NewReader("completed upload", recordVersion, record)
	r.Fixed(version[:])
	declared = decodeDeclared(r)
	return version, declared, r.Finish()
}
