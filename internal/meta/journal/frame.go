package journal

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/hashicorp/raft"
	"github.com/zeebo/xxh3"

	"sgd/internal/codec"
	"sgd/raid"
)

// A frame is: mark (8) | size (4) | records, each behind its length as a varint. The mark is a
// hash of the frame's row and the journal's salt, so no key or value can pass for a frame's start.
const (
	frameHeader   = 12
	recordVersion = 1
)

// The kinds of record.
const (
	kindEntry  = 1
	kindDelete = 2
	kindStable = 3
)

func (j *Journal) mark(row int64) uint64 {
	return xxh3.HashSeed(binary.LittleEndian.AppendUint64(nil, uint64(row)), j.salt)
}

func (j *Journal) encodeFrame(row int64, batch []*write) []byte {
	size := frameHeader
	for _, w := range batch {
		for _, record := range w.records {
			size += binary.MaxVarintLen32 + len(record)
		}
	}
	frame := make([]byte, frameHeader, size)
	for _, w := range batch {
		for _, record := range w.records {
			frame = append(binary.AppendUvarint(frame, uint64(len(record))), record...)
		}
	}
	binary.LittleEndian.PutUint64(frame, j.mark(row))
	binary.LittleEndian.PutUint32(frame[8:], uint32(len(frame)))
	return frame
}

// frameSize returns 0 unless payload, of the given row, starts a frame.
func (j *Journal) frameSize(row int64, payload []byte) int {
	if binary.LittleEndian.Uint64(payload) != j.mark(row) {
		return 0
	}
	return int(binary.LittleEndian.Uint32(payload[8:]))
}

// applyFrame brings the groups' indexes up to date, after a write and at a start alike.
func (j *Journal) applyFrame(row int64, frame []byte) error {
	for at := frameHeader; at < len(frame); {
		length, n := binary.Uvarint(frame[at:])
		if n <= 0 || length > uint64(len(frame)-at-n) {
			return fmt.Errorf("journal frame at row %d: %w", row, codec.ErrMalformed)
		}
		at += n
		if err := j.applyRecord(frame[at:at+int(length)], location{row, uint32(at), uint32(length)}); err != nil {
			return err
		}
		at += int(length)
	}
	return nil
}

func newRecord(kind uint64, group GroupID) *codec.Writer {
	w := codec.NewWriter(recordVersion)
	w.Uint(kind)
	w.Uint(uint64(group))
	return w
}

func openRecord(record []byte) (r *codec.Reader, kind uint64, group GroupID) {
	r = codec.NewReader("journal record", recordVersion, record)
	return r, r.Uint(), GroupID(r.Uint())
}

func (j *Journal) applyRecord(record []byte, where location) error {
	r, kind, id := openRecord(record)
	if err := r.Err(); err != nil {
		return err
	}
	g := j.group(id)
	switch kind {
	case kindEntry:
		g.index(r.Uint(), where)
	case kindDelete:
		g.forget(r.Uint(), r.Uint())
	case kindStable:
		key := r.Text()
		g.stable[key] = bytes.Clone(r.Bytes())
	default:
		r.Unknown("kind", kind)
	}
	return r.Err()
}

func encodeEntry(group GroupID, entry *raft.Log) []byte {
	w := newRecord(kindEntry, group)
	w.Uint(entry.Index)
	w.Uint(entry.Term)
	w.Uint(uint64(entry.Type))
	w.Int(entry.AppendedAt.UnixMilli())
	w.Bytes(entry.Extensions)
	w.Bytes(entry.Data)
	return w.Record()
}

func decodeEntry(record []byte, entry *raft.Log) error {
	r, _, _ := openRecord(record)
	*entry = raft.Log{
		Index: r.Uint(), Term: r.Uint(), Type: raft.LogType(r.Uint()), AppendedAt: time.UnixMilli(r.Int()),
		Extensions: r.Bytes(), Data: r.Bytes(),
	}
	return r.Finish()
}

// location is where a record is: the row of its frame, and its place in the frame.
type location struct {
	frame          int64
	offset, length uint32
}

func (l location) position() int64 { return l.frame*raid.Payload + int64(l.offset) }
