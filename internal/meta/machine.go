package meta

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

var errOtherTerm = errors.New("the change was decided in another term")

// machine applies a group's log to Badger. It implements raft.FSM.
type machine struct {
	id       GroupID
	index    *index
	progress *progress
	revision *atomic.Uint64
	tail     *tail
	// handed is the last entry that Raft has handed over. After a start it trails progress.applied for a while.
	handed uint64
	// followers is guarded by progress.applying.
	followers map[byte]Follower
}

// progress is how far Badger has come with one group.
type progress struct {
	// applied is the index up to which Badger has every entry. No entry after changed has written anything.
	applied, changed atomic.Uint64
	// whole says that Badger has the group as it was at some moment. After a start it may have any of the entries
	// behind applied, until it has caught up with the leader.
	whole atomic.Bool
	// restores counts the times that the group has begun to be emptied.
	restores atomic.Uint64
	// applying is held while Badger and digests change together.
	applying sync.Mutex
	digests  *digests
	// advanced is closed when applied grows, if somebody waits for that.
	advanced chan struct{}
}

func newProgress() *progress { return &progress{digests: &digests{}} }

// reset comes before the group is emptied.
func (p *progress) reset() {
	p.applying.Lock()
	defer p.applying.Unlock()
	p.whole.Store(false)
	p.restores.Add(1)
	p.applied.Store(0)
}

// unless returns nil if the index is applied, and otherwise what to wait on.
func (p *progress) unless(index uint64) <-chan struct{} {
	if p.applied.Load() >= index {
		return nil
	}
	p.applying.Lock()
	defer p.applying.Unlock()
	if p.applied.Load() >= index {
		return nil
	}
	if p.advanced == nil {
		p.advanced = make(chan struct{})
	}
	return p.advanced
}

// outcome is what became of an entry.
type outcome struct {
	index, term uint64
	err         error
}

func (m *machine) Apply(entry *raft.Log) any {
	m.handed = entry.Index
	result := outcome{entry.Index, entry.Term, m.index.err()}
	if entry.Index <= m.progress.applied.Load() || result.err != nil {
		return result
	}
	set, err := decodeWriteSet(entry.Data)
	if err != nil {
		return outcome{err: m.index.fail(err)}
	}
	if len(set.writes) > 0 && set.term != entry.Term {
		set.writes, result.err = nil, errOtherTerm
	}
	if err := m.advance(entry.Index, set.writes, false); err != nil {
		return outcome{err: m.index.fail(err)}
	}
	return result
}

// StoreConfiguration implements raft.ConfigurationStore, so that applied never trails a snapshot's index.
func (m *machine) StoreConfiguration(index uint64, _ raft.Configuration) {
	m.Apply(&raft.Log{Index: index, Data: writeSet{}.encode()})
}

// advance stores an entry's writes, the last of which, if there are any, has the new digests.
func (m *machine) advance(index uint64, writes []write, restored bool) (err error) {
	p := m.progress
	p.applying.Lock()
	defer p.applying.Unlock()
	sums := p.digests
	if len(writes) > 0 {
		if sums, err = decodeDigests(writes[len(writes)-1].value); err != nil {
			return err
		}
	}
	if err := m.index.store(m.id, append(writes, appliedWrite(index))); err != nil {
		return err
	}
	p.digests = sums
	if len(writes) > 0 {
		m.revision.Add(1)
		if err := m.tell(writes, index, restored); err != nil {
			return err
		}
		p.changed.Store(index)
	}
	p.applied.Store(index)
	if p.advanced != nil {
		close(p.advanced)
		p.advanced = nil
	}
	return nil
}

func appliedWrite(index uint64) write {
	return write{key: []byte(appliedKey), value: encodeCounter(int64(index))}
}

// Row is a key of a table. Its Value is nil if it was deleted.
type Row struct{ Key, Value []byte }

// Follower hears of a table's changes in order, with their entry's index, before whoever waits for them. If all is
// set, the rows are the whole table. It must be quick, and must not use the group. An error stops the node.
type Follower func(rows []Row, index uint64, all bool) error

// Applied is the index of the last entry that this node's replica has, and that its followers have heard of.
func (g *Group) Applied() uint64 {
	if r := g.replica.Load(); r != nil {
		return r.progress.applied.Load()
	}
	return 0
}

// Follow gives the follower the table as this node's replica has it, and then every change. Sync comes first.
func (g *Group) Follow(table byte, follower Follower) error {
	r := g.replica.Load()
	if r == nil {
		return fmt.Errorf("%w: this node has no replica of group %d", ErrUnavailable, g.id)
	}
	r.progress.applying.Lock()
	defer r.progress.applying.Unlock()
	if !r.progress.whole.Load() {
		return r.errBehind()
	}
	if r.followers == nil {
		r.followers = map[byte]Follower{}
	}
	r.followers[table] = follower
	return r.tellAll(table, r.progress.applied.Load(), follower)
}

func (m *machine) tellAll(table byte, index uint64, follower Follower) error {
	a, err := m.auditLocked()
	if err != nil {
		return err
	}
	defer a.Close()
	var rows []Row
	err = a.verify([]byte{table}, func(w write) error {
		rows = append(rows, Row{bytes.Clone(w.key), bytes.Clone(w.value)})
		return nil
	})
	if err != nil {
		return err
	}
	return follower(rows, index, true)
}

func (m *machine) tell(writes []write, index uint64, restored bool) (err error) {
	for table, follower := range m.followers {
		var rows []Row
		for _, w := range writes {
			if w.key[0] == table {
				rows = append(rows, Row{w.key, w.value})
			}
		}
		if restored {
			err = m.tellAll(table, index, follower)
		} else if len(rows) > 0 {
			err = follower(rows, index, false)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
