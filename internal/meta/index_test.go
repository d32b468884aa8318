package meta_test

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/storagetest"
	"sgd/raid"
)

func TestAWriteSetOfAnotherTermIsRejected(t *testing.T) {
	s := storagetest.New(t)
	require.ErrorIs(t, s.Meta.Grid().ProposeFromEarlierTerm("stale"), meta.ErrUnavailable)
	require.Empty(t, contents(t, s.Meta.Grid(), "stale"))
	s.Crash()
	require.NoError(t, os.RemoveAll(s.Config.MetaDir))
	require.NoError(t, s.Start())
	require.Empty(t, contents(t, s.Meta.Grid(), "stale"))
}

func TestDamageToTheIndexNeverReachesASnapshot(t *testing.T) {
	s := storagetest.New(t)
	require.NoError(t, put(s.Meta.Grid(), "a", "1"))
	require.NoError(t, s.Meta.Grid().Tamper("a"))
	require.ErrorContains(t, s.Meta.Compact(), "digest")
	<-s.Meta.Damaged()
	_, err := s.Meta.Grid().View()
	require.ErrorIs(t, err, meta.ErrUnavailable)

	s.Restart()
	require.Equal(t, []string{"a=1"}, contents(t, s.Meta.Grid(), "a"))
}

// After a power cut Badger can have a later change and lack an earlier one.
func TestAHoleAfterTheCheckpointIsFilled(t *testing.T) {
	s := storagetest.New(t)
	require.NoError(t, put(s.Meta.Grid(), "a", "1"))
	require.NoError(t, s.Meta.Checkpoint())
	path := filepath.Join(s.Config.MetaDir, "CHECKPOINT")
	checkpoint, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, put(s.Meta.Grid(), "ab", "2"))
	require.NoError(t, put(s.Meta.Grid(), "ac", "3"))
	require.NoError(t, s.Meta.Grid().Tamper("ab"))
	s.Crash()
	require.NoError(t, os.WriteFile(path, checkpoint, 0o600))
	kept := filepath.Join(s.Config.MetaDir, "not rebuilt")
	require.NoError(t, os.WriteFile(kept, nil, 0o600))

	require.NoError(t, s.Start())
	require.Equal(t, []string{"a=1", "ab=2", "ac=3"}, contents(t, s.Meta.Grid(), "a"))
	require.NoError(t, s.Meta.Verify())
	require.FileExists(t, kept)
}

// Badger passes off a block that fails its checksum as empty, which Tamper imitates.
func TestAKeyThatTheIndexLostNeitherFreesSpaceNorLasts(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{})
	s.Put("a", 1000)
	s.Put("b", 1000)
	live, id := s.LiveBytes(), s.Segments.Segments()[0].ID
	s.Segments.Seal(id)
	require.NoError(t, s.Meta.Partitions()[0].Tamper(string(binary.BigEndian.AppendUint64([]byte("l"), uint64(id)))))
	// This is decided on the lost count, and puts a wrong one into the journal.
	s.Remove("a")
	require.ErrorContains(t, s.Blobs.Reclaim(id), "digest")

	s.Restart()
	s.Check()
	require.Equal(t, live/2, s.LiveBytes())
	require.NoError(t, s.Meta.Compact())
}

func TestAStateDirectoryInTroubleCostsNoExtents(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{Flash: 5})
	s.Put("a", 1000)
	require.NoError(t, s.Meta.Compact())
	free := func() (extents int) {
		for _, d := range s.Drives() {
			extents += d.Free
		}
		return extents
	}
	before := free()
	// Neither the checkpoint nor the witness can be written now, and the free space reads as none.
	state := filepath.Dir(s.Config.MetaDir)
	require.NoError(t, os.Rename(state, state+".away"))
	for range 3 {
		require.NoError(t, s.Meta.Compact())
		_, err := s.Segments.Append(raid.Placement{Layout: raid.Copies(2)}, raid.Compact, raid.Record{Data: [][]byte{{1}}})
		require.ErrorIs(t, err, meta.ErrFull)
	}
	require.Equal(t, before, free())

	require.NoError(t, os.Rename(state+".away", state))
	require.NoError(t, s.Meta.Compact())
	s.Fill("")
	s.Restart()
	s.Check()
}
