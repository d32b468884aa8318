package journal

import (
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"github.com/hashicorp/raft"
)

// Group is one Raft group's log, stable values and snapshot.
type Group struct {
	journal *Journal
	id      GroupID

	// Journal.mu guards these.
	first    uint64
	entries  []location
	stable   map[string][]byte
	snapshot *snapshot

	reading sync.Mutex
	reader  chainReader
}

var (
	_ raft.LogStore          = (*Group)(nil)
	_ raft.MonotonicLogStore = (*Group)(nil)
	_ raft.StableStore       = (*Group)(nil)
	_ raft.SnapshotStore     = (*Group)(nil)
)

func (g *Group) index(index uint64, where location) {
	if next := g.first + uint64(len(g.entries)); index < g.first || index > next || len(g.entries) == 0 {
		g.first, g.entries = index, nil
	}
	g.entries = append(g.entries[:index-g.first], where)
}

// forget drops a range of entries, which Raft only ever takes from one of the two ends.
func (g *Group) forget(from, to uint64) {
	next := g.first + uint64(len(g.entries))
	switch {
	case to < g.first || from >= next:
	case from > g.first:
		g.entries = g.entries[:from-g.first]
	default:
		dropped := min(to+1, next) - g.first
		g.first, g.entries = g.first+dropped, slices.Clone(g.entries[dropped:])
	}
}

// Bounds returns the first and last index in the log, or zeros, and the snapshot's, or zero.
func (g *Group) Bounds() (first, last, snapshot uint64) {
	g.journal.mu.Lock()
	defer g.journal.mu.Unlock()
	if g.snapshot != nil {
		snapshot = g.snapshot.index
	}
	if len(g.entries) == 0 {
		return 0, 0, snapshot
	}
	return g.first, g.first + uint64(len(g.entries)) - 1, snapshot
}

// FirstIndex implements raft.LogStore.
func (g *Group) FirstIndex() (uint64, error) {
	first, _, _ := g.Bounds()
	return first, nil
}

// LastIndex implements raft.LogStore.
func (g *Group) LastIndex() (uint64, error) {
	_, last, _ := g.Bounds()
	return last, nil
}

// IsMonotonic tells Raft that the log cannot have gaps.
func (g *Group) IsMonotonic() bool { return true }

func (g *Group) locate(index uint64) (location, chain, bool) {
	g.journal.mu.Lock()
	defer g.journal.mu.Unlock()
	if index < g.first || index-g.first >= uint64(len(g.entries)) {
		return location{}, chain{}, false
	}
	return g.entries[index-g.first], g.journal.log, true
}

// GetLog implements raft.LogStore.
func (g *Group) GetLog(index uint64, entry *raft.Log) error {
	where, log, ok := g.locate(index)
	if !ok {
		return raft.ErrLogNotFound
	}
	record := make([]byte, where.length)
	g.reading.Lock()
	defer g.reading.Unlock()
	g.reader.journal = g.journal
	if err := g.reader.readAt(log, record, where.position()); err != nil {
		if _, _, stillThere := g.locate(index); !stillThere {
			return raft.ErrLogNotFound
		}
		return err
	}
	return decodeEntry(record, entry)
}

// maxRewrite bounds the one frame, and so the memory, of a Rewrite.
const maxRewrite = 64 << 20

// Rewrite appends the group's entries again, all in one frame, so that the segments that they were in can go.
func (g *Group) Rewrite() error {
	j := g.journal
	j.writing.Lock()
	defer j.writing.Unlock()
	again, size := &write{}, 0
	first, last, _ := g.Bounds()
	for index := first; index <= last && last > 0; index++ {
		var entry raft.Log
		if err := g.GetLog(index, &entry); err != nil {
			return err
		}
		if size += len(entry.Data); size > maxRewrite {
			return fmt.Errorf("group %d has too many entries to write them again", g.id)
		}
		again.records = append(again.records, encodeEntry(g.id, &entry))
	}
	if len(again.records) == 0 {
		return nil
	}
	return j.writeFrame([]*write{again})
}

// StoreLog implements raft.LogStore.
func (g *Group) StoreLog(entry *raft.Log) error { return g.StoreLogs([]*raft.Log{entry}) }

// StoreLogs implements raft.LogStore.
func (g *Group) StoreLogs(entries []*raft.Log) error {
	records := make([][]byte, len(entries))
	for i, entry := range entries {
		records[i] = encodeEntry(g.id, entry)
	}
	return g.journal.append(records...)
}

// DeleteRange implements raft.LogStore.
func (g *Group) DeleteRange(from, to uint64) error {
	w := newRecord(kindDelete, g.id)
	w.Uint(from)
	w.Uint(to)
	return g.journal.append(w.Record())
}

// Set implements raft.StableStore.
func (g *Group) Set(key, value []byte) error { return g.SetAll(map[string][]byte{string(key): value}) }

// SetAll is Set for several keys. A crash leaves all of them or none.
func (g *Group) SetAll(values map[string][]byte) error {
	var records [][]byte
	for key, value := range values {
		w := newRecord(kindStable, g.id)
		w.Text(key)
		w.Bytes(value)
		records = append(records, w.Record())
	}
	return g.journal.append(records...)
}

// Get implements raft.StableStore. An unknown key has an empty value.
func (g *Group) Get(key []byte) ([]byte, error) {
	g.journal.mu.Lock()
	defer g.journal.mu.Unlock()
	return g.stable[string(key)], nil
}

// SetUint64 implements raft.StableStore. Raft panics if it cannot store its term, so the error is
// withheld. That is safe: the journal has then stopped for good, and every vote and every entry
// that could build on the term fails with it.
func (g *Group) SetUint64(key []byte, value uint64) error {
	_ = g.Set(key, binary.BigEndian.AppendUint64(nil, value))
	return nil
}

// GetUint64 implements raft.StableStore. An unknown key has the value zero.
func (g *Group) GetUint64(key []byte) (uint64, error) {
	value, err := g.Get(key)
	if len(value) != 8 {
		return 0, err
	}
	return binary.BigEndian.Uint64(value), nil
}
