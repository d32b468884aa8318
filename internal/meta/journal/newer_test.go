package journal

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestNewerRootsAndRecordsAreRefusedByName(t *testing.T) {
	_, err := decodeRoot([]byte{rootVersion + 1})
	require.ErrorContains(t, err, "journal root format 2 is newer")
	j := &Journal{groups: map[GroupID]*Group{}}
	require.ErrorContains(t, j.applyRecord([]byte{recordVersion + 1}, location{}), "journal record format 2 is newer")
	require.ErrorContains(t, j.applyRecord(newRecord(99, 0).Record(), location{}), "journal record has kind 99")
}
