package object

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

type noOverwrites struct{}

func (noOverwrites) Confirm(overwrites bool) error {
	if overwrites {
		return overwriteDenied()
	}
	return nil
}

type guardFunc func(overwrites bool) error

func (g guardFunc) Confirm(overwrites bool) error { return g(overwrites) }

func TestAChangeThatConfigureOvertakesIsDecidedAgain(t *testing.T) {
	r := newRig(t)
	b := r.bucket("overtaken")
	r.put(b, "key", "data")
	enable := sync.OnceFunc(func() { r.configure(b, func(s *Settings) { s.Versioning = VersioningEnabled }) })

	deleted, err := r.Delete(r.ctx, b, DeleteRequest{Target: Target{Key: "key"}, Guard: guardFunc(func(bool) error {
		enable()
		return nil
	})})
	require.NoError(t, err)
	require.True(t, deleted.DeleteMarker)
	r.expect(b, at("key", NullVersion), "data")
}
