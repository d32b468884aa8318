package meta

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/zeebo/xxh3"

	"sgd/internal/codec"
)

const digestVersion = 1

var errDigest = errors.New("its keys do not match their digest")

// digests is, for each table of a group, the sum of the hashes of its keys and values.
//
// Badger treats a block that fails its checksum as empty, in look-ups and scans alike, and says
// nothing. Whatever cannot be undone, such as freeing space or replacing the log, therefore rests
// on a scan that adds up to the digest, and never on a key being absent.
type digests [256]uint64

// hash is a key's share of its table's digest.
func (w write) hash() uint64 {
	if w.deleted {
		return 0
	}
	var pair [16]byte
	binary.LittleEndian.PutUint64(pair[:], xxh3.Hash(w.key))
	binary.LittleEndian.PutUint64(pair[8:], xxh3.Hash(w.value))
	return xxh3.Hash(pair[:])
}

func (d *digests) add(w write) { d[w.key[0]] += w.hash() }

// write stores the digests. It is the last of its write set.
func (d *digests) write() write {
	w := codec.NewWriter(digestVersion)
	for table, sum := range d {
		if sum != 0 {
			w.Count(table)
			w.Uint(sum)
		}
	}
	return write{key: []byte(digestKey), value: w.Record()}
}

func decodeDigests(record []byte) (*digests, error) {
	var d digests
	r := codec.NewReader("metadata digest", digestVersion, record)
	for r.More() {
		table := byte(r.Uint())
		d[table] = r.Uint()
	}
	return &d, r.Finish()
}

// audit is a view and the digests that it should have. Those are kept in memory, since the block
// that stores them can fail like any other.
type audit struct {
	*View
	want  *digests
	index *index
	group GroupID
}

func (m *machine) openAudit() (audit, error) {
	m.progress.applying.Lock()
	defer m.progress.applying.Unlock()
	return m.auditLocked()
}

func (m *machine) auditLocked() (audit, error) {
	view, err := m.index.view(m.id)
	return audit{view, m.progress.digests, m.index, m.id}, err
}

// sum visits the keys that start with prefix, which is empty or a table, and adds them up.
func (a audit) sum(prefix []byte, visit func(write) error) (*digests, error) {
	var sums digests
	it := a.Scan(prefix)
	defer it.Close()
	for ; it.Valid(); it.Next() {
		w := write{key: it.Key()}
		if w.key[0] == ownTable {
			continue
		}
		var err error
		if w.value, err = it.Value(); err != nil {
			return nil, err
		}
		sums.add(w)
		if err := visit(w); err != nil {
			return nil, err
		}
	}
	return &sums, nil
}

// verify is sum, and fails the index unless the result is right.
func (a audit) verify(prefix []byte, visit func(write) error) error {
	sums, err := a.sum(prefix, visit)
	if err != nil {
		return err
	}
	if len(prefix) == 0 && *sums != *a.want || len(prefix) > 0 && sums[prefix[0]] != a.want[prefix[0]] {
		return a.index.fail(fmt.Errorf("group %d: %w", a.group, errDigest))
	}
	return nil
}

func ignore(write) error { return nil }

func (r *replica) audit(use func(audit) error) error {
	p := r.progress
	p.applying.Lock()
	view, err := r.view()
	want := p.digests
	p.applying.Unlock()
	if err != nil {
		return err
	}
	defer view.Close()
	return use(audit{view, want, r.index, r.id})
}

// ReadTable visits every key of a table. If it succeeds, none was missing, stale or extra; until
// then the caller must not act on what it has seen. key and value last only for the visit.
// It shows the outcome of every Update of this node that has returned, even with an error.
func (g *Group) ReadTable(table byte, visit func(key, value []byte) error) error {
	index, err := g.conclude()
	if err != nil {
		return err
	}
	visitWrite := func(w write) error { return visit(w.key, w.value) }
	if r := g.replica.Load(); r != nil && r.caughtUp(index) {
		return r.readTable(g.store.life, index, table, visitWrite)
	}
	return g.atLeader(g.store.life, func(ctx context.Context, leader leader) error {
		return leader.readTable(ctx, index, table, visitWrite)
	})
}

// readTable implements leader.
func (r *replica) readTable(ctx context.Context, index uint64, table byte, visit func(write) error) error {
	if err := r.awaitApplied(ctx, index); err != nil {
		return err
	}
	return r.audit(func(a audit) error { return a.verify([]byte{table}, visit) })
}

// Verify reads every replica, and fails the index unless it holds just what the log has put there.
func (s *Store) Verify() error {
	for _, r := range s.replicas() {
		if !r.progress.whole.Load() {
			continue
		}
		if err := r.audit(func(a audit) error { return a.verify(nil, ignore) }); err != nil {
			return err
		}
	}
	return nil
}

// matches reports whether the replica is as its digests say, and what they would have to be.
func (r *replica) matches() (sums *digests, matches bool, err error) {
	err = r.audit(func(a audit) error {
		sums, err = a.sum(nil, ignore)
		matches = err == nil && *sums == *a.want
		return err
	})
	return sums, matches, err
}

// reconcile comes before a new leader's first change. A freshly rebuilt replica that does not match its digests was
// changed on the strength of a damaged index. What it derived from other keys is then corrected, and it is taken as
// it is.
func (r *replica) reconcile(term uint64) error {
	if r.verified.Load() {
		return nil
	}
	_, matches, err := r.matches()
	if err == nil && !matches {
		r.store.config.Log.Error("changes were decided on a damaged metadata index; run sgd check", "group", r.id)
		var sums *digests
		if err = r.mend(term); err == nil {
			sums, _, err = r.matches()
		}
		if err == nil {
			err = r.propose(writeSet{term: term, writes: []write{sums.write()}}).err
		}
	}
	r.verified.Store(err == nil)
	return err
}

func (r *replica) mend(term uint64) error {
	if r.id == GridGroup || r.id == localGroup {
		return nil
	}
	var corrections map[string]int64
	err := r.audit(func(a audit) (err error) {
		corrections, err = r.store.config.Mend(a.View)
		return err
	})
	for keys := range slices.Chunk(slices.Sorted(maps.Keys(corrections)), MaxChangeOperations) {
		if err != nil {
			break
		}
		err = r.audit(func(a audit) error {
			txn, state := &Txn{}, newDraft(a.View, len(keys))
			for _, key := range keys {
				txn.Add([]byte(key), corrections[key])
			}
			if err := state.include(txn); err != nil {
				return err
			}
			return r.propose(writeSet{term: term, writes: state.writes(*a.want)}).err
		})
	}
	return err
}
