package meta

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/hashicorp/raft"
	"github.com/klauspost/compress/s2"

	"sgd/internal/codec"
)

// A snapshot is an S2 stream of write sets, each behind its length as a varint. They hold the
// group's keys in order; the last one holds its digests and applied index, and nothing else.
const snapshotStretch = 256 << 10

var errReplaying = errors.New("the log is still being replayed")

// Snapshot implements raft.FSM.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	// Badger may be ahead of the index that Raft will give the snapshot, and then ahead of its digests too.
	if !m.progress.whole.Load() || m.handed < m.progress.applied.Load() {
		return nil, errReplaying
	}
	a, err := m.openAudit()
	if err != nil {
		return nil, err
	}
	return snapshot{a, m.progress.applied.Load()}, nil
}

type snapshot struct {
	audit
	applied uint64
}

func (s snapshot) Release() { s.Close() }

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	// Without it a crash just after the snapshot finds Badger behind, and has to rebuild it. That is
	// no reason to let the log grow.
	if err := s.index.checkpoint(); err != nil {
		s.index.config.Log.Warn("cannot flush the metadata index", "error", err)
	}
	stream := s2.NewWriter(sink, s2.WriterConcurrency(1), s2.WriterBlockSize(snapshotStretch))
	emit := func(record []byte) error {
		_, err := stream.Write(append(binary.AppendUvarint(nil, uint64(len(record))), record...))
		return err
	}
	newStretch := func() *codec.Writer {
		w := codec.NewWriter(writeSetVersion)
		w.Uint(0)
		return w
	}
	stretch, keys := newStretch(), 0
	err := s.verify(nil, func(w write) error {
		w.encode(stretch)
		if keys++; stretch.Len() < snapshotStretch && keys < MaxChangeOperations {
			return nil
		}
		full := stretch.Record()
		stretch, keys = newStretch(), 0
		return emit(full)
	})
	if err != nil {
		return err
	}
	last := writeSet{writes: []write{s.want.write(), appliedWrite(s.applied)}}
	return errors.Join(emit(stretch.Record()), emit(last.encode()), stream.Close())
}

// Restore implements raft.FSM. It is for a replica that has fallen too far behind its leader.
func (m *machine) Restore(source io.ReadCloser) error {
	x := m.index
	m.progress.reset()
	m.tail.clear()
	// From here until the next checkpoint after loading, a crash must find the group unusable.
	err := x.checkpoint()
	if err == nil {
		err = x.clear(m.id)
	}
	if err == nil {
		err = m.load(source)
	}
	if err != nil {
		return x.fail(err)
	}
	return nil
}

// restoreLatest loads the group's snapshot, if it has one, into an empty index.
func (m *machine) restoreLatest(storage raft.SnapshotStore) error {
	snapshots, err := storage.List()
	if err != nil || len(snapshots) == 0 {
		return err
	}
	_, source, err := storage.Open(snapshots[0].ID)
	if err != nil {
		return err
	}
	defer source.Close()
	return m.load(source)
}

func (m *machine) load(source io.Reader) error {
	stream := bufio.NewReader(s2.NewReader(source))
	var sums digests
	for {
		set, err := readStretch(stream)
		if err != nil {
			return fmt.Errorf("read the snapshot: %w", err)
		}
		if len(set.writes) == 2 && string(set.writes[0].key) == digestKey {
			return m.finishLoading(set.writes, sums)
		}
		for _, w := range set.writes {
			sums.add(w)
		}
		if err := m.index.store(m.id, set.writes); err != nil {
			return err
		}
	}
}

func (m *machine) finishLoading(last []write, sums digests) error {
	want, digestErr := decodeDigests(last[0].value)
	applied, appliedErr := DecodeCounter(last[1].value)
	if err := errors.Join(digestErr, appliedErr); err != nil {
		return err
	}
	if *want != sums {
		return fmt.Errorf("read the snapshot: %w", errDigest)
	}
	m.handed = uint64(applied)
	return m.advance(uint64(applied), last[:1], true)
}

func readStretch(stream *bufio.Reader) (writeSet, error) {
	size, err := binary.ReadUvarint(stream)
	if err != nil {
		return writeSet{}, err
	}
	if size > snapshotStretch+MaxChangeSize {
		return writeSet{}, codec.ErrMalformed
	}
	record := make([]byte, size)
	if _, err := io.ReadFull(stream, record); err != nil {
		return writeSet{}, err
	}
	return decodeWriteSet(record)
}
