package meta_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/meta"
	"sgd/internal/storagetest"
)

func TestANewerIndexIsRefusedAndADamagedOneRebuilt(t *testing.T) {
	s := storagetest.New(t)
	require.NoError(t, put(s.Meta.Grid(), "a", "1"))
	s.Stop()
	path := filepath.Join(s.Config.MetaDir, "CHECKPOINT")
	require.NoError(t, os.WriteFile(path, []byte("\x02{}"), 0o600))
	require.ErrorContains(t, s.Start(), "index checkpoint format 2 is newer")
	kept, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "\x02{}", string(kept))

	require.NoError(t, os.WriteFile(path, []byte("garbage"), 0o600))
	require.NoError(t, s.Start())
	require.Equal(t, []string{"a=1"}, contents(t, s.Meta.Grid(), "a"))
}

func TestANewerEntryStopsTheNodeAndCostsNoIndex(t *testing.T) {
	s := storagetest.New(t)
	require.NoError(t, s.Meta.Checkpoint())
	require.Error(t, meta.ApplyNext(s.Meta.Grid(), []byte{2}))
	<-s.Meta.Damaged()
	require.ErrorContains(t, s.Meta.Err(), "metadata write set format 2 is newer")
	require.NotContains(t, s.Meta.Err().Error(), "damaged")
	require.FileExists(t, filepath.Join(s.Config.MetaDir, "CHECKPOINT"))
}
