package journal

import (
	"errors"
	"fmt"
	"io"

	"github.com/hashicorp/raft"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/raid"
)

// snapshot is a group's state up to an index. A group keeps only its latest.
type snapshot struct {
	index, term        uint64
	configuration      []byte
	configurationIndex uint64
	size               int64
	chain              chain
}

func (s *snapshot) id() string { return fmt.Sprintf("%d-%d", s.term, s.index) }

func (s *snapshot) meta() *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: s.id(), Index: s.index, Term: s.term, Size: s.size,
		Configuration: raft.DecodeConfiguration(s.configuration), ConfigurationIndex: s.configurationIndex,
	}
}

func (s *snapshot) encode(w *codec.Writer) {
	w.Uint(s.index)
	w.Uint(s.term)
	w.Bytes(s.configuration)
	w.Uint(s.configurationIndex)
	w.Int(s.size)
	s.chain.encode(w)
}

func decodeSnapshot(r *codec.Reader) *snapshot {
	return &snapshot{r.Uint(), r.Uint(), r.Bytes(), r.Uint(), r.Int(), decodeChain(r)}
}

func (g *Group) latest() *snapshot {
	g.journal.mu.Lock()
	defer g.journal.mu.Unlock()
	return g.snapshot
}

// List implements raft.SnapshotStore.
func (g *Group) List() ([]*raft.SnapshotMeta, error) {
	if s := g.latest(); s != nil {
		return []*raft.SnapshotMeta{s.meta()}, nil
	}
	return nil, nil
}

// Open implements raft.SnapshotStore. If a newer snapshot replaces this one meanwhile, reading
// may fail, but never gives wrong bytes.
func (g *Group) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	s := g.latest()
	if s == nil || s.id() != id {
		return nil, nil, fmt.Errorf("group %d has no snapshot %s", g.id, id)
	}
	source := &snapshotSource{s.chain, chainReader{journal: g.journal}}
	return s.meta(), io.NopCloser(io.NewSectionReader(source, 0, s.size)), nil
}

type snapshotSource struct {
	chain  chain
	reader chainReader
}

func (s *snapshotSource) ReadAt(p []byte, offset int64) (int, error) {
	if err := s.reader.readAt(s.chain, p, offset); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Create implements raft.SnapshotStore.
func (g *Group) Create(
	_ raft.SnapshotVersion, index, term uint64, configuration raft.Configuration, configurationIndex uint64,
	_ raft.Transport,
) (raft.SnapshotSink, error) {
	j := g.journal
	j.writing.Lock()
	defer j.writing.Unlock()
	if !j.poolKnown {
		return nil, errors.New("no snapshot can be written before the free extents are known")
	}
	return &sink{group: g, snapshot: snapshot{
		index: index, term: term,
		configuration: raft.EncodeConfiguration(configuration), configurationIndex: configurationIndex,
	}}, nil
}

// sink writes a snapshot. The superblock names it only at Close, so a crash leaves nothing behind.
type sink struct {
	group    *Group
	snapshot snapshot
	pending  []byte
	ended    bool
}

func (s *sink) ID() string { return s.snapshot.id() }

func (s *sink) Write(p []byte) (int, error) {
	const full = transferRows * raid.Payload
	s.pending = append(s.pending, p...)
	for len(s.pending) >= full {
		if err := s.flush(full); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func (s *sink) flush(n int) (err error) {
	j := s.group.journal
	s.snapshot.chain, err = j.extend(s.snapshot.chain, s.pending[:n], disk.Background, func() (*raid.Segment, error) {
		return j.newSegment(j.pool.Take, j.pool.Free)
	})
	s.snapshot.size += int64(n)
	s.pending = append(s.pending[:0], s.pending[n:]...)
	return err
}

func (s *sink) Close() error {
	if s.ended {
		return nil
	}
	if err := s.flush(len(s.pending)); err != nil {
		return errors.Join(err, s.Cancel())
	}
	s.ended = true
	s.snapshot.chain = s.snapshot.chain.sealed()
	j := s.group.journal
	j.freeing.Lock()
	defer j.freeing.Unlock()
	j.writing.Lock()
	defer j.writing.Unlock()
	// The leader's snapshot may have arrived while this one was being written.
	if kept := s.group.latest(); kept != nil && kept.index > s.snapshot.index {
		s.free()
		return fmt.Errorf("group %d has a newer snapshot", s.group.id)
	}
	return s.group.replaceSnapshot(&s.snapshot)
}

// replaceSnapshot is called with Journal.freeing and Journal.writing held.
func (g *Group) replaceSnapshot(with *snapshot) error {
	return g.journal.publish(func(next *root) {
		kept := next.groups[g.id]
		if kept.snapshot != nil {
			next.discard(kept.snapshot.chain.segments)
		}
		kept.snapshot = with
		next.groups[g.id] = kept
	})
}

// Clear removes the group's log and snapshot. Its stable values stay, so that it never votes twice in a term.
func (g *Group) Clear() error {
	first, last, snapshot := g.Bounds()
	if last > 0 {
		if err := g.DeleteRange(first, last); err != nil {
			return err
		}
	}
	if snapshot == 0 {
		return nil
	}
	j := g.journal
	j.freeing.Lock()
	defer j.freeing.Unlock()
	j.writing.Lock()
	defer j.writing.Unlock()
	return g.replaceSnapshot(nil)
}

func (s *sink) free() {
	for _, segment := range s.snapshot.chain.segments {
		s.group.journal.pool.Free(segment.Extents...)
	}
}

func (s *sink) Cancel() error {
	if !s.ended {
		s.ended = true
		s.free()
	}
	return nil
}
