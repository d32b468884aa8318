package volume

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"math"
	"slices"

	"github.com/google/uuid"
)

// The partition types are sgd's own, so that no other system mounts or reuses the partitions.
const (
	stateType = "6f3c1a52-9d0e-4b7a-a1c4-73676473ae01"
	rawType   = "6f3c1a52-9d0e-4b7a-a1c4-73676473ae02"

	stateLabel = "sgd-state"
	rawLabel   = "sgd-raw"

	gptSignature  = "EFI PART"
	gptRevision   = 0x00010000
	gptHeaderSize = 92
	gptEntries    = 128
	gptEntrySize  = 128
)

// span is a run of bytes on a drive.
type span struct{ start, size int64 }

type guid [16]byte

// guidOf gives the first three fields the byte order of UEFI.
func guidOf(id uuid.UUID) guid {
	slices.Reverse(id[0:4])
	slices.Reverse(id[4:6])
	slices.Reverse(id[6:8])
	return guid(id)
}

type gptHeader struct {
	Signature                             [8]byte
	Revision, Size, Checksum, _           uint32
	Here, Other, FirstUsable, LastUsable  uint64
	Disk                                  guid
	EntriesAt                             uint64
	Entries, EntrySize, ChecksumOfEntries uint32
}

type gptEntry struct {
	Type, ID                guid
	First, Last, Attributes uint64
	Name                    [36]uint16
}

// table is the GPT of a divided drive.
type table struct {
	sector, driveSize int64
	state, raw        span
}

// planTable ends the raw partition well before the drive, so that its labels are not taken for the drive's own.
func planTable(driveSize, sector, stateSize int64) table {
	state := span{edge, stateSize / edge * edge}
	rawStart := state.start + state.size
	return table{sector, driveSize, state, span{rawStart, driveSize/edge*edge - edge - rawStart}}
}

// encode returns the drive's first and last MiB.
func (t table) encode(random io.Reader) (head, tail []byte, err error) {
	var ids [3]uuid.UUID
	for i := range ids {
		if ids[i], err = uuid.NewRandomFromReader(random); err != nil {
			return nil, nil, err
		}
	}
	entries := make([]byte, gptEntries*gptEntrySize)
	put(entries, t.entry(stateType, stateLabel, ids[1], t.state))
	put(entries[gptEntrySize:], t.entry(rawType, rawLabel, ids[2], t.raw))

	last, entrySectors := uint64(t.driveSize/t.sector-1), uint64(int64(len(entries))/t.sector)
	header := gptHeader{
		Signature: [8]byte([]byte(gptSignature)), Revision: gptRevision, Size: gptHeaderSize,
		Here: 1, Other: last, FirstUsable: 2 + entrySectors, LastUsable: last - entrySectors - 1,
		Disk: guidOf(ids[0]), EntriesAt: 2,
		Entries: gptEntries, EntrySize: gptEntrySize, ChecksumOfEntries: crc32.ChecksumIEEE(entries),
	}
	head, tail = make([]byte, edge), make([]byte, edge)
	protect(head, last)
	header.seal(head[t.sector:])
	copy(head[2*t.sector:], entries)

	header.Here, header.Other, header.EntriesAt = last, 1, last-entrySectors
	header.seal(tail[edge-t.sector:])
	copy(tail[edge-t.sector-int64(len(entries)):], entries)
	return head, tail, nil
}

func (t table) entry(kind, name string, id uuid.UUID, place span) gptEntry {
	entry := gptEntry{
		Type: guidOf(uuid.MustParse(kind)), ID: guidOf(id),
		First: uint64(place.start / t.sector), Last: uint64((place.start+place.size)/t.sector - 1),
	}
	for i, letter := range name {
		entry.Name[i] = uint16(letter)
	}
	return entry
}

func (h gptHeader) seal(sector []byte) {
	put(sector, h)
	h.Checksum = crc32.ChecksumIEEE(sector[:gptHeaderSize])
	put(sector, h)
}

func put[T gptHeader | gptEntry](to []byte, value T) {
	if _, err := binary.Encode(to, binary.LittleEndian, value); err != nil {
		panic(err) // Both have a fixed size, which every sector has room for.
	}
}

// protect writes an MBR with one partition over the whole drive, which keeps old tools off it.
func protect(sector []byte, last uint64) {
	const firstEntry, signatureAt = 446, 510
	copy(sector[firstEntry:], "\x00\x00\x02\x00\xee\xff\xff\xff\x01\x00\x00\x00")
	binary.LittleEndian.PutUint32(sector[firstEntry+12:], uint32(min(last, math.MaxUint32)))
	copy(sector[signatureAt:], "\x55\xaa")
}

// decodeEntries reads the start of a list of partitions, and reports whether they are sgd's two.
func decodeEntries(list []byte, sector int64) (state, raw span, ours bool) {
	var entries [2]gptEntry
	if binary.Read(bytes.NewReader(list), binary.LittleEndian, &entries) != nil ||
		entries[0].Type != guidOf(uuid.MustParse(stateType)) || entries[1].Type != guidOf(uuid.MustParse(rawType)) {
		return span{}, span{}, false
	}
	place := func(e gptEntry) span { return span{int64(e.First) * sector, int64(e.Last-e.First+1) * sector} }
	return place(entries[0]), place(entries[1]), true
}
