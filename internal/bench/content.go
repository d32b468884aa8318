package bench

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"iter"
	"math/rand/v2"
	"strconv"
)

const (
	keyDigits = 9
	poolSize  = 4 << 20
	blockSize = 64 << 10
	stampSize = 16
)

// objects are a run's keys and contents. Object n's key is the prefix and n, so keys list in the order of their
// numbers. Each block of its content is a stamp (which object, which block) and then a window into a random pool
// that follows from the prefix. So another object's bytes, or its own from another offset, never pass.
type objects struct {
	prefix string
	size   int64
	salt   uint64
	pool   []byte
}

func newObjects(prefix string, size int64) *objects {
	random := rand.NewChaCha8(sha256.Sum256([]byte(prefix)))
	o := &objects{prefix: prefix, size: size, salt: random.Uint64(), pool: make([]byte, poolSize+blockSize)}
	_, _ = random.Read(o.pool) // it cannot fail
	return o
}

func (o *objects) appendKey(key []byte, number int64) []byte {
	var digits [keyDigits]byte
	for i := keyDigits - 1; i >= 0; i-- {
		digits[i] = '0' + byte(number%10)
		number /= 10
	}
	return append(append(key, o.prefix...), digits[:]...)
}

func (o *objects) key(number int64) string { return string(o.appendKey(nil, number)) }

// number is the inverse of key; ok is false for any other key.
func (o *objects) number(key []byte) (number int64, ok bool) {
	if len(key) != len(o.prefix)+keyDigits || string(key[:len(o.prefix)]) != o.prefix {
		return 0, false
	}
	parsed, err := strconv.ParseUint(string(key[len(o.prefix):]), 10, 63)
	return int64(parsed), err == nil
}

// pieces yields length bytes of an object from offset on. A piece is valid until the next one.
func (o *objects) pieces(number, offset int64, length int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var stamp [stampSize]byte
		for length > 0 {
			object, block, within := o.salt+uint64(number), uint64(offset/blockSize), offset%blockSize
			var piece []byte
			if within < stampSize {
				binary.LittleEndian.PutUint64(stamp[:], object)
				binary.LittleEndian.PutUint64(stamp[8:], block)
				piece = stamp[within:]
			} else {
				piece = o.pool[rand.NewPCG(object, block).Uint64()%poolSize:][within:blockSize]
			}
			piece = piece[:min(len(piece), length)]
			if !yield(piece) {
				return
			}
			offset += int64(len(piece))
			length -= len(piece)
		}
	}
}

func (o *objects) appendContent(data []byte, number, offset int64, length int) []byte {
	for piece := range o.pieces(number, offset, length) {
		data = append(data, piece...)
	}
	return data
}

// firstDifference returns the offset in the object of data's first wrong byte, or -1.
func (o *objects) firstDifference(data []byte, number, offset int64) int64 {
	for piece := range o.pieces(number, offset, len(data)) {
		if !bytes.HasPrefix(data, piece) {
			for i := 0; data[i] == piece[i]; i++ {
				offset++
			}
			return offset
		}
		data = data[len(piece):]
		offset += int64(len(piece))
	}
	return -1
}
