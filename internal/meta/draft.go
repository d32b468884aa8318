package meta

import (
	"encoding/binary"
	"slices"
)

// draft is the state after the changes of a batch that were accepted so far.
type draft struct {
	view    *View
	cells   map[string]*cell
	changed []*cell
}

func newDraft(view *View, changes int) *draft {
	return &draft{view: view, cells: make(map[string]*cell, 4*changes)}
}

// cell is a key that the batch has read or written.
type cell struct {
	write
	// before is the key's share of the digest before the batch.
	before  uint64
	changed bool
}

func (d *draft) cell(key []byte) (*cell, error) {
	if c, ok := d.cells[string(key)]; ok {
		return c, nil
	}
	value, found, err := d.view.Get(key)
	if err != nil {
		return nil, err
	}
	c := &cell{write: write{key, value, !found}}
	c.before = c.hash()
	d.cells[string(key)] = c
	return c, nil
}

func (d *draft) counter(key []byte) (int64, error) {
	c, err := d.cell(key)
	if err != nil {
		return 0, err
	}
	return counterOf(c.value, !c.deleted, nil)
}

// check returns the failure of the first guard that does not hold.
func (d *draft) check(txn *Txn) error {
	for _, g := range txn.guards {
		c, err := d.cell(g.key)
		if err != nil {
			return err
		}
		holds := !c.deleted
		if g.kind != guardPresent {
			count, err := d.counter(g.key)
			if err != nil {
				return err
			}
			holds = count <= g.limit
		}
		if !holds {
			return g.failure
		}
	}
	return nil
}

func (d *draft) include(txn *Txn) error {
	for _, g := range txn.guards {
		if g.kind == guardFence {
			if err := d.count(g.key, func(int64) int64 { return g.limit }); err != nil {
				return err
			}
		}
	}
	for _, w := range txn.writes {
		if err := d.set(w); err != nil {
			return err
		}
	}
	for _, a := range txn.additions {
		if err := d.count(a.key, func(count int64) int64 { return count + a.delta }); err != nil {
			return err
		}
	}
	for _, a := range txn.appends {
		if err := d.append(a.key, a.value); err != nil {
			return err
		}
	}
	return nil
}

func (d *draft) append(log, value []byte) error {
	var number int64
	if err := d.count(log, func(count int64) int64 { number = count + 1; return number }); err != nil {
		return err
	}
	return d.set(write{key: binary.BigEndian.AppendUint64(slices.Clip(log), uint64(number)), value: value})
}

func (d *draft) count(key []byte, change func(int64) int64) error {
	before, err := d.counter(key)
	switch after := change(before); {
	case err != nil || after == before:
		return err
	case after == 0:
		return d.set(write{key: key, deleted: true})
	default:
		return d.set(write{key: key, value: encodeCounter(after)})
	}
}

func (d *draft) set(w write) error {
	c, err := d.cell(w.key)
	if err != nil {
		return err
	}
	if !c.changed {
		d.changed = append(d.changed, c)
	}
	c.write, c.changed = w, true
	return nil
}

// writes returns the last write to each key, and the group's new digests.
func (d *draft) writes(sums digests) []write {
	if len(d.changed) == 0 {
		return nil
	}
	writes := make([]write, 0, len(d.changed)+1)
	for _, c := range d.changed {
		sums[c.key[0]] += c.hash() - c.before
		writes = append(writes, c.write)
	}
	return append(writes, sums.write())
}
