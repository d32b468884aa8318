package meta

import (
	"fmt"
	"slices"
)

var errLeaderChanged = fmt.Errorf("%w: the leader changed", ErrUnavailable)

// maxBatchOperations keeps an entry of tiny keys within what Badger takes in one transaction. One that it refused
// would be refused again at every start.
const maxBatchOperations = 2 * MaxChangeOperations

// change is a decided Txn on its way to the log.
type change struct {
	*Txn
	term uint64
	done chan verdict
}

type verdict struct {
	err error
	// unlogged says that the batch wrote nothing, so nothing shows that this replica still led.
	unlogged bool
}

func (r *replica) enqueue(c *change) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopping {
		return errStopping
	}
	r.queue = append(r.queue, c)
	if !r.committing {
		r.committing = true
		r.committer.Go(r.commitQueue)
	}
	return nil
}

// commitQueue turns the waiting changes into one entry after another. One entry is in flight at
// a time, so each is resolved against the state that it will be applied to.
func (r *replica) commitQueue() {
	for batch := r.nextBatch(); len(batch) > 0; batch = r.nextBatch() {
		refusals := make([]error, len(batch))
		logged, err := r.commit(batch, refusals)
		for i, c := range batch {
			// A refusal may rest on an earlier change of the batch, so it stands only if that does.
			if err != nil {
				refusals[i] = err
			}
			c.done <- verdict{refusals[i], !logged && err == nil}
		}
		r.store.wrote()
		if logged && r.id == GridGroup && !r.alone.Load() && r.idle() {
			// Followers learn of a commit with the next entry, and every request on them waits for this one.
			r.propose(writeSet{})
		}
	}
}

func (r *replica) idle() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.queue) == 0
}

// nextBatch takes as many changes as one Badger transaction holds.
func (r *replica) nextBatch() []*change {
	r.mu.Lock()
	defer r.mu.Unlock()
	count, size, operations := 0, 0, 0
	for _, c := range r.queue {
		size, operations = size+c.size, operations+c.operations()+len(c.guards)
		if count > 0 && (size > MaxChangeSize || operations > maxBatchOperations) {
			break
		}
		count++
	}
	batch := slices.Clone(r.queue[:count])
	r.queue = slices.Delete(r.queue, 0, count)
	r.committing = count > 0
	return batch
}

func (r *replica) commit(batch []*change, refusals []error) (logged bool, err error) {
	set := writeSet{term: r.term.Load()}
	err = r.audit(func(a audit) error {
		state := newDraft(a.View, len(batch))
		for i, c := range batch {
			if c.term != set.term {
				refusals[i] = errLeaderChanged
			} else if refusals[i] = state.check(c.Txn); refusals[i] == nil {
				if err := state.include(c.Txn); err != nil {
					return err
				}
			}
		}
		set.writes = state.writes(*a.want)
		return nil
	})
	if err != nil || len(set.writes) == 0 {
		return false, err
	}
	err = r.propose(set).err
	return err == nil, err
}
