package cluster

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/internal/roster"
)

func TestARemovedNodeIsFencedWhenItHasStoppedOrHadItsTime(t *testing.T) {
	n, removed, began := notices{}, roster.Node{State: roster.Removed}, time.Now()
	require.False(t, n.pending(roster.Node{State: roster.Active}, true, began))
	require.True(t, n.pending(removed, true, began))
	require.True(t, n.pending(removed, true, began.Add(fenceAfter-time.Second)))
	require.False(t, n.pending(removed, true, began.Add(fenceAfter)))
	require.False(t, n.pending(removed, false, began))
	require.Empty(t, n)
}
