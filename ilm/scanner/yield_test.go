package scanner

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/yield/yieldtest"
)

func TestMovesRestOnlyBesideClientsAndEndAllTheSame(t *testing.T) {
	r, clients := newRig(t), yieldtest.New()
	r.cfg.Clients = clients.Clients
	r.putMany(r.bucket("bucket"), "k", 10, 1000)
	r.apply(rule("coded", "", "{erasureCoding: 4+2, pool: hdd}", "forever"))
	require.EqualValues(t, 10, r.run().Moved.Objects)
	require.Zero(t, clients.TakeRests())

	clients.Busy.Store(true)
	r.apply(rule("copied", "", "{copies: 3, pool: flash}", "forever"))
	require.EqualValues(t, 10, r.run().Moved.Objects)
	require.GreaterOrEqual(t, clients.TakeRests(), int64(10))
}
