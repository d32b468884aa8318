package meta

import (
	"fmt"
	"slices"
)

// commitQueue turns the waiting changes into one entry after another. One entry is in flight at
// a time, so each is resolved against the state that it will be applied to.
func (g *Group) commitQueue() {
	for batch := g.nextBatch(); len(batch) > 0; batch = g.nextBatch() {
		verdicts := make([]error, len(batch))
		err := g.commit(batch, verdicts)
		for i, c := range batch {
			// A refusal may rest on an earlier change of the batch, so it stands only if that does.
			if err != nil {
				verdicts[i] = err
			}
			c.done <- verdicts[i]
		}
		g.store.wrote()
	}
}

// nextBatch takes as many changes as one Badger transaction holds.
func (g *Group) nextBatch() []*change {
	g.mu.Lock()
	defer g.mu.Unlock()
	count, size := 0, 0
	for _, c := range g.queue {
		if size += c.size; size > MaxChangeSize {
			break
		}
		count++
	}
	batch := slices.Clone(g.queue[:count])
	g.queue = slices.Delete(g.queue, 0, count)
	g.committing = count > 0
	return batch
}

func (g *Group) commit(batch []*change, verdicts []error) error {
	set := writeSet{term: g.term.Load()}
	err := g.audit(func(a audit) error {
		state := &draft{view: a.View, cells: make(map[string]*cell, 4*len(batch))}
		for i, c := range batch {
			if c.term != set.term {
				verdicts[i] = fmt.Errorf("%w: the leader changed", ErrUnavailable)
			} else if verdicts[i] = state.check(c); verdicts[i] == nil {
				if err := state.include(c); err != nil {
					return err
				}
			}
		}
		set.writes = state.writes(*a.want)
		return nil
	})
	if err != nil || len(set.writes) == 0 {
		return err
	}
	_, err = g.consensus.propose(set)
	return err
}

// draft is the state after the changes of a batch that were accepted so far.
type draft struct {
	view    *View
	cells   map[string]*cell
	changed []*cell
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

// Get implements Latest.
func (d *draft) Get(key []byte) ([]byte, bool, error) {
	c, err := d.cell(key)
	if err != nil {
		return nil, false, err
	}
	return c.value, !c.deleted, nil
}

// Counter implements Latest.
func (d *draft) Counter(key []byte) (int64, error) { return counterOf(d.Get(key)) }

func (d *draft) check(c *change) error {
	for _, guard := range c.guards {
		if err := guard(d); err != nil {
			return err
		}
	}
	return nil
}

func (d *draft) include(c *change) error {
	for _, w := range c.writes {
		if err := d.set(w); err != nil {
			return err
		}
	}
	for _, a := range c.additions {
		count, err := d.Counter(a.key)
		if err != nil {
			return err
		}
		w := write{key: a.key, deleted: true}
		if count += a.delta; count != 0 {
			w = write{key: a.key, value: encodeCounter(count)}
		}
		if err := d.set(w); err != nil {
			return err
		}
	}
	return nil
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
