package meta

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"sgd/internal/meta/journal"
)

const (
	tailBytes = 2 << 20
	// tailEntryCost is about what an entry takes beside its data.
	tailEntryCost = 128
)

// tail is a group's log with its newest entries in memory. They outlast a snapshot, which empties the journal's log,
// so that a follower which is a little behind is not sent the whole snapshot.
type tail struct {
	*journal.Group
	// unneeded is set while there is no follower.
	unneeded *atomic.Bool

	mu      sync.Mutex
	entries []raft.Log
	size    int
}

func (t *tail) GetLog(index uint64, entry *raft.Log) error {
	t.mu.Lock()
	cached := len(t.entries) > 0 && index >= t.entries[0].Index && index-t.entries[0].Index < uint64(len(t.entries))
	if cached {
		*entry = t.entries[index-t.entries[0].Index]
	}
	t.mu.Unlock()
	if cached {
		return nil
	}
	// After the leader's snapshot has emptied the log, Raft still believes in the overruled entries that were behind it,
	// and refuses every append while it cannot find them. An entry of no term has it drop them.
	if _, last, snapshot := t.Bounds(); last == 0 && index > snapshot && snapshot > 0 {
		*entry = raft.Log{Index: index, Type: raft.LogNoop}
		return nil
	}
	return t.Group.GetLog(index, entry)
}

func (t *tail) StoreLog(entry *raft.Log) error { return t.StoreLogs([]*raft.Log{entry}) }

func (t *tail) StoreLogs(entries []*raft.Log) error {
	err := t.Group.StoreLogs(entries)
	t.mu.Lock()
	defer t.mu.Unlock()
	keep := err == nil && !t.unneeded.Load()
	if last := len(t.entries) - 1; !keep || last >= 0 && t.entries[last].Index+1 != entries[0].Index {
		t.entries, t.size = nil, 0
	}
	if !keep {
		return err
	}
	for _, entry := range entries {
		t.entries, t.size = append(t.entries, *entry), t.size+len(entry.Data)+tailEntryCost
	}
	for t.size > tailBytes && len(t.entries) > 1 {
		t.size -= len(t.entries[0].Data) + tailEntryCost
		t.entries[0], t.entries = raft.Log{}, t.entries[1:]
	}
	return nil
}

// DeleteRange keeps what a snapshot replaces, but not what the leader has overruled.
func (t *tail) DeleteRange(from, to uint64) error {
	if _, _, snapshot := t.Bounds(); to > snapshot {
		t.mu.Lock()
		t.entries = slices.DeleteFunc(t.entries, func(entry raft.Log) bool {
			if entry.Index >= from {
				t.size -= len(entry.Data) + tailEntryCost
			}
			return entry.Index >= from
		})
		t.mu.Unlock()
	}
	return t.Group.DeleteRange(from, to)
}

// clear is for the leader's snapshot, which may have overruled any of the entries.
func (t *tail) clear() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.entries, t.size = nil, 0
}
