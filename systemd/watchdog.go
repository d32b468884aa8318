package systemd

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// feedsPerTimeout lets several feeds come late before the time is up.
const feedsPerTimeout = 6

// Check is one part of a service that must not get stuck.
type Check struct {
	// Name is for the log.
	Name string
	// Probe passes through the part. It has no result, since a refusal is an answer too: a restart cures only
	// a part that never answers. It is not called again until it has returned.
	Probe func(context.Context)
	// Progress, if set, changes whenever the part gets work done. That excuses a probe that waits. It may block.
	Progress func() uint64
}

// Watchdog feeds systemd's watchdog for as long as no check is stuck.
type Watchdog struct {
	// Timeout is the unit's WatchdogSec.
	Timeout time.Duration
	// Patience is how long a probe may wait without any progress.
	Patience time.Duration
	Checks   []Check
	Log      *slog.Logger
	// Feed is FeedWatchdog, except in tests.
	Feed func() error
}

// WatchdogTimeout returns the unit's WatchdogSec, or zero if nothing watches this process.
func WatchdogTimeout() (time.Duration, error) {
	timeout, err := daemon.SdWatchdogEnabled(false)
	if err != nil {
		return 0, fmt.Errorf("read systemd's watchdog settings: %w", err)
	}
	return timeout, nil
}

// FeedWatchdog tells systemd that the service is alive.
func FeedWatchdog() error { return notify(daemon.SdNotifyWatchdog) }

// Run returns when ctx has ended and every probe has returned.
func (w Watchdog) Run(ctx context.Context) {
	every := w.Timeout / feedsPerTimeout
	var workers sync.WaitGroup
	defer workers.Wait()
	watches := make([]*watch, len(w.Checks))
	for i, check := range w.Checks {
		watches[i] = &watch{Check: check}
		workers.Go(func() { watches[i].probe(ctx, every) })
		if check.Progress != nil {
			workers.Go(func() { watches[i].followProgress(ctx, every) })
		}
	}
	for starving := false; ; {
		switch stuck := w.stuck(watches); {
		case len(stuck) == 0:
			if err := w.Feed(); err != nil {
				w.Log.Warn("cannot feed the watchdog", "error", err)
			}
			if starving {
				w.Log.Info("the node answers again")
			}
			starving = false
		case !starving:
			starving = true
			w.Log.Error("the node is stuck; systemd will restart it unless it answers again",
				"stuck", stuck, "for", w.Patience, "within", w.Timeout)
		}
		if !pause(ctx, every) {
			return
		}
	}
}

func (w Watchdog) stuck(watches []*watch) (names []string) {
	for _, watch := range watches {
		if watch.waited() > w.Patience {
			names = append(names, watch.Name)
		}
	}
	return names
}

// watch is a check and how long it has been waited for.
type watch struct {
	Check
	mu sync.Mutex
	// since is the probe's start or the last progress after that. It is zero between probes.
	since time.Time
}

func (w *watch) probe(ctx context.Context, every time.Duration) {
	for {
		w.setSince(time.Now())
		w.Probe(ctx)
		w.setSince(time.Time{})
		if !pause(ctx, every) {
			return
		}
	}
}

func (w *watch) followProgress(ctx context.Context, every time.Duration) {
	for last := w.Progress(); pause(ctx, every); {
		progress := w.Progress()
		w.mu.Lock()
		if progress != last && !w.since.IsZero() {
			w.since = time.Now()
		}
		w.mu.Unlock()
		last = progress
	}
}

func (w *watch) setSince(since time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.since = since
}

func (w *watch) waited() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.since.IsZero() {
		return 0
	}
	return time.Since(w.since)
}
