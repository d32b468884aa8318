package meta_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/roster"
	"sgd/internal/simdisk"
	"sgd/internal/storagetest"
)

func put(group *meta.Group, key, value string) error {
	return group.Update(context.Background(), []byte(key), func(txn *meta.Txn) error {
		txn.Put([]byte(key), []byte(value))
		return nil
	})
}

func contents(t *testing.T, group *meta.Group, prefix string) (pairs []string) {
	t.Helper()
	require.NoError(t, group.Read(func(view *meta.View) error {
		for it := view.Scan([]byte(prefix)); it.Valid(); it.Next() {
			value, err := it.Value()
			if err != nil {
				return err
			}
			pairs = append(pairs, fmt.Sprintf("%s=%s", it.Key(), value))
		}
		return nil
	}))
	return pairs
}

func TestGroupsAreApartAndViewsStandStill(t *testing.T) {
	s := storagetest.New(t)
	grid, partition := s.Meta.Grid(), s.Meta.Partitions()[0]
	require.NoError(t, put(grid, "ab", "grid"))
	require.NoError(t, put(partition, "ac", ""))
	require.NoError(t, put(partition, "ab", "old"))
	require.NoError(t, put(partition, "b", "other"))
	view, err := partition.View()
	require.NoError(t, err)
	defer view.Close()
	revision := partition.Revision()

	require.NoError(t, put(partition, "ab", "new"))
	require.NotEqual(t, revision, partition.Revision())
	value, _, err := view.Get([]byte("ab"))
	require.NoError(t, err)
	require.Equal(t, "old", string(value))
	require.Equal(t, []string{"ab=new", "ac="}, contents(t, partition, "a"))
	require.Equal(t, []string{"ab=grid"}, contents(t, grid, "a"))
}

func TestLatchesAndGuardsHoldUnderContention(t *testing.T) {
	s := storagetest.New(t)
	group := s.Meta.Partitions()[0]
	errQuota := errors.New("quota")
	var admitted atomic.Int64
	var writers sync.WaitGroup
	for i := range 100 {
		writers.Go(func() {
			err := group.Update(t.Context(), fmt.Append(nil, i), func(txn *meta.Txn) error {
				txn.Add([]byte("used"), 1)
				txn.Put(fmt.Append(nil, "k", i), nil)
				txn.RequireAtMost([]byte("used"), 29, errQuota)
				return nil
			})
			if !errors.Is(err, errQuota) {
				require.NoError(t, err)
				admitted.Add(1)
			}
			require.NoError(t, group.Update(t.Context(), []byte("tally"), func(txn *meta.Txn) error {
				tally, _, err := txn.Get([]byte("tally"))
				txn.Put([]byte("tally"), append(tally, '|'))
				return err
			}))
		})
	}
	writers.Wait()
	s.Restart()
	group = s.Meta.Partitions()[0]
	require.EqualValues(t, 30, admitted.Load())
	require.Len(t, contents(t, group, "k"), 30)
	require.Len(t, contents(t, group, "tally")[0], len("tally=")+100)
	require.NoError(t, s.Meta.Verify())
}

func TestChangesAtTheLimitsCommitAndSurviveARebuild(t *testing.T) {
	// The changes are larger than an extent, so their frames span segments.
	s := storagetest.NewShaped(t, storagetest.Shape{ExtentSize: 256 << 10})
	change := func(prefix string, operations, valueSize int) error {
		return s.Meta.Grid().Update(t.Context(), []byte(prefix), func(txn *meta.Txn) error {
			for i := range operations {
				txn.Put(fmt.Appendf(nil, "%s%04d", prefix, i), make([]byte, valueSize))
			}
			return nil
		})
	}
	require.ErrorIs(t, change("x", 1, meta.MaxChangeSize), meta.ErrTooLarge)
	require.ErrorIs(t, change("x", meta.MaxChangeOperations+1, 0), meta.ErrTooLarge)
	require.ErrorContains(t, change("\x00", 1, 0), "cannot have the key")
	var writers sync.WaitGroup
	for _, prefix := range []string{"a", "b", "c"} {
		writers.Go(func() { require.NoError(t, change(prefix+"1", 1, meta.MaxChangeSize-100)) })
		writers.Go(func() { require.NoError(t, change(prefix+"2", meta.MaxChangeOperations, 50)) })
	}
	writers.Wait()
	for range 2 {
		s.Crash()
		require.NoError(t, os.RemoveAll(s.Config.MetaDir))
		require.NoError(t, s.Start())
		require.Len(t, contents(t, s.Meta.Grid(), "b"), 1+meta.MaxChangeOperations)
		require.Empty(t, contents(t, s.Meta.Grid(), "x"))
		require.NoError(t, s.Meta.Compact())
	}
}

func TestAStoppedJournalRefusesChangesAndStillReads(t *testing.T) {
	s := storagetest.New(t)
	require.NoError(t, put(s.Meta.Grid(), "a", "1"))
	for _, d := range s.Disks {
		d.SetFaults(simdisk.Faults{FailWrites: true})
	}
	for range 3 {
		require.ErrorIs(t, put(s.Meta.Grid(), "a", "2"), meta.ErrUnavailable)
		require.Equal(t, []string{"a=1"}, contents(t, s.Meta.Grid(), "a"))
	}
	require.ErrorContains(t, s.Meta.Err(), "journal has stopped")
}

func TestAFullJournalStillDeletes(t *testing.T) {
	s := storagetest.NewShaped(t, storagetest.Shape{Flash: 3, DriveSize: 13 << 20, ExtentSize: 256 << 10})
	group := s.Meta.Partitions()[0]
	noise := make([]byte, 20_000)
	stored := 0
	for refusals := 0; refusals < 2; {
		for i := range noise {
			noise[i] = byte(s.Random.Uint32())
		}
		if err := put(group, fmt.Sprint("k", stored), string(noise)); err == nil {
			stored, refusals = stored+1, 0
		} else {
			require.ErrorIs(t, err, meta.ErrFull)
			require.NoError(t, s.Meta.Compact())
			refusals++
		}
	}
	require.Greater(t, stored, 50)
	for i := range stored {
		require.NoError(t, group.Update(t.Context(), nil, func(txn *meta.Txn) error {
			txn.AllowWhenFull()
			txn.Delete(fmt.Append(nil, "k", i))
			return nil
		}))
	}
	require.NoError(t, s.Meta.Compact())
	require.NoError(t, put(group, "k", "room again"))
}

// A compaction waits for the grid group's entries, and applying one of those may store the roster.
func TestStoringTheRosterDoesNotWaitForACompaction(t *testing.T) {
	s := storagetest.New(t)
	defer s.Meta.AwaitRoom()()
	next := s.Roster.Current().Clone()
	next.Revision++
	require.NoError(t, roster.Keep(t.Context(), s.Meta.Local(), next))
	kept, err := roster.Kept(s.Meta.Local())
	require.NoError(t, err)
	require.Equal(t, next.Revision, kept.Revision)
}
