package md5lanes

import (
	"crypto/md5"
	"encoding"
	"encoding/binary"
	"hash"
)

const blockSize = md5.BlockSize

// The marshalled form of crypto/md5's state, which Go promises to keep reading: a magic, the four words, the begun
// block and the length, all big-endian.
const (
	wordsAt    = 4
	lengthAt   = wordsAt + md5.Size + blockSize
	marshalled = lengthAt + 8
)

type resumable interface {
	hash.Hash
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// digest is the standard library's MD5, whose state a lane can borrow between two blocks.
type digest struct {
	resumable
	lent [marshalled]byte
}

func newDigest() digest { return digest{resumable: md5.New().(resumable)} }

func (d *digest) lend(state *vector, lane int) {
	if form, err := d.AppendBinary(d.lent[:0]); err != nil || len(form) != marshalled {
		panic("crypto/md5 marshals its state in an unknown form")
	}
	for word := range state {
		state[word][lane] = binary.BigEndian.Uint32(d.lent[wordsAt+4*word:])
	}
}

func (d *digest) takeBack(state *vector, lane int, hashed uint64) {
	for word := range state {
		binary.BigEndian.PutUint32(d.lent[wordsAt+4*word:], state[word][lane])
	}
	binary.BigEndian.PutUint64(d.lent[lengthAt:], binary.BigEndian.Uint64(d.lent[lengthAt:])+hashed)
	if err := d.UnmarshalBinary(d.lent[:]); err != nil {
		panic(err)
	}
}
