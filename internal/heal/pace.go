package heal

import (
	"context"
	"time"

	"golang.org/x/time/rate"

	"sgd/internal/yield"
)

// pacer holds work to a rate that may change at any time.
type pacer struct {
	rate    func() int64
	limiter *rate.Limiter
}

// paceStep is how much is asked for at once, so that a new rate takes effect soon.
const paceStep = 256 << 10

func newPacer(bytesPerSecond func() int64) *pacer {
	return &pacer{bytesPerSecond, rate.NewLimiter(rate.Inf, 4*paceStep)}
}

func (p *pacer) wait(ctx context.Context, bytes int) error {
	return p.waitUnless(ctx, bytes, func() bool { return false })
}

// waitUnless stops waiting as soon as hurry says so.
func (p *pacer) waitUnless(ctx context.Context, bytes int, hurry func() bool) error {
	for ; bytes > 0 && !hurry(); bytes -= paceStep {
		limit := p.rate()
		if limit <= 0 {
			break
		}
		p.limiter.SetLimit(rate.Limit(limit))
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(p.limiter.ReserveN(time.Now(), min(bytes, paceStep)).Delay()):
		}
	}
	return ctx.Err()
}

// Pace holds other background work, such as ILM's moves, to the shared rate.
func (h *Healer) Pace(ctx context.Context, bytes int) error { return h.pacer.wait(ctx, bytes) }

// begin starts one goroutine's work on one segment. It stops giving way to clients when it may be holding up something
// more urgent: an upload that waits for room, or the new plan that another lost drive calls for.
func (h *Healer) begin(manner yield.Manner) *yield.Job {
	lost := h.lostDrives()
	return h.Clients.Begin(func() yield.Manner {
		if h.roomAwaited() || h.lostDrives() > lost {
			return yield.Never
		}
		return manner
	})
}

func (h *Healer) roomAwaited() bool { return h.compactor.waiting.Load() > 0 }

func (h *Healer) lostDrives() (count int) {
	for _, d := range h.Storage.Pool.Drives() {
		if !d.Healthy {
			count++
		}
	}
	return count
}
