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
// group's keys in order; the last one holds its digest and applied index, and nothing else.
const snapshotStretch = 256 << 10

var errDigest = errors.New("its keys do not match their digest")

// Snapshot implements raft.FSM.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	view, err := m.group.store.index.view(m.group.id)
	if err != nil {
		return nil, err
	}
	return snapshot{view}, nil
}

type snapshot struct{ view *View }

func (s snapshot) Release() { s.view.Close() }

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	// Otherwise a crash just after the snapshot would find Badger behind it, and rebuild it.
	if err := s.view.index.checkpoint(); err != nil {
		return err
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
	digest, err := verify(s.view, func(w write) error {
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
	applied, err := s.view.Counter([]byte(appliedKey))
	if err != nil {
		return err
	}
	last := writeSet{writes: []write{digestWrite(digest), appliedWrite(uint64(applied))}}
	return errors.Join(emit(stretch.Record()), emit(last.encode()), stream.Close())
}

// verify visits every key of a group, and fails the index unless they add up to the digest.
// Badger's iterators skip what they cannot read, and say nothing.
func verify(view *View, visit func(write) error) (uint64, error) {
	want, err := readDigest(view)
	if err != nil {
		return 0, err
	}
	var sum uint64
	it := view.Scan(nil)
	defer it.Close()
	for it.Seek([]byte{ownTable + 1}); it.Valid(); it.Next() {
		w := write{key: it.Key()}
		if w.value, err = it.Value(); err != nil {
			return 0, err
		}
		sum += w.hash()
		if err := visit(w); err != nil {
			return 0, err
		}
	}
	if sum != want {
		return 0, view.index.fail(fmt.Errorf("group %d: %w", view.group, errDigest))
	}
	return sum, nil
}

// Verify reads every group, and fails the index unless it holds just what the log has put there.
func (s *Store) Verify() error {
	for _, g := range s.groups {
		if err := g.Read(func(view *View) error {
			_, err := verify(view, func(write) error { return nil })
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

// Restore implements raft.FSM.
func (m *machine) Restore(source io.ReadCloser) error {
	x := m.group.store.index
	x.applied[m.group.id].Store(0)
	// From here until the next checkpoint after loading, a crash must find the group unusable.
	if err := x.checkpoint(); err != nil {
		return err
	}
	if err := x.db.DropPrefix(x.key(m.group.id, nil)); err != nil {
		return x.fail(err)
	}
	return m.load(source)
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
	var sum uint64
	for {
		set, err := readStretch(stream)
		if err != nil {
			return fmt.Errorf("read the snapshot: %w", err)
		}
		if len(set.writes) == 2 && string(set.writes[0].key) == digestKey {
			return m.finishLoading(set.writes, sum)
		}
		for _, w := range set.writes {
			sum += w.hash()
		}
		if err := m.store(set.writes); err != nil {
			return err
		}
	}
}

func (m *machine) finishLoading(last []write, sum uint64) error {
	digest, digestErr := DecodeCounter(last[0].value)
	applied, appliedErr := DecodeCounter(last[1].value)
	if err := errors.Join(digestErr, appliedErr); err != nil {
		return err
	}
	if uint64(digest) != sum {
		return fmt.Errorf("read the snapshot: %w", errDigest)
	}
	if err := m.store(last); err != nil {
		return err
	}
	m.group.store.index.applied[m.group.id].Store(uint64(applied))
	m.group.revision.Add(1)
	return nil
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
