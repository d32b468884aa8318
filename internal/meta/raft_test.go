package meta_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/simdisk"
	"sgd/internal/storagetest"
)

// These tests are about the places where Raft does not keep its own rules unless it is used in a certain way.

func setFaults(s *storagetest.Stack, faults simdisk.Faults) {
	for _, d := range s.Disks {
		d.SetFaults(faults)
	}
}

func TestAHeartbeatDoesNotDeposeALeaderInTheMiddleOfAnEntry(t *testing.T) {
	s := storagetest.New(t)
	group := s.Meta.Partitions()[0]
	term := group.Term()
	var waiting sync.WaitGroup
	defer waiting.Wait()
	setFaults(s, simdisk.Faults{Hang: true})
	defer setFaults(s, simdisk.Faults{})
	waiting.Go(group.BeginEntry().Wait)

	answer, err := group.Heartbeat(term)
	require.NoError(t, err)
	require.True(t, answer.Success, "a heartbeat of the present term does not wait for the drives")

	waiting.Go(func() { _, _ = group.Heartbeat(term + 1) })
	require.Never(t, func() bool { return !group.RaftLeads() }, 50*time.Millisecond, time.Millisecond)
	setFaults(s, simdisk.Faults{})
	require.Eventually(t, func() bool { return group.Term() > term }, time.Minute, time.Millisecond)
}

func TestAVoteIsStoredWholeAndNotByALearner(t *testing.T) {
	s := storagetest.New(t)
	stored := s.Journal.Group(99)
	vote := func() string {
		term, err := stored.GetUint64([]byte("LastVoteTerm"))
		require.NoError(t, err)
		candidate, err := stored.Get([]byte("LastVoteCand"))
		require.NoError(t, err)
		return fmt.Sprintf("%d %s", term, candidate)
	}
	voter, learner := meta.NewBallot(stored, false), meta.NewBallot(stored, true)
	require.NoError(t, voter.SetUint64([]byte("LastVoteTerm"), 7))
	require.Equal(t, "0 ", vote())
	require.NoError(t, voter.Set([]byte("LastVoteCand"), []byte("a")))
	require.Equal(t, "7 a", vote())
	require.NoError(t, learner.SetUint64([]byte("LastVoteTerm"), 8))
	require.Error(t, learner.Set([]byte("LastVoteCand"), []byte("b")))
	require.Equal(t, "7 a", vote())

	// Raft uses just these keys.
	stored = s.Journal.Group(meta.GridGroup)
	require.Equal(t, fmt.Sprintf("%d %s", s.Meta.Grid().Term(), s.Node), vote())
}

func TestALateSnapshotTakesNothingAway(t *testing.T) {
	s := storagetest.New(t)
	group := s.Meta.Partitions()[0]
	require.NoError(t, put(group, "a", "1"))
	replaced := group.Applied()
	require.NoError(t, s.Meta.Compact())
	require.NoError(t, put(group, "ab", "2"))
	for _, index := range []uint64{replaced, group.Applied()} {
		answer, err := group.OfferSnapshot(index)
		require.NoError(t, err)
		require.True(t, answer.Success)
	}
	require.Equal(t, []string{"a=1", "ab=2"}, contents(t, group, "a"))
}

// Badger then has entries that its digests do not cover yet, which would pass for damage.
func TestNoSnapshotIsTakenDuringAReplay(t *testing.T) {
	s := storagetest.New(t)
	group := s.Meta.Partitions()[0]
	require.NoError(t, put(group, "a", "1"))
	require.NoError(t, group.Tamper("a"))
	require.ErrorContains(t, group.SnapshotAsIfReplaying(), "being replayed")
	require.NoError(t, s.Meta.Err())
}

func TestABatchOfTinyKeysFitsBadger(t *testing.T) {
	s := storagetest.New(t)
	group := s.Meta.Partitions()[0]
	require.NoError(t, group.CommitTogether(6, func(change int, txn *meta.Txn) {
		for i := range meta.MaxChangeOperations - 100 {
			txn.Put([]byte{'A' + byte(change), byte(i >> 8), byte(i)}, nil)
		}
	}))
	require.Len(t, contents(t, group, "F"), meta.MaxChangeOperations-100)
}
