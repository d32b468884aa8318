package meta

import (
	"encoding/binary"
	"errors"
	"sync/atomic"

	"sgd/internal/meta/journal"
)

// The keys under which Raft stores a vote, in this order.
const (
	voteTermKey      = "LastVoteTerm"
	voteCandidateKey = "LastVoteCand"
)

var errLearning = errors.New("the replica does not vote yet")

// ballot is the raft.StableStore of a replica. Only Raft's main goroutine votes.
//
// It stores a vote's two values together. A crash between them would leave the last candidate with a vote in the new
// term, which Raft then grants without comparing the logs.
//
// It also keeps a replica that is learning from voting for itself. On its way through the log such a replica meets old
// configurations, in which it may be the only voter.
type ballot struct {
	*journal.Group
	learning *atomic.Bool
	term     uint64
}

func (b *ballot) SetUint64(key []byte, value uint64) error {
	if string(key) != voteTermKey {
		return b.Group.SetUint64(key, value)
	}
	b.term = value
	return nil
}

func (b *ballot) Set(key, value []byte) error {
	switch {
	case string(key) != voteCandidateKey:
		return b.Group.Set(key, value)
	case b.learning.Load():
		return errLearning
	}
	return b.SetAll(map[string][]byte{voteTermKey: binary.BigEndian.AppendUint64(nil, b.term), voteCandidateKey: value})
}
