// Package outbox delivers to other systems what was promised in a partition's commits.
//
// A queue is one destination's log in one partition, numbered in commit order. The partition's leader reads it once,
// front to back. An entry that cannot go now, because it failed or an earlier one of its key is not done, stays where
// it is and is chained to its key's hold; holds are found by the time at which they are due. Both cursors only move
// forward, so nothing that was deleted is read again, and only the entries under way are in memory.
//
// Invariants:
//   - An entry is removed only after its delivery has returned success.
//   - A key's next entry starts only after the removal of the one before has committed. So only the latest is repeated.
//   - Everything but the log's end is written by one lane, under the queue's latch and while the era is its own.
package outbox

import (
	"context"
	"errors"
	"time"

	"sgd/internal/codec"
	"sgd/internal/meta"
)

// Queue names a destination.
type Queue struct {
	// Kind chooses the code that delivers. It has no NUL.
	Kind string `json:"kind"`
	// Destination means something to that code, and is shown to the administrator.
	Destination string `json:"destination"`
}

// Entry is one thing to deliver.
type Entry struct {
	Queue
	// Sequence grows in commit order among the queue's entries in one partition.
	Sequence     uint64
	Key, Payload []byte
	// Attempts counts the earlier failures.
	Attempts int
}

// Add makes a delivery part of a change to a partition. Entries with the same queue and key are delivered in the
// order of their commits.
func Add(txn *meta.Txn, queue Queue, key, payload []byte) {
	w := codec.NewWriter(recordVersion)
	w.Bytes(key)
	w.Bytes(payload)
	txn.Append(queue.id().key(rowLog), w.Record())
	// This lists the queue if it is not listed at the commit, and otherwise writes nothing.
	txn.Fence(queue.listing(), 1, codec.ErrMalformed)
}

// Kind is one way of delivering.
type Kind struct {
	// Concurrency is how many calls one queue may have under way in a partition, and Batch how many entries each
	// may get. Zero is one. Their product is at most MaxUnderWay.
	Concurrency, Batch int
	// Deliver gets entries of one queue with different keys, and returns one outcome for each: nil, ErrObsolete,
	// what Reject or NotYet made, or any other error for trouble with the destination. It sets its own deadlines. The
	// context ends when the node stops or loses the lead.
	Deliver func(ctx context.Context, entries []Entry) []error
	// Describe may be nil. It names a destination for people, in the middle of a sentence.
	Describe func(destination string) string
}

// MaxUnderWay lets the outcomes of all of a queue's calls fit into one commit.
const MaxUnderWay = 512

// OneByOne makes a Deliver of a function that takes one entry.
func OneByOne(deliver func(context.Context, Entry) error) func(context.Context, []Entry) []error {
	return func(ctx context.Context, entries []Entry) []error {
		outcomes := make([]error, len(entries))
		for i, entry := range entries {
			outcomes[i] = deliver(ctx, entry)
		}
		return outcomes
	}
}

// ErrObsolete removes an entry that has nothing left to deliver. Unlike nil, it says nothing of the destination.
var ErrObsolete = errors.New("nothing is left to deliver")

type rejection struct{ error }

func (r rejection) Unwrap() error { return r.error }

// Reject marks a failure as the entry's own. It is tried again rarely, and does not slow its queue down.
func Reject(err error) error { return rejection{err} }

// IsRejection reports whether Reject made err.
func IsRejection(err error) bool { return errors.As(err, new(rejection)) }

type postponement time.Duration

func (p postponement) Error() string { return "postponed for " + time.Duration(p).String() }

// NotYet has an entry tried again after a time. That is no failure.
func NotYet(wait time.Duration) error { return postponement(wait) }
