// Package checksum holds S3's additional checksums: their names, their values, and how the
// checksums of a multipart upload's parts make the object's.
//
// The numbers of Algorithm and Type are stored in records, so they never change and are never reused.
// A digest is big-endian, as S3 sends it.
package checksum

import (
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"strings"

	"github.com/minio/crc64nvme"

	"sgd/internal/codec"
)

// ErrAlgorithm reports a name that is not one of the supported algorithms.
var ErrAlgorithm = errors.New("the checksum algorithm must be CRC32, CRC32C, CRC64NVME, SHA1 or SHA256")

// Algorithm is a way to compute a checksum.
type Algorithm uint8

// The algorithms, by their stored numbers.
const (
	None      Algorithm = 0
	CRC32     Algorithm = 1
	CRC32C    Algorithm = 2
	CRC64NVME Algorithm = 3
	SHA1      Algorithm = 4
	SHA256    Algorithm = 5
)

// Algorithms lists every algorithm but None.
func Algorithms() [5]Algorithm { return [...]Algorithm{CRC32, CRC32C, CRC64NVME, SHA1, SHA256} }

// ParseAlgorithm reads an S3 name such as CRC32C, in either case.
func ParseAlgorithm(name string) (Algorithm, error) {
	for _, a := range Algorithms() {
		if equalASCIIFold(name, a.String()) {
			return a, nil
		}
	}
	return None, ErrAlgorithm
}

// ForHeader returns the algorithm whose value the named header carries, or None.
func ForHeader(name string) Algorithm {
	for _, a := range Algorithms() {
		if equalASCIIFold(name, a.Header()) {
			return a
		}
	}
	return None
}

// equalASCIIFold compares lengths too, because Unicode folding would take a long s for an S.
func equalASCIIFold(text, ascii string) bool {
	return len(text) == len(ascii) && strings.EqualFold(text, ascii)
}

func (a Algorithm) facts() (name, header string, size int) {
	switch a {
	case CRC32:
		return "CRC32", "x-amz-checksum-crc32", crc32.Size
	case CRC32C:
		return "CRC32C", "x-amz-checksum-crc32c", crc32.Size
	case CRC64NVME:
		return "CRC64NVME", "x-amz-checksum-crc64nvme", crc64nvme.Size
	case SHA1:
		return "SHA1", "x-amz-checksum-sha1", sha1.Size
	case SHA256:
		return "SHA256", "x-amz-checksum-sha256", sha256.Size
	default:
		return "", "", 0
	}
}

// String is S3's name for the algorithm, and empty for None.
func (a Algorithm) String() string {
	name, _, _ := a.facts()
	return name
}

// Header is the lower-case name of the header or trailer that carries a value, and empty for None.
func (a Algorithm) Header() string {
	_, header, _ := a.facts()
	return header
}

// Size is the length of a digest in bytes.
func (a Algorithm) Size() int {
	_, _, size := a.facts()
	return size
}

// New starts a computation. It returns nil for None.
func (a Algorithm) New() hash.Hash {
	switch a {
	case CRC32:
		return crc32.NewIEEE()
	case CRC32C:
		return crc32.New(crc32.MakeTable(crc32.Castagnoli))
	case CRC64NVME:
		return crc64nvme.New()
	case SHA1:
		return sha1.New()
	case SHA256:
		return sha256.New()
	default:
		return nil
	}
}

// Encode appends the algorithm to a record.
func (a Algorithm) Encode(w *codec.Writer) { w.Uint(uint64(a)) }

// DecodeAlgorithm reads what Algorithm.Encode wrote.
func DecodeAlgorithm(r *codec.Reader) Algorithm {
	return Algorithm(r.Enum("checksum algorithm", uint64(SHA256)))
}

// ErrType reports a name that is not a checksum type.
var ErrType = errors.New("the checksum type must be FULL_OBJECT or COMPOSITE")

// Type says what a multipart object's checksum is computed over.
// An object that was stored in one piece always has a FullObject checksum.
type Type uint8

// The types, by their stored numbers.
const (
	NoType     Type = 0
	FullObject Type = 1 // over the object's bytes
	Composite  Type = 2 // over the digests of its parts
)

// ParseType reads FULL_OBJECT or COMPOSITE, in either case.
func ParseType(name string) (Type, error) {
	for _, t := range [...]Type{FullObject, Composite} {
		if equalASCIIFold(name, t.String()) {
			return t, nil
		}
	}
	return NoType, ErrType
}

// String is S3's name for the type, and empty for NoType.
func (t Type) String() string {
	switch t {
	case FullObject:
		return "FULL_OBJECT"
	case Composite:
		return "COMPOSITE"
	default:
		return ""
	}
}

// Encode appends the type to a record.
func (t Type) Encode(w *codec.Writer) { w.Uint(uint64(t)) }

// DecodeType reads what Type.Encode wrote.
func DecodeType(r *codec.Reader) Type {
	return Type(r.Enum("checksum type", uint64(Composite)))
}

// Allows reports whether a multipart upload may use the algorithm with type t.
func (a Algorithm) Allows(t Type) bool {
	switch a {
	case CRC32, CRC32C:
		return t == FullObject || t == Composite
	case CRC64NVME:
		return t == FullObject
	case SHA1, SHA256:
		return t == Composite
	default:
		return false
	}
}

// DefaultType is the type of a multipart upload that names only its algorithm.
func (a Algorithm) DefaultType() Type {
	switch {
	case a.Allows(Composite):
		return Composite
	case a.Allows(FullObject):
		return FullObject
	default:
		return NoType
	}
}

func (a Algorithm) require(t Type) error {
	if !a.Allows(t) {
		return fmt.Errorf("%w: %q has no %s form", ErrParts, a, t)
	}
	return nil
}
