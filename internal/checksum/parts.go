package checksum

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// ErrParts reports parts whose checksums cannot make an object's checksum.
var ErrParts = errors.New("the checksums of the parts cannot be combined")

// Part is the checksum and the length in bytes of one part of an object.
type Part struct {
	Sum  Sum
	Size int64
}

// OfParts computes an object's checksum of type t from its parts, given in order, without their data.
// A Composite one is the checksum of the parts' digests. A FullObject one is the CRC of all their bytes.
func OfParts(t Type, parts []Part) (Sum, error) {
	if len(parts) == 0 {
		return Sum{}, fmt.Errorf("%w: there are no parts", ErrParts)
	}
	a := parts[0].Sum.algorithm
	if err := a.require(t); err != nil {
		return Sum{}, err
	}
	for i, part := range parts {
		if part.Sum.algorithm != a || part.Size < 0 {
			return Sum{}, fmt.Errorf("%w: entry %d has no %s checksum or no length", ErrParts, i+1, a)
		}
	}
	if t == FullObject {
		return combineCRCs(a, parts), nil
	}
	h := a.New()
	for i := range parts {
		h.Write(parts[i].Sum.digest[:a.Size()])
	}
	return a.Sum(h), nil
}

// combineCRCs rests on crc(A‖B) = crc(A)·x^(8·len(B)) + crc(B), which holds for any CRC whose
// initial value equals its final mask, as all three do.
func combineCRCs(a Algorithm, parts []Part) Sum {
	ring := ringOf(a)
	padding := 64 - 8*a.Size()
	var crc, size uint64
	shift := ring.one
	for _, part := range parts {
		// Nearly all parts have the same size, and the power is the costly step.
		if uint64(part.Size) != size {
			size = uint64(part.Size)
			shift = ring.shiftByBytes(size)
		}
		crc = ring.multiply(crc, shift) ^ binary.BigEndian.Uint64(part.Sum.digest[:])>>padding
	}
	s := Sum{algorithm: a}
	binary.BigEndian.PutUint64(s.digest[:], crc<<padding)
	return s
}

// crcRing is arithmetic on polynomials over GF(2) modulo a CRC's generator.
// Bits are reflected: the highest is the coefficient of x^0.
type crcRing struct{ generator, one uint64 }

const nvmeGenerator = 0x9a6c9329ac4bc9b5

func ringOf(a Algorithm) crcRing {
	switch a {
	case CRC32:
		return crcRing{generator: crc32.IEEE, one: 1 << 31}
	case CRC32C:
		return crcRing{generator: crc32.Castagnoli, one: 1 << 31}
	default:
		return crcRing{generator: nvmeGenerator, one: 1 << 63}
	}
}

func (r crcRing) multiply(a, b uint64) uint64 {
	var product uint64
	for term := r.one; term != 0; term >>= 1 {
		if a&term != 0 {
			product ^= b
		}
		b = b>>1 ^ (b&1)*r.generator
	}
	return product
}

// shiftByBytes is x^(8n).
func (r crcRing) shiftByBytes(n uint64) uint64 {
	power := r.one
	for square := r.one >> 8; n != 0; n >>= 1 {
		if n&1 != 0 {
			power = r.multiply(power, square)
		}
		square = r.multiply(square, square)
	}
	return power
}
