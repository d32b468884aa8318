package object

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/google/uuid"

	"sgd/internal/codec"
	"sgd/internal/meta/tables"
	"sgd/internal/tenant"
)

// Tables of the grid group.
const (
	tableBuckets = tables.Buckets      // name: the bucket
	tableOwned   = tables.BucketsOwned // account, 0, name: nothing
)

// Tables of a partition. A name is the bucket's ID, the escaped key and a terminator.
const (
	tableLive      = tables.LiveBuckets      // bucket ID: the bucket takes changes
	tableRetired   = tables.RetiredBuckets   // bucket ID: the bucket is deleted and not yet cleared away
	tableCounters  = tables.BucketCounters   // bucket ID, which counter
	tableQuota     = tables.Quotas           // account: counter of the bytes that count against its quota
	tableCurrent   = tables.CurrentVersions  // name: the current version, unless it is a delete marker
	tableVersions  = tables.OtherVersions    // name, inverted ID: noncurrent versions and all delete markers
	tableHistory   = tables.Histories        // name: where in tableVersions the current marker and the null version are
	tableUploads   = tables.Uploads          // name, upload ID: an open upload
	tableParts     = tables.Parts            // name, upload ID, part number: a part
	tableCompleted = tables.CompletedUploads // name, upload ID: the version that the upload became
	tableGarbage   = tables.PartGarbage      // name, upload ID: parts to drop
)

// A bucket's counters.
const (
	counterObjects = 'o'
	counterMarkers = 'm'
	counterBytes   = 'b'
	// counterGeneration is the latest generation of its settings that a change was decided under.
	counterGeneration = 'g'
)

// A NUL in a key is followed by escapedNUL, and the key ends in a NUL and endOfKey. No name is then the start of
// another, and names sort as their keys do.
const (
	endOfKey   = 0x01
	escapedNUL = 0xff
)

const (
	bucketIDSize = len(uuid.UUID{})
	stampSize    = 8
)

// name is the encoded form of a bucket and a key: the scope of the key's blobs, and its latch.
type name []byte

func nameOf(bucket uuid.UUID, key string) name { return append(namePrefix(bucket, key), 0, endOfKey) }

// namePrefix is what the names of all keys with the given prefix begin with.
func namePrefix(bucket uuid.UUID, prefix string) []byte {
	encoded := append(make([]byte, 0, bucketIDSize+len(prefix)+2), bucket[:]...)
	for {
		before, after, found := strings.Cut(prefix, "\x00")
		if encoded = append(encoded, before...); !found {
			return encoded
		}
		encoded, prefix = append(encoded, 0, escapedNUL), after
	}
}

// splitName takes apart a stored key less its table byte.
func splitName(position []byte) (key string, suffix []byte, err error) {
	escaped, suffix, found := bytes.Cut(position[min(bucketIDSize, len(position)):], []byte{0, endOfKey})
	if !found {
		return "", nil, fmt.Errorf("stored key %q: %w", position, codec.ErrMalformed)
	}
	return strings.ReplaceAll(string(escaped), "\x00\xff", "\x00"), suffix, nil
}

func tableKey(table byte, position []byte, suffix ...byte) []byte {
	key := append(make([]byte, 0, 1+len(position)+len(suffix)), table)
	return append(append(key, position...), suffix...)
}

func (n name) versionKey(id ident) []byte { return tableKey(tableVersions, n, versionSuffix(id)...) }

// versionSuffix sorts the newest first. It is the whole ID, since two grids can give one key the same stamp.
func versionSuffix(id ident) []byte {
	for i := range id {
		id[i] = ^id[i]
	}
	return id[:]
}

func (n name) uploadKey(table byte, upload ident) []byte { return tableKey(table, n, upload[:]...) }

func (n name) partKey(upload ident, number int) []byte {
	return binary.BigEndian.AppendUint16(n.uploadKey(tableParts, upload), uint16(number))
}

func bucketKey(bucket string) []byte         { return tableKey(tableBuckets, []byte(bucket)) }
func quotaKey(owner tenant.AccountID) []byte { return tableKey(tableQuota, []byte(owner)) }
func liveKey(bucket uuid.UUID) []byte        { return tableKey(tableLive, bucket[:]) }
func retiredKey(bucket uuid.UUID) []byte     { return tableKey(tableRetired, bucket[:]) }

func ownedKey(owner tenant.AccountID, bucket string) []byte {
	return tableKey(tableOwned, []byte(string(owner)+"\x00"+bucket))
}

func counterKey(bucket uuid.UUID, counter byte) []byte {
	return tableKey(tableCounters, bucket[:], counter)
}

// ident names a version or an upload: a stamp that orders it among its key's, then random bytes so that it is
// never given out twice.
type ident [16]byte

func (id ident) stamp() uint64  { return binary.BigEndian.Uint64(id[:]) }
func (id ident) String() string { return hex.EncodeToString(id[:]) }
func (id ident) isZero() bool   { return id == ident{} }

func (id ident) before(other ident) bool { return bytes.Compare(id[:], other[:]) < 0 }

func (s *Store) newIdent(stamp uint64) (ident, error) {
	var id ident
	binary.BigEndian.PutUint64(id[:], stamp)
	err := s.draw(id[stampSize:])
	return id, err
}

// stampAfter is the time in microseconds, unless the clock has not passed the previous stamp.
func (s *Store) stampAfter(previous uint64) uint64 {
	return max(uint64(max(s.cfg.Now().UnixMicro(), 0)), previous+1)
}

func parseIdent(text string) (id ident, ok bool) {
	if len(text) != hex.EncodedLen(len(id)) {
		return ident{}, false
	}
	_, err := hex.Decode(id[:], []byte(text))
	return id, err == nil && id.String() == text
}
