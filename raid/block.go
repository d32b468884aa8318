package raid

import (
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"sgd/disk"
)

// Payload is the number of bytes in a block before its checksum.
const Payload = disk.BlockSize - 8

// RowsFor is the number of blocks that hold n bytes of payload.
func RowsFor(n int) int { return (n + Payload - 1) / Payload }

// checksum binds a block's payload to its place. Copies share one shard number, so that one
// buffer serves them all.
func (s *Segment) checksum(shard, row int, block []byte) uint64 {
	if s.Placement.Data == 1 {
		shard = 0
	}
	var address [16]byte
	binary.LittleEndian.PutUint64(address[0:], s.Nonce)
	binary.LittleEndian.PutUint32(address[8:], uint32(shard))
	binary.LittleEndian.PutUint32(address[12:], uint32(row))
	return xxh3.Hash(block[:Payload]) ^ xxh3.Hash(address[:])
}

func (s *Segment) stamp(shard, row int, block []byte) {
	binary.LittleEndian.PutUint64(block[Payload:], s.checksum(shard, row, block))
}

func (s *Segment) verify(shard, row int, block []byte) bool {
	return binary.LittleEndian.Uint64(block[Payload:]) == s.checksum(shard, row, block)
}

// Scatter copies data into the payloads of blocks, starting at the given payload offset, and
// returns the offset after it.
func Scatter(blocks *disk.Buffer, offset int, data []byte) int {
	for len(data) > 0 {
		n := copy(blocks.Block(offset / Payload)[offset%Payload:Payload], data)
		data, offset = data[n:], offset+n
	}
	return offset
}

// Pad zeroes the payloads from offset on. Pooled memory holds other clients' data.
func Pad(blocks *disk.Buffer, offset int) {
	clear(blocks.Bytes()[offset/Payload*disk.BlockSize+offset%Payload:])
}

// gather squeezes out the checksums of the first rows, in place, and returns the payload.
func gather(blocks *disk.Buffer, rows int) []byte {
	memory := blocks.Bytes()
	for row := 1; row < rows; row++ {
		copy(memory[row*Payload:], blocks.Block(row)[:Payload])
	}
	return memory[:rows*Payload]
}
