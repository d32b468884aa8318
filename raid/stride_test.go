package raid

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestStepsAreShortOnlyBesideClientsAndOnQuickDrives(t *testing.T) {
	pool, present := &Pool{}, false
	stride := pool.Stride()
	shortAmong := func(steps int, each time.Duration) (short int) {
		for range steps {
			if stride.Short() {
				short++
			}
			stride.Took(each)
		}
		return short
	}
	require.Zero(t, shortAmong(10, time.Millisecond))
	pool.WatchClients(func() bool { return present })
	require.Zero(t, shortAmong(10, time.Millisecond))
	present = true
	require.Equal(t, 10, shortAmong(10, time.Millisecond))
	require.Equal(t, slowSteps+9, shortAmong(10*probeEvery, 20*time.Millisecond))
	require.Equal(t, 10, shortAmong(10, time.Millisecond))
}
