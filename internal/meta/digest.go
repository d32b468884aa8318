package meta

import (
	"encoding/binary"
	"errors"
	"fmt"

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
	want *digests
}

func (x *index) audit(group GroupID) (audit, error) {
	p := x.progress[group]
	p.applying.Lock()
	defer p.applying.Unlock()
	view, err := x.view(group)
	return audit{view, p.digests}, err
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

func (g *Group) audit(use func(audit) error) error {
	if err := g.serving(); err != nil {
		return err
	}
	a, err := g.store.index.audit(g.id)
	if err != nil {
		return err
	}
	defer a.Close()
	return use(a)
}

// ReadTable visits every key of a table. If it succeeds, none was missing, stale or extra; until
// then the caller must not act on what it has seen. key and value last only for the visit.
func (g *Group) ReadTable(table byte, visit func(key, value []byte) error) error {
	return g.audit(func(a audit) error {
		return a.verify([]byte{table}, func(w write) error { return visit(w.key, w.value) })
	})
}

// Verify reads every group, and fails the index unless it holds just what the log has put there.
func (s *Store) Verify() error {
	for _, g := range s.groups {
		if err := g.audit(func(a audit) error { return a.verify(nil, ignore) }); err != nil {
			return err
		}
	}
	return nil
}

// Reconcile comes right after Open, before any other change. A freshly rebuilt group that does
// not match its digests was changed on the strength of a damaged index. mend then has to correct
// what it derived from other keys, after which the group is taken as it is.
func (s *Store) Reconcile(mend func(*Group) error) error {
	for _, g := range s.groups {
		if !s.index.rebuilt {
			break
		}
		sums, matches, err := g.recompute()
		if err != nil {
			return err
		}
		if matches {
			continue
		}
		s.config.Log.Error("changes were decided on a damaged metadata index; run sgd check", "group", g.id)
		if err = mend(g); err == nil {
			sums, _, err = g.recompute()
		}
		if err == nil {
			_, err = g.consensus.propose(writeSet{term: g.term.Load(), writes: []write{sums.write()}})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (g *Group) recompute() (sums *digests, matches bool, err error) {
	err = g.audit(func(a audit) error {
		sums, err = a.sum(nil, ignore)
		matches = err == nil && *sums == *a.want
		return err
	})
	return sums, matches, err
}
