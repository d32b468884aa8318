package maintenance

import (
	"context"
	"os"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/statedir"
)

// supervised runs work that takes a second to stop. The result says what runs now.
func supervised(t *testing.T, m *Mode) (running func() string) {
	var current atomic.Value
	current.Store("")
	phase := func(name string) func(context.Context) {
		return func(ctx context.Context) {
			if other := current.Swap(name); other != "" {
				t.Errorf("%s overlaps %s", name, other)
			}
			<-ctx.Done()
			time.Sleep(time.Second)
			current.Store("")
		}
	}
	ended := make(chan struct{})
	go func() {
		m.Supervise(t.Context(), phase("work"), phase("idle"))
		close(ended)
	}()
	t.Cleanup(func() { <-ended })
	return func() string {
		time.Sleep(time.Minute)
		return current.Load().(string)
	}
}

func TestRequestsEndBeforeWorkDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, err := Open(statedir.Dir(t.TempDir()), time.Now)
		require.NoError(t, err)
		running := supervised(t, m)
		for range 2 {
			require.Equal(t, "work", running())
			require.True(t, m.Enter())
			require.NoError(t, m.Set(true))
			since := time.Now().UTC().Truncate(time.Second)
			require.False(t, m.Enter())
			require.Equal(t, "work", running())
			require.NoError(t, m.Set(true))
			require.Equal(t, Status{StateEntering, since, 1}, m.Status())

			m.Leave()
			time.Sleep(time.Second / 2)
			require.Equal(t, Status{StateEntering, since, 0}, m.Status(), "the work has not stopped yet")
			require.Equal(t, "idle", running())
			require.Equal(t, Status{StateOn, since, 0}, m.Status())
			require.NoError(t, m.Set(false))
			require.Equal(t, Status{State: StateOff}, m.Status())
		}
	})
}

func TestTheModeOutlastsTheNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := statedir.Dir(t.TempDir())
		set, err := SetStopped(dir, true, time.Now)
		require.NoError(t, err)
		m, err := Open(dir, time.Now)
		require.NoError(t, err)
		require.Equal(t, set, m.Status())
		require.False(t, m.Enter())
		require.Equal(t, "idle", supervised(t, m)())

		require.NoError(t, os.WriteFile(dir.Maintenance(), []byte("damaged"), 0o600))
		read, err := ReadStopped(dir)
		require.NoError(t, err)
		require.Equal(t, StateOn, read.State)

		lock, err := dir.Lock()
		require.NoError(t, err)
		defer lock.Close()
		_, err = SetStopped(dir, false, time.Now)
		require.ErrorIs(t, err, statedir.ErrInUse)
		require.FileExists(t, dir.Maintenance())
	})
}

func TestAModeThatCannotBeRecordedIsNotEntered(t *testing.T) {
	m, err := Open(statedir.Dir(t.TempDir()+"/gone"), time.Now)
	require.NoError(t, err)
	require.Error(t, m.Set(true))
	require.True(t, m.Enter())
}

func TestANewerFileIsRefusedByName(t *testing.T) {
	dir := statedir.Dir(t.TempDir())
	require.NoError(t, os.WriteFile(dir.Maintenance(), []byte(`{"version": 2}`), 0o600))
	_, err := Open(dir, time.Now)
	require.ErrorContains(t, err, dir.Maintenance()+" format 2 is newer")
}
