// Package body turns the bytes of an object or a part into the bytes that are stored, and back.
//
// Compression comes first. The data is cut into frames of 256 KiB, each an S2 block, or raw if that is no shorter.
// A group is up to 4,096 frames followed by a table of their stored lengths (uint32, big-endian); a group of one
// frame has no table. The Format holds one length for each group, so 5 TiB needs 5,120, and a range is found by
// reading one table of at most 16 KiB.
//
// Encryption comes second: DARE 2.0 with AES-256-GCM, in packages of 64 KiB that are authenticated one by one.
// Each stream has a key of its own, derived from the object's key and a random salt, so no two uploads of a part
// share one.
//
// A reader returns exactly the bytes asked for or an error; it never ends early with io.EOF.
package body

import (
	"crypto/hmac"
	"crypto/sha256"
	"errors"

	"github.com/minio/sio"

	"sgd/internal/codec"
)

const (
	frameSize      = 256 << 10
	framesPerGroup = 4096
	groupSize      = frameSize * framesPerGroup
	tableEntrySize = 4

	packagePayload = 64 << 10
	packageSize    = packagePayload + 32 // with DARE's header and tag

	saltSize = 16
)

const (
	flagCompressed = 1 << 0
	flagEncrypted  = 1 << 1
	knownFlags     = flagCompressed | flagEncrypted
)

// ErrDamaged reports stored bytes that do not fit their Format.
var ErrDamaged = errors.New("stored body is damaged")

// Key is an object's data key.
type Key [32]byte

// Derive returns a value that only holders of the key can compute, different for each purpose and input.
func (k *Key) Derive(purpose string, input []byte) []byte {
	mac := hmac.New(sha256.New, k[:])
	mac.Write([]byte(purpose))
	mac.Write([]byte{0})
	mac.Write(input)
	return mac.Sum(nil)
}

// Format says how one stream is stored. The zero Format is an empty stream, stored as it is.
type Format struct {
	Size   int64   // of the client's bytes
	groups []int64 // the length of each group with its table; empty unless compressed
	salt   []byte  // empty unless encrypted
}

// Encode appends the format, less its Size, to a record.
func (f *Format) Encode(w *codec.Writer) {
	var flags uint64
	if f.compressed() {
		flags |= flagCompressed
	}
	if f.encrypted() {
		flags |= flagEncrypted
	}
	w.Uint(flags)
	for _, length := range f.groups {
		w.Int(length)
	}
	w.Fixed(f.salt)
}

// DecodeFormat reads what Encode wrote for a stream of the given size.
func DecodeFormat(r *codec.Reader, size int64) Format {
	f := Format{Size: size}
	flags := r.Flags("stream flag", knownFlags)
	if flags&flagCompressed != 0 {
		for left := size; left > 0 && r.Err() == nil; left -= groupSize {
			f.groups = append(f.groups, r.Int())
		}
	}
	if flags&flagEncrypted != 0 {
		f.salt = make([]byte, saltSize)
		r.Fixed(f.salt)
	}
	return f
}

// Extent returns the stored range that a read of the given range of the client's bytes stays within.
func (f *Format) Extent(offset, length int64) (storedOffset, storedLength int64) {
	if length == 0 {
		return 0, 0
	}
	if f.compressed() {
		start, end := f.groupStart(int(offset/groupSize)), f.groupStart(int((offset+length-1)/groupSize)+1)
		offset, length = start, end-start
	}
	if f.encrypted() {
		return f.packages(offset, length)
	}
	return offset, length
}

func (f *Format) compressed() bool { return len(f.groups) > 0 }
func (f *Format) encrypted() bool  { return len(f.salt) > 0 }

func (f *Format) groupStart(group int) (offset int64) {
	for _, length := range f.groups[:group] {
		offset += length
	}
	return offset
}

// packages returns the stored range of the packages that hold a range of the stream before encryption.
func (f *Format) packages(offset, length int64) (storedOffset, storedLength int64) {
	total := f.Size
	if f.compressed() {
		total = f.groupStart(len(f.groups))
	}
	first, end := offset/packagePayload, ceilDiv(offset+length, packagePayload)
	storedEnd := min(end*packagePayload, total) + end*(packageSize-packagePayload)
	return first * packageSize, storedEnd - first*packageSize
}

func (f *Format) cipherConfig(key *Key) sio.Config {
	return sio.Config{
		MinVersion:   sio.Version20,
		MaxVersion:   sio.Version20,
		CipherSuites: []byte{sio.AES_256_GCM},
		Key:          key.Derive("stream", f.salt),
	}
}

func ceilDiv(n, by int64) int64 { return (n + by - 1) / by }
