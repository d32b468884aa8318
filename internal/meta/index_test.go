package meta_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/storagetest"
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
