package checksum

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"hash"
	"strconv"
	"strings"

	"sgd/internal/codec"
)

// ErrValue reports text that is not the base64 form of a digest of the algorithm.
var ErrValue = errors.New("the checksum is not the base64 form of a digest of its algorithm")

// Sum is a digest and its algorithm. Sums compare with ==, and the zero Sum means no checksum.
type Sum struct {
	algorithm Algorithm
	digest    [sha256.Size]byte
}

// Of computes the checksum of data.
func (a Algorithm) Of(data []byte) Sum {
	h := a.New()
	if h != nil {
		h.Write(data)
	}
	return a.Sum(h)
}

// Sum is the checksum of what has been written to h, which must come from a.New.
func (a Algorithm) Sum(h hash.Hash) Sum {
	if h == nil {
		return Sum{}
	}
	s := Sum{algorithm: a}
	h.Sum(s.digest[:0])
	return s
}

// Parse reads a digest in padded base64. It accepts only the one spelling that String prints.
func Parse(a Algorithm, text string) (Sum, error) {
	if a.Size() == 0 || len(text) != base64.StdEncoding.EncodedLen(a.Size()) {
		return Sum{}, ErrValue
	}
	digest, err := base64.StdEncoding.Strict().DecodeString(text)
	if err != nil || len(digest) != a.Size() {
		return Sum{}, ErrValue
	}
	s := Sum{algorithm: a}
	copy(s.digest[:], digest)
	return s, nil
}

// ParseWithParts reads a digest that may end in a dash and a number of parts. Without one, parts is 0.
func ParseWithParts(a Algorithm, text string) (s Sum, parts int, err error) {
	digest, count, counted := strings.Cut(text, "-")
	if counted {
		parts, err = strconv.Atoi(count)
		if err != nil || parts < 1 || strconv.Itoa(parts) != count {
			return Sum{}, 0, ErrValue
		}
	}
	if s, err = Parse(a, digest); err != nil {
		return Sum{}, 0, err
	}
	return s, parts, nil
}

// Algorithm is how the sum was computed.
func (s Sum) Algorithm() Algorithm { return s.algorithm }

// IsZero reports whether there is no checksum.
func (s Sum) IsZero() bool { return s.algorithm == None }

// Digest returns a copy of the digest.
func (s Sum) Digest() []byte { return s.digest[:s.algorithm.Size()] }

// String is the digest in base64, and empty for the zero Sum.
func (s Sum) String() string { return base64.StdEncoding.EncodeToString(s.Digest()) }

// WithParts is how S3 shows a composite checksum: the digest, a dash and the number of parts.
func (s Sum) WithParts(parts int) string { return s.String() + "-" + strconv.Itoa(parts) }

// Encode appends the sum to a record. The zero Sum takes one byte.
func (s Sum) Encode(w *codec.Writer) {
	s.algorithm.Encode(w)
	w.Fixed(s.Digest())
}

// Decode reads what Sum.Encode wrote.
func Decode(r *codec.Reader) Sum {
	s := Sum{algorithm: DecodeAlgorithm(r)}
	r.Fixed(s.digest[:s.algorithm.Size()])
	return s
}
