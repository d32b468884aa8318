package roster

import (
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"sgd/disk"
)

func TestARemovedNodeGetsTheRosterUntilItIsFenced(t *testing.T) {
	id := disk.NodeID{UUID: uuid.New()}
	r := &Roster{Nodes: []Node{{ID: id, State: Removed, Session: 2}}, Groups: []Group{{}}}
	require.Len(t, r.members(), 1)
	require.Equal(t, []disk.NodeID{id}, r.arrangement().Plans[0].Learners)

	r.Nodes[0].Fenced = 1
	require.Empty(t, r.members())
	require.Empty(t, r.arrangement().Plans[0].Learners)
}
