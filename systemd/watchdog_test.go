package systemd

import (
	"context"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestTheWatchdogIsFedOnlyWhileThereIsProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var feeds, probes atomic.Int64
		var progress atomic.Uint64
		var blocked atomic.Bool
		var log strings.Builder
		release := make(chan struct{})
		ctx, stop := context.WithCancel(t.Context())
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			Watchdog{
				Timeout: time.Minute, Patience: time.Minute, Log: slog.New(slog.NewTextHandler(&log, nil)),
				Feed: func() error { feeds.Add(1); return nil },
				Checks: []Check{
					{Name: "fine", Probe: func(context.Context) {}},
					{Name: "commits", Progress: progress.Load, Probe: func(context.Context) {
						if probes.Add(1); blocked.Load() {
							<-release
						}
					}},
				},
			}.Run(ctx)
		}()
		feedsIn := func(length time.Duration) int64 {
			before := feeds.Load()
			time.Sleep(length)
			return feeds.Load() - before
		}
		time.Sleep(time.Second)
		require.EqualValues(t, 360, feedsIn(time.Hour), "an idle service is not stuck")

		blocked.Store(true)
		before := probes.Load()
		for range 20 {
			require.EqualValues(t, 4, feedsIn(40*time.Second), "a probe may wait behind other work")
			progress.Add(1)
		}
		require.Equal(t, before+1, probes.Load(), "probes do not pile up")

		require.InDelta(t, 7, feedsIn(time.Hour), 1, "patience ends")
		blocked.Store(false)
		close(release)
		require.EqualValues(t, 6, feedsIn(time.Minute))

		stop()
		<-ended
		require.Equal(t, 1, strings.Count(log.String(), "stuck=[commits]"))
		require.Contains(t, log.String(), `msg="the node answers again"`)
	})
}
