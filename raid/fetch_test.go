package raid_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/raid"
)

func TestAReaderThatWasLeftBehindReportsNoLoss(t *testing.T) {
	r := newRig(t, 3)
	runs := r.put(threeCopies, r.bytes(100))
	id := runs[0].Segment
	r.Seal(id)
	require.True(t, r.Hold(id))
	defer r.Unhold(id)
	for shard := range 3 {
		r.rot(id, shard, 0)
	}
	_, err := r.get(runs)
	require.ErrorIs(t, err, raid.ErrUnreadable)

	for _, r.table.catchUp = range []func() error{
		func() error { return errors.New("no majority") },
		func() error { r.Forget(id); return nil },
	} {
		_, err = r.get(runs)
		require.ErrorIs(t, err, raid.ErrRegroup)
		require.NotErrorIs(t, err, raid.ErrUnreadable)
	}
}
