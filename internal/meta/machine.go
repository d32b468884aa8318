package meta

import (
	"errors"

	"github.com/dgraph-io/badger/v4"
	"github.com/hashicorp/raft"
)

var errOtherTerm = errors.New("the change was decided in another term")

// machine applies a group's log to Badger. It implements raft.FSM.
type machine struct{ group *Group }

// outcome is what became of an entry.
type outcome struct {
	term uint64
	err  error
}

func (m *machine) Apply(entry *raft.Log) any {
	x := m.group.store.index
	if entry.Index <= x.progress[m.group.id].applied.Load() || x.err() != nil {
		return outcome{entry.Term, x.err()}
	}
	set, err := decodeWriteSet(entry.Data)
	if err != nil {
		return outcome{err: x.fail(err)}
	}
	result := outcome{term: entry.Term}
	if len(set.writes) > 0 && set.term != entry.Term {
		set.writes, result.err = nil, errOtherTerm
	}
	if err := m.advance(entry.Index, set.writes); err != nil {
		return outcome{err: x.fail(err)}
	}
	return result
}

// advance stores an entry's writes, the last of which, if there are any, has the new digests.
func (m *machine) advance(index uint64, writes []write) (err error) {
	p := m.group.store.index.progress[m.group.id]
	p.applying.Lock()
	defer p.applying.Unlock()
	sums := p.digests
	if len(writes) > 0 {
		if sums, err = decodeDigests(writes[len(writes)-1].value); err != nil {
			return err
		}
	}
	if err := m.store(append(writes, appliedWrite(index))); err != nil {
		return err
	}
	p.digests = sums
	p.applied.Store(index)
	m.group.revision.Add(1)
	return nil
}

func appliedWrite(index uint64) write {
	return write{key: []byte(appliedKey), value: encodeCounter(int64(index))}
}

// store makes the writes visible all at once.
func (m *machine) store(writes []write) error {
	x := m.group.store.index
	return x.db.Update(func(txn *badger.Txn) (err error) {
		for _, w := range writes {
			if key := x.key(m.group.id, w.key); w.deleted {
				err = txn.Delete(key)
			} else {
				err = txn.Set(key, w.value)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
