package scanner

import (
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// listen returns what takes the events so far, in words.
func (r *rig) listen() func() []string {
	var (
		mu    sync.Mutex
		heard []string
	)
	r.cfg.Acted = func(e *Event) {
		mu.Lock()
		defer mu.Unlock()
		require.NotZero(r.t, e.Version.UUID)
		heard = append(heard, fmt.Sprintf("%s/%s %q %v removed=%s hidden=%t",
			e.Bucket.Name, e.Version.Key, e.Rule, e.Placements, e.RemovedBy, e.Hidden))
	}
	return func() (taken []string) {
		mu.Lock()
		defer mu.Unlock()
		taken, heard = heard, nil
		return taken
	}
}

func TestMovesAndRemovalsAreToldOnce(t *testing.T) {
	r := newRig(t)
	r.apply(rule("r", "ingest: strict", threeFlash, "5", coded, "10"))
	b, kept := r.withLifecycle(r.bucket("data"), expireAfter(2, "short")), r.versioned("kept")
	heard := r.listen()
	require.Equal(t, "r", r.put(b, "short", 1).Met.Rule)
	r.put(b, "long", 2)
	r.put(kept, "k", 2)
	r.run()
	require.Empty(t, heard(), "a pass is silent about what is in place")

	r.advance(5 * day)
	r.run()
	require.ElementsMatch(t, []string{
		`data/short "life0" [] removed=lifecycle hidden=false`,
		`data/long "r" [4+2 on hdd] removed= hidden=false`, `kept/k "r" [4+2 on hdd] removed= hidden=false`,
	}, heard())
	r.advance(5 * day)
	r.run()
	require.ElementsMatch(t, []string{
		`data/long "r" [] removed=ilm hidden=false`, `kept/k "r" [] removed=ilm hidden=true`,
	}, heard())
}

func TestAnInterimPlacementMeetsNoRuleUntilItIsLookedAt(t *testing.T) {
	r := newRig(t)
	r.apply(rule("r", "ingest: dualCommit", threeFlash, "forever"))
	heard := r.listen()
	require.Nil(t, r.put(r.bucket("data"), "k", 1).Met)
	_, err := r.revisit(t.Context())
	require.NoError(t, err)
	require.Equal(t, []string{`data/k "r" [3 copies on flash] removed= hidden=false`}, heard())
}
