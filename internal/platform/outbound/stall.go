package outbound

import (
	"context"
	"time"
)

// Watchdog ends a transfer that has stopped moving. A deadline cannot, since a large object may take any time.
type Watchdog struct {
	patience time.Duration
	timer    *time.Timer
	cancel   context.CancelCauseFunc
}

// Watch returns a context that ends, with stalled as its cause, once the Watchdog has not been fed for patience.
// The caller closes the Watchdog.
func Watch(ctx context.Context, patience time.Duration, stalled error) (context.Context, *Watchdog) {
	ctx, cancel := context.WithCancelCause(ctx)
	return ctx, &Watchdog{patience, time.AfterFunc(patience, func() { cancel(stalled) }), cancel}
}

// Feed starts the wait anew.
func (w *Watchdog) Feed() { w.timer.Reset(w.patience) }

// Pause stops the wait until the next Feed, for time that is not the other side's.
func (w *Watchdog) Pause() { w.timer.Stop() }

// Close ends the context.
func (w *Watchdog) Close() {
	w.timer.Stop()
	w.cancel(nil)
}
