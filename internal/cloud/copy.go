package cloud

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"strconv"

	"sgd/internal/codec"
)

const (
	framePayload = 64 << 10
	tagSize      = 16
	frameSize    = framePayload + tagSize
	// A part is what one request uploads. A volume is one remote object: 8,192 parts, well within what providers take.
	partFrames   = 128
	partSize     = partFrames * frameSize
	volumeFrames = 8192 * partFrames
)

// CopyID names one upload to a pool. It is random.
type CopyID [16]byte

// Place is all that it takes to delete a copy.
type Place struct {
	Pool PoolID
	ID   CopyID
	// Size counts the bytes that the copy holds, without the tags.
	Size         int64
	volumeFrames int64
}

// Copy is a string of bytes in a pool. They are cut into frames, each sealed with AES-256-GCM under the copy's key
// and its own number, so a frame that was changed, moved or taken from another copy does not open.
type Copy struct {
	Place
	key [32]byte
}

// NewCopy names a copy that is yet to be uploaded.
func (s *Service) NewCopy(pool PoolID, size int64) (Copy, error) {
	c := Copy{Place: Place{Pool: pool, Size: size, volumeFrames: s.cfg.VolumeFrames}}
	for _, random := range [][]byte{c.ID[:], c.key[:]} {
		if _, err := io.ReadFull(s.cfg.Random, random); err != nil {
			return Copy{}, fmt.Errorf("name a cloud copy: %w", err)
		}
	}
	return c, nil
}

// Name is the key of the copy's first remote object. Those of any others start with it.
func (p Place) Name() string { return hex.EncodeToString(p.ID[:]) }

// Encode appends the place to a record.
func (p Place) Encode(w *codec.Writer) {
	w.Fixed(p.Pool[:])
	w.Fixed(p.ID[:])
	w.Int(p.Size)
	w.Int(p.volumeFrames)
}

// DecodePlace reads what Place.Encode wrote.
func DecodePlace(r *codec.Reader) (p Place) {
	r.Fixed(p.Pool[:])
	r.Fixed(p.ID[:])
	if p.Size, p.volumeFrames = r.Int(), r.Int(); p.Size < 0 || p.volumeFrames <= 0 {
		r.Fail()
	}
	return p
}

// Encode appends the copy to a record.
func (c Copy) Encode(w *codec.Writer) {
	c.Place.Encode(w)
	w.Fixed(c.key[:])
}

// DecodeCopy reads what Copy.Encode wrote.
func DecodeCopy(r *codec.Reader) Copy {
	c := Copy{Place: DecodePlace(r)}
	r.Fixed(c.key[:])
	return c
}

func (p Place) frames() int64 { return (p.Size + framePayload - 1) / framePayload }

// sealedSize is the size of the frames from first up to end, with their tags.
func (p Place) sealedSize(first, end int64) int64 {
	return min(end*framePayload, p.Size) - first*framePayload + (end-first)*tagSize
}

// volume is one remote object of a copy, with the frames from first up to end.
type volume struct {
	name       string
	first, end int64
}

func (p Place) volumeOf(frame int64) volume {
	number := frame / p.volumeFrames
	v := volume{name: p.Name(), first: number * p.volumeFrames, end: min((number+1)*p.volumeFrames, p.frames())}
	if number > 0 {
		v.name += "." + strconv.FormatInt(number, 10)
	}
	return v
}

// volumes has one without frames for an empty copy.
func (p Place) volumes() []volume {
	all := []volume{p.volumeOf(0)}
	for frame := p.volumeFrames; frame < p.frames(); frame += p.volumeFrames {
		all = append(all, p.volumeOf(frame))
	}
	return all
}

func (c Copy) cipher() (cipher.AEAD, error) {
	block, err := aes.NewCipher(c.key[:])
	if err != nil {
		return nil, err
	}
	return cipher.NewGCM(block)
}

func nonce(frame int64) []byte {
	return binary.BigEndian.AppendUint64(make([]byte, 4, 12), uint64(frame))
}
