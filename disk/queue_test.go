package disk

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

func TestClientsGoFirstButDoNotStarveTheBackground(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := &queue{depth: 1}
		require.True(t, q.enter(Client, nil))
		var order []Priority
		wait := func(priority Priority) {
			go func() {
				q.enter(priority, nil)
				order = append(order, priority)
				q.leave(priority)
			}()
			synctest.Wait()
		}
		wait(Background)
		for range clientsPerBackground + 5 {
			wait(Client)
		}
		q.leave(Client)
		synctest.Wait()
		require.Len(t, order, clientsPerBackground+6)
		require.Equal(t, clientsPerBackground, slices.Index(order, Background))
	})
}

func TestBackgroundLeavesRoomForClients(t *testing.T) {
	q := &queue{depth: hddDepth}
	never := make(chan struct{})
	close(never)
	for range backgroundDepth {
		require.True(t, q.enter(Background, never))
	}
	require.False(t, q.enter(Background, never))
	require.True(t, q.enter(Client, never))
}
