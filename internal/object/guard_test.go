package object

import (
	"testing"
	"time"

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

func TestConfigureWaitsForChangesUnderWay(t *testing.T) {
	r := newRig(t)
	b := r.bucket("drained")
	r.put(b, "key", "data")
	decided, resume := make(chan struct{}), make(chan struct{})
	deleted, configured := make(chan error, 1), make(chan error, 1)
	go func() {
		deleted <- errOf(r.Delete(r.ctx, b, DeleteRequest{Target: Target{Key: "key"}, Guard: guardFunc(func(bool) error {
			close(decided)
			<-resume
			return nil
		})}))
	}()
	<-decided
	go func() {
		configured <- r.Configure(r.ctx, b, func(s *Settings) error {
			s.Versioning = VersioningEnabled
			return nil
		})
	}()
	require.Eventually(t, func() bool {
		latest, err := r.Bucket(b.Name)
		return err == nil && latest.Versioning == VersioningEnabled
	}, time.Minute, time.Millisecond)
	returnedEarly := len(configured) > 0
	close(resume)
	require.NoError(t, <-configured)
	require.False(t, returnedEarly)
	require.ErrorIs(t, errOf(r.Stat(b, Target{Key: "key"})), ErrNoSuchKey)
	require.NoError(t, <-deleted)
}
